"""Price forecasts that users bring themselves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cses import checks
from cses.errors import InputError
from cses.forecast.common import ForecastSettings, Origin, PriceForecasts, relative, squash
from cses.model.history import History
from cses.model.problem import MarkovPrices, Outcomes

DEFAULT_NODES = 11


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Each stage's price quantiles. Stages are taken as independent."""

    levels: ArrayLike  # rising probabilities between 0 and 1
    values: ArrayLike  # stages × levels, currency/MWh

    def prices(self) -> Outcomes:
        """Outcomes for a `Problem`. Each quantile weighs the probabilities that are nearest to it."""
        levels, values = checks.array("levels", self.levels), checks.array("values", self.values)
        if levels.ndim != 1 or not levels.size or (np.diff(levels) <= 0).any() or levels[0] < 0 or levels[-1] > 1:
            raise InputError("the quantiles' levels must be a row of rising probabilities, from 0 to 1")
        if values.ndim != 2 or values.shape[1] != len(levels):
            raise InputError(f"the quantiles' values have shape {values.shape}, not stages × {len(levels)} levels")
        return Outcomes(np.sort(values, axis=1), np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1]))


@dataclass(frozen=True, eq=False)
class SamplePaths:
    """Equally likely price paths. Their persistence is kept, as a Markov chain."""

    values: ArrayLike  # paths × stages, currency/MWh

    def prices(self, nodes: int = DEFAULT_NODES) -> MarkovPrices:
        """A chain for a `Problem`. Each stage's paths are ranked, and cut into equal groups."""
        paths = checks.array("values", self.values)
        if paths.ndim != 2 or not paths.size:
            raise InputError(f"the sample paths have shape {paths.shape}, not paths × stages")
        count, stages = paths.shape
        states = min(nodes, math.ceil(math.sqrt(count)))  # with more, most moves would be seen once or never
        rank = paths.argsort(axis=0, kind="stable").argsort(axis=0)
        sizes, state = np.bincount(np.arange(count) * states // count), rank * states // count
        where = np.arange(stages) * states + state
        means = np.bincount(where.ravel(), paths.ravel()).reshape(stages, states) / sizes
        moves = np.bincount((where[:, :-1] * states + state[:, 1:]).ravel(), minlength=(stages - 1) * states**2)
        return MarkovPrices(means, sizes / count, moves.reshape(-1, states, states) / sizes[:, None])


# Given the prices before a window and the starts of its intervals, forecast those intervals.
Forecaster = Callable[[pd.Series, pd.DatetimeIndex], Quantiles | SamplePaths]


def forecast_prices(
    forecaster: Forecaster, history: History, origins: Sequence[Origin], settings: ForecastSettings
) -> PriceForecasts:
    """Call the user's function at each origin. It is shown the past only."""
    parts = []
    for start, horizon in origins:
        times = history.times[start : start + horizon]
        given = forecaster(pd.Series(history.price[:start].copy(), history.times[:start], name="price"), times)
        if not isinstance(given, Quantiles | SamplePaths):
            raise InputError(f"forecast must return cses.Quantiles or cses.SamplePaths, not {type(given).__name__}")
        try:
            part = given.prices(settings.nodes) if isinstance(given, SamplePaths) else given.prices()
        except InputError as error:
            raise InputError(f"the forecast from {times[0]}: {error}") from None
        stages, width = np.shape(part.values)
        if stages != horizon:
            raise InputError(f"the forecast from {times[0]} has {stages} stages, and {horizon} were asked for")
        parts.append(part)
        if type(part) is not type(parts[0]) or width != np.shape(parts[0].values)[1]:
            raise InputError(f"the forecast from {times[0]} differs in kind or size from the first one")
    values = np.concatenate([np.asarray(part.values) for part in parts])
    chains = [part for part in parts if isinstance(part, MarkovPrices)]
    if not chains:
        weights = [np.broadcast_to(getattr(part, "weights"), np.shape(part.values)) for part in parts]  # noqa: B009
        return PriceForecasts.independent(values, np.concatenate(weights), len(origins))
    rows, stay = len(values), np.eye(values.shape[1])[None]
    scale = np.abs(values).mean(axis=1)
    values = relative(values, scale[:, None])
    return PriceForecasts(
        base=np.zeros(rows),
        scale=scale,
        table=np.arange(rows),
        nodes=values[:, :, None].copy(),
        weights=np.ones((*values.shape, 1)),
        transitions=np.concatenate([np.concatenate([np.asarray(chain.transitions), stay]) for chain in chains]),
        initial=np.array([chain.initial for chain in chains]),
        position=squash(values),
        gain=np.ones(rows),
        memory=np.zeros(rows),
    )
