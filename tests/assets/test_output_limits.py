"""Generators' lowest and highest output by period."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab import Group, InputError, simulate
from spotlab.market.audit import generators, minimum_output
from spotlab.market.clearing import sced
from spotlab.market.register import Register
from tests.assets.random_generators import with_generators_by_period, with_senders_minimums
from tests.markets import START, market, outage, random_market, unit, values, with_a_full_day
from tests.tampering import Added, Declared

COAL = unit("coal", 100, 10)


def chp(**more):
    return unit("chp", 100, 40, min_profile="heat", **more)


def recorded(result, name, stage="day_ahead"):
    return result.tree[f"{stage}/minimum_output/{name}"].sel(generator="chp").values.tolist()


@cache
def heating():
    """The heat-led unit is dearer than coal, so it gives its minimum and no more."""
    profiles = {"heat": [0, 0.6], "low": [0.5, 0.5]}
    return simulate(market([80, 80], [chp(must_run=True), COAL], profiles=profiles))


def test_a_minimum_displaces_cheaper_output_and_has_a_price():
    result = heating()
    assert values(result.day_ahead, "dispatch", unit="chp") == approx([0, 60])
    assert values(result.day_ahead, "price") == approx([10, 10])
    assert recorded(result, "minimum_price") == approx([0, 40 - 10])
    binding = result.explain("2025-01-01 01:00", "a").binding
    assert binding == ("the minimum output of chp, worth 30.00",)


def test_a_minimum_holds_only_while_the_unit_is_on():
    result = simulate(market([80, 130, 80], [chp(), COAL], profiles={"heat": [0.6] * 3}))
    assert values(result.day_ahead, "dispatch", unit="chp") == approx([0, 60, 0])
    assert values(result.day_ahead, "price") == approx([10, 10, 10])


def test_a_member_of_a_group_with_a_most_online_does_not_idle_freely():
    units = [unit(name, 100, 10) for name in "abc"]
    groups = [
        Group(name="most", units=["a"], max_online=1),
        Group(name="least", units=["b"], min_online=1),
    ]
    limits = Register(market([80], units, groups=groups)).generators
    assert limits.idles_freely.tolist() == [False, True, True]


def test_down_reserve_lies_above_the_minimum():
    """Coal cannot turn down, so the heat-led unit rises by the 10 MW, at 40 in place of 20."""
    units = [chp(must_run=True), unit("coal", 30, 10, min_mw=30, must_run=True)]
    wind = spotlab.Renewable(name="wind", bus="a", capacity_mw=100, profile="one", marginal_cost=20)
    scenario = market(
        [150],
        units,
        renewables=[wind],
        profiles={"heat": [0.6], "one": [1]},
        rules={"reserve": {"down": {"mw": 10}}},
    )
    day = simulate(scenario).day_ahead
    assert values(day, "dispatch", unit="chp") == approx(70)
    assert values(day, "reserve_price", product="down") == approx(40 - 20)


@pytest.mark.parametrize("scheduled", [True, False])
def test_a_start_and_a_stop_are_excused_for_as_long_as_their_ramps_need(scheduled):
    """It is needed from the second hour to the seventh, and moves by 20 MW an hour."""
    slow = chp(
        min_mw=10,
        ramp_up_mw_per_h=20,
        ramp_down_mw_per_h=20,
        initial_on=False,
        min_down_h=3,
        status_profile="status" if scheduled else None,
    )
    scenario = market(
        [80, *[105] * 6, 80],
        [slow, COAL],
        profiles={"heat": [0.6] * 8, "status": [0, *[1] * 6, 0]},
        rules={"real_time": {"minutes": 30, "look_ahead_h": 1}},
    )
    result = simulate(scenario)
    assert values(result.day_ahead, "dispatch", unit="chp") == approx(
        [0, 20, 40, 60, 60, 40, 20, 0]
    )
    assert recorded(result, "minimum") == [0, 0, 0, 60, 60, 0, 0, 0]
    in_real_time_mw = [0, 0, 20, 30, 40, 50, 60, 60, 60, 60, 50, 40, 30, 20, 0, 0]
    assert values(result.real_time, "dispatch", unit="chp") == approx(in_real_time_mw)
    assert result.slacks().empty


def test_a_start_is_still_excused_on_the_next_day():
    slow = chp(ramp_up_mw_per_h=20, initial_on=False, status_profile="status")
    profiles = {"heat": [0.6] * 4, "status": [0, 1, 1, 1]}
    result = simulate(market([80] * 4, [slow, COAL], days=2, profiles=profiles))
    assert recorded(result, "minimum") == [0, 0, 0, 60]


def test_real_time_climbs_toward_a_minimum_that_lies_beyond_its_window():
    slow = chp(must_run=True, ramp_up_mw_per_h=20, initial_mw=0)
    rules = {"real_time": {"minutes": 30, "look_ahead_h": 1}}
    result = simulate(
        market([80] * 4, [slow, COAL], profiles={"heat": [0, 0, 0, 0.6]}, rules=rules)
    )
    assert values(result.real_time, "dispatch", unit="chp") == approx(
        [0, 10, 20, 30, 40, 50, 60, 60]
    )
    assert result.slacks().empty


def test_a_derating_below_the_minimum_is_a_reported_slack():
    units = [chp(must_run=True), COAL]
    scenario = market([80], units, profiles={"heat": [0.6]}, outages=[outage("chp", 0, 1, 45)])
    result = simulate(scenario)
    assert values(result.day_ahead, "dispatch") == approx([45, 35])
    assert values(result.day_ahead, "price") == approx(10)
    assert result.slacks()[["kind", "place", "amount"]].values.tolist() == [
        ["minimum output missed", "chp", approx(15)]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_commitment_is_the_cheapest_of_all_schedules(seed, monkeypatch):
    """A given status takes none of the rows that excuse a start or a stop that is chosen."""
    rng = np.random.default_rng(seed)
    ramps = {f"ramp_{way}_mw_per_h": 10 * int(rng.integers(2, 5)) for way in ("up", "down")}
    slow = chp(min_mw=10, max_profile="cooling", no_load_cost=50, initial_on=False, **ramps)
    others = [COAL.replace(must_run=True), unit("oil", 200, 90, must_run=True)]
    load = 10.0 * rng.integers(9, 18, 5)
    heat = rng.integers(0, 9, 5) / 10
    limits = {"heat": heat, "cooling": np.maximum(heat, rng.integers(4, 11, 5) / 10)}

    def objective(heat_led, **profiles):
        scenario = market(load, [heat_led, *others], profiles=limits | profiles)
        return simulate(scenario).day_ahead["objective"].item()

    scheduled = slow.replace(status_profile="status")
    costs = [objective(scheduled, status=on) for on in itertools.product([0, 1], repeat=5)]
    assert objective(slow) == approx(min(costs))
    monkeypatch.setattr(sced, "_SMALL", 0)  # which forces the search on warm LPs
    assert objective(slow) == approx(min(costs))


@cache
def summer():
    units = [COAL.replace(max_profile="cooling", min_mw=30), unit("gas", 100, 30)]
    profiles = {"cooling": [1, 0.5, 0.2], "low": [0.4] * 3}
    return simulate(market([80] * 3, units, profiles=profiles))


def test_a_maximum_limits_output_and_below_min_mw_keeps_the_unit_off():
    result = summer()
    assert values(result.day_ahead, "dispatch", unit="coal") == approx([80, 50, 0])
    assert values(result.day_ahead, "price") == approx([10, 30, 30])
    assert [result.explain(f"2025-01-01 0{hour}:00", "a").binding for hour in range(3)] == [
        (),
        ("the maximum output of coal, 50.0 MW in this period, worth 20.00",),
        ("the maximum output of coal, 20.0 MW in this period, which keeps it off",),
    ]


def test_an_agent_sees_its_maximum():
    class Watching(spotlab.strategies.Cost):
        def bid(self, seen):
            assert seen.forecast_mw.tolist() == [100, 50, 20]
            return spotlab.Offer.block(seen.forecast_mw, 12)

    result = simulate(summer().scenario, strategies={"coal": Watching()})
    assert values(result.day_ahead, "price") == approx([12, 30, 30])


def test_up_reserve_lies_below_the_maximum():
    """Gas has only 10 MW to spare unless coal turns down, so 50 + 40 MW cover 80 and no more."""
    units = [COAL.replace(max_profile="cooling"), unit("gas", 40, 30)]
    rules = {"reserve": {"up": {"mw": 15}}}
    result = simulate(market([80], units, profiles={"cooling": [0.5]}, rules=rules))
    assert values(result.day_ahead, "reserve_shortage", product="up") == approx(5)


def test_a_dip_within_a_period_is_no_trip_in_real_time():
    times = pd.date_range(START, periods=6, freq="30min")
    forecasts = pd.DataFrame({"load": 80, "cooling": [1, 0.5, 0, 1, 1, 1]}, times)
    units = [COAL.replace(max_profile="cooling"), unit("gas", 100, 30)]
    rules = {"real_time": {"minutes": 30, "look_ahead_h": 1}}
    result = simulate(market([80] * 3, units, forecasts=forecasts, rules=rules))
    assert values(result.day_ahead, "dispatch", unit="coal") == approx([50, 0, 80])
    assert values(result.real_time, "dispatch", unit="coal") == approx([80, 50, 0, 0, 80, 80])


def test_a_minimum_above_the_maximum_is_refused_where_the_unit_can_run():
    units = [COAL, chp(max_profile="cooling", min_mw=30)]
    market([80] * 2, units, profiles={"heat": [0.6, 0.6], "cooling": [0, 0.2]})
    with pytest.raises(InputError, match=r"01:00 it gives 60 MW, above the 50 MW") as refused:
        market([80] * 2, units, profiles={"heat": [0.6, 0.6], "cooling": [1, 0.5]})
    assert [(p.source, p.row, p.column) for p in refused.value.problems] == [
        ("generators", 2, "min_profile")
    ]


def test_curves_in_mw_keep_their_meaning(tmp_path):
    files = {
        "scenario.toml": "format_version = 1\nperiods_per_day = 2",
        "buses.csv": "name\na",
        "users.csv": "name,bus,load_mw,profile\ntown,a,1,load",
        "generators.csv": "name,bus,max_mw,min_mw,marginal_cost,must_run,下限曲线,上限曲线\n"
        "chp,a,330,110,40,yes,heat,most\ncoal,a,200,0,10,,,\noil,a,200,0,90,,,",
        "forecasts.csv": "time,load (MW),heat (MW),most (万千瓦)\n"
        "2025-01-01 00:00,300,170,30\n2025-01-01 01:00,400,0,11",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    day = simulate(spotlab.load(tmp_path)).day_ahead
    assert values(day, "dispatch", unit="chp") == approx([170, 110])
    assert values(day, "price") == approx([10, 90])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_markets_pass_the_audit(seed):
    scenario = with_generators_by_period(random_market(seed, days=2), seed, chance=1)
    scenario = with_senders_minimums(with_a_full_day(scenario, seed), seed, chance=1)
    assert simulate(scenario).findings == []


TAMPERINGS = {
    minimum_output.MINIMUM_IN_FORCE: [Declared(heating, "generators", "chp", min_profile="low")],
    minimum_output.MINIMUM_OUTPUT: [
        Added(heating, "day_ahead/dispatch", 1, [-5, 5]),
        Added(heating, "day_ahead/minimum_output/minimum_shortage", (1, 0), 5),
    ],
    minimum_output.PRICE_OF_MINIMUM: [
        Added(heating, "day_ahead/minimum_output/minimum_price", (0, 0), 5)
    ],
    generators.UPPER_LIMIT: [Declared(summer, "generators", "coal", max_profile="low")],
}
