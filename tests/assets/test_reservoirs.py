"""Reservoirs and cascades, worked by hand and set beside PyPSA."""

import json
import logging
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab import InputError, Renewable, Reservoir, simulate
from spotlab.experiments.counterfactuals import Counterfactuals
from spotlab.market.audit import reservoirs
from spotlab.results.io.serialisation import from_plain, to_plain
from tests.markets import buses, line, market, unit, values
from tests.tampering import Added, Declared

THERMAL = [unit("gas", 100, 30), unit("oil", 200, 90)]


def lake(load, *, days=1, more=None, dam=None, **columns):
    """A dam of 100 MW at 5 per MWh, beside 100 MW of gas at 30 and oil at 90."""
    units = [unit("dam", 100, 5, reservoir="lake", **dam or {}), *THERMAL]
    rows = [Reservoir(name="lake", **columns)]
    return market(load, units, days=days, reservoirs=rows, repeat_series=True, **more or {})


def water(result, name, stage="day_ahead", reservoir="lake"):
    return result.tree[f"{stage}/reservoirs/{name}"].sel(reservoir=reservoir).values.tolist()


@cache
def daily_pond():
    return simulate(lake([80, 80, 170, 170], max_mwh=500, inflow_mw=25))


def test_by_default_a_day_spends_its_inflow_where_it_is_worth_most():
    result = daily_pond()
    assert values(result.day_ahead, "dispatch", unit="dam")[:2] == approx([0, 0])
    assert water(result, "level")[1::2] == approx([300, 250])
    assert values(result.day_ahead, "price") == approx([30, 30, 90, 90])
    assert "the water in reservoir lake, worth 85.00" in str(
        result.explain("2025-01-01 02:00", "a")
    )


def test_a_full_reservoir_runs_early_and_its_water_is_worth_more_afterwards():
    """It can hold 30 of the first 80 MWh. The other 50 displace gas, and 30 + 40 displace oil."""
    result = simulate(lake([60, 60, 190], max_mwh=30, initial_mwh=0, inflow_mw=40))
    dam_mw = values(result.day_ahead, "dispatch", unit="dam")
    assert [sum(dam_mw[:2]), dam_mw[2]] == approx([50, 70])
    assert water(result, "value") == approx([25, 25, 85])


@cache
def flood():
    return simulate(lake([50, 50, 50], max_mwh=100, initial_mwh=0, inflow_mw=90))


def test_water_is_spilled_only_once_the_reservoir_is_full_and_is_then_worth_nothing():
    assert water(flood(), "level") == approx([40, 80, 100])
    assert water(flood(), "spill") == approx([0, 0, 20])
    assert values(flood().day_ahead, "price") == approx([5] * 3)


def test_levels_are_drawn_and_exported(tmp_path):
    (drawn,) = flood().plot.reservoirs().data
    assert drawn.y[:3] == approx([40, 80, 100])
    flood().export(tmp_path)
    table = pd.read_csv(tmp_path / "day_ahead_reservoir_level.csv")
    assert table["lake (MWh)"].tolist() == approx([40, 80, 100])


@cache
def valued():
    return simulate(lake([80, 150] * 3, days=3, max_mwh=500, initial_mwh=120, water_value=45))


@pytest.mark.parametrize(
    "rules",
    [{}, {"rules.real_time": {"minutes": 30, "look_ahead_h": 1}}, {"rules.intraday.auctions": 2}],
    ids=str,
)
def test_a_water_value_sets_the_price_and_the_level_carries_from_day_to_day(rules):
    """Water costs 5 + 45, between gas and oil. The third day finds only 20 MWh left."""
    result = simulate(valued().scenario.with_settings(rules))
    assert result.daily["energy"].sel(unit="dam").values == approx([50, 50, 20])
    assert values(result.day_ahead, "price") == approx([30, 50, 30, 50, 30, 90])


def test_real_time_follows_more_load_at_the_water_value_while_there_is_water_to_spare():
    more = {
        "rules": {"real_time": {"minutes": 60, "look_ahead_h": 1}},
        "actuals": {"load": [170] * 3},
    }
    result = simulate(lake([150] * 3, more=more, max_mwh=5000, water_value=45))
    assert values(result.real_time, "dispatch", unit="dam") == approx([70] * 3)
    assert values(result.real_time, "price") == approx([50] * 3, abs=0.011)


@cache
def busy_morning(first_hour_mw):
    """The plan keeps all 140 MWh for the evening. The first hour then turns out higher."""
    load = [80, 80, 80, 80, 170, 170]
    more = {
        "rules": {"real_time": {"minutes": 60, "look_ahead_h": 1}},
        "actuals": {"load": [first_hour_mw, *load[1:]]},
    }
    return simulate(lake(load, more=more, max_mwh=200, initial_mwh=140, target_mwh=0))


def test_real_time_spends_the_evenings_water_only_to_avoid_shedding():
    kept = busy_morning(150).real_time
    assert values(kept, "dispatch", unit="dam") == approx([0, 0, 0, 0, 70, 70])
    short = busy_morning(330)
    assert values(short.real_time, "dispatch", unit="dam")[0] == approx(30)
    assert water(short, "borrowed", "real_time")[0] == approx(30)
    assert short.summary.unserved_mwh == 0


def test_a_rule_curve_sets_each_days_final_level():
    more = {"profiles": {"curve": [0.4, 0.4, 0.1, 0.1]}}
    scenario = lake(
        [150] * 4, days=2, more=more, max_mwh=200, target_mwh=200, target_profile="curve"
    )
    assert water(simulate(scenario), "level")[1::2] == approx([80, 20])


@cache
def dry():
    """The dam must give 2 × 30 MWh, and has 40."""
    dam = {"min_mw": 30, "must_run": True}
    return simulate(lake([50, 50], dam=dam, max_mwh=100, initial_mwh=40))


def test_water_that_is_not_there_and_a_missed_target_are_reported():
    amounts = dry().slacks().groupby("kind")["amount"].sum()
    assert amounts.to_dict() == approx({"reservoir overdrawn": 20, "reservoir target missed": 40})


@pytest.mark.parametrize("stage", ["day_ahead", "real_time"])
def test_water_is_missing_only_once_the_reservoir_is_empty(stage):
    dam = {"min_mw": 30, "must_run": True}
    more = {"rules": {"real_time": {"minutes": 60, "look_ahead_h": 2}}}
    result = simulate(lake([50] * 4, dam=dam, more=more, max_mwh=100, initial_mwh=70))
    assert water(result, "level", stage) == approx([40, 10, 0, 0])
    assert water(result, "missing", stage) == approx([0, 0, 20, 30])


def river(load, delay_h, days=1, **more):
    """The upper lake has 60 MWh to spend. Each gives 2 MWh more at a plant that cannot store."""
    units = [unit("upper", 60, 0, reservoir="lake"), unit("lower", 200, 0, reservoir="weir")]
    rows = [
        Reservoir(
            name="lake",
            max_mwh=60,
            initial_mwh=60,
            target_mwh=0,
            downstream="weir",
            delay_h=delay_h,
            downstream_ratio=2,
        ),
        Reservoir(name="weir", max_mwh=0),
    ]
    return market(load, [*units, *THERMAL], days=days, reservoirs=rows, repeat_series=True, **more)


@cache
def two_plants():
    return simulate(river([80, 80, 80, 300], delay_h=2))


def test_the_upper_plant_runs_early_so_that_its_water_reaches_the_lower_one_at_the_peak():
    """Released at 01:00, a MWh earns 30 + 2 × 90. At the peak itself it would earn only 90."""
    day = two_plants().day_ahead
    assert values(day, "dispatch", unit="upper") == approx([0, 60, 0, 0])
    assert values(day, "dispatch", unit="lower") == approx([0, 0, 0, 120])
    assert values(day, "price") == approx([30, 30, 30, 90])
    assert water(two_plants(), "on_its_way", reservoir="weir") == approx([0, 120, 120, 0])


@pytest.mark.parametrize(
    ("rules", "lower_mw"),
    [({}, [0, 0, 0, 60, 60, 0]), ({"real_time": {"minutes": 30}}, [0] * 7 + [120, 120, 0, 0, 0])],
    ids=["hourly", "real time"],
)
def test_water_on_its_way_at_midnight_arrives_on_the_next_day(rules, lower_mw):
    """Only the first day's last hour has load to serve. The water then takes 2.5 hours."""
    result = simulate(river([0, 300, 0, 0, 0, 0], delay_h=2.5, days=3, rules=rules))
    stage = "real_time" if rules else "day_ahead"
    assert water(result, "spill", stage, "weir") == approx(lower_mw, abs=1e-6)


def test_kept_water_is_worth_its_value_at_every_plant_on_its_way():
    """10 here and 2 × 20 below make 50. Released, it keeps the 40, so it costs 10 to run."""
    units = [unit("upper", 100, 0, reservoir="lake"), unit("lower", 100, 0, reservoir="pond")]
    rows = [
        Reservoir(name="lake", max_mwh=900, water_value=10, downstream="pond", downstream_ratio=2),
        Reservoir(name="pond", max_mwh=900, water_value=20),
    ]
    result = simulate(market([50, 150], [*units, *THERMAL], reservoirs=rows))
    assert values(result.day_ahead, "price") == approx([10, 20])
    assert water(result, "value") == approx([50, 50])


@pytest.mark.parametrize("clearing", ["joint", "sequential"])
def test_samples_pay_for_the_water_that_they_deploy(clearing):
    """The dam is marginal whatever the wind, so every price is its offer plus the water value."""
    more = {
        "renewables": [Renewable(name="wind", bus="a", capacity_mw=40, profile="wind")],
        "profiles": {"wind": [0.5] * 2},
        "errors": {"wind": {"sigma": 0.3}},
        "rules": {"samples": {"count": 3, "drawn": 30, "clearing": clearing}},
    }
    result = simulate(lake([170, 170], more=more, max_mwh=900, water_value=45))
    assert values(result.day_ahead, "price") == approx([50, 50])
    assert result.samples["price"].values == approx(50)
    assert "reservoir lake, worth 45.00" in str(result.explain("2025-01-01 00:00", "a"))


def test_a_checkpoint_holds_the_water_that_is_on_its_way():
    scenario = river([0, 300, 250, 250], delay_h=1.5, days=2)
    first_day = spotlab.Simulation(scenario)
    first_day.step()
    resumed = spotlab.Simulation(scenario)
    resumed.restore(from_plain(json.loads(json.dumps(to_plain(first_day.checkpoint())))))
    blocks = []
    resumed.on_block = blocks.append
    resumed.step()
    lower = [generator.name for generator in scenario.generators].index("lower")
    assert blocks[0].arrays["day_ahead/dispatch"][0, :, lower] == approx([60, 60])
    assert resumed.notes().findings == []


def test_a_counterfactual_begins_each_day_with_the_water_that_was_left():
    """At cost, the three days' prices are those that were cleared: 50, 50 and 90 at the peak."""
    expected = (80 * 30 * 3 + 150 * (50 + 50 + 90)) / (230 * 3)
    assert Counterfactuals(valued(), None).competitive_price() == approx(expected)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"reservoirs.weir.downstream": "lake"}, "downstream: water would flow in a circle"),
        ({"reservoirs.lake.downstream": "wier"}, "'wier' is not among the reservoirs"),
        ({"generators.lower.reservoir": None}, "row 2, column name: no generator draws on it"),
        ({"reservoirs.lake.initial_mwh": 70}, "initial_mwh: must lie between"),
        ({"reservoirs.lake.target_mwh": 70}, "target_mwh: 70 is above max_mwh"),
        ({"reservoirs.lake.water_value": 1e4}, "worth more than serving load"),
        ({"reservoirs.weir.delay_h": 1}, "downstream: is needed"),
        ({"generators.upper.min_mw": -5}, "cannot pump"),
    ],
)
def test_contradictory_tables_are_refused(change, said):
    with pytest.raises(InputError) as refused:
        river([80], delay_h=1).with_settings(change)
    assert said in str(refused.value)


@pytest.mark.slow
def test_cost_and_prices_match_pypsa_on_a_congested_triangle():
    """A daily limit is PyPSA's e_sum_max. A cascade is its stores, joined by links."""
    pypsa = pytest.importorskip("pypsa")
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(1)
    load_mw = rng.uniform(120, 330, 12)
    inflow_mw = rng.uniform(10, 70, 12)

    network = pypsa.Network(snapshots=pd.RangeIndex(12))
    network.add("Bus", ["a", "b", "c", "lake", "pond", "sea"])
    for start, end, rating_mw in (("b", "a", 110), ("b", "c", 500), ("c", "a", 500)):
        network.add("Line", start + end, bus0=start, bus1=end, x=0.1, s_nom=rating_mw)
    network.add("Load", "town", bus="a", p_set=load_mw)
    network.add("Generator", "gas", bus="c", p_nom=100, marginal_cost=30)
    network.add("Generator", "oil", bus="a", p_nom=300, marginal_cost=90)
    network.add("Generator", "weir", bus="b", p_nom=50, marginal_cost=3, e_sum_max=200)
    network.add("Load", "inflow", bus="lake", p_set=-inflow_mw)
    network.add("Store", "sea", bus="sea", e_nom=1e6)
    for name, size_mwh, below, ratio, bus, mw, cost in (
        ("lake", 80, "pond", 1.5, "b", 55, 1),
        ("pond", 40, "sea", 1, "c", 70, 2),
    ):
        final_share = [0] * 11 + [0.5]
        network.add(
            "Store", name, bus=name, e_nom=size_mwh, e_initial=size_mwh / 2, e_min_pu=final_share
        )
        network.add("Link", f"{name} spill", bus0=name, bus1=below, p_nom=1e4, efficiency=ratio)
        network.add(
            "Link",
            f"{name} plant",
            bus0=name,
            bus1=bus,
            bus2=below,
            efficiency2=ratio,
            p_nom=mw,
            marginal_cost=cost,
        )
    network.optimize(log_to_console=False)
    logging.disable(logging.NOTSET)

    units = [
        unit("gas", 100, 30, "c"),
        unit("oil", 300, 90),
        unit("weir", 50, 3, "b", daily_energy_mwh=200),
        unit("upper", 55, 1, "b", reservoir="lake"),
        unit("lower", 70, 2, "c", reservoir="pond"),
    ]
    rows = [
        Reservoir(
            name="lake",
            max_mwh=80,
            inflow_mw=1,
            inflow_profile="in",
            downstream="pond",
            downstream_ratio=1.5,
        ),
        Reservoir(name="pond", max_mwh=40),
    ]
    grid = {"buses": buses("abc"), "lines": [line("b", "a", 110), line("b", "c"), line("c", "a")]}
    result = simulate(market(load_mw, units, reservoirs=rows, profiles={"in": inflow_mw}, **grid))
    assert result.summary.cost == approx(network.objective, rel=1e-8)
    expected = network.buses_t.marginal_price[["a", "b", "c"]].to_numpy()
    assert result.day_ahead["price"].values == approx(expected)


def borrowing():
    return busy_morning(330)


TAMPERINGS = {
    reservoirs.WATER_BALANCE: [
        Declared(daily_pond, "reservoirs", "lake", inflow_mw=24),
        Declared(two_plants, "reservoirs", "lake", delay_h=1),
        Added(dry, "day_ahead/reservoirs/missing", 1, 1),
    ],
    reservoirs.WATER_ON_ITS_WAY: [Added(two_plants, "day_ahead/reservoirs/on_its_way", (1, 1), 1)],
    reservoirs.RESERVOIR_LEVEL: [Declared(flood, "reservoirs", "lake", max_mwh=90)],
    reservoirs.RESERVOIR_TARGET: [Declared(daily_pond, "reservoirs", "lake", target_mwh=260)],
    reservoirs.WATER_KEPT_FOR_LATER: [Added(borrowing, "real_time/reservoirs/borrowed", 1, -9)],
    reservoirs.WATER_VALUE: [
        Declared(valued, "reservoirs", "lake", water_value=40),
        Added(daily_pond, "day_ahead/reservoirs/value", 1, 1),
    ],
    reservoirs.COST_OF_RELEASE: [
        Added(two_plants, "day_ahead/reservoirs/opportunity_cost", (0, 0), 1)
    ],
}
