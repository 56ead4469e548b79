"""The tie rule: among the optimal solutions, equal bids are filled in equal proportion.

The lowest fill of every group of equal bids is raised as far as it will go. Bids that cannot
rise further are held there, and the rest go round again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving.highs import Handle
from spotlab.market.solving.program import Numbers, Program, Solution
from spotlab.scenarios.series import Bools, Floats, Ints

_ZERO = 1e-7  # of a dual or a reduced cost
_EVEN = 1e-7  # difference between fills that counts as none
_MANY_ROWS = 10_000  # past which presolve is faster than a warm basis


@dataclass(frozen=True, eq=False)
class Rivals:
    """Columns that may tie: those with the same `market` and the same cost do."""

    labels: Ints
    market: Ints
    owner: Ints


def share_ties(program: Program, solution: Solution, rivals: Rivals, held: Ints) -> Solution:
    """An equally good solution with ties shared. The labels in `held` keep their values."""
    matrix = program.matrix
    assert solution.duals is not None
    duals = solution.duals[matrix.rows]
    reduced = program.cost[matrix.columns] - matrix.transposed @ duals
    movable = np.zeros(len(program.cost), bool)
    movable[matrix.columns] = np.abs(reduced) < _ZERO
    movable &= program.upper > program.lower + _EVEN
    movable[held] = False
    labels, groups = _uneven_groups(program, solution.x, rivals, movable[rivals.labels])
    if not len(labels):
        return solution
    free = movable[matrix.columns]
    coefficients, face = _optimal_face(program, solution.x[matrix.columns], free, duals)
    members = np.searchsorted(matrix.columns[free], labels)
    x = solution.x.copy()
    x[matrix.columns[free]] += _level(coefficients, face, members, groups, solution.x[labels])
    return replace(solution, x=x)


def _uneven_groups(program: Program, x: Floats, rivals: Rivals, free: Bools) -> tuple[Ints, Ints]:
    """The free rivals that tie with another owner at a different fill, and their groups."""
    labels, market, owner = rivals.labels[free], rivals.market[free], rivals.owner[free]
    order = np.lexsort((program.cost[labels], market))
    labels, market, owner = labels[order], market[order], owner[order]
    cost, fill = program.cost[labels], x[labels] / program.upper[labels]
    same = (market[1:] == market[:-1]) & (cost[1:] - cost[:-1] < _ZERO)
    if not same.any():
        return labels[:0], labels[:0]
    group = np.concatenate([[0], np.cumsum(~same)])
    uneven = group[1:][same & (np.abs(fill[1:] - fill[:-1]) > _EVEN)]
    shared = group[1:][same & (owner[1:] != owner[:-1])]
    if not np.isin(uneven, shared).any():
        return labels[:0], labels[:0]
    # Even groups join in, or levelling the others could upset them.
    keep = np.isin(group, shared)
    return labels[keep], np.unique(group[keep], return_inverse=True)[1]


def _optimal_face(
    program: Program, x: Floats, free: Bools, duals: Floats
) -> tuple[sparse.csr_array, Numbers]:
    """The moves of the free columns that keep `x` feasible and optimal. No move is one."""
    numbers, coefficients = program.numbers(), program.matrix.coefficients
    activity, loose = coefficients @ x, np.abs(duals) < _ZERO
    kept = free[coefficients.indices]
    ends = np.append(0, kept.cumsum())[coefficients.indptr]
    rows, position = np.diff(ends) > 0, free.cumsum() - 1
    entries = (
        coefficients.data[kept],
        position[coefficients.indices[kept]],
        np.append(0, ends[1:][rows]),
    )
    return sparse.csr_array(entries, (rows.sum(), free.sum())), Numbers(
        cost=np.zeros(np.count_nonzero(free)),
        lower=np.minimum(numbers.lower - x, 0)[free],
        upper=np.maximum(numbers.upper - x, 0)[free],
        row_lower=np.where(loose, np.minimum(numbers.row_lower - activity, 0), 0)[rows],
        row_upper=np.where(loose, np.maximum(numbers.row_upper - activity, 0), 0)[rows],
    )


def _level(
    coefficients: sparse.csr_array, face: Numbers, members: Ints, groups: Ints, award: Floats
) -> Floats:
    """The move that raises each group's lowest fill, then its next lowest, and so on."""
    (rows, columns), count, levels = coefficients.shape, len(members), groups.max() + 1
    size = award + face.upper[members]
    # Further rows: award + move ≥ size · level of the group
    stacked = sparse.csr_array(
        (
            np.append(coefficients.data, np.column_stack([np.ones(count), -size])),
            np.append(coefficients.indices, np.column_stack([members, columns + groups])),
            np.append(coefficients.indptr, coefficients.nnz + 2 * np.arange(1, count + 1)),
        ),
        (rows + count, columns + levels),
    )
    problem = Numbers(
        np.append(face.cost, -np.bincount(groups, size)),
        np.append(face.lower, np.zeros(levels)),
        np.append(face.upper, np.ones(levels)),
        np.append(face.row_lower, -award),
        np.append(face.row_upper, np.full(count, np.inf)),
    )
    handle = Handle(stacked, problem)
    rising, move = np.ones(count, bool), np.zeros(columns)
    while True:
        try:
            move, duals = handle.solve_lp()
        except SolverError:  # rounding closed a thin face; the last move is still optimal
            return move[:columns]
        stuck = rising & ((duals[rows:] > _ZERO) | (move[columns:][groups] > 1 - _EVEN))
        rising &= ~stuck
        if not (stuck.any() and rising.any()):
            return move[:columns]
        lower, row_lower = problem.lower.copy(), problem.row_lower.copy()
        lower[members[stuck]] = np.minimum(move, problem.upper)[members[stuck]]
        row_lower[rows:][stuck] = -np.inf
        cost = np.append(face.cost, -np.bincount(groups, size * rising)).astype(float)
        problem = replace(problem, cost=cost, lower=lower, row_lower=row_lower)
        handle.update(problem)
        if rows > _MANY_ROWS:
            handle.forget()
