"""One program that holds copies of others, each with its own numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spotlab.market.errors import SolverError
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


def solve_stack(
    master: Program, copies: Sequence[Copy], integers: Sequence[Columns], search: Search
) -> tuple[Solution, list[Solution]]:
    """The master's solution with its proven bound, and each copy's. Integers come out exact."""
    widths = [len(master.matrix.columns), *(len(copy.matrix.columns) for copy in copies)]
    starts = np.cumsum(widths)[:-1]  # each copy's first column
    coefficients, numbers = _stacked(master, copies, starts)
    copies_integers = [copy.integers + start for copy, start in zip(copies, starts, strict=True)]
    whole = np.concatenate([master.positions(integers), *copies_integers])

    bound = np.inf
    if len(whole):
        found = Handle(coefficients, numbers).solve_milp(whole, search, numbers.offset)
        if not found:
            raise NoPlanError(f"No plan was found in {search.seconds:g} s. Allow more time.")
        bound = found.bound
        lower, upper = numbers.lower.copy(), numbers.upper.copy()
        lower[whole] = upper[whole] = found.x[whole].round()
        numbers = replace(numbers, lower=lower, upper=upper)

    x, _ = Handle(coefficients, numbers).solve_lp()
    objective = numbers.objective(x)
    master_x, *copies_x = np.split(x, starts)
    solutions = [copy.solution(values) for copy, values in zip(copies, copies_x, strict=True)]
    return Solution(master.by_label(master_x), objective, min(bound, objective)), solutions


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
