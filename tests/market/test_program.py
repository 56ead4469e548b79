"""Models come out the same with linopy's private fast path and without it."""

import sys

import numpy as np
import pytest
import xarray as xr

import spotlab
from spotlab.market.formulation.axes import ModelSize, along, axis
from spotlab.market.formulation.model import MarketModel
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.solving import expressions
from spotlab.market.solving.program import Program
from tests.markets import random_market, with_a_full_day


def remove_the_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "linopy.csr", None)


def remove_a_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "linopy.csr", type(sys)("linopy.csr"))


def change_a_signature(monkeypatch):
    changed = type(sys)("linopy.csr")
    changed.Grid = sys.modules["linopy.csr"].Grid
    changed.CSRLinearExpression = lambda matrix: None
    monkeypatch.setitem(sys.modules, "linopy.csr", changed)


@pytest.fixture
def fallbacks(monkeypatch):
    """The variables for which the public path was taken."""
    names = []
    by_public_api = expressions._by_public_api

    def spy(variable, *rest):
        names.append(variable.name)
        return by_public_api(variable, *rest)

    monkeypatch.setattr(expressions, "_by_public_api", spy)
    return names


def matrix_of(scenario):
    register = Register(scenario)
    model = MarketModel(register, PowerFlow(scenario), ModelSize.usual(register))
    model.network.watch(np.arange(len(scenario.lines)))
    return model.program.matrix


def test_the_installed_linopy_takes_the_fast_path(fallbacks):
    """If this fails, results still hold, but models are built several times more slowly."""
    matrix_of(spotlab.load("five_bus"))
    assert fallbacks == []


@pytest.mark.parametrize("release", [None, remove_the_module, remove_a_name, change_a_signature])
def test_masked_entries_and_zero_factors_give_no_terms(release, fallbacks, monkeypatch):
    if release:
        release(monkeypatch)
    program = Program()
    unit, step = axis("unit", 3), axis("step", 2)
    with program.building():
        output = program.variable("output", [unit], mask=along(np.array([True, False, True]), unit))
        spare = program.variable("spare", [unit, step])
        factors = np.array([[2.0, 3.0], [4.0, 5.0], [0.0, 7.0]])
        program.constrain("limit", output.times(factors, step) - spare.var <= 0)
    on_outputs = [[2, 0], [3, 0], [0, 0], [0, 0], [0, 0], [0, 7]]
    expected = np.hstack([on_outputs, -np.eye(6)])
    np.testing.assert_array_equal(program.matrix.coefficients.toarray(), expected)
    assert bool(fallbacks) == bool(release)


def test_the_fallback_gives_the_same_matrix(fallbacks, monkeypatch):
    scenario = spotlab.load("five_bus")
    fast = matrix_of(scenario)
    remove_the_module(monkeypatch)
    slow = matrix_of(scenario)
    assert fallbacks
    for name in ("columns", "rows", "row_has_lower", "row_has_upper"):
        np.testing.assert_array_equal(getattr(slow, name), getattr(fast, name))
    for name in ("indptr", "indices", "data"):
        np.testing.assert_array_equal(
            getattr(slow.coefficients, name), getattr(fast.coefficients, name)
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 8])
def test_the_fallback_gives_the_same_results(seed, fallbacks, monkeypatch):
    scenario = with_a_full_day(random_market(seed), seed)
    assert not scenario.rules.intervals  # whose results depend on a time limit
    fast = spotlab.simulate(scenario)
    remove_the_module(monkeypatch)
    slow = spotlab.simulate(scenario)
    assert fallbacks
    xr.testing.assert_equal(slow.tree, fast.tree)
