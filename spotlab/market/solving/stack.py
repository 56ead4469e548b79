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
    labels: int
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
        matrix, cost = program.matrix, np.atleast_1d(cost)
        part = program.column_places.period[matrix.columns] if len(cost) > 1 else 0 * matrix.columns
        return cls(
            matrix,
            program.numbers(),
            len(program.cost),
            own.ravel(),
            shared.ravel(),
            cost,
            part,
            less,
            money,
            program.positions(integers),
        )


def solve_stack(
    master: Program, copies: Sequence[Copy], integers: Sequence[Columns], search: Search
) -> tuple[Solution, list[Solution]]:
    """The master's solution with its proven bound, and each copy's. Integers come out exact."""
    matrices = [master.matrix, *(copy.matrix for copy in copies)]
    parts = [master.numbers(), *(copy.numbers for copy in copies)]
    first = np.cumsum([0, *(len(matrix.columns) for matrix in matrices)])
    rows = [sparse.block_diag([matrix.coefficients for matrix in matrices], "csr")]
    row_lower, row_upper = [p.row_lower for p in parts], [p.row_upper for p in parts]
    for copy, at in zip(copies, first[1:], strict=False):
        count, priced = len(copy.own), np.flatnonzero(copy.numbers.cost)
        own = at + np.searchsorted(copy.matrix.columns, copy.own)
        shared = np.searchsorted(master.matrix.columns, np.append(copy.shared, copy.cost))
        values = [np.ones(count), -np.ones(len(shared)), copy.numbers.cost[priced] / copy.money]
        row = np.concatenate([np.arange(count), np.arange(len(shared)), count + copy.part[priced]])
        places = row, np.concatenate([own, shared, at + priced])
        rows.append(sparse.csr_array((np.concatenate(values), places), (len(shared), first[-1])))
        constant = np.full(len(copy.cost), copy.numbers.offset / len(copy.cost)) - copy.less
        row_lower.append(np.append(np.zeros(count), np.full(len(constant), -np.inf)))
        row_upper.append(np.append(np.zeros(count), -constant / copy.money))
    coefficients = sparse.csr_array(sparse.vstack(rows))
    numbers = Numbers(
        np.append(parts[0].cost, np.zeros(first[-1] - first[1])),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
        np.concatenate(row_lower),
        np.concatenate(row_upper),
        master.offset,
    )
    whole = np.concatenate(
        [
            master.positions(integers),
            *(c.integers + at for c, at in zip(copies, first[1:], strict=False)),
        ]
    )
    bound = np.inf
    if len(whole):
        if not (found := Handle(coefficients, numbers).solve_milp(whole, search, numbers.offset)):
            raise NoPlanError(f"No plan was found in {search.seconds:g} s. Allow more time.")
        lower, upper, bound = numbers.lower.copy(), numbers.upper.copy(), found.bound
        lower[whole] = upper[whole] = found.x[whole].round()
        numbers = replace(numbers, lower=lower, upper=upper)
    x = Handle(coefficients, numbers).solve_lp()[0]
    objective, solutions = float(numbers.cost @ x) + master.offset, []
    for copy, part in zip(copies, np.split(x, first[1:-1])[1:], strict=True):
        spread, cost = (
            np.zeros(copy.labels),
            float(copy.numbers.cost @ part) + copy.numbers.offset,
        )
        spread[copy.matrix.columns] = part
        solutions.append(Solution(spread, cost, cost))
    return Solution(master.by_label(x[: first[1]]), objective, min(bound, objective)), solutions
