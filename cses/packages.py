"""Sharing our packages' names with a user's own. Most Prefect projects have a `flows` folder, for one."""

import pkgutil
import sys
from collections.abc import Callable, Collection, Iterable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[1]


def shared_path(package: str) -> list[str]:
    """A `__path__` for one of our packages: the user's folders of that name, and then ours.

    Python prefers our package to a folder without `__init__.py`, which would hide the user's modules.
    """
    roots = dict.fromkeys(Path(entry).absolute() for entry in sys.path if isinstance(entry, str))
    theirs = [root for root in roots if _is_folder(root / package) and not _is_folder(root / "cses" / "kernels")]
    return [str(root / package) for root in (*theirs, _ROOT)]


def forwarded(package: str, names: Collection[str]) -> Callable[[str], Any]:
    """A module `__getattr__` that takes these names from `cses`, unless the user has a module of that name."""

    def find(name: str) -> Any:
        if name not in names or getattr(find_spec(f"{package}.{name}"), "origin", None):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module("cses"), name)

    return find


def join(packages: Iterable[str]) -> None:
    """Make our modules importable beside the user's, or raise `ImportError` naming the file that hides one."""
    for package in packages:
        ours = _ROOT / package
        spec = getattr(sys.modules.get(package), "__spec__", None) or find_spec(package)
        if spec is None or spec.submodule_search_locations is None:
            raise _hidden(package, spec)
        path = import_module(package).__path__
        if str(ours) not in path:
            path.append(str(ours))
        for module in pkgutil.iter_modules([str(ours)]) if len(path) > 1 else ():
            found = find_spec(name := f"{package}.{module.name}")
            if not (found and found.origin and Path(found.origin).is_relative_to(ours)):
                raise _hidden(name, found)


def claim(packages: Iterable[str]) -> None:
    """Give these names to our packages alone, whatever is on the path. Only for a process of our own."""
    for package in packages:
        spec = spec_from_file_location(package, _ROOT / package / "__init__.py")
        assert spec is not None
        assert spec.loader is not None
        if getattr(sys.modules.get(package), "__file__", None) != spec.origin:
            sys.modules[package] = module_from_spec(spec)
            spec.loader.exec_module(sys.modules[package])
        sys.modules[package].__path__ = [str(_ROOT / package)]


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # an entry of the path that may not be read
        return False


def _hidden(module: str, by: ModuleSpec | None) -> ImportError:
    file = by.origin if by and by.origin else "A module of yours"
    return ImportError(f"{file} hides cses's own `{module}` from Python: rename it, or use the `cses` command.")
