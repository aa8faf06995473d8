"""The default price forecast: a Markov chain on a smoothed error, with a matrix for each hour.

The error is the price less a baseline, over a scale. The state blends three moving averages of
it: the fastest sees a spike, and the slowest that the whole day is dear. The constants are
the same for all markets; docs/validation.md says on which data they were chosen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from cses.arrays import Floats, Integers
from cses.forecast.baseline import Baselines
from cses.forecast.common import (
    Origin,
    PriceForecasts,
    around_the_clock,
    between,
    bin_edges,
    day_ahead_known,
    require_history,
    slots_ahead,
    squash,
)
from cses.model.history import History

DEFAULT_NODES = 25
DAYS_NEEDED = 14
_AVERAGES = ((0.5, 0.09), (0.25, 0.7), (0.25, 10.0))  # each one's weight, and its time constant in hours
_REFIT_DAYS = 7
_FITTED_DAYS = 3 * 365
_HALF_LIFE_DAYS = 20
_OLD_WEIGHT = 0.02  # what old data keeps, since rare spikes need years to count
_TAILS = (0.03, 0.001)  # the share of time in the lowest and the highest state
_PRIOR_MOVES, _MOVE_HOURS = 20.0, 0.7  # how far an hour's matrix leans on all hours, and on its neighbours
_PRIOR_PRICES, _PRICE_HOURS = 20.0, 2.0  # the same for its prices


class _Chain(NamedTuple):
    position: Floats  # (24, K)
    nodes: Floats  # (24, K)
    transitions: Floats  # (24, K, K)


def _average(values: Floats, rate: float, before: float) -> Floats:
    return np.asarray(lfilter([rate], [1, rate - 1], values, zi=[(1 - rate) * before])[0])


def _pooled(totals: Floats | Integers, hours: float) -> Floats:
    """Each hour's totals with its neighbours' added, at a weight that falls with distance."""
    return np.asarray(around_the_clock(totals, hours) * np.sqrt(2 * np.pi) * hours)


def _fit(signal: Floats, error: Floats, hour: Integers, weight: Floats, states: int) -> _Chain:
    """Count the moves between states. `error` is NaN where nothing is known."""
    known = np.isfinite(error)
    tails = [min(max(tail, 10 / known.sum()), 1 / states) for tail in _TAILS]
    state = np.searchsorted(np.quantile(signal[known], bin_edges(states, *tails)[1:-1]), signal)
    weight, where = weight * known, hour * states + state

    def by_hour(values: Floats) -> Floats:
        return np.bincount(where, values, 24 * states).reshape(24, states).astype(np.float64)

    time, errors = by_hour(weight), by_hour(weight * np.nan_to_num(error))
    # Tied signals leave states empty. Such a state copies the nearest one that is not.
    visited = np.flatnonzero(time.sum(axis=0))
    like = visited[np.abs(np.arange(states)[:, None] - visited).argmin(axis=1)]
    time, errors = time[:, like], errors[:, like]
    position = by_hour(known * signal).sum(axis=0)[like] / by_hour(known * 1.0).sum(axis=0)[like]
    usual = errors.sum(axis=0) / time.sum(axis=0)
    nodes = (_pooled(errors, _PRICE_HOURS) + _PRIOR_PRICES * usual) / (_pooled(time, _PRICE_HOURS) + _PRIOR_PRICES)

    moves = np.bincount(where[:-1] * states + state[1:], weight[:-1] * known[1:], 24 * states**2)
    moves = moves.reshape(24, states, states)[:, like]
    anytime = moves.sum(axis=0) + 1e-9 * np.bincount(state, weight, states) / weight.sum()
    moves = _pooled(moves, _MOVE_HOURS) + _PRIOR_MOVES * anytime / anytime.sum(axis=1, keepdims=True)
    return _Chain(np.tile(position, (24, 1)), nodes, moves / moves.sum(axis=2, keepdims=True))


def forecast_prices(history: History, origins: Sequence[Origin], nodes: int) -> PriceForecasts:
    """Forecast from each origin. The chain is fitted anew each week of the period."""
    price, day_ahead, count = history.price, history.day_ahead, history.stages_per_day
    name = "prices" if day_ahead is None else "prices with day-ahead prices"
    require_history(history, name, price if day_ahead is None else price - day_ahead, origins, DAYS_NEEDED)
    low, high = max(0, history.first - _FITTED_DAYS * count), origins[-1].start
    baselines, past = Baselines(history, low, high), np.arange(low, high)
    base, scale = baselines.at(past, history.slot[past], None if day_ahead is None else day_ahead[past])
    error, hour = (price[past] - base) / scale, _hour(history, history.slot[past])
    squashed = pd.Series(squash(error)).ffill().fillna(0.0).to_numpy()
    shares = np.array([share for share, _ in _AVERAGES])
    rates = np.array([-np.expm1(-history.stage_hours / hours) for _, hours in _AVERAGES])
    averages = np.array([_average(squashed, rate, 0.0) for rate in rates])
    signal = shares @ averages

    chains: list[_Chain] = []
    bases, scales, tables, initials, memories, fitted_at = [], [], [], [], [], -1
    for origin in origins:
        refit = origin.start - (origin.start - history.first) % (_REFIT_DAYS * count) - low
        if refit != fitted_at:
            fitted_at, used = refit, slice(max(0, refit - _FITTED_DAYS * count), refit)
            weight = 0.5 ** (np.arange(used.stop - used.start, 0, -1) / (_HALF_LIFE_DAYS * count)) + _OLD_WEIGHT
            # A spike from a cheap month, scaled to a dear one, would break the market's price cap.
            highest = np.nanmax(np.abs(price[low:][used])) / baselines.level(low + refit)
            chains.append(_fit(signal[used], np.minimum(error[used], highest), hour[used], weight, nodes))
        chain, before, slots = chains[-1], origin.start - 1 - low, slots_ahead(history, origin)
        published = None if day_ahead is None else day_ahead_known(history, day_ahead, origin)
        base, scale = baselines.at(np.full(len(slots), origin.start), slots, published)
        pair, weights = between(chain.position[:1], signal[before : before + 1])
        # Stage t remembers the real prices up to t - 1, and none that are later.
        came = squash((price[origin.start : origin.start + len(slots) - 1] - base[:-1]) / scale[:-1])
        earlier = [
            np.append(start, _average(came, rate, start))
            for rate, start in zip(rates, averages[:, before], strict=True)
        ]
        bases.append(base)
        scales.append(scale)
        tables.append(24 * (len(chains) - 1) + _hour(history, slots))
        initials.append(weights[0] @ chain.transitions[hour[before], pair[0]])
        memories.append((shares * (1 - rates)) @ np.array(earlier))
    position, means, transitions = (np.concatenate(part) for part in zip(*chains, strict=True))
    table = np.concatenate(tables)
    return PriceForecasts(
        base=np.concatenate(bases),
        scale=np.concatenate(scales),
        table=table,
        nodes=means[:, :, None].copy(),
        weights=np.ones((*means.shape, 1)),
        transitions=transitions,
        initial=np.array(initials),
        position=position,
        gain=np.full(len(table), shares @ rates),
        memory=np.concatenate(memories),
    )


def _hour(history: History, slots: Integers) -> Integers:
    return (slots * history.stage_hours + 1e-6).astype(np.int64)
