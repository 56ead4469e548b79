"""The tie rule: among the optimal solutions, equal bids are filled in equal proportion.

The lowest fill of every group of equal bids is raised as far as it will go. Bids that cannot
rise further are held there, and the rest go round again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving.face import Face, optimal_face
from spotlab.market.solving.highs import Handle
from spotlab.market.solving.program import Numbers, Program, Solution
from spotlab.scenarios.series import Bools, Floats, Ints

_ZERO = 1e-7  # of a dual or a reduced cost
_EVEN = 1e-7  # difference between fills that counts as none


@dataclass(frozen=True, eq=False)
class Rivals:
    """Columns that may tie: those with the same `market` and the same cost do."""

    labels: Ints
    market: Ints
    owner: Ints
    awarded_markets: float = np.inf  # those from this number on are only looked ahead to


def share_ties(program: Program, solution: Solution, rivals: Rivals, held: Ints) -> Solution:
    """An equally good solution with ties shared. The labels in `held` keep their values."""
    matrix = program.matrix
    assert solution.duals is not None
    duals = solution.duals[matrix.rows]
    reduced_cost = program.cost[matrix.columns] - matrix.transposed @ duals
    movable = np.zeros(len(program.cost), bool)
    movable[matrix.columns] = np.abs(reduced_cost) < _ZERO
    movable &= program.upper > program.lower + _EVEN
    movable &= ~program.idle
    movable[held] = False
    labels, groups = _uneven_groups(program, solution.x, rivals, movable[rivals.labels])
    if not len(labels):
        return solution
    face = optimal_face(program, solution.x[matrix.columns], duals, movable[matrix.columns])
    can_move = face.moves[np.searchsorted(matrix.columns, labels)]
    if not can_move.any():
        return solution
    labels = labels[can_move]
    _, groups = np.unique(groups[can_move], return_inverse=True)
    moving = matrix.columns[face.moves]
    members = np.searchsorted(moving, labels)
    x = solution.x.copy()
    x[moving] += _level(face, members, groups, award=x[labels], size=program.upper[labels])
    return replace(solution, x=x)


def _uneven_groups(program: Program, x: Floats, rivals: Rivals, free: Bools) -> tuple[Ints, Ints]:
    """The free rivals that tie with another owner at a different fill, and their groups."""
    tied = np.flatnonzero(free)
    tied = tied[np.lexsort((program.cost[rivals.labels[tied]], rivals.market[tied]))]
    labels = rivals.labels[tied]
    market = rivals.market[tied]
    owner = rivals.owner[tied]
    cost = program.cost[labels]
    fill = x[labels] / program.upper[labels]
    # Whether each ties with the one before it.
    same = (market[1:] == market[:-1]) & (cost[1:] - cost[:-1] < _ZERO)
    if not same.any():
        return labels[:0], labels[:0]
    group = np.concatenate([[0], np.cumsum(~same)])
    is_uneven = np.bincount(group[1:], same & (np.abs(fill[1:] - fill[:-1]) > _EVEN)) > 0
    is_shared = np.bincount(group[1:], same & (owner[1:] != owner[:-1])) > 0
    is_awarded = np.bincount(group, market < rivals.awarded_markets) > 0
    if not (is_uneven & is_shared & is_awarded).any():
        return labels[:0], labels[:0]
    # Even groups join in, or levelling the others could upset them.
    keep = is_shared[group]
    return labels[keep], group[keep]


def _with_level_rows(
    coefficients: sparse.csr_array, members: Ints, groups: Ints, size: Floats
) -> sparse.csr_array:
    """Add a column for each group's level, and a row `move - size · level` for each member."""
    rows, columns = coefficients.shape
    count = len(members)
    entries = (
        np.append(coefficients.data, np.column_stack([np.ones(count), -size])),
        np.append(coefficients.indices, np.column_stack([members, columns + groups])),
        np.append(coefficients.indptr, coefficients.nnz + 2 * np.arange(1, count + 1)),
    )
    return sparse.csr_array(entries, (rows + count, columns + groups.max() + 1))


def _level(face: Face, members: Ints, groups: Ints, *, award: Floats, size: Floats) -> Floats:
    """The move that raises each group's lowest fill, then its next lowest, and so on."""
    coefficients, limits = face.coefficients, face.numbers
    row_count, column_count = coefficients.shape
    moves = slice(column_count)
    levels = slice(column_count, None)
    level_rows = slice(row_count, None)  # award + move ≥ size · level of the group
    group_count = groups.max() + 1
    problem = Numbers(
        cost=np.append(limits.cost, -np.bincount(groups, size)),
        lower=np.append(limits.lower, np.zeros(group_count)),
        upper=np.append(limits.upper, np.ones(group_count)),
        row_lower=np.append(limits.row_lower, -award),
        row_upper=np.append(limits.row_upper, np.full(len(members), np.inf)),
    )
    handle = Handle(_with_level_rows(coefficients, members, groups, size), problem)
    rising = np.ones(len(members), bool)
    x = np.zeros(column_count)
    while True:
        try:
            x, duals = handle.solve_lp()
        except SolverError:  # rounding closed a thin face; the last move is still optimal
            return x[moves]
        full = x[levels][groups] > 1 - _EVEN
        stuck = rising & ((duals[level_rows] > _ZERO) | full)
        rising &= ~stuck
        if not (stuck.any() and rising.any()):
            return x[moves]
        # The stuck members keep what they have, and no longer hold their group's level down.
        lower = problem.lower.copy()
        lower[members[stuck]] = np.minimum(x, problem.upper)[members[stuck]]
        row_lower = problem.row_lower.copy()
        row_lower[level_rows][stuck] = -np.inf
        cost = np.append(limits.cost, -np.bincount(groups, size * rising)).astype(float)
        problem = replace(problem, cost=cost, lower=lower, row_lower=row_lower)
        handle.update(problem)
        handle.prefer_primal()  # the last move is still feasible
