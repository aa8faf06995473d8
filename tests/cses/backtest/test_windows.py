"""How far a window looks ahead."""

from dataclasses import replace

import numpy as np
import pytest

from tests.markets import CELL, market, period_of


@pytest.mark.parametrize(("duration", "days"), [(2.0, 0), (12.0, 0), (13.0, 1), (100.0, 8), (1e4, 29), (np.inf, 0)])
def test_the_default_lookahead_follows_the_store(duration, days):
    rules = replace(period_of(market(), battery={"end": "carry"}).rules, lookahead=None)
    cell = CELL._replace(duration=duration)
    assert rules.for_cell(cell).windows(24.0, 2000)[0].tolist() == [0, 24, 24 * (2 + days)]
    assert replace(rules, lookahead=24.0).for_cell(cell).extra_days == 0


def test_extra_days_repeat_the_forecasts_last_day_up_to_the_periods_end():
    period = period_of(market(), periodicities=[24.0, 48.0], battery={"end": "carry"})
    longer = replace(period, rules=replace(period.rules, extra_days=2))
    group, plain = next(longer.groups(24.0)), next(period.groups(24.0)).stages.price
    assert group.windows[:, 2].tolist() == [96, 96, 72, 48, 24]
    np.testing.assert_array_equal(group.stages.price[:96], np.concatenate([plain[:48], plain[24:48], plain[24:48]]))
