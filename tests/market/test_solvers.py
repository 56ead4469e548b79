"""Solvers other than HiGHS. One that is not installed is skipped."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab import simulate
from spotlab.market.solving import other
from spotlab.market.solving.other import OtherSolver, is_installed
from spotlab.market.solving.other_process import SOLVERS, Answer, cbc_answer
from spotlab.market.solving.program import Program, Search, Solution
from tests.markets import buses, line, market, random_market, unit, values


@pytest.fixture(params=SOLVERS)
def solver(request):
    if not is_installed(request.param):
        pytest.skip(f"needs {request.param}")
    return request.param


def test_another_solver_commits_quietly_with_true_prices_and_a_true_bound(solver, capfd):
    """Coal sends at most 100 MW. The relaxation would start 30% of the gas unit, for 63 less."""
    units = [
        unit("coal", 200, 10, bus="b"),
        unit("gas", 100, 30, min_mw=20, start_cost=90, initial_on=False),
    ]
    rules = {"solver": {"name": solver, "gap": 0}}
    grid = {"buses": buses("ab"), "lines": [line("b", "a", 100)]}
    result = simulate(market([80, 130], units, rules=rules, **grid))
    assert values(result.day_ahead, "price", bus="a") == approx([10, 30])
    assert values(result.day_ahead, "price", bus="b") == approx([10, 10])
    assert result.summary.cost == approx(800 + 1000 + 900 + 90)
    assert (result.summary.gap, result.summary.warnings) == (0, ())
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_another_solver_finds_the_cost_that_highs_finds(solver, seed):
    scenario = random_market(seed, commitment="optimised")
    theirs = simulate(scenario.with_settings({"rules.solver.name": solver}))
    assert theirs.summary.gap == 0
    assert theirs.day_ahead["cost"].sum() == approx(simulate(scenario).day_ahead["cost"].sum())


def cover(sizes, needs):
    """Pick items whose sizes meet each need. A miss either way costs 1, on top of a fixed 1,000."""
    program = Program()
    items = pd.RangeIndex(sizes.shape[0], name="item")
    rows = pd.RangeIndex(sizes.shape[1], name="need")
    with program.building():
        picked = program.variable("picked", [items], upper=1)
        short, over = program.variable("short", [rows]), program.variable("over", [rows])
        total = picked.times(sizes, rows).sum("item") + short.var - over.var
        program.constrain("needs", total == 0).rhs[:] = needs
    short.cost[:] = over.cost[:] = 1
    program.offset = 1000.0
    return program, picked


def test_a_time_out_keeps_the_best_solution_and_its_bound(solver):
    """A market split problem: its relaxation misses nothing, and no search soon proves more."""
    sizes = np.random.default_rng(0).integers(100, size=(50, 6)).astype(float)
    needs = sizes.sum(axis=0) // 2
    program, picked = cover(sizes, needs)
    found = OtherSolver(program, solver).solve_milp([picked], Search(gap=0, seconds=0.5))
    chosen = found.value(picked)
    assert set(chosen) == {0, 1}
    assert found.objective == approx(1000 + np.abs(chosen @ sizes - needs).sum())
    assert found.bound == approx(1000)
    assert found.objective > 1000.5


def test_without_time_a_start_is_kept_only_if_it_is_feasible(solver):
    program, picked = cover(np.array([[3.0], [5.0]]), [4])
    start = Solution(np.array([1.0, 0, 1, 0]), 1001, -math.inf)
    search = OtherSolver(program, solver)
    kept = search.solve_milp([picked], Search(gap=0, seconds=0), start)
    assert (kept.objective, kept.bound) == (1001, -math.inf)
    picked.upper[0] = 0
    assert search.solve_milp([picked], Search(gap=0, seconds=0), start) is None


def test_an_infeasible_search_finds_nothing(solver):
    program, picked = cover(np.array([[3.0], [5.0]]), [4])
    program.upper[2:] = 0  # no miss is allowed
    assert OtherSolver(program, solver).solve_milp([picked], Search(gap=0)) is None


@pytest.mark.parametrize(
    ("status", "log", "bound"),
    [
        ("Optimal", "", 50),
        ("Optimal", "Cbc0011I Exiting as integer gap of 2.5 less than 1e-06 or 10%", 47.5),
        ("Stopped on time", "Lower bound:      41.000", 41),
        ("Stopped on time", "", -math.inf),
        ("Stopped on time (no integer solution - continuous used)", "Lower bound: 41", None),
        ("Integer infeasible", "", None),
    ],
)
def test_what_cbc_says_is_read(status, log, bound):
    answer = cbc_answer(f"{status} - objective value 50.0\n   3 c3   1   20\n", log)
    assert answer == (Answer() if bound is None else Answer({"c3": 1}, bound))


def test_a_solver_that_is_unknown_or_absent_or_broken_is_named(monkeypatch, tmp_path):
    units = [unit("gas", 100, 30, min_mw=20, start_cost=90, initial_on=False)]

    def run(name):
        simulate(market([30], units, rules={"solver": {"name": name}}))

    with pytest.raises(spotlab.InputError, match=r"'gurobo' is not supported.*gurobi"):
        run("gurobo")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(spotlab.InputError, match=r"not installed\. It needs cbc on the PATH"):
        run("cbc")
    monkeypatch.setattr(other, "is_installed", lambda _: True)
    with pytest.raises(spotlab.SolverError, match=r"The solver cbc failed: .*'cbc'"):
        run("cbc")
