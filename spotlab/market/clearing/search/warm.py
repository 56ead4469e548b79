"""The search on warm LPs: first by the hour, where periods are shorter, and then by the period."""

from dataclasses import replace

import numpy as np

from spotlab.market.clearing.sced import SCED
from spotlab.market.clearing.search.relaxation import Relaxation
from spotlab.market.clearing.search.self_scheduling import SelfScheduling
from spotlab.market.clearing.search.statuses import Statuses
from spotlab.market.clearing.search.tree import Effort, Tree, bound_that_proves
from spotlab.market.errors import SolverError
from spotlab.market.solving.coarse import Coarse
from spotlab.market.solving.lazy import LazyHighs
from spotlab.market.solving.program import Solution, cheapest
from spotlab.scenarios.series import Bools

_FEW_STATUSES = 1500  # up to which it is quickest to leave them all free
_MOST_NODES = 300
_NODES_TIMES_VARIABLES = 2_500_000  # the larger the LP, the sooner a MILP's presolve pays
_FEW_NODES = 30  # by the period, below which the search branches by the hour first
_HOURLY_SHARE = 0.8  # of the gap. The rest is left for what an hourly copy cannot see.
_USUALLY_UNSEEN = 0.4  # of the gap. An hourly plan that costs more by the period is mended first.


class WarmSearch:
    """One search for a commitment. It stops when the gap is proven, or better left to a MILP.

    Args:
        sced: The loaded model's LP.
        deadline: When to stop, on the clock of `time.monotonic`.

    Attributes:
        best: The dispatch on the cheapest statuses found.
        bound: A proven lower bound on the cost of any commitment.
        relaxed: The relaxation by the period, if the search came to need it.
    """

    def __init__(self, sced: SCED, deadline: float) -> None:
        assert isinstance(sced.solver, LazyHighs)
        self._sced = sced
        self._model = model = sced.model
        self._settings = model.register.rules.solver
        self._deadline = deadline
        self._nodes_by_period = min(_NODES_TIMES_VARIABLES // len(model.program.cost), _MOST_NODES)
        self._alone = SelfScheduling(model)
        self._by_period = Relaxation(model, self._alone, sced.solver)
        commitment = model.commitment
        still_running = model.ramping.still_running(model.inputs) & commitment.may_run
        self._statuses = Statuses(commitment.must_run | still_running, commitment.may_run)
        self.best: Solution | None = None
        self.bound = -np.inf
        self.relaxed: Solution | None = None

    def run(self) -> None:
        """Search, and leave the statuses free again."""
        planned = self._model.inputs.planned
        as_planned = self._dispatch(self._statuses.nearest(planned.on)) if planned else None
        self.best = as_planned
        assert self._model.adequacy
        with self._model.adequacy.enforced():  # so that the copy covers each hour's peak
            is_held = self._sced.hourly and self._search_by_the_hour(self._sced.hourly)
        if not is_held:
            self.best = cheapest(self.best, self._hold_if_many(self._by_period))
        if not self._is_proven(self.best):
            self._search_by_the_period()
        if self._is_proven(as_planned):  # an earlier stage's statuses stand while they are as good
            self.best = as_planned
        self._model.commitment.release()

    def _search_by_the_hour(self, copy: Coarse) -> bool:
        """Leaves the statuses by the period held near the best found. False if none was."""
        gap = self._settings.gap
        copy.forget()
        hourly = Relaxation(self._model, self._alone, copy)
        tree = self._tree(hourly, _HOURLY_SHARE * gap, self._hold_if_many(hourly))
        if tree:
            tree.dive()
        if not (tree and tree.best):  # averaged limits can contradict each other
            return False
        self.bound = tree.bound
        found = self._dispatch(self._on(tree.best))
        if found is None:
            return False
        self.best = cheapest(self.best, found)
        if not self._is_proven(self.best):
            good_cost = tree.best.objective + _USUALLY_UNSEEN * gap * abs(found.objective)
            mended = self._by_period.hold(self._on(tree.best), self._statuses, good_cost)
            self.best = cheapest(self.best, mended)
        is_large = self._nodes_by_period < _FEW_NODES
        if is_large and self._settings.prove and not self._is_proven(self.best):
            self._branch_by_the_hour(tree)
        return True

    def _branch_by_the_hour(self, tree: Tree) -> None:
        """This can close only that part of the gap which the hourly copy sees."""
        assert self.best and tree.best
        gap = self._settings.gap
        scale = max(abs(self.best.objective), 1.0)
        unseen = (self.best.objective - tree.best.objective) / scale
        out_of_reach = (tree.root.solution.objective - tree.root.bound) / scale
        if unseen + out_of_reach > gap / 2:
            return
        dived = tree.best
        tree.gap = gap - unseen
        tree.branch()
        self.bound = tree.bound
        if tree.best is not dived and not self._is_proven(self.best):
            self.best = cheapest(self.best, self._dispatch(self._on(tree.best)))

    def _search_by_the_period(self) -> None:
        if self.best and self._sced.hourly and not self._settings.prove:
            return
        if tree := self._tree(self._by_period, self._settings.gap, self.best):
            tree.dive()
            if self._settings.prove:
                tree.branch()
            self.best = tree.best
            self.bound = tree.bound
        if self._settings.prove and not self._is_proven(self.best):
            self._by_period.tolerance /= 10  # every bit of the bound now saves the MILP work
            if root := self._by_period.solve(self._statuses):
                self.bound = max(self.bound, root.bound)
                self.relaxed = root.solution

    def _hold_if_many(self, relaxation: Relaxation) -> Solution | None:
        """Start a large fleet from the statuses that it has."""
        aligned = self._statuses.aligned(relaxation.merged)
        if (aligned.may_run & ~aligned.must_run).sum() <= _FEW_STATUSES * relaxation.merged:
            return None
        unchanged = aligned.unchanged_from(self._model.inputs.before.on)
        return relaxation.hold(unchanged, self._statuses)

    def _tree(self, relaxation: Relaxation, gap: float, best: Solution | None) -> Tree | None:
        root = relaxation.solve(self._statuses, good_bound=bound_that_proves(best, gap))
        if root is None:
            return None
        root = replace(root, bound=max(root.bound, self.bound))
        nodes = _MOST_NODES if relaxation.merged > 1 else self._nodes_by_period
        return Tree(relaxation, root, best, gap, Effort(nodes=nodes, deadline=self._deadline))

    def _is_proven(self, solution: Solution | None) -> bool:
        return self.bound >= bound_that_proves(solution, self._settings.gap)

    def _on(self, solution: Solution) -> Bools:
        return self._statuses.nearest(solution.value(self._model.commitment.on) > 0.5)

    def _dispatch(self, on: Bools) -> Solution | None:
        """The dispatch on these statuses, if they can be kept."""
        self._model.commitment.restrict(on, on)
        try:
            return self._sced.solve()
        except SolverError:
            return None
