"""A linopy model whose costs, bounds and right-hand sides live in flat numpy arrays.

Constraints are written once, in linopy. All that changes between solves is written through
views into the arrays, which are indexed by linopy's labels.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving.expressions import scaled
from spotlab.scenarios.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class _Family:
    """A run of labels, and the shape in which a block sees it."""

    program: "Program"
    span: slice
    shape: tuple[int, ...]
    axes: tuple[int, ...]  # the transposition from linopy's order to the block's

    def of(self, flat: np.ndarray) -> np.ndarray:
        """This family's part of an array over all labels, as a view."""
        return flat[self.span].reshape(self.shape).transpose(self.axes)

    @property
    def labels(self) -> Ints:
        return np.arange(self.span.start, self.span.stop).reshape(self.shape).transpose(self.axes)


@dataclass(frozen=True, eq=False)
class Columns(_Family):
    """A linopy variable, and views of its numbers."""

    variable: linopy.Variable

    @property
    def var(self) -> linopy.LinearExpression:
        """The variable as an expression, in which masked entries are zero."""
        return self.times(np.ones(()))

    def times(self, factors: Floats, *further: pd.Index) -> linopy.LinearExpression:
        """`var * factors`, which lie along the variable's last axes and then any further ones."""
        return scaled(self.variable, factors, further)

    @property
    def cost(self) -> Floats:
        return self.of(self.program.cost)

    @property
    def lower(self) -> Floats:
        return self.of(self.program.lower)

    @property
    def upper(self) -> Floats:
        return self.of(self.program.upper)

    @property
    def tie_break(self) -> Floats:
        return self.of(self.program.tie_break)

    @property
    def idle(self) -> Bools:
        return self.of(self.program.idle)

    @property
    def lazy(self) -> Bools:
        return self.of(self.program.lazy_columns)


class Rows(_Family):
    """A linopy constraint, and a view of its right-hand side."""

    @property
    def rhs(self) -> Floats:
        return self.of(self.program.rhs)

    @property
    def lazy(self) -> Bools:
        return self.of(self.program.lazy_rows)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer, as arrays over all labels. Masked entries are zero.

    Attributes:
        x: The value of each variable.
        objective: The cost of `x`, with the program's offset.
        bound: A proven lower bound on the optimum.
        duals: The dual of each row. A MILP has none.
        unique_duals: Whether the duals are known to be the only optimal ones.
    """

    x: Floats
    objective: float
    bound: float
    duals: Floats | None = None
    unique_duals: bool = False
    penalty_duals: Mapping[str, Floats] = field(default_factory=dict)  # each penalty's part

    def value(self, columns: Columns) -> Floats:
        return columns.of(self.x)

    def dual(self, rows: Rows) -> Floats:
        """The rise in the objective per unit more right-hand side."""
        if self.duals is None:
            raise SolverError("The solver returned no duals, so there are no prices.")
        return rows.of(self.duals)


def cheapest(*solutions: Solution | None) -> Solution | None:
    """The first with the lowest objective, if there is any."""
    return min(filter(None, solutions), key=lambda solution: solution.objective, default=None)


@dataclass(frozen=True)
class Search:
    """When a MILP search may stop.

    Attributes:
        gap: The relative optimality gap to prove.
        seconds: The time limit.
        good_enough: An objective at which to stop, whatever the gap.
        nodes: The most branch-and-bound nodes.
        absolute: The optimality gap to prove, in money.
        lean: Whether to skip sub-searches and restarts, which is faster if the relaxation is tight.
    """

    gap: float
    seconds: float = np.inf
    good_enough: float = -np.inf
    nodes: int = 2**31 - 1
    absolute: float = 1e-6
    lean: bool = False


@dataclass(frozen=True, eq=False)
class Matrix:
    """The coefficients of the unmasked labels, in the order in which a solver sees them."""

    columns: Ints  # the label of each column
    rows: Ints  # the label of each row
    coefficients: sparse.csr_array
    row_has_lower: Bools
    row_has_upper: Bools
    lazy_columns: Bools
    lazy_rows: Bools

    @cached_property
    def transposed(self) -> sparse.csr_array:
        return sparse.csr_array(self.coefficients.T)


@dataclass(frozen=True, eq=False)
class Numbers:
    """Costs and bounds, in the order of a Matrix."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    def objective(self, x: Floats) -> float:
        return float(self.cost @ x) + self.offset


class Places:
    """Where each label lies in time, and whether it concerns the whole system."""

    def __init__(self) -> None:
        self.period = np.zeros(0, np.intp)  # those without one count in the first
        self.stride = np.zeros(0, np.int32)  # how many labels on its next period lies
        self.system_wide = np.zeros(0, bool)

    def add(self, labels: xr.DataArray) -> None:
        period = np.zeros(labels.size, np.intp)
        stride = 0
        if "time" in labels.dims and labels.size:
            stride = math.prod(labels.shape[labels.dims.index("time") + 1 :])
            period = np.arange(labels.size) // stride % labels.sizes["time"]
        wide = set(labels.dims) <= {"time", "sample", "island", "limit"}
        self.period = np.append(self.period, period)
        self.stride = np.append(self.stride, np.full(labels.size, stride, np.int32))
        self.system_wide = np.append(self.system_wide, np.full(labels.size, wide))


class Program:
    """A linear program to minimise. Which variables are integers is said when it is solved.

    Attributes:
        cost: Each variable's cost, by label. `lower` and `upper` are its bounds.
        tie_break: The part of each cost that only chooses among equally cheap solutions.
        rhs: Each row's right-hand side, by label.
        offset: The objective's constant term.
        idle: The variables that rows now force to zero, such as the output of a unit that is off.
            Solvers get them as fixed.
        lazy_columns: The variables that are seldom above their lower bound.
        lazy_rows: The rows that seldom bind.
    """

    def __init__(self) -> None:
        with self.building():
            self.model = linopy.Model(sparse=True)
        self.cost = np.zeros(0)
        self.tie_break = np.zeros(0)
        self.lower = np.zeros(0)
        self.upper = np.zeros(0)
        self.rhs = np.zeros(0)
        self.offset = 0.0
        self.idle = np.zeros(0, bool)
        self.lazy_columns = np.zeros(0, bool)
        self.lazy_rows = np.zeros(0, bool)
        self._matrix: Matrix | None = None
        self.prefix = ""
        self.column_places = Places()
        self.row_places = Places()

    @contextmanager
    def prefixed(self, prefix: str) -> Iterator[None]:
        """Tell apart the names in a second use of a block."""
        before = self.prefix
        self.prefix = prefix
        yield
        self.prefix = before

    @staticmethod
    @contextmanager
    def building() -> Iterator[None]:
        """Write expressions under linopy's strict alignment, and leave its options as found."""
        with linopy.options as options:
            options.set_value(semantics="v1", warn_on_densify=False)
            yield

    def variable(
        self,
        name: str,
        coords: Sequence[pd.Index],
        lower: float = 0.0,
        upper: float = np.inf,
        mask: xr.DataArray | None = None,
    ) -> Columns:
        """Add a variable over `coords`, at no cost, wherever `mask` holds."""
        # The bounds that count are in the arrays. Given whole, linopy need not broadcast its own.
        zero = xr.DataArray(np.zeros([len(axis) for axis in coords]), coords=coords)
        if mask is not None:
            mask = zero.copy(data=mask.variable.set_dims(zero.sizes).data)
        var = self.model.add_variables(zero, zero, name=self.prefix + name, mask=mask)
        self.cost = np.append(self.cost, np.zeros(var.size))
        self.tie_break = np.append(self.tie_break, np.zeros(var.size))
        self.lower = np.append(self.lower, np.full(var.size, lower))
        self.upper = np.append(self.upper, np.full(var.size, upper))
        self.idle = np.append(self.idle, np.zeros(var.size, bool))
        self.lazy_columns = np.append(self.lazy_columns, np.zeros(var.size, bool))
        self.column_places.add(var.labels)
        self._matrix = None
        return Columns(self, slice(*var.range), var.shape, tuple(range(var.ndim)), var)

    def constrain(self, name: str, constraint: Any, mask: xr.DataArray | None = None) -> Rows:
        """Add `expression <sign> 0`. A block loads any other right-hand side."""
        labels = self.model.add_constraints(constraint, name=self.prefix + name, mask=mask).labels
        first = len(self.rhs)
        self.rhs = np.append(self.rhs, np.zeros(labels.size))
        self.lazy_rows = np.append(self.lazy_rows, np.zeros(labels.size, bool))
        self.row_places.add(labels)
        self._matrix = None
        leading = {"time": 0, "sample": 1}
        order = sorted(range(labels.ndim), key=lambda axis: leading.get(str(labels.dims[axis]), 2))
        return Rows(self, slice(first, len(self.rhs)), labels.shape, tuple(order))

    @contextmanager
    def bounds_restored(self) -> Iterator[None]:
        """Undo all changes to the bounds of the variables that exist now."""
        lower, upper, idle = self.lower.copy(), self.upper.copy(), self.idle.copy()
        yield
        self.idle[: len(idle)] = idle
        self.lower[: len(lower)], self.upper[: len(upper)] = lower, upper

    def tie_break_is_priced(self, solution: Solution) -> bool:
        """Whether a variable with a tie-breaking cost is marginal, so that duals hold that cost."""
        if solution.duals is None or not self.tie_break.any():
            return False
        matrix = self.matrix
        reduced_cost = self.cost[matrix.columns] - matrix.transposed @ solution.duals[matrix.rows]
        return bool((np.abs(reduced_cost) < self.tie_break[matrix.columns] / 10).any())

    @contextmanager
    def without_tie_breaks(self) -> Iterator[None]:
        """Take the tie-breaking costs out for a while."""
        labels = np.flatnonzero(self.tie_break)
        cost = self.cost[labels]
        self.cost[labels] = np.maximum(cost - self.tie_break[labels], 0)
        try:
            yield
        finally:
            self.cost[labels] = cost

    @property
    def matrix(self) -> Matrix:
        if self._matrix is None:
            with self.building():
                found = self.model.matrices
            self._matrix = Matrix(
                columns=found.vlabels.astype(np.intp),
                rows=found.clabels.astype(np.intp),
                coefficients=sparse.csr_array(found.A),
                row_has_lower=found.sense != "<",
                row_has_upper=found.sense != ">",
                lazy_columns=self.lazy_columns[found.vlabels],
                lazy_rows=self.lazy_rows[found.clabels],
            )
        return self._matrix

    def numbers(self) -> Numbers:
        """A copy of the costs and bounds as they are now."""
        matrix = self.matrix
        rhs = self.rhs[matrix.rows]
        lower, upper = self.lower[matrix.columns], self.upper[matrix.columns]
        if self.idle.any():
            is_idle = self.idle[matrix.columns]
            lower[is_idle] = upper[is_idle] = 0
        return Numbers(
            cost=self.cost[matrix.columns],
            lower=lower,
            upper=upper,
            row_lower=np.where(matrix.row_has_lower, rhs, -np.inf),
            row_upper=np.where(matrix.row_has_upper, rhs, np.inf),
            offset=self.offset,
        )

    def costs_by_period(self, x: Floats, count: int) -> Floats:
        """The objective, split over `count` periods. `x` may be from before limits were added."""
        costs = np.bincount(self.column_places.period[: len(x)], self.cost[: len(x)] * x, count)
        return costs + self.offset / count

    def positions(self, families: Sequence[Columns]) -> Ints:
        """Where these variables lie among the matrix's columns."""
        chosen = np.zeros(len(self.cost), bool)
        for columns in families:
            chosen[columns.span] = True
        return np.flatnonzero(chosen[self.matrix.columns])

    def by_label(self, x: Floats) -> Floats:
        """From the order of the matrix's columns to that of the labels."""
        if not np.isfinite(x).all():
            raise SolverError("The solver returned values that are not numbers.")
        spread = np.zeros(len(self.cost))
        spread[self.matrix.columns] = x
        return spread

    def duals_by_label(self, row_duals: Floats) -> Floats:
        """From the order of the matrix's rows to that of the labels."""
        duals = np.zeros(len(self.rhs))
        duals[self.matrix.rows] = row_duals
        return duals
