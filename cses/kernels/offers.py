"""What one move earns in the standard method, and what it adds to the tallies."""

import math
from typing import NamedTuple

from cses.arrays import Floats
from cses.kernels.arrays import PRICE_TAKER, TALLY_FIXED_POWER, UNLIMITED, WELFARE, Terms
from cses.kernels.jit import helper
from cses.kernels.ladder import ROUNDING, Ladder, interpolate
from cses.kernels.settlement import demand, energy_sold, gains


class Offer(NamedTuple):
    """One outcome of one stage."""

    price: float
    impact: float
    output: float
    max_load: float


@helper
def reward_of(terms: Terms, offer: Offer, release: float) -> float:
    sold = energy_sold(terms, release)
    impact = 0.0 if terms.objective == PRICE_TAKER else offer.impact
    _, arbitrage, consumers, plant = gains(terms, sold, offer.price, impact, offer.output, offer.max_load)
    return arbitrage + consumers + plant if terms.objective == WELFARE else arbitrage


@helper
def may_discharge(terms: Terms, offer: Offer) -> bool:
    net_load = demand(terms, offer.price, offer.max_load) - offer.output
    return offer.price >= 0 and (terms.objective != WELFARE or offer.price + offer.impact * net_load >= 0)


@helper
def _marginal_reward(terms: Terms, offer: Offer, release: float) -> float:
    """The slope of `reward_of`."""
    after = offer.price - offer.impact * energy_sold(terms, release) / terms.stage_hours
    per_sold = offer.price if terms.objective == PRICE_TAKER else 2 * after - offer.price
    if terms.objective == WELFARE:
        per_sold += offer.impact * (demand(terms, after, offer.max_load) - offer.output)
    return (
        (per_sold - terms.cycling_cost) * terms.discharge_efficiency
        if release > 0
        else per_sold / terms.charge_efficiency
    )


@helper
def _shadow_terms(
    ahead: Floats, there: Ladder, terms: Terms, offer: Offer, level: float, target: float
) -> tuple[float, float]:
    """A move's part of C U'(C) with the MW limits held, and the multiplier of its level."""
    release, near = level - target, ROUNDING * there.step
    later, multiplier = interpolate(ahead[3], there, target), _marginal_reward(terms, offer, release)
    at_low, at_high = target < there.low + near, target > there.high - near
    if abs(release) < near:
        lower = _marginal_reward(terms, offer, near) if there.fall > 0 and may_discharge(terms, offer) else later
        multiplier = min(max(later, lower), _marginal_reward(terms, offer, 0.0) if there.rise > 0 else UNLIMITED)
    elif max(release - there.fall, -release - there.rise) > -near and not (at_low or at_high):
        multiplier = later
    # On a kink, the later full-power moves take this move's multiplier and not their own.
    if at_low or at_high:
        pinned = (at_low and there.low > 0) or (at_high and there.high < terms.capacity)
        committed = target - terms.final_soc * terms.capacity if pinned else 0.0
    else:
        other = min(max(target + math.copysign(there.step, later - multiplier), there.low), there.high)
        gap = interpolate(ahead[3], there, other) - later
        change = interpolate(ahead[2], there, other) - interpolate(ahead[2], there, target)
        committed = change / gap if abs(gap) > 0.5 * abs(multiplier - later) + 1e-9 else 0.0
    return release * multiplier + committed * (multiplier - later), multiplier


@helper
def tally_move(
    ahead: Floats, there: Ladder, terms: Terms, offer: Offer, tally: int, level: float, target: float
) -> tuple[float, float, float]:
    """The two tallies from a level on, given its move, and the level's multiplier."""
    release, multiplier = level - target, 0.0
    sold = energy_sold(terms, release)
    after, _, consumers, plant = gains(terms, sold, offer.price, offer.impact, offer.output, offer.max_load)
    if tally == TALLY_FIXED_POWER:
        term, multiplier = _shadow_terms(ahead, there, terms, offer, level, target)
    elif terms.objective == PRICE_TAKER:
        term = sold * (offer.price - after)
    else:
        term = reward_of(terms, offer, release) - release * _marginal_reward(terms, offer, release)
    gain = consumers + plant + interpolate(ahead[1], there, target)
    return gain, term + interpolate(ahead[2], there, target), multiplier
