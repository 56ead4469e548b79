"""Load that shifts within the day. Unless a test says otherwise, coal costs 10 and gas 50."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import spotlab
from spotlab import DemandBid, InputError, Renewable, Simulation, User, simulate
from spotlab.agents.planning.shifting import best_shift_mw
from spotlab.experiments.counterfactuals import Counterfactuals
from spotlab.market.audit import demand, shifting, unused
from spotlab.market.clearing import sced
from spotlab.results.io.serialisation import from_plain, to_plain
from spotlab.scenarios.uncertainty.sampler import Samples
from tests.assets.random_flexibility import with_flexible_demand_and_stores
from tests.markets import market, random_market, unit, values, with_a_full_day
from tests.tampering import Added, Declared


def town(share, **more):
    return User(name="town", bus="a", load_mw=1, profile="load", shift_share=share, **more)


def with_shift(load, share, strategy="operator", units=None, **more):
    units = units or [unit("coal", 100, 10), unit("gas", 100, 50)]
    more = {"users": [town(share)], "strategies": {"user": strategy}} | more
    return market(load, units, **more)


def costing(shift_cost):
    return {"name": "operator", "shift_cost": shift_cost}


class Bids:
    def __init__(self, **fields):
        self.fields = fields

    def bid(self, seen):
        return DemandBid(seen.forecast_mw, **self.fields)


# Scheduled by the operator.


@cache
def marginal():
    """20 of the 30 MW that the first hour can take are enough to do without gas."""
    return simulate(with_shift([60, 120], 0.5, costing(4), rules={"real_time": {"minutes": 30}}))


def test_a_marginal_shift_sets_the_peak_price():
    result = marginal()
    day = result.day_ahead
    assert values(day, "shift") == approx([20, -20])
    assert values(day, "demand") == approx([80, 100])
    assert values(day, "price") == approx([10, 10 + 4])
    assert values(day, "shift_value") == approx([10, 10])
    why = result.explain("2025-01-01 01:00", "a", stage="day_ahead")
    assert why.marginal == ("town at bus a, shifting 20.0 MW of load to other periods at 14.00",)


def test_consumer_surplus_counts_the_cost_of_moving():
    surplus = spotlab.measures.consumer_surplus(marginal(), value_of_load=100)
    assert surplus == approx(180 * 100 - 20 * 4 - (80 * 10 + 100 * 14))


def test_a_counterfactual_clears_the_same_shift():
    price = Counterfactuals(marginal(), None).competitive_price()
    assert price == approx((80 * 10 + 100 * 14) / 180)


def test_the_share_limits_the_load_that_moves_in():
    result = simulate(with_shift([60, 120], 0.1))
    assert values(result.day_ahead, "demand") == approx([66, 114])
    assert values(result.day_ahead, "price") == approx([10, 50])
    assert not any("town" in line for line in result.explain("2025-01-01 00:00", "a").marginal)


@pytest.mark.parametrize(
    ("load", "strategy"), [([30, 80, 50, 60], "operator"), ([60, 120], costing(41))]
)
def test_load_does_not_move_for_no_gain(load, strategy):
    assert values(simulate(with_shift(load, 0.5, strategy)).day_ahead, "demand") == approx(load)


def test_equal_users_share_the_shift_and_each_keeps_its_own_energy():
    users = [town(0.5), town(0.5).replace(name="works", load_mw=3), town(0).replace(name="zoo")]
    scenario = with_shift([12, 24, 22, 12], 0, users=users, days=2, rules={"look_ahead_h": 2})
    shift_mw = simulate(scenario).day_ahead["shift"].values
    assert shift_mw == approx(np.outer([5, -5, -2.5, 2.5], [1, 3, 0]))


def test_no_energy_moves_between_the_day_and_the_look_ahead():
    """The day is dear throughout. Of the next, the two hours in view even out between them."""
    scenario = with_shift([120, 130, 140, 60, 120, 20], 0.5, days=2, rules={"look_ahead_h": 2})
    outcome = spotlab.Operator(scenario).clear(Simulation(scenario).bids())
    assert outcome.plan.schedule.shift.ravel() == approx([0, 0, 0, 20, -20])
    assert outcome.plan.schedule.shift_value.ravel() == approx([50, 50, 50, 10, 10], abs=1e-4)


def test_no_more_is_shed_than_the_shift_leaves():
    """Nothing can run in the second hour, and shedding there makes no power for anyone else."""
    coal = unit("coal", 200, 10, status_profile="runs")
    users = [town(0.5), town(0).replace(name="works")]
    scenario = with_shift([40, 40], 0, units=[coal], users=users, profiles={"runs": [1, 0]})
    day = simulate(scenario).day_ahead
    assert values(day, "shortage")[1] == approx([20, 40])
    assert day["demand"].values == approx(np.array([[60, 40], [0, 0]]))


@pytest.mark.parametrize("small", [2000, 0], ids=["whole", "warm search"])
def test_a_shift_saves_a_start(small, monkeypatch):
    monkeypatch.setattr(sced, "_SMALL", small)
    peaker = unit("peaker", 50, 11, min_mw=10, start_cost=500, initial_on=False)
    scenario = with_shift([60, 120], 0.5, units=[unit("coal", 100, 10), peaker])
    day = simulate(scenario).day_ahead
    assert values(day, "on", generator="peaker") == [False, False]
    assert values(day, "demand") == approx([80, 100])


@pytest.mark.slow
def test_a_bid_may_hold_blocks_and_a_shift():
    bid = Bids(block_mw=[10], price=[20], shift_share=0.25)
    rules = {"samples": {"count": 2, "clearing": "sequential"}}
    result = simulate(with_shift([60, 120], 0.5, rules=rules), strategies={"town": bid})
    assert values(result.day_ahead, "shift") == approx([15, -15])
    assert values(result.day_ahead, "demand") == approx([85, 105])


@pytest.mark.parametrize(
    ("rules", "stage"),
    [
        ({"intraday": {"auctions": 2}}, "intraday"),
        ({"real_time": {"minutes": 60}}, "real_time"),
        ({"imbalance": True}, "meters"),
    ],
    ids=str,
)
def test_later_stages_keep_the_shift(rules, stage):
    result = simulate(with_shift([60, 120], 0.5, rules=rules))
    assert values(getattr(result, stage), "demand") == approx([80, 100])


def test_a_forecast_error_comes_on_top_of_the_shift():
    rules = {"real_time": {"minutes": 60}}
    result = simulate(with_shift([60, 120], 0.5, rules=rules, actuals={"load": [55, 127]}))
    assert values(result.real_time, "demand") == approx([75, 107])
    assert values(result.real_time, "price") == approx([10, 50])


@pytest.mark.parametrize("clearing", ["joint", "sequential"])
@pytest.mark.slow
def test_samples_keep_the_shift(clearing):
    rules = {"samples": {"count": 3, "drawn": 20, "clearing": clearing}}
    scenario = with_shift([60, 120], 0.1, rules=rules, errors={"load": {"sigma": 0.05}})
    shifted = simulate(scenario).tree["day_ahead/samples/demand"]
    unshifted = simulate(scenario.replace(users=[town(0)])).tree["day_ahead/samples/demand"]
    assert (shifted - unshifted).values.squeeze() == approx(np.outer([6, -6], np.ones(3)))


def test_a_replay_leaves_no_negative_load():
    scenario = with_shift([60, 120], 0.5, rules={"samples": {"count": 1}})
    operator = spotlab.Operator(scenario)
    bids = Simulation(scenario).bids()
    schedule = operator.clear(bids).schedule
    almost_none = Samples(
        probability=np.ones(1),
        farm_mw=np.zeros((2, 1, 0)),
        load_change_mw=np.reshape([0, -115.0], (2, 1, 1)),
    )
    assert operator.replay(bids, schedule, almost_none).demand.ravel() == approx([80, 0])


@pytest.mark.slow
def test_the_robust_response_keeps_the_shift():
    """Were it free to shift anew, the plan would not move load at its cost of 4 per MWh."""
    scenario = with_shift(
        [60, 150],
        0.1,
        costing(4),
        renewables=[Renewable(name="wind", bus="a", capacity_mw=20, profile="wind")],
        profiles={"wind": [0.5, 0.5]},
        errors={"wind": {"sigma": 0.1}},
        rules={"intervals": {"criterion": "worst_case"}},
    )
    assert values(simulate(scenario).day_ahead, "shift") == approx([6, -6])


@pytest.mark.parametrize("side", ["quantity", "fixed_tariff"])
def test_where_users_name_no_price_a_shift_is_free(side):
    rules = {"demand_side": side, "tariff": 30}
    result = simulate(with_shift([60, 120], 0.5, rules=rules))
    assert values(result.day_ahead, "demand") == approx([80, 100])
    with pytest.raises(InputError, match="Remove shift_cost"):
        simulate(with_shift([60, 120], 0.5, costing(4), rules=rules))
    bid = Bids(shift_share=0.5, shift_cost=4)
    with pytest.raises(InputError, match="Leave out shift_cost"):
        simulate(with_shift([60, 120], 0.5, rules=rules), strategies={"town": bid})


def test_without_a_share_the_strategy_is_fixed():
    assert values(simulate(with_shift([60, 120], 0)).day_ahead, "demand") == approx([60, 120])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"shift_share": 0.6}, "above the user's own"),
        ({"shift_share": -0.1}, "negative"),
        ({"shift_share": [0.1, 0.2]}, "one number"),
        ({"shift_share": 0.1, "shift_cost": -1}, "shift_cost is negative"),
    ],
)
def test_a_wrong_offer_to_shift_is_refused(fields, words):
    with pytest.raises(InputError, match=f"'town'.*{words}"):
        simulate(with_shift([60, 120], 0.5), strategies={"town": Bids(**fields)})


def test_an_injection_cannot_shift():
    with pytest.raises(InputError, match=r"shift_share.*injection"):
        User(name="rooftops", bus="a", load_mw=-5, shift_share=0.1)


# Moving by itself.


def test_a_share_alone_makes_a_user_shift_from_the_second_day():
    """The best shift is 6 MW, and each day it goes a fifth of the way there."""
    scenario = with_shift([60, 150] * 3, 0.1, strategies={}, days=3)
    demand_mw = values(simulate(scenario).day_ahead, "demand")
    assert demand_mw == approx([60, 150, 61.2, 148.8, 62.16, 147.84])


@pytest.mark.parametrize(
    "strategy",
    [
        {"name": "fixed", "declared_share": 0.9},
        {"name": "elastic", "elasticity": 0, "reference_price": 30},
        {"name": "bidding", "prices": [60]},
    ],
    ids=lambda strategy: strategy["name"],
)
@pytest.mark.parametrize("stage", ["real_time", "meters"])
@pytest.mark.slow
def test_the_shifted_load_is_what_it_consumes(strategy, stage):
    rules = {"real_time": {"minutes": 60}} if stage == "real_time" else {"imbalance": True}
    scenario = with_shift([60, 150] * 2, 0.1, strategy | {"shift_speed": 1}, days=2, rules=rules)
    assert values(getattr(simulate(scenario), stage), "demand") == approx([60, 150, 66, 144])


@pytest.mark.parametrize(
    "changes",
    [
        {"rules": {"demand_side": "fixed_tariff", "tariff": 30}},
        {"rules": {"tariff": 30}, "users": [town(0.1, on_tariff=True)]},
        {"strategy": {"name": "fixed", "shift_cost": 41}},
    ],
)
def test_a_flat_tariff_or_a_small_spread_gives_no_reason_to_move(changes):
    scenario = with_shift([60, 150] * 2, 0.1, **{"strategy": "fixed", "days": 2} | changes)
    assert values(simulate(scenario).day_ahead, "demand") == approx([60, 150] * 2)


def test_a_damped_fleet_lowers_the_peak_where_an_undamped_one_swings():
    def daily_peaks_mw(**speed):
        units = [unit(f"g{k:02}", 10, 10 + k) for k in range(20)]
        strategy = {"name": "fixed", **speed}
        scenario = with_shift([85, 95, 125, 115] * 12, 0.5, strategy, units, days=12)
        demand_mw = simulate(scenario).day_ahead["demand"].values.reshape(12, 4)
        assert demand_mw.sum(axis=1) == approx(420)
        return demand_mw.max(axis=1)[1:]

    assert daily_peaks_mw().max() < 125
    assert daily_peaks_mw(shift_speed=1).min() > 125


def test_the_shift_stays_once_it_has_levelled_the_prices():
    """9, and then 16.2 MW are moved. That does without gas, so prices give no reason to go back."""
    scenario = with_shift([50, 115] * 5, 0.9, "fixed", days=5)
    assert values(simulate(scenario).day_ahead, "demand")[1::2] == approx([115, 106] + [98.8] * 3)


def test_the_energy_is_kept_when_the_load_changes_shape():
    """The habit takes a fifth of what can leave the second hour. On the third day that is 2 MW."""
    load = [60, 150, 60, 150, 120, 20]
    scenario = with_shift(load, 0.5, {"name": "fixed", "shift_speed": 0.5}, days=3)
    assert values(simulate(scenario).day_ahead, "demand")[2:] == approx([75, 135, 126, 14])


@pytest.mark.parametrize("seed", range(20))
def test_the_best_shift_saves_what_a_linear_program_does(seed):
    rng = np.random.default_rng(seed)
    price = 10.0 * rng.integers(-1, 5, 8)
    movable_mw = 1.0 * rng.integers(0, 5, 8)
    cost = 10.0 * rng.integers(3)
    shift_mw = best_shift_mw(price, movable_mw, cost, movable_mw * rng.uniform(-1, 1, 8))
    best = linprog(
        np.append(price, cost - price),
        A_eq=[[1] * 8 + [-1] * 8],
        b_eq=[0],
        bounds=[(0, mw) for mw in [*movable_mw, *movable_mw]],
    )
    assert price @ shift_mw + cost * shift_mw.clip(min=0).sum() == approx(best.fun, abs=1e-9)
    assert shift_mw.sum() == approx(0, abs=1e-9)
    assert (np.abs(shift_mw) <= movable_mw + 1e-12).all()


@pytest.mark.parametrize("strategy", ["fixed", {"name": "elastic", "reference_price": 30}], ids=str)
def test_a_resumed_user_goes_on_with_its_habit(strategy):
    scenario = with_shift([60, 150] * 3, 0.1, strategy, days=3)
    unbroken = Simulation(scenario)
    unbroken.step()
    unbroken.step()
    resumed = Simulation(scenario)
    resumed.restore(from_plain(to_plain(unbroken.checkpoint())))
    assert resumed.bids()["town"].mw == approx(unbroken.bids()["town"].mw)


def test_one_strategy_object_may_serve_several_users():
    shared = spotlab.strategies.Fixed()
    scenario = with_shift([30, 75] * 3, 0, users=[town(0.2), town(0).replace(name="zoo")], days=3)
    demand_mw = simulate(scenario, strategies={"town": shared, "zoo": shared}).day_ahead["demand"]
    assert demand_mw.values[-2:] == approx(np.array([[32.16, 30], [72.84, 75]]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(10))
def test_random_markets_pass_the_audit(seed):
    scenario = with_flexible_demand_and_stores(random_market(seed, days=2), seed, chance=1)
    assert simulate(with_a_full_day(scenario, seed)).findings == []


TAMPERINGS = {
    shifting.SHIFT_WITHIN_OFFER: [
        Declared(marginal, "users", "town", shift_share=0.3),
        Added(marginal, "day_ahead/bids/shift_share", 0, -0.2),
    ],
    shifting.SHIFTED_ENERGY: [Added(marginal, "day_ahead/shift", 0, 1)],
    shifting.PRICE_AGAINST_SHIFT: [
        Added(marginal, "day_ahead/shift_value", 1, 1),
        Added(marginal, "day_ahead/shift_value", slice(None), 1),
        Added(marginal, "day_ahead/bids/shift_cost", 0, 1),
        Added(marginal, "day_ahead/bids/shift_cost", 0, -1),
    ],
    demand.SHORTAGE_WITHIN_LOAD: [Added(marginal, "day_ahead/shortage", 1, 110)],
    unused.NOT_IN_THE_RULES: [Added(marginal, "real_time/shift", 0, 1)],
}
