"""Bytes in and out: market files (`storage.market`) and the Zarr result store.

`open_results` is public. The modules behind it may change.
"""

from typing import TYPE_CHECKING

from cses.lazy import lazy_exports

if TYPE_CHECKING:
    from storage.results import open_results

__all__ = ["open_results"]
__getattr__ = lazy_exports(__name__, {"results": __all__})
