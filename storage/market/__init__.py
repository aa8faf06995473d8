"""Market files in, series on one time axis out.

The names are imported on first use, so that validating a study does not load pandas and pyarrow.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from storage.market.decoding import decode_text
    from storage.market.loading import Loaded, load_history
    from storage.market.reading import Reading, read_series
    from storage.market.source import Source

__all__ = ["Loaded", "Reading", "Source", "decode_text", "load_history", "read_series"]

_MODULES = {
    "Loaded": "loading",
    "Reading": "reading",
    "Source": "source",
    "decode_text": "decoding",
    "load_history": "loading",
    "read_series": "reading",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
