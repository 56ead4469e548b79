"""The search on warm LPs. Small markets skip it, so these tests lower the thresholds."""

import itertools
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, sparse

import spotlab
from spotlab.market.clearing.search.warm import WarmSearch
from spotlab.market.errors import SolverError
from spotlab.market.solving.highs import Handle
from spotlab.market.solving.lazy import WorkingSet
from spotlab.market.solving.program import Matrix, Numbers
from spotlab.market.solving.spells import SpellCosts, cheapest_spells
from tests.markets import market, random_market, slow, unit, values

seeds = st.integers(0, 2**32)


@contextmanager
def searched_warm(holding=False):
    """Yields the bound of each search, before any MILP has raised it."""
    bounds, run = [], WarmSearch.run

    def noting(search):
        run(search)
        bounds.append(search.bound)

    with (
        mock.patch("spotlab.market.clearing.sced._SMALL", 0),
        mock.patch("spotlab.market.clearing.search.warm._FEW_STATUSES", -1 if holding else 10**6),
        mock.patch.object(WarmSearch, "run", noting),
    ):
        yield bounds


def cost_of_spells(costs, u, on):
    total, began, status = 0.0, None, costs.was_on[u]
    for t, now in enumerate(on):
        if now and not status:
            waited = costs.first_start[u, t] if began is None else costs.off_for[u, t - began]
            total += costs.start[u, t] + waited
        elif status and not now:
            total += costs.stop[u, t]
            if began is not None:
                total += costs.on_for[u, t - began] + costs.brief[u, began] * (t - began == 1)
        if now != status:
            began, status = t, now
        total += costs.on[u, t] * now
    return total


@settings(max_examples=15)
@given(seed=seeds)
def test_the_cheapest_spells_equal_brute_force(seed):
    rng, shape = np.random.default_rng(seed), (5, 6)
    length = np.arange(shape[1])
    costs = SpellCosts(
        was_on=rng.random(5) < 0.5,
        on=rng.normal(0, 10, shape),
        start=rng.uniform(3, 8, shape),
        stop=rng.uniform(0, 3, shape),
        brief=-rng.random(shape),
        first_start=-rng.random(shape),
        on_for=np.where(length >= rng.integers(1, 4, (5, 1)), 0, np.inf),
        off_for=np.where(length >= rng.integers(1, 4, (5, 1)), -rng.random(shape), np.inf),
    )
    must_run = rng.random(shape) < 0.15
    may_run = must_run | (rng.random(shape) < 0.8)
    on, cost = cheapest_spells(costs, must_run, may_run, windows=[(0, slice(2, 4))])
    every = np.array(list(itertools.product([False, True], repeat=shape[1])))
    for u in range(5):
        allowed = every[(every >= must_run[u]).all(axis=1) & (every <= may_run[u]).all(axis=1)]
        if u == 0:
            allowed = allowed[allowed[:, 2:4].any(axis=1)]
        least = min((cost_of_spells(costs, u, statuses) for statuses in allowed), default=np.inf)
        assert cost[u] == approx(least)
        assert np.isinf(least) or cost_of_spells(costs, u, on[u]) == approx(least)


def random_lp(rng):
    """Lazy limits on 12 bounded columns, and a balance that may need its 2 lazy slacks."""
    balance = np.append(np.ones(12), [1, -1])
    limits = rng.random((8, 14)) * (rng.random((8, 14)) < 0.4) * (np.arange(14) < 12)
    row = np.arange(9)
    matrix = Matrix(
        columns=np.arange(14),
        rows=row,
        coefficients=sparse.csr_array(np.vstack([balance, limits])),
        row_has_lower=row == 0,
        row_has_upper=row >= 0,
        lazy_columns=np.arange(14) >= 12,
        lazy_rows=row > 0,
    )
    load = rng.uniform(-5, 60)
    return matrix, Numbers(
        cost=np.append(rng.uniform(1, 50, 12), [40, 40]),
        lower=np.zeros(14),
        upper=np.append(rng.uniform(0, 10, 12) * (rng.random(12) < 0.8), [np.inf, np.inf]),
        row_lower=np.append(load, np.full(8, -np.inf)),
        row_upper=np.append(load, rng.uniform(2, 10, 8)),
    )


@pytest.mark.parametrize("few_resting", [-100, 100])
@settings(max_examples=15)
@given(seed=seeds)
def test_a_working_set_gives_the_optimum_and_duals_of_the_whole_lp(seed, few_resting):
    matrix, numbers = random_lp(np.random.default_rng(seed))
    with mock.patch("spotlab.market.solving.lazy._FEW_RESTING", few_resting):
        x, duals = WorkingSet().solve(matrix, numbers)
    rows = matrix.coefficients.toarray()
    whole = optimize.linprog(
        numbers.cost,
        A_eq=rows[:1],
        b_eq=numbers.row_upper[:1],
        A_ub=rows[1:],
        b_ub=numbers.row_upper[1:],
        bounds=np.column_stack([numbers.lower, numbers.upper]),
    )
    assert x == approx(whole.x, abs=1e-6)
    assert duals == approx(np.append(whole.eqlin.marginals, whole.ineqlin.marginals), abs=1e-6)


def test_a_working_set_says_when_there_is_no_solution():
    matrix, numbers = random_lp(np.random.default_rng(0))
    numbers.row_upper[1:] = -1
    with pytest.raises(SolverError, match="infeasible"):
        WorkingSet().solve(matrix, numbers)


@pytest.mark.parametrize(
    ("minutes", "holding"), [(15, True), (60, False), *slow((15, False), (60, True))]
)
@settings(max_examples=2)
@given(seed=seeds)
def test_the_search_never_claims_more_than_the_exact_milp_finds(seed, minutes, holding):
    scenario = random_market(seed, periods=8, minutes=minutes, commitment="optimised")
    best = spotlab.simulate(scenario).day_ahead["objective"].item()
    for gap in (0, 0.05):
        with searched_warm(holding) as bounds:
            result = spotlab.simulate(scenario.with_settings({"rules.solver.gap": gap}))
        found = result.day_ahead["objective"].item()
        assert result.summary.audit_passed and result.summary.gap <= gap + 1e-6
        assert max(bounds, default=best) - 0.01 <= best <= found + 1e-4


def test_branching_by_the_hour_raises_the_bound_of_a_large_model():
    """The relaxation runs half of the large unit, for 2,000 in two hours.

    If it runs at all in the first hour, it pays 250 for each of five quarters at least, beside
    1,000 for energy. If not, that hour costs 1,251 and the next at least 1,000.
    """
    units = [
        unit("large", 100, 10, no_load_cost=1000, min_up_h=2, min_down_h=2, initial_on=False),
        unit("small", 50, 25, no_load_cost=1),
    ]
    scenario = market([50] * 8, units, rules={"solver": {"gap": 0.001}}, period_minutes=15)
    with (
        searched_warm() as bounds,
        mock.patch("spotlab.market.clearing.search.warm._NODES_TIMES_VARIABLES", 0),
    ):
        result = spotlab.simulate(scenario)
    assert result.summary.cost == approx(2 * 1251)
    assert bounds == approx([5 * 250 + 1000], abs=0.01)


def test_the_bound_from_hourly_prices_by_hand():
    """Load averages 60 MW, which the dear unit prices at 30. The cheap one then earns 1,000."""
    units = [unit("cheap", 50, 10), unit("dear", 100, 30, start_cost=0.001, min_mw=1)]
    scenario = market([40, 80], units, rules={"solver": {"gap": 0.5}}, period_minutes=30)
    with searched_warm():
        summary = spotlab.simulate(scenario).summary
    cost, bound = (39 * 10 + 30 + 50 * 10 + 30 * 30) / 2, 60 * 30 - 1000
    assert summary.cost == approx(cost, abs=0.01)
    assert summary.gap == approx(1 - bound / cost, abs=1e-4)


def half_a_large_unit(**solver):
    """The relaxation pays half of the large unit's 1,000 for 50 MW. Whole, the small one wins."""
    units = [unit("large", 100, 10, no_load_cost=1000), unit("small", 50, 25, no_load_cost=1)]
    return market([50], units, rules={"solver": solver})


def test_branching_raises_the_bound_without_a_milp():
    with searched_warm(), mock.patch.object(Handle, "solve_milp", side_effect=AssertionError):
        result = spotlab.simulate(half_a_large_unit(gap=0.001))
    assert values(result.day_ahead, "dispatch") == approx([0, 50])
    assert result.day_ahead["bound"].item() == approx(50 * 25 + 1, abs=0.01)


def test_a_quick_commitment_says_that_its_gap_is_not_proven():
    with searched_warm():
        result = spotlab.simulate(half_a_large_unit(gap=0.001, prove=False))
    assert result.summary.gap == approx(1 - (50 * 10 + 500) / 1251, abs=1e-4)
    assert any("0.100% is not proven" in warning for warning in result.summary.warnings)


def test_the_bound_knows_that_a_unit_must_ramp_down_before_it_stops():
    slow = unit("slow", 100, 50, min_mw=10, ramp_down_mw_per_h=40, initial_on=True, initial_mw=100)
    scenario = market([100, 100, 100], [slow, unit("cheap", 100, 10)])
    with searched_warm(holding=True) as bounds:
        result = spotlab.simulate(scenario)
    assert result.day_ahead["dispatch"].sel(unit="slow").values == approx([60, 20, 0])
    assert bounds == approx([80 * 50 + 220 * 10], abs=0.01)
