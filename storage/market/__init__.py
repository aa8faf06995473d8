"""Market files in, series on one time axis out.

Data goes through the folders in this order: files, formats, times and values, series, history. What is
particular to a publisher is one entry in `layouts`.

The names are imported on first use, so that validating a study does not load pandas and pyarrow.
"""

from typing import TYPE_CHECKING

from cses.lazy import lazy_exports

if TYPE_CHECKING:
    from storage.market.formats.encoding import decode_text
    from storage.market.history.assembly import Loaded, load_history
    from storage.market.series.reading import Reading, read_series
    from storage.market.source import Source

__all__ = ["Loaded", "Reading", "Source", "decode_text", "load_history", "read_series"]

__getattr__ = lazy_exports(
    __name__,
    {
        "formats.encoding": ["decode_text"],
        "history.assembly": ["Loaded", "load_history"],
        "series.reading": ["Reading", "read_series"],
        "source": ["Source"],
    },
)
