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
        self._program = program
        self._size = size
        self._events = events
        self._matrix: Matrix | None = None
        self._handle: Handle | None = None

    def solve_lp(self, extreme: np.ufunc | None = None) -> Solution:
        """`np.maximum` or `np.minimum` picks the load and requirements, in place of the mean."""
        grown = self._merge()
        numbers = self._numbers()
        if extreme:
            self._take_extreme(numbers, extreme, self._program.matrix.row_has_lower)
        if self._handle is None:
            self._handle = Handle(self._coefficients, numbers)
        elif grown:
            self._handle.extend(self._coefficients, numbers)
        self._handle.update(numbers)
        x, row_duals = self._handle.solve_lp()
        return Solution(
            self._program.by_label(self._spread @ x),
            numbers.objective(x),
            bound=-np.inf,
            duals=self._program.duals_by_label(row_duals @ self._row_mean),
        )

    def solve_milp(
        self, integers: Sequence[Columns], search: Search, start: Solution | None = None
    ) -> Solution | None:
        """System-wide rows with only a lower limit get the highest of their periods."""
        self._merge()
        program = self._program
        numbers = self._numbers()
        self._take_extreme(numbers, np.maximum, ~program.matrix.row_has_upper)
        whole = np.unique(self._column[program.positions(integers)])
        whole = whole[np.ceil(numbers.lower[whole]) <= np.floor(numbers.upper[whole])]
        x = self._merged_values(start) if start else None
        found = Handle(self._coefficients, numbers).solve_milp(whole, search, numbers.offset, x)
        return found and replace(found, x=program.by_label(self._spread @ found.x))

    def _take_extreme(self, numbers: Numbers, extreme: np.ufunc, rows: Bools) -> None:
        """Give the system-wide ones of `rows` the extreme bound of their periods, in place."""
        program = self._program
        fine = program.numbers()
        rows = rows & program.row_places.system_wide[program.matrix.rows]
        extreme.at(numbers.row_lower, self._row[rows], fine.row_lower[rows])
        extreme.at(numbers.row_upper, self._row[rows], fine.row_upper[rows])

    def _merged_values(self, solution: Solution) -> Floats:
        x = solution.x[self._program.matrix.columns] @ self._spread
        return x / self._spread.sum(axis=0)

    def _merge(self) -> bool:
        """Merge the matrix anew if limits were added since the last call, and say if so."""
        program = self._program
        matrix = program.matrix
        if matrix is self._matrix:
            return False
        self._matrix = matrix
        self._column, self._column_mean = self._grouped(matrix.columns, program.column_places)
        self._row, self._row_mean = self._grouped(matrix.rows, program.row_places)
        events = program.positions(self._events)
        held = np.ones(len(matrix.columns))
        held[events] = program.column_places.period[matrix.columns[events]] % self._size == 0
        # [fine column, merged column]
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
        lower[events] = 0
        upper[events] = upper[events] > 0
        return Numbers(
            cost=fine.cost @ self._spread,
            lower=lower,
            upper=upper,
            row_lower=self._row_mean @ fine.row_lower,
            row_upper=self._row_mean @ fine.row_upper,
            offset=fine.offset,
        )


def self_scheduled(program: Program, priced: Solution) -> Solution:
    """What each unit would do alone, at the duals of the system-wide rows.

    This is the Lagrangian relaxation of those rows: at any duals it gives a proven lower bound.
    """
    assert priced.duals is not None
    matrix = program.matrix
    numbers = program.numbers()
    wide = program.row_places.system_wide[matrix.rows]
    # The dual of an inequality has one sign only.
    lowest = np.where(matrix.row_has_upper, -np.inf, 0)
    highest = np.where(matrix.row_has_lower, np.inf, 0)
    prices = np.where(wide, priced.duals[matrix.rows], 0).clip(lowest, highest)
    cost = numbers.cost - prices @ matrix.coefficients
    own = replace(
        numbers, cost=cost, row_lower=numbers.row_lower[~wide], row_upper=numbers.row_upper[~wide]
    )
    x, _ = Handle(matrix.coefficients[~wide], own).solve_lp()
    bound = float(cost @ x + prices @ program.rhs[matrix.rows]) + numbers.offset
    return Solution(program.by_label(x), bound, bound)
