"""Warnings that need a study's series."""

import numpy as np
import pytest

from cses.backtest.replay import evaluate
from sweeps.study.inputs import make_forecasts
from sweeps.study.window_ends import window_end_warning
from tests.markets import CELL, inputs_of, market


def test_series_that_change_no_money_are_named():
    table, roles = market().eval("load = 1000 + price"), ("price", "renewable", "load", "day_ahead")
    assert [text.split(":")[0] for text in inputs_of(table, roles).warnings] == [
        "data.renewable is unused",
        "data.load is unused",
    ]
    used = {"market": {"slope": "fit"}, "sweep": {"capacity": 1, "objective": "welfare"}}
    assert not any("unused" in text for text in inputs_of(table, roles, **used).warnings)


def test_a_day_ahead_series_that_is_the_price_in_disguise_is_warned_of():
    table = market(step_minutes=15)
    table["day_ahead"] = 7.46 * table.price.groupby(table.index.floor("h")).transform("mean").round(1)
    (warning,) = inputs_of(table, ("price", "day_ahead")).warnings
    assert "known in advance" in warning


@pytest.mark.parametrize(("cheap_from", "warns"), [(22, True), (2, False)])
def test_window_ends_that_cost_money_are_warned_of_with_the_amount(cheap_from, warns):
    table = market(days=28)
    table["price"] = np.where((table.index.hour - cheap_from) % 24 < 2, 10.0, 110.0)
    inputs = inputs_of(table, market={"slope": 0})
    cell = CELL._replace(capacity=1.0, efficiency=1.0, initial_soc=0.0, duration=1.0)
    earned = evaluate(make_forecasts(inputs, [24.0]), [cell])[0].realized_value
    warning = window_end_warning(inputs, cell, earned, "1 MWh")
    assert earned == pytest.approx(0 if warns else 100, abs=1e-6)
    # Six of the seven nights are followed by a day to sell in: 365 × 100 × 6 / 7.
    assert ("cost 1 MWh about 31,300 a year (100%" in warning) if warns else warning is None
