"""A program with its periods merged, which guides the search in one with many periods."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from spotlab.market.solving.lazy import WorkingSet
from spotlab.market.solving.program import Columns, Matrix, Numbers, Places, Program, Solution
from spotlab.scenarios.series import Ints


class Coarse:
    """Each variable holds one value for `size` periods, and their rows are averaged.

    A system-wide requirement takes the highest of its periods instead, and `events` happen only
    in the first. Solutions come back over all periods. They need not be feasible there, and their
    objectives prove nothing.
    """

    def __init__(self, program: Program, size: int, events: Sequence[Columns]) -> None:
        self.size = size
        self._program = program
        self._events = events
        self._fine: Matrix | None = None
        self._part = WorkingSet()

    def solve_lp(self) -> Solution:
        program = self._program
        if program.matrix is not self._fine:  # limits were added
            self._merge()
        numbers = self._numbers()
        x, row_duals = self._part.solve(self._matrix, numbers)
        return Solution(
            program.by_label(self._spread @ x),
            numbers.objective(x),
            bound=-np.inf,
            duals=program.duals_by_label(row_duals[self._row] * self._row_share),
        )

    def forget(self) -> None:
        """Start the next LP without a basis."""
        self._part = WorkingSet()

    def _merge(self) -> None:
        program = self._program
        fine = self._fine = program.matrix
        column, first_columns = self._grouped(fine.columns, program.column_places)
        self._row, first_rows = self._grouped(fine.rows, program.row_places)
        self._row_share = 1 / np.bincount(self._row)[self._row]
        self._row_mean = sparse.csr_array((self._row_share, (self._row, np.arange(len(self._row)))))
        is_requirement = program.row_places.system_wide[fine.rows] & ~fine.row_has_upper
        self._requirements = np.flatnonzero(is_requirement)
        counts = np.ones(len(column))
        events = program.positions(self._events)
        counts[events] = program.column_places.period[fine.columns[events]] % self.size == 0
        # Both are [fine column, merged column], or the reverse.
        self._spread = sparse.csr_array((counts, (np.arange(len(column)), column)))
        self._spread.eliminate_zeros()
        self._column_sum = sparse.csr_array(self._spread.T)
        self._column_count = self._column_sum.sum(axis=1)
        coefficients = self._row_mean @ fine.coefficients @ self._spread
        coefficients.eliminate_zeros()
        self._matrix = Matrix(
            columns=fine.columns[first_columns],
            rows=fine.rows[first_rows],
            coefficients=coefficients,
            row_has_lower=fine.row_has_lower[first_rows],
            row_has_upper=fine.row_has_upper[first_rows],
            lazy_columns=fine.lazy_columns[first_columns],
            lazy_rows=fine.lazy_rows[first_rows],
        )

    def _grouped(self, labels: Ints, places: Places) -> tuple[Ints, Ints]:
        """Each label's group, and where the first label of each group stands."""
        firsts = labels - places.period[labels] % self.size * places.stride[labels]
        _, first, group = np.unique(firsts, return_index=True, return_inverse=True)
        return group, first

    def _numbers(self) -> Numbers:
        fine = self._program.numbers()
        row_lower = self._row_mean @ fine.row_lower
        needs = self._requirements
        np.maximum.at(row_lower, self._row[needs], fine.row_lower[needs])
        return Numbers(
            cost=self._column_sum @ fine.cost,
            lower=self._column_sum @ fine.lower / self._column_count,
            upper=self._column_sum @ fine.upper / self._column_count,
            row_lower=row_lower,
            row_upper=self._row_mean @ fine.row_upper,
            offset=fine.offset,
        )
