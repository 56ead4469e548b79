"""The small moves that an LP's solution allows. Any optimal duals of theirs are optimal for it."""

import numpy as np
from scipy import sparse

from spotlab.market.solving.cone import ConeLP
from spotlab.market.solving.program import Numbers, Program, Solution
from spotlab.scenarios.series import Bools, Floats, Ints

_AT_BOUND = 1e-6
_ZERO = 1e-7  # of a dual or a reduced cost


class Directions:
    """An LP over the moves away from `solution`, in which only the limits that it meets count.

    Its optimal duals are those of the program. Further columns, the probes, move some right-hand
    sides, and so choose among them. Since only directions count, a probe may be of any size.

    Args:
        program: As it was solved.
        solution: An optimal solution, with any optimal duals.
        probes: `[row label, probe]`: what a unit of each probe adds to each right-hand side.

    Attributes:
        cost, lower, upper: Of each move, by label. Between solves, a move that is open only one
            way may be given another cost, and another limit on that side.
        probe_cost, probe_lower, probe_upper: The same for the probes.
    """

    def __init__(self, program: Program, solution: Solution, probes: sparse.csr_array) -> None:
        assert solution.duals is not None
        self._program = program
        matrix, numbers = program.matrix, program.numbers()
        x = solution.x[matrix.columns]
        duals = solution.duals[matrix.rows]
        reduced = numbers.cost - matrix.transposed @ duals
        row_lower, row_upper = _cone(
            matrix.coefficients @ x, numbers.row_lower, numbers.row_upper, duals
        )
        lower, upper = _cone(x, numbers.lower, numbers.upper, reduced)
        # Without the rounding in the solver's duals, no move is a gain without end.
        duals = _signed(duals, row_lower, row_upper)
        priced = matrix.transposed @ duals
        cost = priced + _signed(numbers.cost - priced, lower, upper)
        self.cost, self.lower, self.upper = np.zeros((3, len(program.cost)))
        self.cost[matrix.columns] = cost
        self.lower[matrix.columns] = lower
        self.upper[matrix.columns] = upper
        self.probe_cost, self.probe_lower, self.probe_upper = np.zeros((3, probes.shape[1]))

        binds = np.isfinite(row_lower) | np.isfinite(row_upper)
        can_move = lower < upper
        self._rows = matrix.rows[binds]
        self._columns = matrix.columns[can_move]
        self._row_bounds = row_lower[binds], row_upper[binds]
        moves = matrix.coefficients[binds][:, can_move]
        self._coefficients = sparse.hstack([moves, -probes[self._rows]], format="csr")
        self._lp: ConeLP | None = None

    def solve(self) -> tuple[Floats, Floats]:
        """The probes' values, and the duals by label."""
        columns = self._columns
        numbers = Numbers(
            np.append(self.cost[columns], self.probe_cost),
            np.append(self.lower[columns], self.probe_lower),
            np.append(self.upper[columns], self.probe_upper),
            *self._row_bounds,
        )
        is_probe = np.arange(len(numbers.cost)) >= len(columns)
        self._lp = self._lp or ConeLP(self._coefficients, numbers, stay=is_probe)
        probes, duals = self._lp.solve(numbers)
        return probes, self._by_label(duals)

    def duals_due_to(self, labels: Ints) -> Floats:
        """The part of the last solve's duals that comes from the costs of these columns."""
        assert self._lp
        cost = np.zeros(len(self.cost))
        cost[labels] = self.cost[labels]
        with_probes = np.append(cost[self._columns], np.zeros(len(self.probe_cost)))
        return self._by_label(self._lp.duals_at_costs(with_probes))

    def _by_label(self, row_duals: Floats) -> Floats:
        duals = np.zeros(len(self._program.rhs))
        duals[self._rows] = row_duals
        return duals


def _cone(values: Floats, lower: Floats, upper: Floats, duals: Floats) -> tuple[Floats, Floats]:
    """The bounds of a move: 0 on a side where the value is at its limit, and none elsewhere."""
    at_lower: Bools = (values < lower + _AT_BOUND) | ((duals > _ZERO) & np.isfinite(lower))
    at_upper: Bools = (values > upper - _AT_BOUND) | ((duals < -_ZERO) & np.isfinite(upper))
    return np.where(at_lower, 0.0, -np.inf), np.where(at_upper, 0.0, np.inf)


def _signed(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """A dual may be positive only at a lower limit, and negative only at an upper one."""
    return duals.clip(np.where(upper == 0, -np.inf, 0), np.where(lower == 0, np.inf, 0))
