"""A large LP, of which HiGHS holds only the rows and columns that have been found to matter."""

import numpy as np

from spotlab.market.errors import SolverError
from spotlab.market.solving.basis import AT_LOWER, BASIC, Basis
from spotlab.market.solving.highs import Handle, WarmHighs
from spotlab.market.solving.program import Matrix, Numbers, Program, Solution
from spotlab.scenarios.series import Bools, Floats

_TOLERANCE = 1e-7  # of a row's limit or a reduced cost, as in HiGHS
_FEW_ROWS = 200  # added in one round
# Counts of columns. A large grid has a slack for each bus and period, and needs few of them.
_FEW_RESTING = 10_000
_MOST_TO_MEND = 50
_MOST_PRICED_IN = 1000


class LazyHighs(WarmHighs):
    """Solves a large program again and again, from a part of it that grows until `forget`."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._part = WorkingSet()

    def solve_lp(self) -> Solution:
        program = self._program
        numbers = program.numbers()
        try:
            x, duals = self._part.solve(program.matrix, numbers)
        except KeyboardInterrupt:
            self.forget()  # HiGHS may still be at work on that handle
            raise
        objective = numbers.objective(x)
        return Solution(program.by_label(x), objective, objective, program.duals_by_label(duals))

    def keep_costs_exact(self) -> None:
        """Until `forget`, expect only small changes to an LP that has been solved."""
        self._part.handle.keep_costs_exact()

    def forget(self) -> None:
        self._part = WorkingSet()


class WorkingSet:
    """The part of an LP that is enough to give the optimum and the duals of the whole.

    A lazy row joins once it is broken, and a lazy column once it would lower the cost. A fixed
    column joins only if it is freed. Until then a column rests at its lower bound, and a row's
    dual is zero. The matrix may gain rows and columns at its ends between solves.
    """

    def __init__(self) -> None:
        self.handle = Handle.empty()
        self._rows = np.zeros(0, np.intp)  # those held, in the order in which they joined
        self._columns = np.zeros(0, np.intp)
        self._gauges: _Gauges | None = None

    def solve(self, matrix: Matrix, numbers: Numbers) -> tuple[Floats, Floats]:
        """The values of all columns, and the duals of all rows."""
        if self._gauges is None or self._gauges.matrix is not matrix:
            self._gauges = _Gauges(matrix)
        gauges = self._gauges
        may_join = numbers.lower < numbers.upper
        may_join[gauges.columns] = False  # they come with their rows
        is_new = not len(self._columns)
        columns = may_join & ~matrix.lazy_columns
        columns[self._columns] = False
        rows = np.zeros(len(matrix.rows), bool)
        rows[matrix.transposed[np.flatnonzero(columns)].indices] = True
        self._hold(gauges, rows & ~matrix.lazy_rows, columns)

        is_last_try = False
        self.handle.expect_few_pivots(False)
        while True:
            x = self._load(matrix, numbers)
            if is_new:
                self._start_with_free_columns(matrix, numbers)
                is_new = False
            duals = np.zeros(len(matrix.rows))
            try:
                x[self._columns], duals[self._rows] = self.handle.solve_lp(is_last_try)
            except SolverError:
                if is_last_try:
                    raise
                columns = self._could_make_feasible(matrix, numbers, may_join)
                is_last_try = not self._hold(gauges, np.zeros_like(rows), columns)
                continue
            rows = self._broken_rows(gauges, numbers, x)
            saving = matrix.transposed @ duals - numbers.cost
            columns = self._most_useful(saving * may_join, numbers, _MOST_PRICED_IN)
            if not self._hold(gauges, rows, columns):
                return x, duals
            self.handle.expect_few_pivots(int(rows.sum()) <= _FEW_ROWS)

    def _could_make_feasible(self, matrix: Matrix, numbers: Numbers, may_join: Bools) -> Bools:
        """Resting slacks: all of a small number, or else those that answer HiGHS's proof."""
        is_few = np.count_nonzero(may_join) - len(self._columns) <= _FEW_RESTING
        proof = None if is_few else self.handle.proof_of_infeasibility()
        if proof is None:
            return may_join.copy()
        weights = np.zeros(len(matrix.rows))
        weights[self._rows] = proof
        return self._most_useful(matrix.transposed @ weights * may_join, numbers, _MOST_TO_MEND)

    def _most_useful(self, use: Floats, numbers: Numbers, most: int) -> Bools:
        """The resting columns whose `use` per unit is positive: at most so many, the best first."""
        is_useful = use > _TOLERANCE
        is_useful[self._columns] = False
        useful = np.flatnonzero(is_useful)
        if len(useful) > most:
            whole_use = use[useful] * (numbers.upper - numbers.lower)[useful]
            is_useful[useful[np.argsort(-whole_use, kind="stable")[most:]]] = False
        return is_useful

    def _hold(self, gauges: "_Gauges", rows: Bools, columns: Bools) -> bool:
        """Hand HiGHS those of these rows and columns that it lacks. True if there were any."""
        matrix = gauges.matrix
        rows[self._rows] = False
        columns[gauges.columns[rows[gauges.rows]]] = True
        columns[self._columns] = False
        new_rows, new_columns = np.flatnonzero(rows), np.flatnonzero(columns)
        if len(new_columns):
            self.handle.add_columns(matrix.transposed[new_columns][:, self._rows])
            self._columns = np.append(self._columns, new_columns)
        if len(new_rows):
            self.handle.add_rows(matrix.coefficients[new_rows][:, self._columns])
            self._rows = np.append(self._rows, new_rows)
        return bool(len(new_rows) or len(new_columns))

    def _load(self, matrix: Matrix, numbers: Numbers) -> Floats:
        """Send the part's numbers. Returns the values of the resting columns, and 0 for others."""
        rows, columns = self._rows, self._columns
        resting = np.clip(0.0, numbers.lower, numbers.upper)
        resting[columns] = 0
        taken = (matrix.coefficients @ resting)[rows]
        self.handle.update(
            Numbers(
                cost=numbers.cost[columns],
                lower=numbers.lower[columns],
                upper=numbers.upper[columns],
                row_lower=numbers.row_lower[rows] - taken,
                row_upper=numbers.row_upper[rows] - taken,
            )
        )
        return resting

    def _start_with_free_columns(self, matrix: Matrix, numbers: Numbers) -> None:
        """A column without bounds, such as `dispatch`, is defined by its first equation.

        Starting from that basis saves a pivot for each, which is most of a dispatch's work.
        """
        is_free = np.isinf(numbers.lower) & np.isinf(numbers.upper)
        free = np.flatnonzero(is_free[self._columns])
        is_equation = (matrix.row_has_lower & matrix.row_has_upper)[self._rows]
        equations = np.flatnonzero(is_equation)
        entries = matrix.transposed[self._columns[free]][:, self._rows[equations]]
        entries.sort_indices()
        is_defined = np.diff(entries.indptr) > 0
        firsts = entries.indices[entries.indptr[:-1][is_defined]]
        defining, defined = np.unique(firsts, return_index=True)
        basis = Basis(np.full(len(self._columns), AT_LOWER), np.full(len(self._rows), BASIC))
        basis.columns[free[is_defined][defined]] = BASIC
        basis.rows[equations[defining]] = AT_LOWER
        basis.start(self.handle)

    def _broken_rows(self, gauges: "_Gauges", numbers: Numbers, x: Floats) -> Bools:
        """The rows that are not held, and not met. Their gauges are read into `x`."""
        is_left_out = np.ones(len(numbers.row_lower), bool)
        is_left_out[self._rows] = False
        activity = gauges.matrix.coefficients @ x
        gauges.read(is_left_out, numbers, x, activity)
        excess = np.maximum(numbers.row_lower - activity, activity - numbers.row_upper)
        return is_left_out & (excess > _TOLERANCE)


class _Gauges:
    """Columns that only measure a lazy equation, as `flow` does, and cost nothing.

    Such an equation is met for as long as its gauge can take the reading within its bounds.
    """

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        by_column = matrix.transposed
        single = np.flatnonzero((np.diff(by_column.indptr) == 1) & ~matrix.lazy_columns)
        row = by_column.indices[by_column.indptr[single]]
        is_lazy_equation = matrix.lazy_rows & matrix.row_has_lower & matrix.row_has_upper
        self.columns = single[is_lazy_equation[row]]
        self.rows = row[is_lazy_equation[row]]
        self._factor = by_column.data[by_column.indptr[self.columns]]

    def read(self, of_rows: Bools, numbers: Numbers, x: Floats, activity: Floats) -> None:
        """Set the gauges of these rows in `x`, and correct the rows' `activity` for it."""
        chosen = of_rows[self.rows]
        rows, columns, factor = self.rows[chosen], self.columns[chosen], self._factor[chosen]
        reading = x[columns] + (numbers.row_lower[rows] - activity[rows]) / factor
        reading = reading.clip(numbers.lower[columns], numbers.upper[columns])
        activity[rows] += (reading - x[columns]) * factor
        x[columns] = reading
