"""Fuel and carbon prices by period, in true costs and in offers."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import InputError, measures, simulate
from spotlab.agents.stored_energy import reference_price
from spotlab.market.audit import mitigation
from spotlab.scenarios.stages import as_published
from tests.markets import market, unit, values
from tests.tampering import Declared

COAL = unit("coal", 100, 20, emission_t_per_mwh=1)
GAS = unit("gas", 100, 2, fuel_profile="gas", fuel_per_mwh=2, emission_t_per_mwh=0.4)


def switching(days=1, **rules):
    """Coal costs 30 and then 70. Gas costs 2 + 30 + 4 = 36, and then 2 + 40 + 20 = 62."""
    profiles = {"gas": [15, 20], "co2": [10, 50]}
    rules = {"carbon_price": "co2"} | rules
    return market([150, 150], [COAL, GAS], days=days, profiles=profiles, rules=rules)


def true_cost(result, account):
    return result.settlement["true_cost"].sel(account=account).values.tolist()


@pytest.mark.parametrize("days", [1, 2])
@pytest.mark.parametrize(
    "rules", [{}, {"real_time": {"minutes": 60}}, {"imbalance": True}], ids=str
)
def test_fuel_and_carbon_change_the_merit_order_and_the_true_cost(days, rules):
    result = simulate(switching(days, **rules))
    assert values(result.day_ahead, "dispatch", unit="coal") == approx([100, 50])
    assert values(result.day_ahead, "price") == approx([36, 70])
    assert true_cost(result, "coal") == approx([100 * 30, 50 * 70])
    assert true_cost(result, "gas") == approx([50 * 36, 100 * 62])


def test_a_carbon_price_may_be_one_number():
    result = simulate(switching(carbon_price=10))
    assert values(result.day_ahead, "price") == approx([36, 46])


@pytest.mark.parametrize(
    "strategy", [{"name": "markup", "markup": 0.5}, {"name": "q_learning", "actions": [0.5]}]
)
def test_markups_and_the_measures_count_them(strategy):
    result = simulate(switching(days=2).with_settings({"strategies.generator": strategy}))
    assert values(result.day_ahead, "price") == approx([54, 105])
    assert measures.price_over_benchmark(result) == approx(0.5)
    margin = 50 * (105 - 70) + 100 * (105 - 62)
    assert measures.lerner(result, last_days=1) == approx(margin / (150 * 105))


def test_reserve_offers_and_adjustments_follow_them():
    strategy = spotlab.strategies.Cost(reserve_share=0.1, up_margin=0.5, down_margin=0.5)
    result = simulate(switching(intraday={"auctions": 2}), strategies={"generator": strategy})
    assert values(result.bids, "reserve_offer", generator="gas", direction="up") == approx(
        [3.6, 6.2]
    )
    adjusted = result.tree["intraday/bids/offer_price"].sel(unit="gas").values
    assert adjusted == approx(np.array([[18, 54], [31, 93]]))


@cache
def mitigated():
    scenario = switching(mitigation={"margin": 0.1})
    return simulate(scenario, strategies={"generator": spotlab.strategies.Markup(markup=2)})


def test_reference_prices_follow_them():
    assert values(mitigated().day_ahead, "price") == approx([36 * 1.1, 70 * 1.1])


def test_stored_energy_is_valued_with_them():
    assert [reference_price(switching(days=2), day) for day in (0, 1)] == approx([36, 70])


def test_repeated_offers_move_with_the_published_prices():
    """Gas rises from 36 to 62 tomorrow, and coal to 70, so the store fills up today."""
    store = spotlab.Storage(
        name="store",
        bus="a",
        power_mw=10,
        energy_mwh=10,
        initial_soc_mwh=0,
        charge_efficiency=0.9,
        discharge_efficiency=1,
    )
    scenario = switching(days=2, look_ahead_h=1).replace(storage=[store])
    assert values(simulate(scenario).day_ahead, "dispatch", unit="store")[0] == approx(-10)

    class Unindexed:
        def bid(self, seen):
            return spotlab.Offer(seen.cost_curve.to_mw, seen.cost_curve.price)

    result = simulate(scenario, strategies={"generator": Unindexed()})
    assert values(result.day_ahead, "dispatch", unit="store")[0] == approx(0)


def test_the_look_ahead_keeps_to_the_offer_cap():
    offer = spotlab.Offer([100], [36], fuel_index=2, carbon_index=0.4)
    bids = {"coal": spotlab.Offer([100], [30], carbon_index=1), "gas": offer}
    operator = spotlab.Operator(switching(days=2, look_ahead_h=1, offer_cap=65))
    plan = operator.clear(bids | {"town": spotlab.DemandBid(150)}).plan
    assert plan.book.offer_price[..., 0] == approx(np.array([[30, 36], [65, 62]]))


def test_emission_steps_cut_the_cost_steps():
    steps = {"cost_steps": [(50, 10), (100, 20)], "emission_steps": "2 above 70"}
    coal = unit("coal", 100, emission_t_per_mwh=1, **steps)
    result = simulate(market([40, 60, 80], [coal], rules={"carbon_price": 10}))
    assert values(result.day_ahead, "price") == approx([20, 30, 40])
    assert true_cost(result, "coal") == approx([800, 1000 + 300, 1000 + 600 + 400])


def test_a_cost_that_falls_is_offered_as_its_convex_envelope():
    """True costs are 40 up to the minimum of 20 MW, then 30 up to 60 MW, and 20 above."""
    coal = unit("coal", 100, 10, min_mw=20, emission_t_per_mwh=3)
    coal = coal.replace(emission_steps="2 above 20; 1 above 60")
    rules = {"carbon_price": 10, "mitigation": {"margin": 0}}
    result = simulate(market([20, 60, 100], [coal], rules=rules))
    assert values(result.day_ahead, "price") == approx([25] * 3)
    assert values(result.bids, "no_load_cost") == approx(20 * (40 - 25))
    assert values(result.day_ahead, "cost") == approx([800, 1800, 2800])
    assert true_cost(result, "coal") == approx([800, 2000, 2800])


def test_a_unit_that_pumps_burns_no_fuel():
    pump = unit("pump", 100, 30, min_mw=-50, fuel_profile="gas", fuel_per_mwh=1)
    result = simulate(market([20, 150], [pump, unit("coal", 100, 10)], profiles={"gas": [5, 5]}))
    assert values(result.day_ahead, "price") == approx([10, 35])
    assert true_cost(result, "pump") == approx([-50 * 30, 50 * 35])


def test_what_is_published_holds_no_fuel_use_or_priced_emissions():
    gas = as_published(switching()).generators[1]
    assert (gas.fuel_profile, gas.fuel_per_mwh, gas.emission_t_per_mwh) == (None, None, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rules.carbon_price": -5}, "carbon_price.*0 or more"),
        ({"rules.carbon_price": True}, "carbon_price.*0 or more"),
        ({"rules.carbon_price": "co3"}, "rules.carbon_price.*not among the forecasts"),
        ({"generators.gas.fuel_per_mwh": 1e6}, "fuel_per_mwh.*more than shedding load"),
    ],
)
def test_mistakes_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        switching().with_settings(settings)


def folder(path, carbon_title):
    hours = "\n".join(f"2025-01-0{1 + h // 24} {h % 24:02}:00,150" for h in range(48))
    files = {
        "scenario.toml": 'format_version = 1\ndays = 2\n[rules]\ncarbon_price = "CO2"\n'
        '[forecasts]\nfile = ["load.csv", "prices.csv"]',
        "buses.csv": "name\na",
        "users.csv": "name,bus,load_mw,profile\ntown,a,1,load",
        "generators.csv": "name,bus,max_mw,marginal_cost,fuel_profile,燃料耗率,排放因子\n"
        "coal,a,100,0,煤价,0.3,0.8\ngas,a,100,0,gas,2,0.4",
        "load.csv": f"time,load (MW)\n{hours}",
        "prices.csv": f"日期,煤价(元/吨),gas (EUR/MWh),{carbon_title}\n"
        "2025-01-01,800,200,50\n2025-01-02,900,100,100",
    }
    for name, text in files.items():
        (path / name).write_text(text, encoding="utf-8")
    return path


def test_daily_prices_are_read_with_their_units(tmp_path):
    scenario = spotlab.load(folder(tmp_path, "CO2 (EUR/t)"))
    day = simulate(scenario).day_ahead
    assert values(day, "price") == approx([2 * 200 + 0.4 * 50] * 24 + [0.3 * 900 + 0.8 * 100] * 24)
    spotlab.save_scenario(scenario, tmp_path / "copy")
    assert spotlab.load(tmp_path / "copy").rules.carbon_price == "CO2"


def test_a_carbon_price_per_mwh_is_refused(tmp_path):
    with pytest.raises(InputError, match="a price per MWh, but a price per tonne is needed"):
        spotlab.load(folder(tmp_path, "CO2 (EUR/MWh)"))


TAMPERINGS = {
    mitigation.MITIGATION: [
        Declared(mitigated, "generators", "gas", fuel_per_mwh=1.9),
        Declared(mitigated, "generators", "coal", emission_t_per_mwh=0.9),
    ]
}
