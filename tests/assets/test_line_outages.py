"""Lines that are opened or derated, and sections whose limits follow a profile."""

from datetime import timedelta
from functools import cache

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import spotlab
from spotlab import InputError, Outage, Section, User, simulate
from spotlab.market.audit import grid, security
from spotlab.market.clearing import sced
from tests.assets.random_grid import with_a_changing_grid
from tests.markets import START, buses, line, market, random_market, unit, values, with_a_full_day
from tests.tampering import Added, Declared
from tests.test_running import same, stop_after


def out(name, start_h, end_h, available_mw=0, forced=False):
    start, end = START + timedelta(hours=start_h), START + timedelta(hours=end_h)
    return Outage(line=name, start=start, end=end, available_mw=available_mw, forced=forced)


def triangle(load, *outages, **more):
    """Two thirds of what coal at b sends to the town at a go directly, and a third by way of c."""
    fields = {
        "buses": buses("abc"),
        "lines": [line("b", "a", 80), line("b", "c", 50), line("c", "a")],
        "outages": outages,
    }
    return market(load, [unit("coal", 200, 10, "b"), unit("gas", 200, 30)], **fields | more)


@cache
def maintained():
    return simulate(triangle([90] * 4, out("b-a", 1, 2), out("b-a", 2.5, 2.75, 40)))


def test_an_open_line_sends_power_round_and_a_derated_one_binds_sooner():
    day = maintained().day_ahead
    assert values(day, "line_open", line="b-a") == [False, True, False, False]
    assert values(day, "dispatch", unit="coal") == approx([90, 50, 60, 90])
    assert values(day, "flow", line="b-a") == approx([60, 0, 40, 60])
    prices = [[10, 10, 10], [30, 10, 30], [30, 10, 20], [10, 10, 10]]
    assert day["price"].values == approx(np.array(prices))
    assert values(day, "shadow_price", limit="b-c") == approx([0, 20, 0, 0])
    assert values(day, "shadow_price", limit="b-a") == approx([0, 0, 30, 0])


def test_the_tables_and_explanations_use_each_periods_shift_factors():
    result = maintained()
    assert result.congestion()["rent"].to_dict() == approx({"b-a": 30 * 40, "b-c": 20 * 50})
    parts = result.congestion_by_limit()
    assert parts.sel(bus="b", limit="b-c").values == approx([0, -20, 0, 0])
    assert parts.sum("limit").values == approx(result.day_ahead["congestion_price"].values)
    explanation = result.explain("2025-01-01 01:00", "b")
    assert explanation.congestion == approx({"b-c": -20})
    assert "the outage of b-a" in explanation.binding[0]
    assert [trace.name for trace in result.plot.grid("2025-01-01 01:00").data][2] == "open"


def test_each_island_of_a_split_grid_has_its_own_price():
    """Bus b has coal and no load, c has load and no unit, and d has nothing at all."""
    scenario = market(
        [60] * 4,
        [unit("coal", 200, 10, "b"), unit("gas", 200, 30)],
        buses=buses("abcd"),
        lines=[line("a", "b"), line("a", "c"), line("a", "d")],
        users=[User(name="town", bus="a", load_mw=60), User(name="village", bus="c", load_mw=5)],
        outages=[out("a-b", 1, 2), out("a-c", 2, 3), out("a-d", 3, 4)],
        rules={"penalties": {"shortage": 1000}},
    )
    result = simulate(scenario)
    day = result.day_ahead
    prices = [[10, 10, 10, 10], [30, 10, 30, 30], [10, 10, 1000, 10], [10, 10, 10, 0]]
    assert day["energy_price"].values == approx(np.array(prices))
    assert not day["congestion_price"].any()
    assert values(day, "dispatch", unit="coal") == approx([65, 0, 60, 65])
    assert values(day, "shortage", user="village") == approx([0, 0, 5, 0])
    assert "bus c's island a price of its own" in str(result.explain("2025-01-01 02:00", "c"))


@cache
def secured():
    """Three equal lines of 50 MW. One is out in hour 1, two in hour 2, and one is derated in 3."""
    lines = [line("b", "a", 50, emergency_mw=60).replace(name=name) for name in "xyz"]
    outages = out("x", 1, 3), out("y", 2, 3), out("z", 3, 4, 45)
    rules = {"security": "n-1"}
    return simulate(triangle([150] * 4, *outages, buses=buses("ab"), lines=lines, rules=rules))


def test_security_covers_the_lines_that_are_left():
    result = secured()
    assert values(result.day_ahead, "dispatch", unit="coal") == approx([120, 60, 50, 90])
    assert result.day_ahead["price"].values == approx(np.array([[30, 10]] * 4))
    assert result.congestion()["rent"].sum() == approx(20 * (120 + 60 + 50 + 90))
    assert "While other lines are out, N-1 security skips these for the same reason: z." in (
        result.summary.warnings
    )


def mesh(**rules):
    """Two days on a ring with a chord and a phase shifter, and a spur to e."""
    lines = [
        line("a", "b", 70, emergency_mw=90),
        line("b", "c", 60, 0.2, phase_shift_deg=2),
        line("c", "d", 50, 0.15),
        line("d", "a", 80, 0.12),
        line("a", "c", 45, 0.3, emergency_mw=70),
        line("d", "e", 30),
    ]
    offers = {"a": 47, "b": 11, "c": 23, "d": 37, "e": 5}
    loads = {"a": 1, "c": 0.4, "d": 0.7, "e": 0.1}
    return market(
        [61, 113, 157] * 2,
        [unit(f"g_{bus}", 170, cost, bus) for bus, cost in offers.items()],
        days=2,
        buses=buses("abcde"),
        lines=lines,
        sections=[Section(name="cut", lines={"a-b": -1, "a-c": -1, "d-a": 1}, max_mw=100)],
        users=[User(name=f"u_{b}", bus=b, load_mw=mw, profile="load") for b, mw in loads.items()],
        rules=rules,
    )


def without(scenario, name):
    def remaining(section):
        return section.replace(lines={k: v for k, v in section.lines.items() if k != name})

    lines = [row for row in scenario.lines if row.name != name]
    return scenario.replace(lines=lines, sections=list(map(remaining, scenario.sections)))


def assert_same_day(ours, theirs, stage, day):
    ours, theirs = (result.tree[stage].to_dataset() for result in (ours, theirs))
    periods = ours.sizes["time"] // 2
    today = {"time": slice(day * periods, (day + 1) * periods)}
    for name in ("dispatch", "flow", "section_flow", "price", "energy_price", "congestion_price"):
        expected = theirs[name].reindex_like(ours[name], fill_value=0)
        assert ours[name][today].values == approx(expected[today].values, abs=1e-6), name


SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("a-c", {"security": "n-1"}),
        ("d-e", {}),
        pytest.param("a-b", {"real_time": {"minutes": 30}}, marks=SLOW),
        pytest.param("b-c", {"security": "n-1", "intraday": {"auctions": 2}}, marks=SLOW),
        pytest.param("d-e", {"security": "n-1", "real_time": {"minutes": 30}}, marks=SLOW),
    ],
    ids=str,
)
def test_a_day_with_a_line_out_is_a_day_without_that_line(name, rules):
    intact = mesh(**rules)
    ours = simulate(intact.replace(outages=[out(name, 3, 6)]))
    expected = [simulate(intact), simulate(without(intact, name))]
    assert (expected[0].day_ahead["price"] != expected[1].day_ahead["price"]).any()
    for stage in {"day_ahead", *rules} - {"security"}:
        for day, theirs in enumerate(expected):
            assert_same_day(ours, theirs, stage, day)
    parts = (result.congestion_by_limit()[3:] for result in (ours, expected[1]))
    xr.testing.assert_allclose(*xr.align(*parts, join="outer", fill_value=0), atol=1e-6)


def test_real_time_learns_of_a_forced_outage_when_it_begins():
    scenario = triangle(
        [90] * 2, out("b-a", 0.5, 1.5, forced=True), rules={"real_time": {"minutes": 30}}
    )
    result = simulate(scenario)
    assert values(result.day_ahead, "dispatch", unit="coal") == approx([90, 90])
    assert values(result.real_time, "dispatch", unit="coal") == approx([90, 50, 50, 90])
    assert values(result.real_time, "price", bus="a") == approx([10, 30, 30, 10])
    # The grid company buys back 60 MW of b-a for an hour, and sells 20 MW more over b-c.
    assert result.statements().at["grid_company", "congestion_rent"] == approx(20 * (20 - 60))


@pytest.mark.parametrize("rules", [{}, {"imbalance": True}], ids=str)
def test_without_real_time_a_forced_outage_waits_for_the_next_clearing_and_is_warned_of(rules):
    result = simulate(triangle([90] * 4, out("b-a", 1, 3, forced=True), days=2, rules=rules))
    assert values(result.day_ahead, "flow", line="b-a") == approx([60, 60, 0, 60])
    assert any("sent 60 MWh more over b-a" in warning for warning in result.summary.warnings)


def test_the_look_ahead_sees_a_planned_outage():
    """Gas must give 40 MW when the second day begins, and can rise by only 25 MW an hour."""
    scenario = triangle([90] * 4, out("b-a", 2, 3), days=2, rules={"look_ahead_h": 1})
    scenario = scenario.with_settings({"generators.gas.ramp_up_mw_per_h": 25})
    assert values(simulate(scenario).day_ahead, "dispatch", unit="gas") == approx([0, 15, 40, 0])


def test_a_trader_plans_around_a_forced_outage_that_is_under_way():
    """Imports land at b, and cost less than gas. Only 50 MW of them can then reach the town."""
    scenario = triangle(
        [90] * 2,
        out("b-a", -1, 1, forced=True),
        tie_lines=[spotlab.TieLine(name="tie", bus="b", trader="trader", max_mw=200)],
        senders=[spotlab.Sender(name="far", tie_line="tie", capacity_mw=200, marginal_cost=5)],
        rules={"inter_provincial": {"publish": "today"}},
        strategies={"trader": {"name": "bilevel", "samples": {"count": 1}}},
    )
    assert values(simulate(scenario).day_ahead, "dispatch", unit="tie") == approx([50, 90])


def test_the_warm_search_commits_for_an_outage_inside_an_hour(monkeypatch):
    monkeypatch.setattr(sced, "_SMALL", 0)
    scenario = triangle([90] * 4, out("b-a", 0.5, 1.5), out("b-c", 1, 1.5), period_minutes=30)
    gas = unit("gas", 200, 30, min_mw=20, start_cost=100, initial_on=False)
    day = simulate(scenario.replace(generators=[scenario.generators[0], gas])).day_ahead
    assert values(day, "dispatch", unit="gas") == approx([0, 40, 90, 0])


@SLOW
def test_the_model_holds_only_the_topologies_at_hand():
    names = [row.name for row in mesh().lines]
    outages = [out(names[k % 6], 2 * k, 2 * k + 1 + k % 4) for k in range(24)]
    scenario = mesh(security="n-1", real_time={"minutes": 60, "look_ahead_h": 2})
    simulation = spotlab.Simulation(scenario.replace(outages=outages, days=16, repeat_series=True))
    rows = []
    for _ in range(16):
        simulation.step()
        engines = simulation._operator.engines
        rows.append(sum(len(engine._runs.model.program.rhs) for engine in engines))
        assert all(len(engine.shape()[0].topologies) <= 5 for engine in engines)
    assert max(rows[8:]) <= max(rows[:8])


@SLOW
@pytest.mark.parametrize("seed", [0, 2])
def test_a_changing_grid_resumes_to_the_same_numbers(seed, tmp_path):
    scenario = with_a_changing_grid(random_market(seed, days=3), seed, chance=1)
    scenario = with_a_full_day(scenario, seed).with_settings({"rules.intervals": False})
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, out=tmp_path, on_day=stop_after(1 + seed % 2))
    same(simulate(scenario, out=tmp_path, resume=True), simulate(scenario))
    assert spotlab.open_result(tmp_path).audit() == []


def corridor(least, most, **more):
    """All that coal sends lies between two profiles in MW."""
    limits = {"min_mw": 1, "max_mw": 1, "min_profile": "least", "max_profile": "most"}
    section = Section(name="corridor", lines={"b-a": 1, "b-c": 1}, **limits)
    profiles = {"least": least, "most": most}
    return triangle([90] * len(most), sections=[section], profiles=profiles, **more)


@cache
def limited_by_period():
    return simulate(corridor([0, 0, -10], [100, 70, 20], rules={"real_time": {"minutes": 60}}))


def test_a_sections_maximum_follows_its_profile():
    for stage in (limited_by_period().day_ahead, limited_by_period().real_time):
        assert values(stage, "section_flow") == approx([90, 70, 20])
        assert values(stage, "shadow_price", limit="corridor") == approx([0, 20, 20])
        assert values(stage, "price", bus="a") == approx([10, 30, 30])


def test_a_sections_minimum_follows_its_profile_and_has_a_slack():
    scenario = corridor([0, 40, 100], [100] * 3).with_settings({"generators.gas.marginal_cost": 4})
    result = simulate(scenario)
    assert values(result.day_ahead, "section_flow") == approx([0, 40, 90])
    assert values(result.day_ahead, "shadow_price", limit="corridor")[1] == approx(4 - 10)
    slacks = result.slacks()[["kind", "amount"]].to_numpy().tolist()
    assert slacks == [["section below its minimum", approx(10)]]


def test_a_minimum_above_the_maximum_in_one_period_is_refused():
    with pytest.raises(InputError, match=r"(?s)row 1.*min_profile.*50 MW is above.*40 MW.*01:00"):
        corridor([0, 50], [100, 40])
    factors = {"min_mw": 10, "max_mw": 1, "max_profile": "most"}
    assert Section(name="in_mw", lines={"b-a": 1}, **factors).min_mw == 10


class WithoutOutages:
    """The result stays as it is, and its scenario loses the outages that derate, or that open."""

    def __init__(self, honest, derating):
        self.honest = honest
        self._derating = derating

    def tampered(self):
        result = self.honest()
        kept = [o for o in result.scenario.outages if (o.available_mw > 0) != self._derating]
        return result.scenario.replace(outages=kept), result.tree


TAMPERINGS = {
    grid.OPEN_LINES: [Added(maintained, "day_ahead/line_open", 0, True)],
    grid.FLOW_FOLLOWS_REACTANCE: [WithoutOutages(maintained, derating=False)],
    grid.CONGESTION_PRICE: [WithoutOutages(maintained, derating=False)],
    grid.SHADOW_PRICE: [WithoutOutages(maintained, derating=True)],
    grid.FLOW_LIMIT: [Declared(limited_by_period, "sections", "corridor", max_mw=0.9)],
    security.SHADOW_PRICE_AFTER_AN_OUTAGE: [WithoutOutages(secured, derating=True)],
}
