"""Files at a URL, through fsspec, with a local cache."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import aiohttp
import fsspec

from cses.errors import InputError
from storage.market.files.limits import Allowance
from storage.market.locations import has_wildcard, redact

_VERSION_FIELDS = ("ETag", "etag", "Content-MD5", "Last-Modified", "LastModified", "mtime", "updated")
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=20, sock_read=120)  # seconds


def download(url: str, allowance: Allowance, notes: list[str]) -> Iterator[tuple[str, bytes]]:
    """The redacted name and the bytes of each file that the URL names."""
    on_web = url.lower().startswith(("http://", "https://"))
    try:
        options = {"client_kwargs": {"timeout": _TIMEOUT, "trust_env": True}} if on_web else {}
        system, path = fsspec.core.url_to_fs(url, **options)
        is_glob = not on_web and has_wildcard(path)
        paths = sorted(system.glob(path)) if is_glob else [path]
        if not paths:
            raise InputError(f"No file matches {redact(url)}")
        for path in paths:
            name = redact(system.unstrip_protocol(path) if is_glob else url)
            cached = _cache_folder() / hashlib.sha256(f"{url}\n{path}".encode()).hexdigest()
            try:
                data = _fetch(system, path, cached, allowance, {"block_size": 0} if on_web else {})
            except Exception as error:
                if not (_unreachable(error) and cached.is_file()):
                    raise
                notes.append(f"{name} cannot be reached, so the copy downloaded earlier is used.")
                data = cached.read_bytes().partition(b"\n")[2]
                allowance.spend(len(data))
            yield name, data
    except InputError:
        raise
    except Exception as error:  # each fsspec backend has errors of its own
        raise InputError(f"Cannot fetch {redact(url)}: {_cause(error)}.") from None


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cses" / "downloads"


def _fetch(system: Any, path: str, cached: Path, allowance: Allowance, options: dict[str, int]) -> bytes:
    """A cache file is one line that identifies the remote version, then the content."""
    info = system.info(path)
    allowance.check(info.get("size") or 0)
    marks = [str(info[field]) for field in _VERSION_FIELDS if info.get(field)]
    version = hashlib.sha256(repr([*marks, info.get("size")]).encode()).hexdigest().encode() + b"\n"
    if marks:
        with suppress(OSError), cached.open("rb") as copy:
            if copy.readline() == version:
                return allowance.read(copy)
    with system.open(path, "rb", **options) as stream:
        data = allowance.read(stream)
    with suppress(OSError):  # a read-only home must not stop the run
        cached.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=cached.parent, delete=False) as partial:
            partial.writelines([version, data])
        Path(partial.name).replace(cached)
    return data


def _unreachable(error: BaseException) -> bool:
    return isinstance(error.__cause__ or error, aiohttp.ClientConnectionError | ConnectionError | TimeoutError)


def _cause(error: BaseException) -> str:
    """The cause in our own words, because a library's message may quote the URL's secrets."""
    if _unreachable(error):
        return "the server cannot be reached"
    error = error.__cause__ or error
    if isinstance(error, aiohttp.ClientResponseError):
        return f"the server answered with status {error.status}"
    if isinstance(error, ImportError):
        return "the fsspec package for this kind of URL is not installed (s3fs, for s3://)"
    if isinstance(error, FileNotFoundError):
        return "there is no such file"
    if isinstance(error, PermissionError):
        return "access was denied"
    if isinstance(error, ValueError):
        return "the URL is malformed or of an unknown kind"
    return type(error).__name__
