"""Diving, and branch and bound, on warm LPs. On most days they leave nothing for a MILP to do."""

import heapq
import itertools
import time
from dataclasses import dataclass

import numpy as np

from spotlab.market.clearing.search.relaxation import Node, Relaxation
from spotlab.market.clearing.search.statuses import WHOLE, Statuses
from spotlab.market.solving.program import Solution, cheapest
from spotlab.scenarios.series import Bools, Floats

_NEARLY_ON = 0.85  # above which a dive rounds a status up without trying it off
# A dive takes a rise in cost without trying the other way if it is within either share:
_CHEAP_OF_GAP = 0.08
_CHEAP_OF_GAP_LEFT = 0.25
# Rounding all statuses up is tried once it adds less than this to the capacity online, as a
# share and in multiples of the gap. Idle capacity costs a fraction of what energy does.
_ROUNDED_UP_PER_GAP = 3
_PATIENCE = 8  # branchings before progress is judged
_DIVES_AFTER = (6, 24, 60)  # so many branchings


def bound_that_proves(solution: Solution | None, gap: float) -> float:
    """The lower bound from which a solution's cost is within a relative `gap` of the optimum."""
    if solution is None:
        return np.inf
    return solution.objective - max(gap, 1e-9) * max(abs(solution.objective), 1.0)


@dataclass(frozen=True, kw_only=True)
class Effort:
    """When a search gives up.

    Attributes:
        nodes: The most to solve. Unlike a time limit, this gives one result on every machine.
        deadline: On the clock of `time.monotonic`.
    """

    nodes: int
    deadline: float


class Tree:
    """A search from one root.

    Args:
        relaxation: Solves each node.
        root: The node within all the statuses that are allowed.
        best: The cheapest solution with whole statuses so far. The search keeps it up to date.
        gap: The relative optimality gap to prove.
        effort: When to give up.
    """

    def __init__(
        self, relaxation: Relaxation, root: Node, best: Solution | None, gap: float, effort: Effort
    ) -> None:
        self.root = root
        self.best = best
        self.gap = gap
        self._relaxation = relaxation
        self._commitment = relaxation.model.commitment
        self._size_mw = self._commitment.limits.max_mw.clip(min=1.0)
        self._nodes_left = effort.nodes
        self._deadline = effort.deadline
        self._order = itertools.count()  # settles ties between nodes
        self._open = [(root.bound, next(self._order), root)]
        self._closed_bound = np.inf  # the least of the nodes that cannot be split

    @property
    def bound(self) -> float:
        """A proven lower bound on the cost of any commitment."""
        return min(self._open[0][0] if self._open else np.inf, self._closed_bound)

    @property
    def _enough(self) -> float:
        return bound_that_proves(self.best, self.gap)

    @property
    def _is_proven(self) -> bool:
        return self.bound >= self._enough

    @property
    def _is_spent(self) -> bool:
        return self._nodes_left <= 0 or time.monotonic() > self._deadline

    def dive(self, node: Node | None = None) -> None:
        """Settle one generator's most nearly whole spell after another, each the cheaper way."""
        node = node or self.root
        affordable = _ROUNDED_UP_PER_GAP * self.gap
        while node and not self._is_proven and self._could_improve(node):
            on, undecided = self._statuses(node)
            if not undecided.any():
                self.best = node.solution
                return
            online_mw = on * self._size_mw
            added = (undecided * (self._size_mw - online_mw)).sum() / online_mw.sum()
            if self._is_spent or added <= affordable:
                affordable = added / 2  # a second try must have better chances
                self.best = cheapest(self.best, self._relaxation.rounded_up(node))
            if self._is_spent or self._is_proven:
                return
            node = self._one_spell_settled(node, on * undecided)

    def _one_spell_settled(self, node: Node, partly_on: Floats) -> Node | None:
        cost = node.solution.objective
        allowed = self.gap * abs(cost)
        left = self.root.solution.objective + allowed - cost
        good_cost = cost + max(_CHEAP_OF_GAP * allowed, _CHEAP_OF_GAP_LEFT * left)

        unit = partly_on.max(axis=0).argmax()
        most = partly_on[:, unit].max()
        spell = np.zeros(partly_on.shape, bool)
        spell[:, unit] = partly_on[:, unit] > most - WHOLE
        up = self._solve(node.statuses.switched_on(spell | (partly_on > _NEARLY_ON)), good_cost)
        if up and (up.solution.objective <= good_cost or most > _NEARLY_ON):
            return up
        down = self._solve(node.statuses.switched_off(spell), good_cost)
        return min(filter(None, (up, down)), key=lambda n: n.solution.objective, default=None)

    def branch(self) -> None:
        """Split the node with the lowest bound until `best` is proven, or progress is too slow."""
        nodes_at_first = self._nodes_left
        short_at_first = self._enough - self.bound
        for count in itertools.count(1):
            if self._is_proven or self._is_spent or self._closed_bound < self._enough:
                return
            on_course = short_at_first * self._nodes_left / nodes_at_first
            if count > _PATIENCE and self._enough - self.bound > on_course:
                return
            bound, _, node = heapq.heappop(self._open)
            self._split(node, bound)
            if count in _DIVES_AFTER and self._open:
                self.dive(self._open[0][-1])

    def _split(self, node: Node, bound: float) -> None:
        """Branch on the generator with the most MWh in doubt, in the middle of them."""
        on, undecided = self._statuses(node)
        if not undecided.any():
            self._closed_bound = min(self._closed_bound, bound)
            return
        doubt_mw = undecided * np.minimum(on, 1 - on) * self._size_mw
        unit = doubt_mw.sum(axis=0).argmax()
        so_far = doubt_mw[:, unit].cumsum()
        middle = int(np.searchsorted(so_far, so_far[-1] / 2))
        # Split on all the periods that share the status, so that the bound sees what the LP does.
        merged = self._relaxation.merged
        count = merged if self._commitment.limits.min_down[unit] >= merged else 1
        first = middle - middle % count
        for statuses in node.statuses.split(int(unit), slice(first, first + count)):
            if child := self._solve(statuses):
                heapq.heappush(self._open, (max(bound, child.bound), next(self._order), child))
                if self._could_improve(child) and not self._statuses(child)[1].any():
                    self.best = child.solution
            else:  # held statuses, or the solver, may be what failed: that proves nothing
                self._closed_bound = min(self._closed_bound, bound)

    def _solve(self, statuses: Statuses, good_cost: float = -np.inf) -> Node | None:
        self._nodes_left -= 1
        return self._relaxation.solve(statuses, good_bound=self._enough, good_cost=good_cost)

    def _could_improve(self, node: Node) -> bool:
        return self.best is None or node.solution.objective < self.best.objective

    def _statuses(self, node: Node) -> tuple[Floats, Bools]:
        """`[period, generator]`: the LP's statuses, and which of them are not whole."""
        on = node.solution.value(self._commitment.on)
        return on, np.abs(on - on.round()) > WHOLE
