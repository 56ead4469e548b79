"""The LPs of the price rule and the tie rule are made smaller. scipy solves them whole."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from spotlab.market.solving.cone import ConeLP
from spotlab.market.solving.face import optimal_face
from spotlab.market.solving.program import Numbers, Program

ROWS, COLUMNS = 12, 14


def sparse_rows(rng):
    return rng.choice([-2.0, -1, 1, 3], (ROWS, COLUMNS)) * (rng.random((ROWS, COLUMNS)) < 0.17)


def optimum(matrix, numbers, cost):
    rows = LinearConstraint(matrix, numbers.row_lower, numbers.row_upper)
    return milp(cost, constraints=rows, bounds=(numbers.lower, numbers.upper)).fun


@pytest.mark.parametrize("seed", range(30))
def test_a_cone_has_the_optimal_duals_of_the_whole_lp(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse_rows(rng)
    # The sign that each dual and reduced cost may have. At 0, a row is equal and a column free.
    row_sign, sign = rng.integers(-1, 2, ROWS), rng.integers(-1, 2, COLUMNS)
    some_duals = rng.integers(3, size=ROWS) * np.where(row_sign, row_sign, -1)
    cost = matrix.T @ some_duals + sign * rng.integers(3, size=COLUMNS)
    lower, upper = np.where(sign > 0, 0, -np.inf), np.where(sign < 0, 0, np.inf)
    is_probe = np.arange(COLUMNS) < 3
    lower[is_probe], upper[is_probe], cost[is_probe] = -1, 1, rng.normal(0, 9, 3)
    row_limits = np.where(row_sign < 0, -np.inf, 0), np.where(row_sign > 0, np.inf, 0)
    numbers = Numbers(cost, lower, upper, *row_limits)

    cone = ConeLP(sparse.csr_array(matrix), numbers, is_probe)
    _, duals = cone.solve(numbers)
    reduced_cost = cost - matrix.T @ duals
    assert (row_sign * duals > -1e-9).all()
    assert (sign * reduced_cost > -1e-9)[~is_probe].all()
    assert reduced_cost[~is_probe & (sign == 0)] == approx(0, abs=1e-9)
    assert -np.abs(reduced_cost[is_probe]).sum() == approx(optimum(matrix, numbers, cost), abs=1e-7)
    part = cost * (rng.random(COLUMNS) < 0.5)
    assert cone.duals_at_costs(part) + cone.duals_at_costs(cost - part) == approx(duals, abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_a_face_keeps_every_move(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse_rows(rng)
    matrix[np.arange(ROWS), np.arange(ROWS)] = rng.choice([-1, 1], ROWS)  # so that no row is empty
    row, column = pd.RangeIndex(ROWS, name="row"), pd.RangeIndex(COLUMNS, name="column")
    program = Program()
    with program.building():
        columns = program.variable("x", [column], upper=2)
        rows = program.constrain("rows", columns.var @ xr.DataArray(matrix.T, [column, row]) <= 0)
    x = rng.integers(3, size=COLUMNS) * 1.0
    rows.rhs[:] = matrix @ x + rng.choice([0, 0, 1, 9], ROWS)

    face = optimal_face(program, x, np.zeros(ROWS), np.ones(COLUMNS, bool))
    for cost in rng.normal(size=(3, COLUMNS)):
        gain = optimum(face.coefficients, face.numbers, cost[face.moves])
        assert cost @ x + gain == approx(optimum(matrix, program.numbers(), cost), abs=1e-7)
