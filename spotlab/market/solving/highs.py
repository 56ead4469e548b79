"""The one module that holds HiGHS handles. It pushes arrays and keeps the basis warm."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving.interruptible import run_interruptibly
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
_LONG_LP = 50_000  # coefficients, past which an LP may take seconds and so must hear Ctrl-C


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

    @classmethod
    def empty(cls) -> "Handle":
        """One to be filled by `add_columns` and `add_rows`."""
        handle = cls(sparse.csr_array((0, 0)), Numbers(*np.zeros((5, 0))))
        handle.highs.setOptionValue("presolve", "off")  # what is never added needs no removing
        return handle

    def add_columns(self, entries: sparse.csr_array) -> None:
        """Add columns from `entries[new column, row]`. They are fixed at 0 until `update`."""
        zero = np.zeros(entries.shape[0])
        nonzeros = (entries.nnz, entries.indptr, entries.indices, entries.data)
        _accepted(self.highs.addCols(len(zero), zero, zero, zero, *nonzeros))
        held = self._held
        self._held = replace(
            held,
            cost=np.append(held.cost, zero),
            lower=np.append(held.lower, zero),
            upper=np.append(held.upper, zero),
        )

    def add_rows(self, entries: sparse.csr_array) -> None:
        """Add rows from `entries[new row, column]`. They limit nothing until `update`."""
        endless = np.full(entries.shape[0], np.inf)
        nonzeros = (entries.nnz, entries.indptr, entries.indices, entries.data)
        _accepted(self.highs.addRows(len(endless), -endless, endless, *nonzeros))
        held = self._held
        self._held = replace(
            held,
            row_lower=np.append(held.row_lower, -endless),
            row_upper=np.append(held.row_upper, endless),
        )

    def extend(self, coefficients: sparse.csr_array, numbers: Numbers) -> None:
        """Add the columns and rows past those held. New columns appear only in new rows."""
        held = self._held
        columns = slice(len(held.cost), None)
        rows = slice(len(held.row_lower), None)
        added = Numbers(
            cost=numbers.cost[columns],
            lower=numbers.lower[columns],
            upper=numbers.upper[columns],
            row_lower=numbers.row_lower[rows],
            row_upper=numbers.row_upper[rows],
        )
        self._add_columns(added)
        self._add_rows(added, coefficients[rows] if rows.start else coefficients)
        self._held = Numbers(
            cost=np.append(held.cost, added.cost),
            lower=np.append(held.lower, added.lower),
            upper=np.append(held.upper, added.upper),
            row_lower=np.append(held.row_lower, added.row_lower),
            row_upper=np.append(held.row_upper, added.row_upper),
        )

    def _add_columns(self, added: Numbers) -> None:
        empty = np.zeros(0, np.int32)
        no_entries = (0, empty, empty, empty)  # they come with the rows
        count = len(added.cost)
        _accepted(self.highs.addCols(count, added.cost, added.lower, added.upper, *no_entries))

    def _add_rows(self, added: Numbers, rows: sparse.csr_array) -> None:
        entries = (rows.nnz, rows.indptr, rows.indices, rows.data)
        count = len(added.row_lower)
        _accepted(self.highs.addRows(count, added.row_lower, added.row_upper, *entries))

    def update(self, new: Numbers) -> None:
        """`new` must not be changed afterwards: the next update is compared with it."""
        held = self._held
        if len(at := np.flatnonzero(new.cost != held.cost)):
            self.highs.changeColsCost(len(at), at, new.cost[at])
        if len(at := np.flatnonzero((new.lower != held.lower) | (new.upper != held.upper))):
            self.highs.changeColsBounds(len(at), at, new.lower[at], new.upper[at])
        moved = (new.row_lower != held.row_lower) | (new.row_upper != held.row_upper)
        if len(at := np.flatnonzero(moved)):
            self.highs.changeRowsBounds(len(at), at, new.row_lower[at], new.row_upper[at])
        self._held = new

    def keep_costs_exact(self) -> None:
        """Near an optimum, perturbed costs send HiGHS through thousands of equally good bases."""
        self.highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0)

    def expect_few_pivots(self, few: bool) -> None:
        """Steepest-edge weights cost more to set up after new rows than a few pivots repay."""
        devex, chosen_by_highs = 1, -1
        self.highs.setOptionValue(
            "simplex_dual_edge_weight_strategy", devex if few else chosen_by_highs
        )

    def prefer_primal(self) -> None:
        """Use the primal simplex method from now on, which suits changes of cost."""
        self.highs.setOptionValue("simplex_strategy", 4)

    def forget(self) -> None:
        """Drop the basis, so that the next solve is presolved."""
        self.highs.clearSolver()

    def solve_lp(self, doubts_infeasibility: bool = True) -> tuple[Floats, Floats]:
        """The values of the columns and the duals of the rows."""
        self._run_lp()
        status = self.highs.getModelStatus()
        if status != _STATUS.kOptimal and (doubts_infeasibility or status != _STATUS.kInfeasible):
            # An old basis can be badly conditioned, and presolve misled by rounding.
            self._run_afresh(presolve="off")
            if self.highs.getModelStatus() == _STATUS.kUnknown:  # the whole LP is ill-conditioned
                self._run_afresh(presolve="on")
        solution = self.highs.getSolution()
        if self.highs.getModelStatus() != _STATUS.kOptimal or not solution.dual_valid:
            raise SolverError(f"HiGHS found no dispatch: {self.status}.")
        return _array(solution.col_value), _array(solution.row_dual)

    def _run_afresh(self, presolve: str) -> None:
        self.highs.clearSolver()
        self.highs.setOptionValue("presolve", presolve)
        self._run_lp()

    def _run_lp(self) -> None:
        if self.highs.getNumNz() > _LONG_LP:
            run_interruptibly(self.highs)
        else:
            self.highs.run()  # a thread would cost more than the solve

    def proof_of_infeasibility(self) -> Floats | None:
        """Weights on the last LP's rows. Only a column with a positive weighted sum could help."""
        _, exists = self.highs.getDualRayExist()
        return np.asarray(self.highs.getDualRay()[2]) if exists else None

    def duals_at_costs(self, cost: Floats) -> Floats:
        """The rows' duals that the last LP's basis would give at other costs of the columns."""
        status, basic = self.highs.getBasicVariables()  # a row stands there as a negative number
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS has no basis.")
        basic_cost = np.where(basic >= 0, cost[np.maximum(basic, 0)], 0.0)
        return np.array(self.highs.getBasisTransposeSolve(basic_cost)[1])

    def solve_milp(
        self, integers: Ints, search: Search, offset: float, start: Floats | None = None
    ) -> Solution | None:
        """By position, not by label. The handle is of no further use for LPs."""
        highs = self.highs
        self._make_whole(integers)
        highs.changeObjectiveOffset(offset)
        self._set_search_options(search)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        run_interruptibly(highs)
        info = highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        x = _array(highs.getSolution().col_value)
        return Solution(x, info.objective_function_value, info.mip_dual_bound)

    def write_milp(self, file: Path, integers: Ints, offset: float) -> None:
        """Write an MPS file, with columns named c0, c1 and so on. The handle is of no further use.

        The offset is the cost of a last column that is fixed at 1, which every solver reads alike.
        """
        self._make_whole(integers)
        self.highs.addCol(offset, 1, 1, 0, np.zeros(0, np.int32), np.zeros(0))
        if self.highs.writeModel(str(file)) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS could not write {file}.")

    def _make_whole(self, integers: Ints) -> None:
        self.highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))

    def _set_search_options(self, search: Search) -> None:
        highs = self.highs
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

    @property
    def status(self) -> str:
        return str(self.highs.modelStatusToString(self.highs.getModelStatus())).lower()


def _accepted(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model.")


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
        matrix = program.matrix
        numbers = program.numbers()
        if self._handle is None:
            self._handle = Handle(matrix.coefficients, numbers)
        elif matrix is not self._matrix:
            self._handle.extend(matrix.coefficients, numbers)
        self._matrix = matrix
        self._handle.update(numbers)
        try:
            x, row_duals = self._handle.solve_lp()
        except KeyboardInterrupt:
            self.forget()  # HiGHS may still be at work on that handle
            raise
        objective = numbers.objective(x)
        # Duals are unique if no basic variable sits at a bound.
        slack_columns = _count_inside(x, numbers.lower, numbers.upper)
        slack_rows = _count_inside(matrix.coefficients @ x, numbers.row_lower, numbers.row_upper)
        return Solution(
            program.by_label(x),
            objective,
            bound=objective,
            duals=program.duals_by_label(row_duals),
            unique_duals=slack_columns + slack_rows == len(row_duals),
        )

    @property
    def handle(self) -> Handle:
        """That of the last LP, with the columns and rows of the program's matrix."""
        assert self._handle
        return self._handle

    def forget(self) -> None:
        """Start the next LP without a basis."""
        self._handle = None

    def solve_milp(
        self, integers: Sequence[Columns], search: Search, start: Solution | None = None
    ) -> Solution | None:
        """The best solution found and its proven bound, or None if none was found."""
        program = self._program
        matrix = program.matrix
        numbers = program.numbers()
        handle = Handle(matrix.coefficients, numbers)  # its own, so that the LP's basis survives
        start_x = None
        if start is not None and len(start.x) == len(program.cost):  # no limits were added since
            start_x = start.x[matrix.columns]
        found = handle.solve_milp(program.positions(integers), search, numbers.offset, start_x)
        return found and replace(found, x=program.by_label(found.x))


def _count_inside(values: Floats, lower: Floats, upper: Floats) -> int:
    return int(np.count_nonzero((values > lower + _AT_BOUND) & (values < upper - _AT_BOUND)))
