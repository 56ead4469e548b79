"""One linear program as two markets that agree on shared quantities (Boyd et al., 2011)."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving.program import Columns, Program, Rows, Solution
from spotlab.scenarios.series import Bools, Floats, Ints

# The residuals at which the markets agree.
PRIMAL_MW = 1e-6
DUAL_PRICE = 1e-4
_NO_LIMIT = 1e8  # a row's bound that is this large cannot bind


@dataclass(frozen=True, eq=False)
class Split:
    """The second market has these rows and `own` columns, and pays for the `shared` ones."""

    shared: Columns
    own: Columns
    rows: Rows
    hours: float  # a period's length


def _precise_solver() -> piqp.SparseSolver:
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_primal_inf = settings.eps_dual_inf = 1e-30  # it is known to be feasible
    settings.iterative_refinement_always_enabled = True
    settings.eps_abs = 1e-8
    settings.eps_rel = 1e-11
    settings.eps_duality_gap_abs = 1e-8
    settings.eps_duality_gap_rel = 1e-13
    return solver


class _Market:
    """Its part of the program, with a pull on the shared columns. Fixed columns are left out."""

    def __init__(self, program: Program, rows: Bools, columns: Bools, shared: Ints) -> None:
        numbers = program.numbers()
        free = numbers.upper > numbers.lower
        self.columns = np.flatnonzero(columns & free)
        self.cost = numbers.cost[self.columns]
        self._shared = np.searchsorted(self.columns, shared)

        kept = program.matrix.coefficients[:, self.columns]
        from_fixed = program.matrix.coefficients @ np.where(free, 0, numbers.lower)
        low = numbers.row_lower - from_fixed
        high = numbers.row_upper - from_fixed
        has_terms = np.diff(kept.indptr) > 0
        rows = rows & has_terms & ((low > -_NO_LIMIT) | (high < _NO_LIMIT))
        self._equal = rows & (low == high)
        self._ranged = rows & (low < high)
        self._solver = _precise_solver()
        self._solver.setup(
            P=self._curvature(np.ones(len(shared))),
            c=self.cost,
            A=sparse.csc_matrix(kept[self._equal]),
            b=low[self._equal],
            G=sparse.csc_matrix(kept[self._ranged]),
            h_l=low[self._ranged],
            h_u=high[self._ranged],
            x_l=numbers.lower[self.columns],
            x_u=numbers.upper[self.columns],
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
        result = self._solver.result
        duals = np.zeros(len(self._equal))
        duals[self._equal] = -result.y
        duals[self._ranged] = result.z_l - result.z_u
        return duals


def _two_markets(program: Program, split: Split) -> tuple[_Market, _Market, int]:
    """Both markets, and how many free columns they share."""
    numbers = program.numbers()
    is_shared, is_own = np.zeros((2, len(numbers.cost)), bool)
    is_shared[program.positions([split.shared])] = True
    is_own[program.positions([split.own])] = True
    second_rows = np.isin(program.matrix.rows, split.rows.labels)
    shared = np.flatnonzero(is_shared & (numbers.upper > numbers.lower))
    first = _Market(program, ~second_rows, ~is_own, shared)
    second = _Market(program, second_rows, is_own | is_shared, shared)
    first.cost[is_shared[first.columns]] = 0
    return first, second, len(shared)


def admm(program: Program, split: Split, most_iterations: int) -> tuple[Solution, Floats]:
    """The solution, and by iteration: both residuals, the mean penalty and the objective."""
    numbers = program.numbers()
    hours = split.hours
    first, second, shared_count = _two_markets(program, split)
    x = numbers.lower.copy()
    wanted: Floats = np.zeros(shared_count)
    multiplier = np.zeros(shared_count)
    penalty = np.full(shared_count, hours)
    history = []
    for iteration in range(most_iterations):
        given = first.solve(-multiplier, wanted, penalty)
        wanted_before = wanted
        wanted = second.solve(multiplier, given, penalty)
        multiplier = multiplier + penalty * (wanted - given)
        x[second.columns] = second.x
        x[first.columns] = first.x

        primal = np.abs(wanted - given)
        dual = penalty * np.abs(wanted - wanted_before) / hours
        primal_mw = primal.max(initial=0)
        dual_price = dual.max(initial=0)
        mean_penalty = np.exp(np.log(penalty / hours).sum() / max(shared_count, 1))
        objective = numbers.objective(x)
        history.append((primal_mw, dual_price, mean_penalty, objective))
        if primal_mw < PRIMAL_MW and dual_price < DUAL_PRICE:
            duals = program.duals_by_label(first.duals() + second.duals())
            return Solution(program.by_label(x), objective, -np.inf, duals), np.array(history)
        # Penalties that never stop changing can cycle. Fixed ones are proven to converge.
        if iteration < 30 or (iteration % 10 == 0 and iteration < most_iterations / 2):
            penalty = _adapted(penalty, primal, dual, hours)
    raise SolverError(
        f"ADMM did not converge in {most_iterations} iterations: the markets still differ by "
        f"{primal_mw:.3g} MW, and by {dual_price:.3g} in price. "
        "Raise rules.regulation.most_iterations."
    )


def _adapted(penalty: Floats, primal: Floats, dual: Floats, hours: float) -> Floats:
    """Pull harder where the markets disagree, and less where they only creep together."""
    rise = (primal > 5 * dual) & (primal > PRIMAL_MW)
    fall = (dual > 5 * primal) & (dual > DUAL_PRICE)
    factor = np.select([rise, fall], [2.0, 0.5], default=1.0)
    return np.clip(penalty * factor, 1e-3 * hours, 1e3 * hours)
