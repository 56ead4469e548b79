"""A program with its periods merged, which guides the search in one too large to solve as it is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from spotlab.market.solving.highs import Handle
from spotlab.market.solving.program import (
    Columns,
    Matrix,
    Numbers,
    Places,
    Program,
    Search,
    Solution,
)
from spotlab.scenarios.series import Bools, Floats, Ints


class Coarse:
    """Each variable holds one value for `size` periods, and their rows are averaged.

    `events` happen only in the first of those periods. Solutions come back over all periods.
    They need not be feasible there, and their objectives prove nothing.
    """

    def __init__(self, program: Program, size: int, events: Sequence[Columns]) -> None:
        self._program, self._size, self._events = program, size, events
        self._matrix: Matrix | None = None
        self._handle: Handle | None = None

    def solve_lp(self, extreme: np.ufunc | None = None) -> Solution:
        """`np.maximum` or `np.minimum` picks the load and requirements, in place of the mean."""
        grown, numbers = self._merge(), self._numbers()
        if extreme:
            self._pick(numbers, extreme, self._program.matrix.row_has_lower)
        if self._handle is None:
            self._handle = Handle(self._coefficients, numbers)
        elif grown:
            self._handle.extend(self._coefficients, numbers)
        self._handle.update(numbers)
        x, row_duals = self._handle.solve_lp()
        duals = np.zeros(len(self._program.rhs))
        duals[self._program.matrix.rows] = row_duals @ self._row_mean
        objective = float(numbers.cost @ x) + numbers.offset
        return Solution(self._program.by_label(self._spread @ x), objective, -np.inf, duals)

    def solve_milp(
        self, integers: Sequence[Columns], search: Search, start: Solution | None = None
    ) -> Solution | None:
        """System-wide rows with only a lower limit get the highest of their periods."""
        self._merge()
        program, numbers = self._program, self._numbers()
        self._pick(numbers, np.maximum, ~program.matrix.row_has_upper)
        whole = np.unique(self._column[program.positions(integers)])
        whole = whole[np.ceil(numbers.lower[whole]) <= np.floor(numbers.upper[whole])]
        x = self._value(start) if start else None
        found = Handle(self._coefficients, numbers).solve_milp(whole, search, numbers.offset, x)
        return found and replace(found, x=program.by_label(self._spread @ found.x))

    def _pick(self, numbers: Numbers, extreme: np.ufunc, rows: Bools) -> None:
        program = self._program
        fine, rows = program.numbers(), rows & program.row_places.system_wide[program.matrix.rows]
        extreme.at(numbers.row_lower, self._row[rows], fine.row_lower[rows])
        extreme.at(numbers.row_upper, self._row[rows], fine.row_upper[rows])

    def _value(self, solution: Solution) -> Floats:
        x = solution.x[self._program.matrix.columns] @ self._spread
        return x / self._spread.sum(axis=0)

    def _merge(self) -> bool:
        """True if limits were added since the last call."""
        program, matrix = self._program, self._program.matrix
        if matrix is self._matrix:
            return False
        self._matrix = matrix
        self._column, self._column_mean = self._grouped(matrix.columns, program.column_places)
        self._row, self._row_mean = self._grouped(matrix.rows, program.row_places)
        events, held = program.positions(self._events), np.ones(len(matrix.columns))
        held[events] = program.column_places.period[matrix.columns[events]] % self._size == 0
        self._spread = sparse.csr_array((held, (np.arange(len(held)), self._column)))
        self._coefficients = self._row_mean @ matrix.coefficients @ self._spread
        self._coefficients.eliminate_zeros()
        return True

    def _grouped(self, labels: Ints, places: Places) -> tuple[Ints, sparse.csr_array]:
        """Each label's group, and the matrix that takes the groups' means."""
        firsts = labels - places.period[labels] % self._size * places.stride[labels]
        _, group, count = np.unique(firsts, return_inverse=True, return_counts=True)
        return group, sparse.csr_array((1 / count[group], (group, np.arange(len(group)))))

    def _numbers(self) -> Numbers:
        fine = self._program.numbers()
        lower, upper = self._column_mean @ fine.lower, self._column_mean @ fine.upper
        events = self._column[self._program.positions(self._events)]
        lower[events], upper[events] = 0, upper[events] > 0
        rows = self._row_mean @ fine.row_lower, self._row_mean @ fine.row_upper
        return Numbers(fine.cost @ self._spread, lower, upper, *rows, fine.offset)


def self_scheduled(program: Program, priced: Solution) -> Solution:
    """What each unit would do alone, at the duals of the system-wide rows.

    This is the Lagrangian relaxation of those rows: at any duals it gives a proven lower bound.
    """
    assert priced.duals is not None
    matrix, numbers = program.matrix, program.numbers()
    wide = program.row_places.system_wide[matrix.rows]
    prices = np.where(wide, priced.duals[matrix.rows], 0).clip(
        np.where(matrix.row_has_upper, -np.inf, 0), np.where(matrix.row_has_lower, np.inf, 0)
    )
    cost = numbers.cost - prices @ matrix.coefficients
    own = Numbers(
        cost, numbers.lower, numbers.upper, numbers.row_lower[~wide], numbers.row_upper[~wide]
    )
    x, _ = Handle(matrix.coefficients[~wide], own).solve_lp()
    bound = float(cost @ x + prices @ program.rhs[matrix.rows]) + numbers.offset
    return Solution(program.by_label(x), bound, bound)
