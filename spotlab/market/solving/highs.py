"""The one module that holds HiGHS handles. It pushes arrays and keeps the basis warm."""

from collections.abc import Sequence
from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving.program import (
    Columns,
    Matrix,
    Numbers,
    Program,
    Search,
    Solution,
)
from spotlab.scenarios.series import Floats, Ints

_STATUS = highspy.HighsModelStatus
_AT_BOUND = 1e-7
_WIDE = 30  # columns per row, past which presolve takes far longer than the solve


class Handle:
    """One problem in HiGHS, of which only the numbers that change are sent again."""

    def __init__(self, coefficients: sparse.csr_array, numbers: Numbers) -> None:
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("parallel", "off")
        if coefficients.shape[1] > _WIDE * coefficients.shape[0]:
            self.highs.setOptionValue("presolve", "off")
        self._held = Numbers(*np.zeros((5, 0)))
        self.extend(coefficients, numbers)

    def extend(self, coefficients: sparse.csr_array, numbers: Numbers) -> None:
        """Add the columns and rows past those held. New columns appear only in new rows."""
        held = self._held
        columns, rows = slice(len(held.cost), None), slice(len(held.row_lower), None)
        added = Numbers(
            numbers.cost[columns],
            numbers.lower[columns],
            numbers.upper[columns],
            numbers.row_lower[rows],
            numbers.row_upper[rows],
        )
        new, none = coefficients[rows] if rows.start else coefficients, np.zeros(0, np.int32)
        statuses = (
            self.highs.addCols(
                len(added.cost), added.cost, added.lower, added.upper, 0, none, none, none
            ),
            self.highs.addRows(
                len(added.row_lower),
                added.row_lower,
                added.row_upper,
                new.nnz,
                new.indptr,
                new.indices,
                new.data,
            ),
        )
        if highspy.HighsStatus.kError in statuses:
            raise SolverError("HiGHS refused the model.")
        self._held = Numbers(
            np.append(held.cost, added.cost),
            np.append(held.lower, added.lower),
            np.append(held.upper, added.upper),
            np.append(held.row_lower, added.row_lower),
            np.append(held.row_upper, added.row_upper),
        )

    def update(self, new: Numbers) -> None:
        """`new` must not be changed afterwards: the next update is compared with it."""
        held, highs = self._held, self.highs
        if len(at := np.flatnonzero(new.cost != held.cost)):
            highs.changeColsCost(len(at), at, new.cost[at])
        if len(at := np.flatnonzero((new.lower != held.lower) | (new.upper != held.upper))):
            highs.changeColsBounds(len(at), at, new.lower[at], new.upper[at])
        moved = (new.row_lower != held.row_lower) | (new.row_upper != held.row_upper)
        if len(at := np.flatnonzero(moved)):
            highs.changeRowsBounds(len(at), at, new.row_lower[at], new.row_upper[at])
        self._held = new

    def forget(self) -> None:
        """Drop the basis, so that the next solve is presolved."""
        self.highs.clearSolver()

    def solve_lp(self) -> tuple[Floats, Floats]:
        """The values of the columns and the duals of the rows."""
        self.highs.run()
        if self.highs.getModelStatus() != _STATUS.kOptimal:
            # An old basis can be badly conditioned, and presolve misled by rounding.
            self.highs.clearSolver()
            self.highs.setOptionValue("presolve", "off")
            self.highs.run()
        solution = self.highs.getSolution()
        if self.highs.getModelStatus() != _STATUS.kOptimal or not solution.dual_valid:
            raise SolverError(f"HiGHS found no dispatch: {self.status}.")
        return _array(solution.col_value), _array(solution.row_dual)

    def solve_milp(
        self, integers: Ints, search: Search, offset: float, start: Floats | None = None
    ) -> Solution | None:
        """By position, not by label. The handle is of no further use for LPs."""
        highs = self.highs
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        highs.changeObjectiveOffset(offset)
        for option in ("mip_find_analytic_centre", "mip_heuristic_run_feasibility_jump"):
            highs.setOptionValue(option, False)  # on commitment they cost more than they find
        if search.lean:
            for option in ("rins", "rens", "root_reduced_cost"):
                highs.setOptionValue(f"mip_heuristic_run_{option}", False)
            highs.setOptionValue("mip_allow_restart", False)
        highs.setOptionValue("mip_rel_gap", search.gap)
        highs.setOptionValue("mip_abs_gap", search.absolute)
        highs.setOptionValue("time_limit", max(search.seconds, 0.0))
        highs.setOptionValue("objective_target", search.good_enough)
        highs.setOptionValue("mip_max_nodes", search.nodes)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        highs.run()
        info = highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        x = _array(highs.getSolution().col_value)
        return Solution(x, info.objective_function_value, info.mip_dual_bound)

    @property
    def status(self) -> str:
        return str(self.highs.modelStatusToString(self.highs.getModelStatus())).lower()


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


class WarmHighs:
    """Solves a program again and again, from its arrays."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._handle: Handle | None = None
        self._matrix: Matrix | None = None

    def solve_lp(self) -> Solution:
        program = self._program
        matrix, numbers = program.matrix, program.numbers()
        if self._handle is None:
            self._handle = Handle(matrix.coefficients, numbers)
        elif matrix is not self._matrix:
            self._handle.extend(matrix.coefficients, numbers)
        self._matrix = matrix
        self._handle.update(numbers)
        x, row_duals = self._handle.solve_lp()
        duals = np.zeros(len(program.rhs))
        duals[matrix.rows] = row_duals
        objective = float(numbers.cost @ x) + numbers.offset
        # Duals are unique if no basic variable sits at a bound.
        inside = _inside(x, numbers.lower, numbers.upper) + _inside(
            matrix.coefficients @ x, numbers.row_lower, numbers.row_upper
        )
        return Solution(program.by_label(x), objective, objective, duals, inside == len(row_duals))

    def forget(self) -> None:
        """Start the next LP without a basis."""
        self._handle = None

    def solve_milp(
        self, integers: Sequence[Columns], search: Search, start: Solution | None = None
    ) -> Solution | None:
        """The best solution found and its proven bound, or None if none was found."""
        program = self._program
        matrix, numbers = program.matrix, program.numbers()
        handle = Handle(matrix.coefficients, numbers)  # its own, so that the LP's basis survives
        usable = start is not None and len(start.x) == len(program.cost)
        found = handle.solve_milp(
            program.positions(integers),
            search,
            numbers.offset,
            start.x[matrix.columns] if start and usable else None,
        )
        return found and replace(found, x=program.by_label(found.x))


def _inside(values: Floats, lower: Floats, upper: Floats) -> int:
    return int(np.count_nonzero((values > lower + _AT_BOUND) & (values < upper - _AT_BOUND)))
