import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import Adjustment, Renewable, simulate
from tests.markets import buses, line, market, random_market, unit, values, with_a_full_day


def windy(units, short_term, rules=None, actuals=None, **more):
    """Load is 100 MW, and 50 MW of wind are forecast day ahead."""
    periods = len(short_term)
    return market(
        [100] * periods,
        units,
        renewables=[Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")],
        profiles={"wind": [0.5] * periods},
        short_term={"wind": short_term},
        actuals={"wind": actuals or short_term},
        rules={"intraday": {"auctions": 2}} | (rules or {}),
        **more,
    )


class Adjusts:
    def bid(self, seen):
        return spotlab.Offer([200], [30])

    def adjust(self, seen):
        self.position_mw = seen.position_mw
        return Adjustment(up_price=45, down_price=18)


def test_each_stage_settles_its_change_at_its_own_price():
    scenario = windy(
        [unit("g", 200, 30)],
        [0.5, 0.5, 0.4, 0.7],
        {"real_time": {"minutes": 60}},
        [0.5, 0.5, 0.35, 0.7],
    )
    strategy = Adjusts()
    result = simulate(scenario, strategies={"g": strategy})
    assert strategy.position_mw[:2].tolist() == [50, 50]
    assert values(result.intraday, "price")[2:] == approx([45, 18])
    table = result.statements()[["day_ahead", "intraday", "real_time"]]
    assert table.loc["g"].tolist() == approx([6000, 10 * 45 - 20 * 18, 5 * 30])
    assert result.intraday["cost"].sum() == approx(6000 + 10 * 45 - 20 * 18)


def test_units_are_recommitted_within_their_minimum_times():
    peak = unit("peak", 50, 40, min_mw=10, min_up_h=3, start_cost=100, initial_on=False)
    scenario = windy(
        [unit("base", 60, 20), peak],
        [0.5, 0.5, 0.2, 0.5, 0.5, 0.5],
        {"intraday": {"hours": [1, 2, 1, 2]}},
    )
    result = simulate(scenario)
    assert not result.day_ahead["on"].sel(generator="peak").any()
    assert result.intraday["on"].sel(generator="peak").sum() == 3
    assert result.summary.unserved_mwh == 0


def test_a_uniform_price_hides_congestion():
    units = [unit("far", 200, 10, bus="b"), unit("near", 200, 30)]
    scenario = windy(
        units,
        [0.5, 0.4],
        {"intraday": {"auctions": 2, "pricing": "uniform"}},
        buses=buses("ab"),
        lines=[line("a", "b", 20)],
    )
    table = simulate(scenario).statements()["intraday"]
    assert table[["near", "wind"]].tolist() == approx(
        np.array([10, -10]) * (20 * 10 + 80 * 30) / 100
    )


def test_with_true_forecasts_nothing_is_traded():
    result = simulate(spotlab.load("five_bus", {"days": 1, "rules.intraday.auctions": 3}))
    assert result.intraday["cost"].sum().item() == approx(
        result.day_ahead["cost"].sum().item(), rel=1e-3
    )
    assert abs(result.settlement["payment"].sel(item="intraday").sum("time")).max() < 1e-3


@pytest.mark.slow
def test_intraday_intervals_lie_inside_the_day_ahead_ones_unless_those_missed():
    intervals = {"intervals": {"buy_price": 50, "criterion": "worst_case"}}
    scenario = windy(
        [unit("g", 200, 30)],
        [0.5, 0.68, 0.1],
        intervals | {"intraday": {"auctions": 3, "lead_h": 0}},
        errors={"wind": {"sigma": 0.2}},
    )
    tree = simulate(scenario).tree
    assert [values(tree["day_ahead/regret"], end) for end in ("low", "high")] == [
        [30] * 3,
        [70] * 3,
    ]
    assert [values(tree["intraday/regret"], end) for end in ("low", "high")] == [
        [40, 50, 0],
        [60, 70, 20],
    ]


def test_auctions_must_fill_the_day():
    with pytest.raises(spotlab.InputError, match="add up to the day"):
        windy([unit("g", 200, 30)], [0.5] * 4, {"intraday": {"hours": [1, 2]}})


@pytest.mark.slow
def test_real_time_does_not_import_on_a_tie_line_that_an_auction_turned_to_export():
    scenario = with_a_full_day(random_market(286, days=6, periods=6), 286)
    result = simulate(scenario.with_settings({"rules.intervals": False}), days=4)
    exported = result.real_time["export"].values[:, 0]
    net_mw = result.real_time["dispatch"].sel(unit="tie").values
    assert exported.any()
    assert net_mw[exported > 0] == approx(-exported[exported > 0])
