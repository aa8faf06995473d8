"""Ways of trading: what the store knows when it commits to a trade. A new one is a module and a row of `WAYS`."""

from collections.abc import Mapping
from typing import Any

from cses.backtest.trading.auction import Auction, Published
from cses.backtest.trading.bids import Bids
from cses.backtest.trading.way import WayOfTrading
from cses.forecast.common import PUBLISH_HOUR

WAYS: dict[str, WayOfTrading] = {
    "real_time": WayOfTrading(),
    "bids": Bids(),
    "auction": Auction(),
    "published": Published(),
}


def what_the_store_knew(market: Mapping[str, Any]) -> str:
    """One sentence, from a study's `[market]` keys. Those that an older study lacks take their defaults."""
    way = WAYS[market.get("trading", "real_time")]
    return way.knowledge(market.get("gate_minutes", 0.0), market.get("publish_hour", PUBLISH_HOUR))
