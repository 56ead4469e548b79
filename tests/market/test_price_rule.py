"""Prices where the duals are not unique, and ties in commitment."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import spotlab
from spotlab import Operator, Renewable, Storage, User, simulate
from tests.markets import buses, line, market, random_market, slow, unit, values, with_a_full_day

STUCK = {
    "a block unit": ([100], [unit("base", 100, 20, min_mw=100)], 20),
    "the dearer of two block units": (
        [150],
        [unit("base", 100, 20, min_mw=100), unit("peak", 50, 70, min_mw=50)],
        70,
    ),
    "the first hour on": (
        [60],
        [unit("steam", 200, 20, min_mw=60, ramp_up_mw_per_h=50, initial_on=False)],
        20,
    ),
    "no load, and nothing on": (
        [0],
        [unit("a", 100, 35, min_mw=10), unit("b", 9, 25, min_mw=5)],
        25,
    ),
    "at its minimum, so the next MW": ([40], [unit("steam", 100, 20, min_mw=40)], 20),
    "at its maximum, so the last MW": ([100], [unit("steam", 100, 20, min_mw=40)], 20),
}
STAGES = [{}, {"real_time": {"minutes": 60}}, {"intraday": {"auctions": 1}}, {"samples": True}]


@pytest.mark.parametrize("rules", [*STAGES[:2], *slow(*STAGES[2:])], ids=str)
@pytest.mark.parametrize("case", STUCK)
def test_an_unused_slack_never_sets_the_price(case, rules):
    load, units, price = STUCK[case]
    result = simulate(market(load, units, rules=rules))
    for stage in ("day_ahead", "intraday", "real_time"):
        if stage in result.tree.children:
            assert result.tree[stage]["price"].item() == approx(price)
    assert result.summary.warnings == ()


def test_each_island_is_priced_by_itself():
    units = [unit("low", 100, 20), unit("high", 100, 70), unit("block", 30, 5, "b", min_mw=30)]
    users = [User(name="town", bus="a", load_mw=100), User(name="port", bus="b", load_mw=30)]
    result = simulate(market(0, units, buses=buses("ab"), users=users))
    assert values(result.day_ahead, "price") == approx([20, 5])


def test_load_that_names_a_price_has_a_last_mw_too():
    bidding = {"user": {"name": "bidding", "prices": [300], "flexible_share": 1}}
    result = simulate(
        market(100, [unit("low", 100, 20), unit("high", 100, 70)], strategies=bidding)
    )
    assert values(result.day_ahead, "price") == approx(20)


def test_a_line_that_is_just_full_gets_no_penalty():
    result = simulate(
        market(50, [unit("far", 99, 20, "b")], buses=buses("ab"), lines=[line("b", "a", 50)])
    )
    assert values(result.day_ahead, "price") == approx([20, 20])


def test_reserve_that_is_just_met_is_not_priced_at_its_penalty():
    result = simulate(market(80, [unit("steam", 100, 20)], rules={"reserve": {"up": {"mw": 20}}}))
    assert values(result.day_ahead, "price") == approx(20)
    assert result.day_ahead["reserve_price"].max() == approx(0)


def test_must_take_output_that_is_just_taken_gets_the_next_mw():
    farm = Renewable(name="farm", bus="a", capacity_mw=50, must_take=True)
    result = simulate(market(50, [unit("gas", 100, 60)], renewables=[farm]))
    assert values(result.day_ahead, "price") == approx(60)


def test_a_penalty_that_sets_a_price_is_named_with_its_part():
    """The last MW of load takes a MW of reserve from steam: 20 for energy, 2,000 for reserve."""
    result = simulate(market(90, [unit("steam", 100, 20)], rules={"reserve": {"up": {"mw": 20}}}))
    assert values(result.day_ahead, "price") == approx(2020)
    assert values(result.day_ahead, "penalty_price") == approx(2000)
    assert "2,000.00 of it is the penalty on reserve" in str(result.explain("2025-01-01", "a"))
    assert "The penalty on reserve sets prices in 1 day-ahead period" in " ".join(
        result.summary.warnings
    )


def test_a_shortage_that_is_only_looked_ahead_to_is_named_too():
    """In the first hour, a MW more of load leaves 0.8 MWh less in the store for the second."""
    store = Storage(
        name="cell",
        bus="a",
        power_mw=50,
        energy_mwh=50,
        initial_soc_mwh=0,
        charge_efficiency=0.8,
        discharge_efficiency=1,
    )
    scenario = market(
        [80, 150], [unit("steam", 100, 20)], days=2, storage=[store], rules={"look_ahead_h": 1}
    )
    result = simulate(scenario, days=1)
    assert values(result.day_ahead, "price") == approx(0.8 * 10_000)
    assert result.slacks().empty
    assert "penalty on shortage sets prices in 1" in " ".join(result.summary.warnings)


def test_the_audit_rejects_a_penalty_whose_slack_is_unused():
    tree = simulate(market(*STUCK["a block unit"][:2])).tree
    for name in ("price", "energy_price"):
        tree["day_ahead"][name].values[:] = 10_000
    assert any("penalty without its slack" in found for found in spotlab.Result(tree).audit())
    tree["day_ahead/pricing_penalty"].values[:, 0] = True  # a claim does not excuse it
    assert any("penalty without its slack" in found for found in spotlab.Result(tree).audit())


def objective_with(scenario, bids, on, user, period, mw):
    """The cost of the day on the same statuses, with a little more load in one period."""
    load = np.array(np.broadcast_to(bids[user].mw, scenario.periods), float)
    load[period] += mw
    statuses = {f"on {g.name}": on[:, i] * 1.0 for i, g in enumerate(scenario.generators)}
    fixed = scenario.replace(
        generators=[g.replace(status_profile=f"on {g.name}") for g in scenario.generators],
        forecasts=scenario.forecasts.to_frame().assign(**statuses),
    )
    return Operator(fixed).clear(bids | {user: replace(bids[user], mw=load)}).schedule


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_each_price_lies_between_the_cost_of_a_mw_less_and_of_a_mw_more(seed):
    """In one period without congestion, it is the cost of a MW less unless that is a penalty."""
    periods = 1 + seed % 2
    scenario = random_market(seed, periods=periods, minutes=60).replace(storage=(), outages=())
    scenario = scenario.with_settings({"strategies.user": "fixed"})
    bids = spotlab.Simulation(scenario).bids()
    cleared = Operator(scenario).clear(bids).schedule
    step = 0.01  # MW: so little that no other edge is reached
    for user in scenario.users[:2]:
        bus = [bus.name for bus in scenario.buses].index(user.bus)
        price = cleared.price[-1, bus]
        less, same, more = (
            objective_with(scenario, bids, cleared.on, user.name, -1, mw) for mw in (-step, 0, step)
        )
        saving = (same.objective - less.objective) / step
        assert price <= (more.objective - same.objective) / step + 1e-3
        if np.broadcast_to(bids[user.name].mw, periods)[-1] > 0:
            assert price >= saving - 1e-3
            is_free = not any(np.abs(s.congestion_price).max() > 1e-6 for s in (less, cleared))
            if periods == 1 and is_free and saving > -1000:
                assert price == approx(saving, abs=1e-3)
    assert np.abs(cleared.price - cleared.penalty_price).max() < 1000


@pytest.mark.parametrize("more", [{}, {"min_down_h": 8}, {"ramp_up_mw_per_h": 60, "start_mw": 90}])
@pytest.mark.parametrize("gap", [0, 0.01])
def test_a_unit_that_idles_for_free_is_not_stopped(more, gap):
    units = [
        unit("steam", 50, 20),
        unit("dam", 100, 40, start_cost=5000, **more),
        unit("jet", 100, 90),
    ]
    scenario = market([80, 80, 30, 30] * 2, units, days=2, rules={"solver": {"gap": gap}})
    assert simulate(scenario).summary.cost == approx(2 * (2 * 2200 + 2 * 600))


@pytest.mark.parametrize("running", ["first", "second"])
def test_of_two_equal_units_the_one_that_runs_stays_on(running):
    units = [unit(n, 100, 20, min_mw=60, initial_on=n == running) for n in ("first", "second")]
    day = simulate(market([70, 80, 70], units)).day_ahead
    assert values(day, "on", generator=running) == [True] * 3


def test_a_sample_may_have_less_load_than_the_imports_that_were_scheduled():
    tie = spotlab.TieLine(name="tie", bus="a", trader="agent", max_mw=100, price=20)
    scenario = market(50, tie_lines=[tie], rules={"samples": True}, errors={"load": {"sigma": 0.2}})
    samples = simulate(scenario).samples
    injected = samples["dispatch"].sum("unit") - samples["demand"].sum("user")
    assert samples["surplus"].sum("bus").values == approx(injected.values)
    assert samples["demand"].min() >= -1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(95, id="real time inherits the penalty through a store's value"),
        pytest.param(107, id="a weightless sample's ramp takes the dual"),
    ],
)
def test_markets_that_the_soak_found(seed):
    assert simulate(with_a_full_day(random_market(seed, days=4, periods=8), seed)).findings == []


def test_real_time_names_a_penalty_that_a_store_inherits_as_a_negative_value():
    scenario = with_a_full_day(random_market(333, days=6, periods=4), 333)
    assert simulate(scenario.with_settings({"rules.intervals": False})).findings == []


def test_price_takers_share_pro_rata_whatever_their_steps_and_in_real_time_too():
    farms = [
        Renewable(name=name, bus="a", capacity_mw=mw, price_taker=True)
        for name, mw in (("large", 90), ("small", 30))
    ]
    scenario = market(
        [60, 100],
        renewables=farms,
        rules={"real_time": {"minutes": 60, "look_ahead_h": 2}},
        strategies={"agents": {"large": {"name": "forecast", "prices": [0, 20, 60]}}},
    )
    result = simulate(scenario)
    for stage in (result.day_ahead, result.real_time):
        assert values(stage, "dispatch", unit="large") == approx([45, 75])
