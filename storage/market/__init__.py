"""Market files in, series on one time axis out.

The names are imported on first use, so that validating a study does not load pandas and pyarrow.
"""

from typing import TYPE_CHECKING

from cses.lazy import lazy_exports

if TYPE_CHECKING:
    from storage.market.decoding import decode_text
    from storage.market.loading import Loaded, load_history
    from storage.market.reading import Reading, read_series
    from storage.market.source import Source

__all__ = ["Loaded", "Reading", "Source", "decode_text", "load_history", "read_series"]

__getattr__ = lazy_exports(
    __name__,
    {
        "decoding": ["decode_text"],
        "loading": ["Loaded", "load_history"],
        "reading": ["Reading", "read_series"],
        "source": ["Source"],
    },
)
