"""DC lines: their flows, losses, prices and rent."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from spotlab import DcLine, Renewable, User, simulate
from spotlab.market.audit import dc_lines, grid
from spotlab.market.audit.money import ledger
from tests.assets.random_assets import ADDITIONS
from tests.assets.test_line_outages import out
from tests.markets import buses, line, market, random_market, unit, values, with_a_full_day
from tests.scenarios.test_pypsa_optimum import HOURS, new_network, optimise
from tests.scenarios.test_pypsa_optimum import pypsa as pypsa  # a fixture
from tests.tampering import Added, Declared


def link(from_bus="b", to_bus="a", **more):
    fields = {"name": "link", "max_mw": 100, "loss": 0.2} | more
    return DcLine(from_bus=from_bus, to_bus=to_bus, **fields)


def two_islands(load, dc_line, coal=10, **more):
    """Coal is at b, and gas and the town are at a."""
    units = [unit("coal", 200, coal, "b"), unit("gas", 200, 30)]
    return market(load, units, buses=buses("ab"), dc_lines=[dc_line], **more)


def dc(result, name, stage="day_ahead"):
    return values(result.tree[f"{stage}/dc_lines"].to_dataset(), name)


@cache
def linked(way=1):
    return simulate(two_islands([40, 120, 80], link(*"ba"[::way])))


@pytest.mark.parametrize("way", [1, -1])
def test_prices_differ_by_the_loss_until_the_line_is_full(way):
    """At 80 MW the line is just full, and the last MW still comes over it."""
    result = linked(way)
    assert dc(result, "flow") == approx(way * np.array([50, 100, 100]))
    assert dc(result, "losses") == approx([10, 20, 20])
    assert values(result.day_ahead, "dispatch", unit="gas") == approx([0, 40, 0])
    assert values(result.day_ahead, "price", bus="a") == approx([12.5, 30, 12.5])
    assert values(result.day_ahead, "price", bus="b") == approx([10, 10, 10])
    assert dc(result, "shadow_price") == approx([0, way * (0.8 * 30 - 10), 0])
    rent = 80 * 30 - 100 * 10
    assert result.statements().at["grid_company", "congestion_rent"] == approx(rent)
    assert result.congestion()["rent"].to_dict() == approx({"link": rent})


def test_the_line_is_explained_drawn_and_exported(tmp_path):
    result = linked()
    free = result.explain("2025-01-01 00:00", "a")
    assert free.marginal[-1] == "DC line link, sending 50.0 MW from b to a and losing 20%"
    assert not free.note
    full = result.explain("2025-01-01 01:00", "a")
    assert full.binding == ("the limit of DC line link, worth 14.00",)
    assert result.plot.grid("2025-01-01 00:00").data[2].name == "DC line"
    assert result.plot.grid().data[2].name == "DC line at a limit"
    assert list(result.plot.congestion().data[0].y[:3]) == approx([0, 14, 0])
    result.export(tmp_path)
    assert list(pd.read_csv(tmp_path / "day_ahead_dc_flow.csv")["link (MW)"]) == [50, 100, 100]


def test_within_an_island_it_takes_what_the_ac_line_cannot():
    result = simulate(two_islands([30, 90, 150], link(), lines=[line("b", "a", 50)]))
    assert dc(result, "flow") == approx([0, 50, 100])
    assert values(result.day_ahead, "flow") == approx([30, 50, 50])
    assert values(result.day_ahead, "price", bus="a") == approx([10, 12.5, 30])
    rents = {"b-a": 2.5 * 50 + 20 * 50, "link": 14 * 100}
    assert result.congestion()["rent"].to_dict() == approx(rents)


@pytest.mark.parametrize("way", [1, -1])
def test_it_does_not_burn_power_at_negative_prices(way):
    """Sending both ways at once would let the farm sell more than the 50 MW that the town takes."""
    farm = Renewable(name="wind", bus="b", capacity_mw=200, profile="wind", marginal_cost=-20)
    more = {"renewables": [farm], "profiles": {"wind": [1]}}
    result = simulate(two_islands([40], link(*"ba"[::way]), **more))
    assert values(result.day_ahead, "dispatch", unit="wind") == approx(50)
    assert values(result.day_ahead, "price") == approx([-25, -20])
    assert dc(result, "flow") == approx(way * 50)
    assert dc(result, "direction_held")


def test_samples_that_are_cleared_after_the_schedule_do_not_burn_power_either():
    farm = Renewable(name="wind", bus="b", capacity_mw=200, profile="wind", marginal_cost=-20)
    rules = {"samples": {"count": 2, "drawn": 2, "clearing": "sequential"}}
    result = simulate(
        two_islands([40], link(), renewables=[farm], profiles={"wind": [1]}, rules=rules)
    )
    flows = result.tree["day_ahead/dc_lines_in_samples"].to_dataset()
    assert values(flows, "flow") == approx([50, 50])
    assert values(flows, "direction_held") == [True, True]


@cache
def obliged(way=1):
    least, most = sorted([way * 50, way * 100])
    dc_line = link(*"ba"[::way], min_mw=least, max_mw=most)
    rules = {"penalties": {"operating_limit": 500}}
    return simulate(two_islands([100, 20], dc_line, coal=40, rules=rules))


@pytest.mark.parametrize("way", [1, -1])
def test_a_minimum_flow_holds_against_the_prices_or_is_missed_at_a_penalty(way):
    result = obliged(way)
    assert dc(result, "flow") == approx([way * 50, way * 25])
    assert dc(result, "shadow_price") == approx([way * (0.8 * 30 - 40), way * -500])
    assert values(result.day_ahead, "price", bus="a") == approx([30, (40 - 500) / 0.8])
    slacks = result.slacks()[["kind", "place", "amount"]].to_numpy().tolist()
    assert slacks == [["minimum DC flow missed", "link", approx(25)]]


def test_an_outage_lowers_both_limits_and_real_time_dispatches_again():
    outages = [out("link", 0.5, 1, 25, forced=True), out("link", 1, 1.5)]
    rules = {"real_time": {"minutes": 30}}
    result = simulate(two_islands([40, 40], link(min_mw=30), outages=outages, rules=rules))
    assert dc(result, "flow") == approx([50, 0])
    assert dc(result, "flow", "real_time") == approx([50, 25, 0, 50])
    assert values(result.real_time, "price", bus="a") == approx([12.5, 30, 30, 12.5])
    assert result.slacks().empty
    assert result.statements().at["grid_company", "congestion_rent"] == approx(-25 * 14 / 2)


@cache
def sampled(clearing="joint"):
    rules = {"samples": {"count": 3, "drawn": 30, "clearing": clearing}}
    return simulate(two_islands([40], link(), errors={"load": {"sigma": 0.2}}, rules=rules))


@pytest.mark.parametrize("clearing", ["joint", "sequential"])
def test_each_sample_has_its_own_flow(clearing):
    result = sampled(clearing)
    load_mw = np.array(values(result.samples, "load"))
    assert np.ptp(load_mw) > 5
    flows = result.tree["day_ahead/dc_lines_in_samples"].to_dataset()
    assert values(flows, "flow") == approx(load_mw / 0.8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_cost_and_prices_are_pypsas(pypsa, seed):
    """A ring with a DC line inside it, and two islands. PyPSA needs a link for each direction."""
    rng = np.random.default_rng(seed)
    names = list("abcde")
    load_mw = {bus: rng.uniform(10, 90, HOURS) for bus in names}
    costs = dict(zip(names, rng.uniform(10, 60, len(names)), strict=True))
    lines = [line("a", "b", 30, 0.1), line("b", "c", 40, 0.2), line("c", "a", 25, 0.15)]
    links = [
        link("a", "c", name="inside", max_mw=20, loss=0.03 * (seed % 2)),
        link("c", "d", name="both", max_mw=60, min_mw=-40, loss=0.05),
        link("e", "b", name="one_way", max_mw=50, min_mw=5, loss=0.1),
    ]
    result = simulate(
        market(
            np.zeros(HOURS),
            [unit(f"g_{bus}", 140, cost, bus) for bus, cost in costs.items()],
            buses=buses(names),
            lines=lines,
            dc_lines=links,
            users=[User(name=f"u_{bus}", bus=bus, load_mw=1, profile=bus) for bus in names],
            profiles=load_mw,
        )
    )

    n = new_network(pypsa)
    n.add("Bus", names)
    for bus in names:
        n.add("Generator", f"g_{bus}", bus=bus, p_nom=140, marginal_cost=costs[bus])
        n.add("Load", f"u_{bus}", bus=bus, p_set=pd.Series(load_mw[bus], n.snapshots))
    for ac in lines:
        n.add("Line", ac.name, bus0=ac.from_bus, bus1=ac.to_bus, x=ac.reactance, s_nom=ac.rating_mw)
    for row in links:
        forward = {"p_nom": row.max_mw, "p_min_pu": max(row.lowest_mw, 0) / row.max_mw}
        backward = {"p_nom": max(-row.lowest_mw, 0)}
        for bus0, bus1, limits in (
            (row.from_bus, row.to_bus, forward),
            (row.to_bus, row.from_bus, backward),
        ):
            name = f"{row.name} from {bus0}"
            n.add("Link", name, bus0=bus0, bus1=bus1, efficiency=1 - row.loss, **limits)
    optimise(n)
    assert result.summary.cost == approx(n.objective)
    theirs = n.buses_t.marginal_price[names].to_numpy()
    assert result.day_ahead["price"].values == approx(theirs, abs=1e-5)


TAMPERINGS = {
    dc_lines.DC_FLOW_LIMIT: [
        Declared(linked, "dc_lines", "link", max_mw=90),
        Added(obliged, "day_ahead/dc_lines/flow_shortage", 1, -1),
    ],
    dc_lines.DC_LOSSES: [Added(linked, "day_ahead/dc_lines/losses", 0, 1)],
    dc_lines.DC_SHADOW_PRICE: [Declared(linked, "dc_lines", "link", max_mw=110)],
    dc_lines.PRICE_ACROSS_DC_LINE: [
        Added(linked, "day_ahead/dc_lines/shadow_price", 1, 1),
        Added(sampled, "day_ahead/samples/energy_price", (0, 0, 0), 1),
    ],
    grid.BALANCE: [
        Added(linked, "day_ahead/dc_lines/flow", 0, 1),
        Added(sampled, "day_ahead/dc_lines_in_samples/flow", (0, 1), 1),
    ],
    ledger.CONGESTION_RENT: [Added(linked, "settlement/payment", (1, -2, slice(1, 3)), [1, -1])],
}


@pytest.mark.slow
def test_sequential_samples_keep_the_flows_that_energy_was_priced_on():
    """This schedule loses power round a loop, and its samples would rather that it dumped it."""
    scenario = random_market(1046, days=2, periods=8)
    for add in ADDITIONS.values():
        scenario = add(scenario, 1046, 0.5)
    one_stage = {"days": 1, "rules.intraday": False, "rules.real_time": False}
    scenario = with_a_full_day(scenario, 1046).with_settings(one_stage)
    assert scenario.rules.samples.clearing == "sequential" and len(scenario.dc_lines) == 2
    assert simulate(scenario).findings == []
