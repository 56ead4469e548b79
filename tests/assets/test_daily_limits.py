"""Daily energy limits of generators and groups, and stores' cycles, worked by hand."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import Group, InputError, Renewable, Storage, simulate
from spotlab.market.audit import daily_limits
from tests.markets import market, outage, unit, values
from tests.tampering import Added, Declared

DAY = [80, 80, 80, 80, 170, 170]
REAL_TIME = {"minutes": 30, "look_ahead_h": 1}


def valley(limit_mwh=200, days=1, **more):
    """Gas covers 100 MW. The last two hours need 2 × 70 MWh of water, or else oil."""
    dam = unit("dam", 100, 5, daily_energy_mwh=limit_mwh, **more.pop("dam", {}))
    units = [dam, unit("gas", 100, 30), unit("oil", 100, 90)]
    return market(DAY * days, units, days=days, repeat_series=True, **more)


def water_mwh(stage, days=1):
    mw = np.reshape(values(stage, "dispatch", unit="dam"), (days, -1))
    return mw.mean(axis=1) * len(DAY)


def test_water_goes_where_it_is_worth_most_and_gas_prices_the_rest():
    result = simulate(valley(days=2))
    assert water_mwh(result.day_ahead, days=2) == approx([200, 200])
    assert values(result.day_ahead, "price") == approx([30] * 12)
    assert result.summary.cost == approx(2 * (200 * 5 + 460 * 30))
    worth = result.tree["day_ahead/energy_limits/shadow_price"].sel(generator="dam")
    assert worth.values == approx(30 - 5)


def test_scarce_water_is_kept_for_the_peak_and_explain_names_the_limit():
    result = simulate(valley(100))
    assert values(result.day_ahead, "dispatch", unit="dam")[:4] == approx([0] * 4)
    assert values(result.day_ahead, "price") == approx([30] * 4 + [90] * 2)
    said = str(result.explain("2025-01-01 04:00", "a"))
    assert "binding: the daily energy limit of dam, worth 85.00" in said


def test_a_limited_unit_that_is_marginal_sets_its_offer_plus_the_worth_of_its_energy():
    """Cheap coal is full all day. In the first hour only the dam can give the next MW."""
    units = [unit("coal", 50, 1), unit("dam", 100, 5, daily_energy_mwh=50), unit("gas", 100, 30)]
    result = simulate(market([70, 120], units, outages=[outage("gas", 0, 1)]))
    assert values(result.day_ahead, "dispatch", unit="dam") == approx([20, 30])
    assert values(result.day_ahead, "price") == approx([30, 30])
    (marginal,) = result.explain("2025-01-01 00:00", "a").marginal
    assert marginal == "dam at bus a, offering 5.00 at 20.0 MW, plus 25.00 for its limits"


def test_a_profile_gives_each_day_its_own_limit():
    scenario = valley(
        days=2, dam={"daily_energy_profile": "wet"}, profiles={"wet": [1] * 6 + [1.5] * 6}
    )
    assert water_mwh(simulate(scenario).day_ahead, days=2) == approx([200, 300])


@pytest.mark.parametrize(
    "rules",
    [
        {"look_ahead_h": 9},
        {"intraday": {"auctions": 3}},
        {"real_time": REAL_TIME},
        {"real_time": {"minutes": 60, "look_ahead_h": 8}, "intraday": {"auctions": 2}},
    ],
    ids=str,
)
def test_each_day_gets_its_own_limit_in_every_stage(rules):
    result = simulate(valley(days=2, rules=rules))
    assert result.daily["energy"].sel(unit="dam").values == approx([200, 200])
    assert result.daily["cost"].values == approx(200 * 5 + 460 * 30)


def test_a_part_of_a_day_in_the_look_ahead_gets_its_share():
    scenario = valley(120, rules={"look_ahead_h": 3})
    plan = spotlab.Operator(scenario).clear(spotlab.Simulation(scenario).bids()).plan
    assert plan.schedule.dispatch[6:, 0].sum() == approx(120 / 2)


@cache
def busy_morning(first_hour_mw):
    """The plan keeps all 140 MWh for the evening. The first hour then turns out higher."""
    actuals = {"load": [first_hour_mw, *DAY[1:]]}
    return simulate(valley(140, rules={"real_time": REAL_TIME}, actuals=actuals))


def test_real_time_burns_oil_in_the_morning_rather_than_spend_the_evenings_water():
    real_time = busy_morning(150).real_time
    assert values(real_time, "dispatch", unit="dam") == approx([0] * 8 + [70] * 4)
    assert values(real_time, "dispatch", unit="oil") == approx([50] * 2 + [0] * 10)


def test_real_time_spends_it_only_to_avoid_shedding_and_says_so():
    result = busy_morning(230)
    assert values(result.real_time, "dispatch", unit="dam")[:2] == approx([30, 30])
    assert water_mwh(result.real_time) == approx(140)
    assert result.summary.unserved_mwh == 0
    assert any("Energy kept for later spent" in warning for warning in result.summary.warnings)


def test_real_time_keeps_what_the_morning_did_not_need():
    """The plan's water is worth 25, so real time saves it rather than displace coal at 10."""
    units = [unit("coal", 60, 10), unit("dam", 100, 5, daily_energy_mwh=60), unit("gas", 100, 30)]
    scenario = market(
        [100, 100, 100],
        units,
        outages=[outage("gas", 0, 1)],
        actuals={"load": [50, 100, 100]},
        rules={"real_time": {"minutes": 60, "look_ahead_h": 1}},
    )
    real_time = simulate(scenario).real_time
    assert values(real_time, "dispatch", unit="dam")[0] == approx(0)
    assert sum(values(real_time, "dispatch", unit="dam")) == approx(60)


@pytest.mark.parametrize("clearing", ["joint", "sequential"])
def test_no_sample_spends_more_than_the_limit(clearing):
    scenario = valley(
        150,
        renewables=[Renewable(name="wind", bus="a", capacity_mw=40, profile="wind")],
        profiles={"wind": [0.5] * 6},
        errors={"wind": {"sigma": 0.4}},
        rules={"samples": {"count": 3, "drawn": 30, "clearing": clearing}},
    )
    by_sample_mwh = simulate(scenario).samples["dispatch"].sel(unit="dam").sum("time")
    assert by_sample_mwh.values == approx(150)


@cache
def forced_past_the_limit():
    """The dam must stay on at 40 MW for four more hours, which is 160 MWh."""
    held_on = {"min_mw": 40, "min_up_h": 5, "initial_h": 1}
    return simulate(valley(100, dam=held_on))


def test_a_limit_that_other_limits_contradict_gives_way_and_is_reported():
    result = forced_past_the_limit()
    table = result.slacks().query("kind == 'daily energy limit exceeded'")
    assert table["amount"].tolist() == approx([20, 40])
    assert values(result.day_ahead, "price")[4:] == approx([90, 90])


def test_a_group_shares_one_limit():
    """Of 90 MWh of gas, the cheaper unit makes all it can. Oil does the rest."""
    units = [unit("gas_1", 30, 20), unit("gas_2", 100, 30), unit("oil", 100, 90)]
    group = Group(name="pipeline", units=["gas_1", "gas_2"], daily_energy_mwh=90)
    result = simulate(market([100, 100], units, groups=[group]))
    assert result.daily["energy"].values[0] == approx([60, 30, 110])
    assert values(result.day_ahead, "price") == approx([90, 90])
    said = str(result.explain("2025-01-01 00:00", "a"))
    assert "the daily energy limit of group pipeline, worth 60.00" in said


@cache
def one_cycle(**rules):
    """Two peaks, of which a store with one cycle takes the dearer: 10 MWh in, and 8 MWh out."""
    store = Storage(
        name="store",
        bus="a",
        power_mw=20,
        energy_mwh=10,
        initial_soc_mwh=0,
        charge_efficiency=1,
        discharge_efficiency=0.8,
        max_cycles=1,
    )
    units = [unit("coal", 100, 10), unit("gas", 50, 30), unit("oil", 100, 90)]
    return simulate(
        market([50, 130, 50, 180], units, storage=[store], rules=rules, repeat_series=True)
    )


@pytest.mark.parametrize("stage", ["day_ahead", "real_time"])
def test_a_store_spends_its_cycle_on_the_dearest_hour(stage):
    data = getattr(one_cycle(real_time=stage == "real_time"), stage)
    store_mw = np.reshape(values(data, "dispatch", unit="store"), (4, -1)).mean(axis=1)
    assert store_mw.clip(min=0) == approx([0, 0, 0, 8])
    assert np.reshape(values(data, "price"), (4, -1))[:, 0] == approx([10, 30, 10, 90])


def test_a_limit_below_the_minimum_output_is_refused():
    with pytest.raises(InputError, match=r"row 1, column daily_energy_mwh.*240 MWh.*Raise it"):
        valley(200, dam={"min_mw": 40, "must_run": True})


@cache
def plain():
    return simulate(valley())


def borrowing():
    return busy_morning(230)


TAMPERINGS = {
    daily_limits.DAILY_ENERGY: [
        Declared(plain, "generators", "dam", daily_energy_mwh=190),
        Declared(one_cycle, "storage", "store", max_cycles=0.9),
        Added(forced_past_the_limit, "day_ahead/energy_limits/excess", (3, 0), -1),
    ],
    daily_limits.KEPT_FOR_LATER: [Added(borrowing, "real_time/energy_limits/borrowed", (2, 0), -9)],
    daily_limits.PRICE_OF_DAILY_ENERGY: [
        Declared(plain, "generators", "dam", daily_energy_mwh=210),
        Added(plain, "day_ahead/energy_limits/shadow_price", (2, 0), 1),
    ],
}


def test_the_price_check_needs_the_true_worth_of_the_limit():
    tampering = Added(plain, "day_ahead/energy_limits/shadow_price", (slice(None), 0), -10)
    _, tree = tampering.tampered()
    assert "price against offer" in spotlab.Result(tree).audit()[0]
