"""The LP relaxation of SCUC, with only those statuses free that are worth freeing.

The rest are held. After each solve, self-scheduling at the LP's prices shows which generators
would rather run otherwise, and how much that could save at most: hence the bound.
"""

from dataclasses import dataclass

import numpy as np

from spotlab.market.clearing.search.self_scheduling import Response, SelfScheduling
from spotlab.market.clearing.search.statuses import WHOLE, Statuses
from spotlab.market.errors import SolverError
from spotlab.market.formulation.model import MarketModel
from spotlab.market.solving.coarse import Coarse
from spotlab.market.solving.lazy import LazyHighs
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Bools, Floats, Ints

# Shares of the committable capacity. More at once would overshoot, since prices then move.
_FIRST_SWITCHED = 0.08
_FIRST_FREED = 0.04
_SWITCHING_ROUNDS = 4  # not counting those that save more than `_LARGE_SAVING`
_LARGE_SAVING = 0.01  # of the cost
_UNSAVED_SHARE = 0.3  # of the gap: what held statuses may cost before more are freed
_LEAST_GAIN = 1e-6  # money


@dataclass(frozen=True, eq=False)
class Node:
    """The relaxation within some bounds on the statuses.

    Attributes:
        statuses: Those bounds.
        solution: The LP's solution.
        bound: A proven lower bound on the cost of any commitment within them.
    """

    statuses: Statuses
    solution: Solution
    bound: float


class Relaxation:
    """All statuses are free until `hold` is called. One that is freed again stays free.

    Args:
        model: The loaded model.
        alone: Its generators' self-scheduling.
        solver: Solves the model's LP, or a copy with merged periods.

    Attributes:
        merged: How many periods share a status.
        tolerance: The share of the cost that held statuses may leave unsaved.
    """

    def __init__(
        self, model: MarketModel, alone: SelfScheduling, solver: LazyHighs | Coarse
    ) -> None:
        self.model = model
        self.merged = solver.size if isinstance(solver, Coarse) else 1
        self._alone = alone
        self._units = alone.units
        self._solver = solver
        self.tolerance = _UNSAVED_SHARE * model.register.rules.solver.gap
        self._size_mw = model.commitment.limits.max_mw[alone.units].clip(min=1.0)
        self._is_held = np.zeros(model.commitment.on.shape, bool)
        self._held_on = np.zeros(model.commitment.on.shape, bool)

    def solve(
        self, statuses: Statuses, *, good_bound: float = np.inf, good_cost: float = -np.inf
    ) -> Node | None:
        """The relaxation within `statuses`, or None if the LP has no solution.

        No more statuses are freed once the bound has risen to `good_bound`, or the LP's cost has
        fallen to `good_cost`. A caller that gives `good_cost` may get no bound.
        """
        aligned = statuses.aligned(self.merged)
        bound = -np.inf
        most_mw = _FIRST_FREED * self._size_mw.sum()
        while solution := self._solution(aligned.holding(self._held_on, self._is_held)):
            if self.merged == 1 and not self._is_held.any():  # the relaxation itself
                return Node(statuses, solution, solution.objective)
            needs_no_bound = good_cost > -np.inf and not self._is_held.any()
            if needs_no_bound or solution.objective <= good_cost:
                return Node(statuses, solution, bound)
            priced = self._alone.priced(solution)
            response = priced.respond(aligned, self.merged)
            by_the_period = response if self.merged == 1 else priced.respond(statuses)
            bound = max(bound, priced.bound(by_the_period))
            gains = priced.gains(response)
            is_near = gains.sum() <= self.tolerance * abs(solution.objective)
            if is_near or bound >= good_bound or not self._free(response, gains, most_mw):
                return Node(statuses, solution, bound)
            most_mw *= 1.5
        return None

    def _free(self, response: Response, gains: Floats, most_mw: float) -> bool:
        """Free the statuses that the keenest generators would change. True if there were any."""
        units = self._units
        wanted = (response.on != self._held_on[:, units]) & self._is_held[:, units]
        keenest = self._keenest(gains, wanted, most_mw)
        self._is_held[:, units[keenest]] &= ~wanted[:, keenest]
        return bool(len(keenest))

    def rounded_up(self, node: Node) -> Solution | None:
        """The dispatch with every unit on that is partly on, and its minimum times kept."""
        partly_on = node.solution.value(self.model.commitment.on)
        on = partly_on > WHOLE
        is_decided = np.asarray(~(on & (partly_on < 1 - WHOLE)).any(axis=0))
        covering = node.statuses.aligned(self.merged).switched_on(on).holding(on, is_decided)
        on[:, self._units] = self._alone.priced(node.solution).respond(covering, self.merged).on
        return self._solution(Statuses(on, on))

    def hold(self, on: Bools, statuses: Statuses, good_cost: float = -np.inf) -> Solution | None:
        """Hold all statuses at `on`, then let the keenest generators switch while that saves.

        Switching a generator takes a tenth of the pivots that freeing it does.

        Returns:
            The dispatch on the statuses that are then held. If `on` has none, nothing is held.
        """
        units = self._units
        aligned = statuses.aligned(self.merged)
        best = self._solution(Statuses(on, on))
        if best is None:
            return None
        most_mw = _FIRST_SWITCHED * self._size_mw.sum()
        has_failed_alone = np.zeros(len(units), bool)
        rounds = 0
        while rounds < _SWITCHING_ROUNDS and best.objective > good_cost:
            priced = self._alone.priced(best)
            response = priced.respond(aligned, self.merged)
            wanted = (response.on != on[:, units]) & ~has_failed_alone
            keenest = self._keenest(priced.gains(response), wanted, most_mw)
            if not len(keenest):
                break
            switched = on.copy()
            switched[:, units[keenest]] = response.on[:, keenest]
            tried = self._solution(Statuses(switched, switched))
            saving = best.objective - tried.objective if tried else 0.0
            rounds += saving <= _LARGE_SAVING * abs(best.objective)
            if tried and saving > 0:
                best, on = tried, switched
                most_mw *= 0.7
            else:
                most_mw = self._size_mw[keenest].sum() / 3
                has_failed_alone[keenest] = len(keenest) == 1
        self._is_held[:] = True
        self._held_on = on
        return best

    def _keenest(self, gains: Floats, wanted: Bools, most_mw: float) -> Ints:
        """Those that would gain the most for their size by a change, up to about `most_mw`."""
        keen = np.flatnonzero(wanted.any(axis=0) & (gains > _LEAST_GAIN))
        keen = keen[np.argsort(-gains[keen] / self._size_mw[keen], kind="stable")]
        ahead_mw = self._size_mw[keen].cumsum() - self._size_mw[keen]
        return keen[ahead_mw < most_mw]

    def _solution(self, statuses: Statuses) -> Solution | None:
        """The LP, with limits added until exact flows respect them all."""
        self.model.commitment.restrict(statuses.must_run, statuses.may_run)
        try:
            while self.model.watch_overloaded(solution := self._solver.solve_lp()):
                pass
        except SolverError:
            return None
        return solution
