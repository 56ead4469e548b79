import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import spotlab
from spotlab import simulate
from tests.markets import PGLIB, buses, line, market, unit, values


def flow_matrix(scenario, without=None):
    """Flows per MW injected at each bus, solved anew from the grid without one line."""
    names = [bus.name for bus in scenario.buses]
    ends = np.array([[(b == x.from_bus) - (b == x.to_bus) for b in names] for x in scenario.lines])
    by_angle = ends * [[(x is not without) / x.reactance] for x in scenario.lines]
    grid = ends.T @ by_angle
    return (
        by_angle @ np.linalg.pinv(grid, rcond=1e-10)
        if np.linalg.matrix_rank(grid) == len(names) - 1
        else None
    )


@pytest.mark.parametrize(("case", "margin"), [("case5_pjm", 1.0), ("case39_epri", 1.5)])
def test_n1_matches_removing_each_line(case, margin):
    scenario = spotlab.load(PGLIB / f"opf/pglib_opf_{case}.m", {"rules.security": "n-1"})
    scenario = scenario.replace(
        lines=[x.replace(emergency_mw=margin * x.rating_mw) for x in scenario.lines]
    )
    names, units = [bus.name for bus in scenario.buses], scenario.generators
    at = np.array([[g.bus == name for g in units] for name in names], float)
    load = np.array([sum(u.load_mw for u in scenario.users if u.bus == name) for name in names])
    rating, rows, limits = np.array([x.rating_mw for x in scenario.lines]), [], []
    for lost in (None, *scenario.lines):
        if (flows := flow_matrix(scenario, lost)) is not None:
            for sign in (1, -1):
                rows.append(sign * flows @ at)
                limits.append(rating * (margin if lost else 1) + sign * flows @ load)
    prices, bounds = [g.cost_curve[0].price for g in units], [(g.min_mw, g.max_mw) for g in units]
    best = linprog(
        prices, np.vstack(rows), np.concatenate(limits), [np.ones(len(units))], [load.sum()], bounds
    )

    result = simulate(scenario)
    assert values(result.day_ahead, "dispatch") == approx(best.x, abs=1e-4)
    assert (
        result.summary.cost
        > 1.001 * simulate(scenario.with_settings({"rules.security": "none"})).summary.cost
    )
    parts = result.congestion_by_limit().sum("limit")
    np.testing.assert_allclose(parts, result.day_ahead["congestion_price"], atol=1e-6)


def test_the_binding_outage_is_named_and_radial_lines_are_listed():
    lines = [line("b", "a", 60), line("b", "a", 90).replace(name="twin"), line("c", "b")]
    units = [unit("far", 200, 10, "c"), unit("near", 200, 40)]
    result = simulate(
        market(100, units, buses=buses("abc"), lines=lines, rules={"security": "n-1"})
    )
    assert values(result.day_ahead, "dispatch") == approx([60, 40])
    assert result.explain("2025-01-01", "c").congestion == approx({"b-a after losing twin": -30})
    assert result.summary.warnings[0].endswith("splits the grid: c-b.")
