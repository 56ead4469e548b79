"""One program that holds copies of others, each with its own numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving.basis import AT_UPPER, BASIC, Basis
from spotlab.market.solving.highs import Handle
from spotlab.market.solving.program import (
    Columns,
    Matrix,
    Numbers,
    Program,
    Search,
    Solution,
)
from spotlab.scenarios.series import Floats, Ints


class NoPlanError(SolverError):
    """The search reached its limit first."""


@dataclass(frozen=True, eq=False)
class Copy:
    """A program as it was loaded. Its `own` labels equal the master's `shared` ones.

    The master's label `cost` is at least the copy's objective less `less`, in units of `money`.
    With one label for each period, that holds period by period.
    """

    matrix: Matrix
    numbers: Numbers
    labels: int  # how many the program has
    own: Ints
    shared: Ints
    cost: Ints
    part: Ints  # for each column, which of `cost` it counts in
    less: Floats | float
    money: float
    integers: Ints

    @classmethod
    def of(
        cls,
        program: Program,
        own: Ints,
        shared: Ints,
        cost: Ints,
        *,
        less: Floats | float = 0.0,
        money: float = 1.0,
        integers: Sequence[Columns] = (),
    ) -> "Copy":
        """Freeze a program's numbers as they are now."""
        matrix = program.matrix
        cost = np.atleast_1d(cost)
        period = program.column_places.period[matrix.columns]
        return cls(
            matrix=matrix,
            numbers=program.numbers(),
            labels=len(program.cost),
            own=own.ravel(),
            shared=shared.ravel(),
            cost=cost,
            part=period if len(cost) > 1 else np.zeros_like(period),
            less=less,
            money=money,
            integers=program.positions(integers),
        )

    def solution(self, x: Floats) -> Solution:
        """From the values of its own columns in the stack."""
        by_label = np.zeros(self.labels)
        by_label[self.matrix.columns] = x
        objective = self.numbers.objective(x)
        return Solution(by_label, objective, bound=objective)


class Stack:
    """A master program and its copies, as one MILP.

    Its solutions are the master's, with the proven bound, and each copy's. Integers come out exact.
    """

    def __init__(
        self, master: Program, copies: Sequence[Copy], integers: Sequence[Columns]
    ) -> None:
        self._master = master
        self._copies = copies
        widths = [len(master.matrix.columns), *(len(copy.matrix.columns) for copy in copies)]
        self._starts = starts = np.cumsum(widths)[:-1]  # each copy's first column
        self._coefficients, self._numbers = _stacked(master, copies, starts)
        in_copies = [copy.integers + start for copy, start in zip(copies, starts, strict=True)]
        self._whole = np.concatenate([master.positions(integers), *in_copies])

    def solve(self, search: Search) -> tuple[Solution, list[Solution]]:
        """By branch and bound."""
        if not len(self._whole):
            x, _ = self._handle().solve_lp()
            return self._solutions(x, np.inf)
        found = self._handle().solve_milp(self._whole, search, self._numbers.offset)
        if not found:
            raise NoPlanError(f"No plan was found in {search.seconds:g} s. Allow more time.")
        x, _ = Handle(self._coefficients, self._rounded(found.x)).solve_lp()
        return self._solutions(x, found.bound)

    def solve_by_rounding(self, search: Search, basis: Basis) -> tuple[Solution, list[Solution]]:
        """Round the LP relaxation, and branch only if the relaxation does not prove the gap.

        Args:
            search: The gap and the time limit. Rounding must leave the program feasible.
            basis: An optimal one of the copied program, solved with its `own` columns fixed.
        """
        numbers = self._numbers
        handle = self._handle()
        self._stacked_basis(basis).start(handle)
        handle.keep_costs_exact()
        relaxed, _ = handle.solve_lp()
        bound = numbers.objective(relaxed)
        handle.update(self._rounded(relaxed))
        x, _ = handle.solve_lp()
        objective = numbers.objective(x)
        if objective - bound <= max(search.gap * abs(objective), search.absolute):
            return self._solutions(x, bound)
        if found := self._handle().solve_milp(self._whole, search, numbers.offset, start=x):
            bound = max(bound, found.bound)
            handle.update(self._rounded(found.x))
            x, _ = handle.solve_lp()
        return self._solutions(x, bound)

    def _handle(self) -> Handle:
        return Handle(self._coefficients, self._numbers)

    def _rounded(self, x: Floats) -> Numbers:
        """With the integers fixed at the whole numbers nearest to `x`."""
        whole = self._whole
        lower, upper = self._numbers.lower.copy(), self._numbers.upper.copy()
        lower[whole] = upper[whole] = x[whole].round()
        return replace(self._numbers, lower=lower, upper=upper)

    def _stacked_basis(self, of_a_copy: Basis) -> Basis:
        """The parts' own bases. Each link binds, and the column that it defines is basic."""
        master, copies = self._master, self._copies
        costs = np.searchsorted(master.matrix.columns, np.hstack([copy.cost for copy in copies]))
        alone = master.numbers()
        alone.lower[costs] = alone.upper[costs] = 0
        handle = Handle(master.matrix.coefficients, alone)
        handle.solve_lp()
        parts = [Basis.of(handle), *[of_a_copy] * len(copies)]

        columns = np.concatenate([part.columns for part in parts])
        columns[costs] = BASIC
        for copy, start in zip(copies, self._starts, strict=True):
            columns[start + np.searchsorted(copy.matrix.columns, copy.own)] = BASIC
        rows = np.concatenate([part.rows for part in parts])
        links = np.full(self._coefficients.shape[0] - len(rows), AT_UPPER)
        return Basis(columns, np.append(rows, links))

    def _solutions(self, x: Floats, bound: float) -> tuple[Solution, list[Solution]]:
        objective = self._numbers.objective(x)
        master_x, *copies_x = np.split(x, self._starts)
        plan = Solution(self._master.by_label(master_x), objective, min(bound, objective))
        return plan, list(map(Copy.solution, self._copies, copies_x))


def _stacked(
    master: Program, copies: Sequence[Copy], starts: Ints
) -> tuple[sparse.csr_array, Numbers]:
    """All programs along a diagonal, and below them the rows that link each to the master."""
    matrices = [master.matrix, *(copy.matrix for copy in copies)]
    parts = [master.numbers(), *(copy.numbers for copy in copies)]
    diagonal = sparse.block_diag([matrix.coefficients for matrix in matrices], "csr")
    width = diagonal.shape[1]
    rows = [diagonal]
    row_lower = [part.row_lower for part in parts]
    row_upper = [part.row_upper for part in parts]
    for copy, start in zip(copies, starts, strict=True):
        rows.append(_links(master, copy, start, width))
        equal = np.zeros(len(copy.own))
        constant = np.full(len(copy.cost), copy.numbers.offset / len(copy.cost)) - copy.less
        row_lower.append(np.append(equal, np.full(len(constant), -np.inf)))
        row_upper.append(np.append(equal, -constant / copy.money))
    master_cost = parts[0].cost
    numbers = Numbers(
        cost=np.append(master_cost, np.zeros(width - len(master_cost))),
        lower=np.concatenate([part.lower for part in parts]),
        upper=np.concatenate([part.upper for part in parts]),
        row_lower=np.concatenate(row_lower),
        row_upper=np.concatenate(row_upper),
        offset=master.offset,
    )
    return sparse.csr_array(sparse.vstack(rows)), numbers


def _links(master: Program, copy: Copy, start: int, width: int) -> sparse.csr_array:
    """A row `own - shared` for each pair, then a row `objective - cost` for each cost label."""
    pairs = len(copy.own)
    own = start + np.searchsorted(copy.matrix.columns, copy.own)
    of_master = np.searchsorted(master.matrix.columns, np.append(copy.shared, copy.cost))
    priced = np.flatnonzero(copy.numbers.cost)
    count = len(of_master)
    values = [np.ones(pairs), -np.ones(count), copy.numbers.cost[priced] / copy.money]
    rows = [np.arange(pairs), np.arange(count), pairs + copy.part[priced]]
    columns = [own, of_master, start + priced]
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), shape=(count, width))
