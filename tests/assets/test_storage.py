"""Stores' stepped bids, charging power and self-discharge. Coal costs 10 and gas 50."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import InputError, Storage, StorageBid, simulate
from spotlab.agents.planning.storage import StoragePlanner
from spotlab.experiments.counterfactuals import Counterfactuals
from spotlab.market.audit import sealed_bids, storage
from spotlab.market.audit.money import imbalance
from tests.markets import market, outage, unit, values
from tests.tampering import Added, Declared


def store(**changes):
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    fields = {"name": "store", "bus": "a", "power_mw": 80, "energy_mwh": 200, **lossless}
    return Storage(**fields | changes)


def with_store(load, stored=None, strategy=None, **more):
    strategies = {"storage": {"name": "operator", **(strategy or {})}}
    units = [unit("coal", 100, 10), unit("gas", 100, 50)]
    stores = [stored or store()]
    return market(load, units, storage=stores, strategies=strategies, repeat_series=True, **more)


class Bids:
    def __init__(self, **fields):
        self.fields = {"discharge_mw": 80, "charge_mw": 80, "final_soc_mwh": 100} | fields

    def bid(self, seen):
        return StorageBid(**self.fields)


LATER_STAGES = {"intraday": {"auctions": 1}, "real_time": {"minutes": 30, "look_ahead_h": 2}}


@cache
def stepped():
    """The peak needs 50 MW, which reach into the second step of 40 MW each way."""
    steps = {"discharge_prices": [0, 15], "charge_prices": [0, -5]}
    rules = LATER_STAGES | {"real_time": {"minutes": 60, "look_ahead_h": 2}}
    load = [20, 150, 90, 90]  # the look-ahead has no use for the store
    empty = store(initial_soc_mwh=0)
    return simulate(with_store(load, empty, steps, rules=rules, periods_per_day=2))


@cache
def decaying():
    """The peak needs 20 MWh, which takes 25 MWh stored an hour before."""
    return simulate(with_store([50, 50, 120], store(self_discharge=0.2, initial_soc_mwh=0)))


@cache
def fast_charging():
    """It charges its 60 MW in the first hour, and in the second the 30 MW that an outage leaves."""
    stored = store(power_mw=40, charge_mw=60, initial_soc_mwh=0)
    scenario = with_store([20, 20, 140, 140, 140], stored, outages=[outage("store", 1, 2, 30)])
    return simulate(scenario.with_settings({"rules.imbalance": True}))


@pytest.mark.parametrize(
    ("stage", "peak_price"),
    [("day_ahead", 10 + 5 + 15), ("intraday", 10 + 5 + 15), ("real_time", 10 + 15)],
)
def test_the_second_steps_set_the_price(stage, peak_price):
    """In real time the charge is already bought, and a MWh that is left over replaces coal."""
    cleared = getattr(stepped(), stage)
    assert values(cleared, "dispatch", unit="store") == approx([-50, 50])
    assert values(cleared, "price") == approx([10, peak_price])
    assert values(cleared, "cost", unit="store") == approx([0, 10 * 15])


def test_a_counterfactual_clears_the_same_steps():
    assert Counterfactuals(stepped(), None).competitive_price() == approx(
        (20 * 10 + 150 * 30) / 170
    )


@pytest.mark.parametrize("steps", [{"discharge_prices": [0, 45]}, {"charge_prices": [0, -45]}])
def test_a_step_beyond_the_spread_is_left(steps):
    day = simulate(with_store([20, 150], strategy=steps)).day_ahead
    assert values(day, "dispatch", unit="store") == approx([-40, 40])
    assert values(day, "price") == approx([10, 50])


def test_steps_may_differ_by_period_and_end_at_the_quantity():
    bid = Bids(
        discharge_mw=[0, 30, 30],
        discharge_steps=[([0, 10, 70], [0, 45, 45])],
        charge_steps=[(35, -1), (90, -2)],
    )
    result = simulate(with_store([20, 150, 150]), strategies={"store": bid})
    assert values(result.day_ahead, "dispatch", unit="store") == approx([-40, 10, 30])
    assert values(result.bids, "charge_bid_mw") == approx([80] * 3)
    assert values(result.bids, "charge_step_mw")[0] == approx([45, 0])


def test_an_array_of_prices_is_still_by_period():
    bid = Bids(discharge_mw=[30, 30, 30], discharge_price=[0, 45, 0])
    day = simulate(with_store([20, 150, 150]), strategies={"store": bid}).day_ahead
    assert values(day, "dispatch", unit="store") == approx([-30, 0, 30])


@pytest.mark.slow
def test_a_bid_may_gain_and_lose_steps_from_day_to_day(tmp_path):
    class Changing:
        def bid(self, seen):
            return Bids(charge_steps=[(20, -45)] if seen.day == 1 else []).bid(seen)

    scenario = with_store([20, 150] * 3, days=3)
    result = simulate(scenario, strategies={"store": Changing()}, out=tmp_path)
    assert values(result.day_ahead, "dispatch", unit="store") == approx([-50, 50, -20, 20, -50, 50])
    assert spotlab.open_result(tmp_path).audit() == []


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"discharge_price": 5, "discharge_steps": [(10, 4)]}, "price falls"),
        ({"charge_steps": [(10, 4)]}, "price rises"),
        ({"charge_steps": [(20, -1), (10, -2)]}, "Sort the steps"),
        ({"discharge_steps": [(-1, 2)]}, "below 0 MW"),
        ({"discharge_steps": [10, 4]}, "pairs"),
        ({"charge_steps": [(10, np.nan)]}, "NaN"),
        ({"charge_steps": [([1, 2, 3], 0)]}, "2 of them"),
    ],
)
def test_wrong_steps_are_refused(fields, words):
    with pytest.raises(InputError, match=f"'store'.*{words}"):
        simulate(with_store([20, 150]), strategies={"store": Bids(**fields)})


@pytest.mark.parametrize(
    "parameters",
    [
        {"discharge_prices": [5, 4]},
        {"charge_prices": [4, 5]},
        {"discharge_prices": [5], "discharge_price": 5},
        {"charge_prices": [5], "charge_price": 5},
    ],
)
def test_the_strategy_refuses_prices_that_disagree(parameters):
    with pytest.raises(InputError, match=next(iter(parameters))):
        spotlab.strategies.OperatorScheduled(**parameters)


def test_a_lower_charging_power_limits_the_cycle_whatever_is_bid():
    scenario = with_store([20, 20, 150], store(charge_mw=10))
    for strategies in ({}, {"store": Bids()}):
        day = simulate(scenario, strategies=strategies).day_ahead
        assert values(day, "dispatch", unit="store") == approx([-10, -10, 20])
        assert values(day, "price") == approx([10, 10, 50])


def test_a_higher_charging_power_is_scheduled_and_metered_unless_an_outage_limits_it():
    for stage in (fast_charging().day_ahead, fast_charging().meters):
        assert values(stage, "dispatch", unit="store")[:2] == approx([-60, -30])


def test_regulation_needs_room_to_charge():
    """The store must end as it began, so it idles, and can follow the signal down by 5 MW."""
    able = {"regulation_mw": 20, "mileage_ratio": 1}
    scenario = market(
        [50],
        [unit("coal", 100, 10, mileage_cost=3, **able)],
        storage=[store(charge_mw=5, **able)],
        rules={"regulation": {"capacity": {"mw": 12}}},
    )
    assert values(simulate(scenario).day_ahead, "regulation") == approx([7, 5])


def test_self_discharge_makes_it_charge_late_and_raises_the_peak_price():
    day = decaying().day_ahead
    assert values(day, "dispatch", unit="store") == approx([0, -25, 20])
    assert values(day, "soc") == approx([0, 25, 0])
    assert values(day, "price") == approx([10, 10, 10 / 0.8])


def test_charge_above_the_minimum_decays_alike_in_long_and_short_periods():
    stored = store(self_discharge=0.19, min_soc_mwh=20, initial_soc_mwh=120)
    idle = {"store": Bids(discharge_mw=0, charge_mw=0, final_soc_mwh=0)}
    result = simulate(with_store([50, 50], stored, rules=LATER_STAGES), strategies=idle)
    assert values(result.day_ahead, "soc") == approx([101, 85.61])
    assert values(result.real_time, "soc") == approx([110, 101, 92.9, 85.61])


def test_a_store_at_its_minimum_that_cannot_charge_stays_there():
    stored = store(self_discharge=0.5, min_soc_mwh=20, initial_soc_mwh=20, charge_mw=0)
    result = simulate(with_store([50, 150], stored, rules=LATER_STAGES))
    assert values(result.real_time, "soc") == approx([20] * 4)


def test_real_time_stores_what_the_schedule_stored_for_beyond_its_window():
    """Charging for the last hour just breaks even, and takes most of the second hour's power."""
    stored = store(power_mw=30, self_discharge=0.02, initial_soc_mwh=0)
    rules = {"real_time": {"minutes": 15, "look_ahead_h": 0.25}}
    real_time = simulate(with_store([50, 50, 100, 120], stored, rules=rules)).real_time
    assert values(real_time, "soc")[7] == approx(20 / 0.98**2)
    assert values(real_time, "dispatch", unit="gas") == approx([0] * 16)


def test_the_stored_value_of_the_last_days_allows_for_decay():
    stored = store(self_discharge=0.5, min_soc_mwh=20, initial_soc_mwh=180)
    idle = {"store": Bids(discharge_mw=0, charge_mw=0, final_soc_mwh=0)}
    result = simulate(with_store([50, 50], stored, days=2, record_days=1), strategies=idle)
    assert result.statements().loc["store", "stored_value"] == approx((60 - 100) * 10)


@pytest.mark.parametrize(
    ("changes", "charge_mw", "discharge_mw"),
    [
        ({"charge_mw": 10}, [10, 10, 10, 0], [0, 0, 0, 30]),
        ({"max_cycles": 0.25, "discharge_efficiency": 0.8}, [50, 0, 0, 0], [0, 0, 0, 40]),
        ({"self_discharge": 0.5}, [80, 0, 80, 0], [0, 40, 0, 40]),
    ],
    ids=str,
)
def test_the_arbitrage_plan_keeps_to_the_stores_limits(changes, charge_mw, discharge_mw):
    planner = StoragePlanner(store(**changes), periods=4, hours=1)
    planned = planner.plan(np.array([10.0, 30, 12, 60]), np.full(4, 80.0), 0, 0)
    assert np.array(planned) == approx(np.array([charge_mw, discharge_mw]))


def test_the_arbitrage_strategy_bids_that_plan():
    stored = store(charge_mw=25, self_discharge=0.2, initial_soc_mwh=0)
    scenario = with_store([50, 150] * 2, stored, days=2)
    result = simulate(scenario.with_settings({"strategies.storage": "arbitrage"}))
    assert values(result.bids, "charge_bid_mw")[2:] == approx([25, 0])
    assert values(result.day_ahead, "dispatch", unit="store")[2:] == approx([-25, 20])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("hours", [1, 0.5])
def test_cost_dispatch_and_prices_are_those_of_pypsa(hours):
    pypsa = pytest.importorskip("pypsa")
    load = [40, 70, 95, 130, 160, 60, 125, 110]
    network = pypsa.Network()
    network.set_snapshots(range(len(load)))
    network.snapshot_weightings *= hours
    network.add("Bus", "a")
    network.add("Load", "town", bus="a", p_set=load)
    network.add("Generator", ["coal", "gas"], bus="a", p_nom=100, marginal_cost=[10, 50])
    network.add(
        "StorageUnit",
        "store",
        bus="a",
        p_nom=50,
        p_min_pu=-0.7,
        max_hours=4,
        efficiency_store=0.9,
        efficiency_dispatch=0.95,
        standing_loss=0.05,
        marginal_cost=2,
    )
    network.optimize()

    stored = store(
        power_mw=50,
        charge_mw=35,
        initial_soc_mwh=0,
        charge_efficiency=0.9,
        discharge_efficiency=0.95,
        self_discharge=0.05,
        wear_cost=2,
    )
    result = simulate(with_store(load, stored, period_minutes=int(60 * hours)))
    assert result.summary.cost == approx(network.objective)
    soc_mwh = network.storage_units_t.state_of_charge["store"].to_numpy()
    assert values(result.day_ahead, "soc") == approx(soc_mwh, abs=1e-6)
    assert values(result.day_ahead, "price") == approx(network.buses_t.marginal_price["a"].values)


TAMPERINGS = {
    storage.STORAGE_POWER: [Declared(decaying, "storage", "store", charge_mw=20)],
    storage.STATE_OF_CHARGE: [Declared(decaying, "storage", "store", self_discharge=0.1)],
    storage.PRICE_AGAINST_STORAGE_BID: [
        Declared(decaying, "storage", "store", self_discharge=0.1),
        Added(stepped, "day_ahead/bids/offer_price", (1, 2, 1), 1),
        Added(stepped, "day_ahead/bids/charge_step_price", 0, 1),
    ],
    sealed_bids.SEALED_BIDS: [
        Added(stepped, "real_time/bids/charge_step_mw", 0, 1),
        Added(stepped, "intraday/bids/charge_step_price", 0, 1),
    ],
    imbalance.METERED_OUTPUT: [Declared(fast_charging, "storage", "store", charge_mw=50)],
}
