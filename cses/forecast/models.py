"""The price models by name. A new model is a file beside this one, and a row of `PRICE_MODELS`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from cses import checks
from cses.forecast import arima, custom, markov
from cses.forecast.common import ForecastSettings, Origin, PriceForecasts
from cses.forecast.custom import Forecaster
from cses.model.history import History


class PriceModel(NamedTuple):
    """A way to forecast prices. From each origin it may read earlier prices, and published day-ahead ones."""

    forecast: Callable[[History, Sequence[Origin], ForecastSettings], PriceForecasts]
    default_nodes: int
    shares_tables: bool  # if not, each row keeps nodes of its own, which takes more memory


PRICE_MODELS = {
    "markov": PriceModel(markov.forecast_prices, default_nodes=25, shares_tables=True),
    "arima": PriceModel(arima.forecast_prices, default_nodes=11, shares_tables=False),
}


def price_model(name: str, forecaster: Forecaster | None = None) -> PriceModel:
    """The model of that name, unless the user gave a forecast function."""
    checks.choice("forecast.model", name, tuple(PRICE_MODELS))
    if forecaster:
        return PriceModel(partial(custom.forecast_prices, forecaster), custom.DEFAULT_NODES, shares_tables=False)
    return PRICE_MODELS[name]
