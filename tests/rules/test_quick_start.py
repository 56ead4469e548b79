"""Units that real time starts and stops, worked by hand."""

from functools import cache

import pytest
from pytest import approx

from spotlab import simulate
from spotlab.market.audit import commitment
from tests.markets import market, outage, unit, values
from tests.tampering import Declared, Ruled

CALM = [80] * 6
PEAK = [80, 80, 150, 80, 80, 80]


def town(forecast, actual, quick_start=True, more=None, **peaker):
    """Coal covers 100 MW. Above that only the peaker can serve, and it costs 200 to start."""
    limits = {"min_mw": 20, "start_cost": 200, "initial_on": False} | peaker
    real_time = {"minutes": 60, "look_ahead_h": 2, "quick_start": quick_start}
    return market(
        forecast,
        [unit("coal", 100, 10), unit("peaker", 60, 50, **limits)],
        actuals={"load": actual},
        rules={"real_time": real_time, "make_whole": True},
        repeat_series=True,
        **more or {},
    )


def peaker_mw(result):
    return values(result.real_time, "dispatch", unit="peaker")


@cache
def surprised():
    return simulate(town(CALM, PEAK))


def test_real_time_starts_a_unit_instead_of_shedding_and_uplift_pays_the_start():
    assert simulate(town(CALM, PEAK, quick_start=False)).summary.unserved_mwh == approx(50)
    result = surprised()
    assert peaker_mw(result) == approx([0, 0, 50, 0, 0, 0])
    assert values(result.real_time, "price") == approx([10, 10, 50, 10, 10, 10])
    paid = result.statements().loc["peaker", ["real_time", "make_whole", "profit"]]
    assert paid.astype(float).round(2).tolist() == [2500, 200, 0]
    assert result.audit() == []


def test_a_started_unit_keeps_its_minimum_up_time():
    assert peaker_mw(simulate(town(CALM, PEAK, min_up_h=2))) == approx([0, 0, 50, 20, 0, 0])


@pytest.mark.parametrize("slow", [{"min_up_h": 3}, {"min_down_h": 3}, {"start_time_h": 1}], ids=str)
def test_a_slow_unit_is_not_started(slow):
    assert simulate(town(CALM, PEAK, **slow)).summary.unserved_mwh == approx(50)


def test_a_minimum_time_beyond_the_window_holds_where_the_rule_allows_one():
    result = simulate(town(CALM, PEAK, quick_start={"minimum_times_h": 3}, min_up_h=3))
    assert peaker_mw(result) == approx([0, 0, 50, 20, 20, 0])


@cache
def needless(stops=True):
    """The schedule runs the peaker for two hours, and the second turns out calm."""
    return simulate(town([80, 150, 150, 80, 80, 80], [80, 150, 80, 80, 80, 80], {"stops": stops}))


def test_a_unit_that_is_not_needed_is_stopped_only_if_the_rule_says_so():
    assert peaker_mw(needless()) == approx([0, 50, 0, 0, 0, 0])
    assert peaker_mw(needless(stops=False)) == approx([0, 50, 20, 0, 0, 0])


def test_the_start_that_the_evening_needs_is_kept_for_it():
    evening = [80, 80, 80, 80, 80, 155]
    result = simulate(town(evening, [110, *evening[1:]], max_starts=1))
    assert peaker_mw(result) == approx([0, 0, 0, 0, 0, 55])


def test_a_quick_unit_comes_back_after_a_trip():
    trip = outage("peaker", 2, 3).replace(forced=True)
    result = simulate(town([150] * 6, [150] * 6, more={"outages": [trip]}))
    assert peaker_mw(result) == approx([50, 50, 0, 50, 50, 50])


TAMPERINGS = {
    commitment.STATUS: [Declared(surprised, "generators", "peaker", start_time_h=1)],
    commitment.MINIMUM_UP_TIME: [Declared(surprised, "generators", "peaker", min_up_h=2)],
    commitment.QUICK_STOP: [Ruled(needless, {"rules.real_time.quick_start.stops": False})],
}
