"""What one move earns in the standard method, and what it adds to the breakdown.

This is the reward (16), from the ex-post price and not from the closed form. A release is the fall in
level in MWh, and rewards are in currency.
"""

import math

from cses.arrays import Floats
from cses.kernels.arrays import PRICE_TAKER, UNLIMITED, WELFARE, WITH_SHADOW_PRICES, Terms
from cses.kernels.conditions import Conditions, is_connected, meter
from cses.kernels.jit import helper
from cses.kernels.settlement import demand, energy_sold, gains, saving
from cses.kernels.standard.levels import ROUNDING, Levels, interpolate

_FIRST_SALE = 1e-7  # of the largest flow or trade at hand: a sale so small that its saving is the marginal one


@helper
def reward_of(terms: Terms, conditions: Conditions, release: float) -> float:
    sold = energy_sold(terms, release)
    impact = 0.0 if terms.objective == PRICE_TAKER else conditions.impact
    _, arbitrage, consumers, plant = gains(terms, conditions, sold, impact)
    return arbitrage + consumers + plant if terms.objective == WELFARE else arbitrage


@helper
def may_discharge(terms: Terms, conditions: Conditions) -> bool:
    """The bar of (15), and under welfare the condition of Proposition 1."""
    net_load = demand(terms, conditions.price, conditions.max_load) - conditions.output
    first, rounding = conditions.price, 0.0
    if is_connected(terms):
        sold = _FIRST_SALE * (terms.stage_hours * (abs(conditions.load) + abs(conditions.output)) + terms.capacity)
        first = saving(terms, conditions, sold) / sold
        rounding = _FIRST_SALE * (abs(conditions.price) + abs(conditions.import_fee) + abs(conditions.export_fee))
    return first >= -rounding and (terms.objective != WELFARE or first + conditions.impact * net_load >= -rounding)


@helper
def bill_corners(terms: Terms, conditions: Conditions) -> tuple[float, float, float, float]:
    """The releases at which the flow is zero or at a limit, with no output spilled or all of it."""
    site, hours = meter(terms, conditions.load, conditions.output), terms.stage_hours
    all_spilled = site.net_load + site.spillable
    return (
        _release(terms, hours * site.net_load),
        _release(terms, hours * all_spilled),
        _release(terms, hours * (site.net_load + site.export_limit)),
        _release(terms, hours * (all_spilled - site.import_limit)),
    )


@helper
def _release(terms: Terms, sold: float) -> float:
    return sold / terms.discharge_efficiency if sold > 0 else sold * terms.charge_efficiency


@helper
def _marginal_reward(terms: Terms, conditions: Conditions, release: float) -> float:
    """The slope of `reward_of`."""
    after = conditions.price - conditions.impact * energy_sold(terms, release) / terms.stage_hours
    per_sold = conditions.price if terms.objective == PRICE_TAKER else 2 * after - conditions.price
    if terms.objective == WELFARE:
        per_sold += conditions.impact * (demand(terms, after, conditions.max_load) - conditions.output)
    return (
        (per_sold - terms.cycling_cost) * terms.discharge_efficiency
        if release > 0
        else per_sold / terms.charge_efficiency
    )


@helper
def _shadow_terms(
    ahead: Floats, there: Levels, terms: Terms, conditions: Conditions, level: float, target: float
) -> tuple[float, float]:
    """A move's part of C U'(C) with the MW limits held, and the multiplier of its level."""
    release, near = level - target, ROUNDING * there.step
    later, multiplier = interpolate(ahead[3], there, target), _marginal_reward(terms, conditions, release)
    at_low, at_high = target < there.low + near, target > there.high - near
    if abs(release) < near:
        lower = (
            _marginal_reward(terms, conditions, near) if there.fall > 0 and may_discharge(terms, conditions) else later
        )
        multiplier = min(max(later, lower), _marginal_reward(terms, conditions, 0.0) if there.rise > 0 else UNLIMITED)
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
def breakdown_of(
    ahead: Floats, there: Levels, terms: Terms, conditions: Conditions, detail: int, level: float, target: float
) -> tuple[float, float, float]:
    """The breakdown from a level on, given its move, and the level's multiplier."""
    release, multiplier = level - target, 0.0
    sold = energy_sold(terms, release)
    after, _, consumers, plant = gains(terms, conditions, sold, conditions.impact)
    if detail == WITH_SHADOW_PRICES:
        term, multiplier = _shadow_terms(ahead, there, terms, conditions, level, target)
    elif terms.objective == PRICE_TAKER:
        term = sold * (conditions.price - after)
    else:
        term = reward_of(terms, conditions, release) - release * _marginal_reward(terms, conditions, release)
    gain = consumers + plant + interpolate(ahead[1], there, target)
    return gain, term + interpolate(ahead[2], there, target), multiplier
