"""The optimal face of an LP: the moves away from its solution that cost nothing."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spotlab.market.solving.entries import Entries
from spotlab.market.solving.program import Numbers, Program
from spotlab.scenarios.series import Bools, Floats

_ZERO = 1e-7  # of a dual
_NO_ROOM = 1e-9  # between a value and its limit


@dataclass(frozen=True, eq=False)
class Face:
    """An LP without costs over the columns that can move, and the rows that may limit them.

    Attributes:
        moves: For each column of the program's matrix, whether this LP has it.
    """

    moves: Bools
    coefficients: sparse.csr_array
    numbers: Numbers


def optimal_face(program: Program, x: Floats, duals: Floats, free: Bools) -> Face:
    """The moves of the `free` columns that keep `x` feasible and optimal. No move is one."""
    numbers = program.numbers()
    coefficients = program.matrix.coefficients
    activity = coefficients @ x
    loose = np.abs(duals) < _ZERO  # a row with a dual must stay where it is
    row_lower = np.where(loose, np.minimum(numbers.row_lower - activity, 0), 0)
    row_upper = np.where(loose, np.maximum(numbers.row_upper - activity, 0), 0)
    lower = numbers.lower - x
    upper = numbers.upper - x

    entries = Entries.of(coefficients, np.ones(len(duals), bool), free)
    falls, rises = _open_ways(
        entries,
        falls=free & (lower < -_NO_ROOM),
        rises=free & (upper > _NO_ROOM),
        row_falls=row_lower < -_NO_ROOM,
        row_rises=row_upper > _NO_ROOM,
    )
    lower[~falls] = 0
    upper[~rises] = 0
    moves = falls | rises

    entries = entries.where(moves[entries.column])
    at_lower = entries.value * lower[entries.column]
    at_upper = entries.value * upper[entries.column]
    least = entries.by_row(np.minimum(at_lower, at_upper))
    most = entries.by_row(np.maximum(at_lower, at_upper))
    rows = (least < row_lower) | (most > row_upper)
    cost = np.zeros(np.count_nonzero(moves))
    limits = Numbers(cost, lower[moves], upper[moves], row_lower[rows], row_upper[rows])
    return Face(moves, entries.matrix(rows, moves), limits)


def _open_ways(
    entries: Entries, *, falls: Bools, rises: Bools, row_falls: Bools, row_rises: Bools
) -> tuple[Bools, Bools]:
    """Which columns may still fall and rise, given the ways in which their rows may move.

    A column can push a row against its limit only if another can pull that row back.
    """
    # A way is a column's fall or its rise. A limit is a row's lower or upper one, if it is met.
    is_open = np.concatenate([falls, rises])
    row_count, column_count = entries.shape
    is_met = ~np.concatenate([row_falls, row_rises])
    lowering = entries.column + column_count * (entries.value < 0)
    raising = entries.column + column_count * (entries.value > 0)
    limit = np.concatenate([entries.row, row_count + entries.row])
    toward = np.concatenate([lowering, raising])
    away = np.concatenate([raising, lowering])
    matters = is_met[limit]
    while True:
        at = matters.nonzero()[0]
        limit, toward, away = limit[at], toward[at], away[at]
        pushes, pulls = is_open[toward], is_open[away]
        others_pulling = np.bincount(limit, pulls)[limit] - pulls
        blocked = toward[pushes & (others_pulling == 0)]
        if not len(blocked):
            return is_open[:column_count], is_open[column_count:]
        is_open[blocked] = False
        matters = pushes | pulls
