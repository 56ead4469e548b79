"""An LP over directions, of which HiGHS sees only the rows whose duals are in doubt.

Each row's limits are 0 or infinite. Two steps are repeated, and each takes rows away:

- A column that is free both ways, and has one row left, settles that row's dual.
- A row with one column left only bars that column from falling or rising.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spotlab.market.solving.entries import Entries
from spotlab.market.solving.highs import Handle
from spotlab.market.solving.program import Numbers
from spotlab.scenarios.series import Bools, Floats

_DUST = 1e-9  # of a reduced cost
_WORTH_A_ROUND = 0.01  # the share of the entries that the last one took away


@dataclass(frozen=True, eq=False)
class _Bars:
    """Rows that each bar a column from one way. `way` is -1 for falling and 1 for rising."""

    entries: Entries
    way: int


class ConeLP:
    """Gives the duals of every row, and the values of the columns that `stay`.

    Args:
        coefficients: `[row, column]`.
        numbers: Between solves, costs and bounds may change. But a bound at 0 must remain so,
            unless its column stays, and a column that is free both ways must remain so.
        stay: The columns that are never taken away, whose bounds may be anything.
    """

    def __init__(self, coefficients: sparse.csr_array, numbers: Numbers, stay: Bools) -> None:
        self._by_column = sparse.csr_array(coefficients.T)
        self._numbers = numbers
        self._stay = stay
        self._falls = (numbers.lower < 0) | stay
        self._rises = (numbers.upper > 0) | stay
        self._settling: list[Entries] = []
        self._bars: list[_Bars] = []
        every_row = np.ones(coefficients.shape[0], bool)
        entries = Entries.of(coefficients, every_row, self._falls | self._rises)
        while True:
            before = len(entries.row)
            entries = self._without_settled_rows(self._without_bars(entries))
            if before - len(entries.row) <= _WORTH_A_ROUND * before:
                break
        self._rows = entries.by_row() > 0
        self._columns = (entries.by_column() > 0) | stay
        self._coefficients = entries.matrix(self._rows, self._columns)
        self._handle: Handle | None = None

    def _without_settled_rows(self, entries: Entries) -> Entries:
        settles = self._falls & self._rises & ~self._stay & (entries.by_column() == 1)
        pivots = entries.where(settles[entries.column])
        pivots = pivots.where(np.diff(pivots.row, prepend=-1) > 0)  # one in each row
        self._settling.append(pivots)
        return entries.where((pivots.by_row() == 0)[entries.row])

    def _without_bars(self, entries: Entries) -> Entries:
        is_alone = (entries.by_row() == 1)[entries.row] & ~self._stay[entries.column]
        alone = entries.where(is_alone)
        at_lower = self._numbers.row_lower[alone.row] == 0
        at_upper = self._numbers.row_upper[alone.row] == 0
        for way, is_open in ((-1, self._falls), (1, self._rises)):
            is_barred = np.where(way * alone.value > 0, at_upper, at_lower)
            bars = alone.where(is_barred & is_open[alone.column])
            _, first = np.unique(bars.column, return_index=True)  # one for each column
            self._bars.append(_Bars(bars.at(np.sort(first)), way))
            is_open[bars.column] = False
        return entries.where(~is_alone & (self._falls | self._rises)[entries.column])

    def solve(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """The values of the columns that stay, and the duals of all rows."""
        rows, columns = self._rows, self._columns
        duals = self._settled_duals(numbers.cost)
        part = Numbers(
            cost=(numbers.cost - self._by_column @ duals)[columns],
            lower=np.where(self._falls, numbers.lower, 0)[columns],
            upper=np.where(self._rises, numbers.upper, 0)[columns],
            row_lower=numbers.row_lower[rows],
            row_upper=numbers.row_upper[rows],
        )
        self._handle = self._handle or Handle(self._coefficients, part)
        self._handle.update(part)
        x, duals[rows] = self._handle.solve_lp()

        # A row that bars a column from a gain takes that gain as its dual.
        self._binding: list[Entries] = []
        for bars in reversed(self._bars):
            gain = -bars.way * self._reduced_cost(bars.entries, numbers.cost, duals)
            self._binding.append(bars.entries.where(gain > _DUST))
            self._pivot(self._binding[-1], numbers.cost, duals)
        return x[self._stay[columns]], duals

    def duals_at_costs(self, cost: Floats) -> Floats:
        """The rows' duals that the last solve's basis would give at other costs."""
        assert self._handle
        duals = self._settled_duals(cost)
        if self._rows.any():
            remaining_cost = (cost - self._by_column @ duals)[self._columns]
            duals[self._rows] = self._handle.duals_at_costs(remaining_cost)
        for pivots in self._binding:
            self._pivot(pivots, cost, duals)
        return duals

    def _settled_duals(self, cost: Floats) -> Floats:
        duals = np.zeros(len(self._rows))
        for pivots in self._settling:
            self._pivot(pivots, cost, duals)
        return duals

    def _pivot(self, pivots: Entries, cost: Floats, duals: Floats) -> None:
        """Change the duals of these entries' rows, so that their columns have no reduced cost."""
        duals[pivots.row] += self._reduced_cost(pivots, cost, duals) / pivots.value

    def _reduced_cost(self, entries: Entries, cost: Floats, duals: Floats) -> Floats:
        if not len(entries.column):
            return np.zeros(0)
        return (cost - self._by_column @ duals)[entries.column]
