"""One linear program as two markets that agree on shared quantities (Boyd et al., 2011)."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving.program import Columns, Numbers, Program, Rows, Solution
from spotlab.scenarios.series import Bools, Floats, Ints

PRIMAL_MW, DUAL_PRICE = 1e-6, 1e-4  # residuals at which the markets agree


@dataclass(frozen=True, eq=False)
class Split:
    """The second market has these rows and `own` columns, and pays for the `shared` ones."""

    shared: Columns
    own: Columns
    rows: Rows
    hours: float


class _Market:
    """Its part of the program, with a pull on the shared columns. Fixed columns are left out."""

    def __init__(
        self, matrix: sparse.csr_array, numbers: Numbers, rows: Bools, columns: Bools, shared: Ints
    ) -> None:
        free = numbers.upper > numbers.lower
        self.columns = np.flatnonzero(columns & free)
        kept, fixed = matrix[:, self.columns], matrix @ np.where(free, 0, numbers.lower)
        low, high = numbers.row_lower - fixed, numbers.row_upper - fixed
        rows = rows & (np.diff(kept.indptr) > 0) & ((low > -1e8) | (high < 1e8))
        self._equal, self._ranged = rows & (low == high), rows & (low < high)
        self._shared, self.cost = np.searchsorted(self.columns, shared), numbers.cost[self.columns]
        self._solver = piqp.SparseSolver()
        settings = self._solver.settings
        settings.eps_primal_inf = settings.eps_dual_inf = 1e-30  # it is known to be feasible
        settings.iterative_refinement_always_enabled = True
        settings.eps_abs, settings.eps_rel = 1e-8, 1e-11
        settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = 1e-8, 1e-13
        self._solver.setup(
            self._curvature(np.ones(len(shared))),
            self.cost,
            sparse.csc_matrix(kept[self._equal]),
            low[self._equal],
            sparse.csc_matrix(kept[self._ranged]),
            low[self._ranged],
            high[self._ranged],
            numbers.lower[self.columns],
            numbers.upper[self.columns],
        )

    def _curvature(self, penalty: Floats) -> sparse.csc_matrix:
        return sparse.csc_matrix((penalty, (self._shared, self._shared)), (len(self.cost),) * 2)

    def solve(self, price: Floats, target: Floats, penalty: Floats) -> Floats:
        """Minimise cost + price · x + penalty / 2 · (x − target)². Returns the shared columns."""
        cost = self.cost.copy()
        cost[self._shared] += price - penalty * target
        self._solver.update(P=self._curvature(penalty), c=cost)
        if (status := self._solver.solve()) != piqp.PIQP_SOLVED:
            raise SolverError(f"PIQP could not solve a step of ADMM: {status.name}.")
        self.x = np.array(self._solver.result.x)
        return self.x[self._shared]

    def duals(self) -> Floats:
        result, duals = self._solver.result, np.zeros(len(self._equal))
        duals[self._equal], duals[self._ranged] = -result.y, result.z_l - result.z_u
        return duals


def admm(program: Program, split: Split, most_iterations: int) -> tuple[Solution, Floats]:
    """The solution, and by iteration: both residuals, the mean penalty and the objective."""
    matrix, numbers, hours = program.matrix, program.numbers(), split.hours
    is_shared, is_own = np.zeros((2, len(matrix.columns)), bool)
    is_shared[program.positions([split.shared])] = is_own[program.positions([split.own])] = True
    rows = np.isin(matrix.rows, split.rows.labels)
    shared = np.flatnonzero(is_shared & (numbers.upper > numbers.lower))
    first = _Market(matrix.coefficients, numbers, ~rows, ~is_own, shared)
    second = _Market(matrix.coefficients, numbers, rows, is_own | is_shared, shared)
    first.cost[is_shared[first.columns]] = 0
    x, history = numbers.lower.copy(), []
    wanted: Floats = np.zeros(len(shared))
    value, penalty = np.zeros(len(shared)), np.full(len(shared), hours)
    for iteration in range(most_iterations):
        given = first.solve(-value, wanted, penalty)
        before, wanted = wanted, second.solve(value, given, penalty)
        value = value + penalty * (wanted - given)
        primal, dual = np.abs(wanted - given), penalty * np.abs(wanted - before) / hours
        x[second.columns] = second.x
        x[first.columns] = first.x
        objective = float(numbers.cost @ x) + numbers.offset
        mean = np.exp(np.log(penalty / hours).sum() / max(len(shared), 1))
        history.append((primal.max(initial=0), dual.max(initial=0), mean, objective))
        if history[-1][0] < PRIMAL_MW and history[-1][1] < DUAL_PRICE:
            duals = np.zeros(len(program.rhs))
            duals[matrix.rows] = first.duals() + second.duals()
            return Solution(program.by_label(x), objective, -np.inf, duals), np.array(history)
        # Penalties that never stop changing can cycle. Fixed ones are proven to converge.
        if iteration < 30 or (iteration % 10 == 0 and iteration < most_iterations / 2):
            penalty = _adapted(penalty, primal, dual, hours)
    raise SolverError(
        f"ADMM did not converge in {most_iterations} iterations: the markets still differ by "
        f"{history[-1][0]:.3g} MW, and by {history[-1][1]:.3g} in price. "
        "Raise rules.regulation.most_iterations."
    )


def _adapted(penalty: Floats, primal: Floats, dual: Floats, hours: float) -> Floats:
    """Pull harder where the markets disagree, and less where they only creep together."""
    rise = (primal > 5 * dual) & (primal > PRIMAL_MW)
    fall = (dual > 5 * primal) & (dual > DUAL_PRICE)
    return np.clip(penalty * 2.0 ** (rise * 1 - fall), 1e-3 * hours, 1e3 * hours)
