"""Security-constrained unit commitment: the search for statuses, and the bound on their gap."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np

from spotlab.market.clearing.sced import SCED
from spotlab.market.errors import SolverError
from spotlab.market.formulation.commitment import RELUCTANCE
from spotlab.market.records.outcome import relative_gap
from spotlab.market.solving.coarse import Coarse, self_scheduled
from spotlab.market.solving.fresh import FreshLinopy
from spotlab.market.solving.highs import WarmHighs
from spotlab.market.solving.program import Columns, Search, Solution
from spotlab.scenarios.series import Bools

_LARGE = 100_000  # variables, past which a copy with merged periods guides the search
_HOURLY_SHARE = 0.7  # of the gap. The rest is left for what an hourly copy cannot see.
_MERGED_HOURS = 4
_WHOLE = 1e-6  # distance from 0 or 1 at which a status counts as decided
_QUICK_NODES = 50  # unlike a time limit, this gives the same result on every machine


class SCUC:
    """One search for a commitment, within one time limit."""

    def __init__(self, sced: SCED) -> None:
        self.model = model = sced.model
        self._sced = sced
        self._settings = model.register.rules.solver
        self._deadline = time.monotonic() + self._settings.time_limit_s
        self._commits = bool(model.commitment.limits.committable.any())
        self._is_large = self._commits and len(model.program.cost) > _LARGE
        self._hourly: Coarse | None = None

    def run(self) -> Solution:
        """Choose and fix the statuses. The solution is the SCED on them, with the proven bound."""
        if not self._commits:
            return self._commit_and_dispatch()
        commitment = self.model.commitment
        self._sced.solver.forget()  # presolve helps a relaxation more than a fixed day's basis
        with commitment.switches_discouraged():
            solution = self._commit_and_dispatch()
        added = RELUCTANCE * commitment.switches(solution)
        return replace(solution, objective=solution.objective - added, bound=solution.bound - added)

    def _commit_and_dispatch(self) -> Solution:
        storage = self.model.storage
        relaxed = self._relaxation()
        if not (self._commits or (storage and storage.in_both_directions(relaxed).any())):
            return relaxed
        solution, bound = self._commit(relaxed)
        return replace(solution, bound=min(bound, solution.objective))

    def _relaxation(self) -> Solution:
        """The LP with statuses free, or for a large model a quick stand-in with a proven bound."""
        self._hourly = None
        if self._is_large and isinstance(self._sced.solver, WarmHighs):
            try:
                return self._guided_relaxation()
            except SolverError:  # averaged limits can contradict each other
                self._sced.solver.forget()
        return self._sced.solve()

    def _guided_relaxation(self) -> Solution:
        """A copy with merged periods finds the limits that bind and the units at the margin."""
        model, commitment = self.model, self.model.commitment
        periods_an_hour = int(1 / model.register.hours + 1e-9)
        merged = periods_an_hour if periods_an_hour > 1 else _MERGED_HOURS
        coarse = Coarse(model.program, merged, [commitment.start, commitment.stop])
        while model.watch_overloaded(relaxed := coarse.solve_lp()):
            pass
        if periods_an_hour > 1:  # near enough to give prices and statuses as it is
            self._hourly = coarse
            return replace(relaxed, bound=self_scheduled(model.program, relaxed).bound)
        extremes = (coarse.solve_lp(pick) for pick in (np.maximum, np.minimum))
        on = np.vstack([solution.value(commitment.on) for solution in (relaxed, *extremes)])
        always_on = on.min(axis=0) > 1 - _WHOLE
        is_marginal = ~always_on & (on.max(axis=0) > _WHOLE)
        return self._relaxation_of_some(is_marginal, always_on)

    def _relaxation_of_some(self, is_free: Bools, is_on: Bools) -> Solution:
        """Free more generators until, at the LP's prices, none would rather switch by itself."""
        model, commitment = self.model, self.model.commitment
        while True:
            with commitment.only_free(is_free, is_on):
                relaxed = self._sced.solve()
            alone = self_scheduled(model.program, relaxed)
            differs = np.abs(alone.value(commitment.on) - relaxed.value(commitment.on)) > _WHOLE
            would_switch = ~is_free & differs.any(axis=0)
            is_near = relative_gap(relaxed.objective, alone.bound) <= self._settings.gap / 3
            if is_near or not would_switch.any():
                return replace(relaxed, bound=alone.bound)
            is_free = is_free | would_switch
            self._sced.solver.forget()

    def _commit(self, relaxed: Solution) -> tuple[Solution, float]:
        """Search until the fixed dispatch is proven within the gap, or time is up.

        Stores' directions are rounded at first, and made integer only if that costs too much.
        """
        model = self.model
        bound = relaxed.bound
        integers = model.commitment.binaries if self._commits else []
        directions = [model.storage.charging] if model.storage else []
        while True:
            rows = len(model.program.rhs)
            with model.adequacy.enforced() if model.adequacy else nullcontext():
                found = self._search(relaxed, integers) if integers else relaxed
            bound = max(bound, found.bound)
            on = found.value(model.commitment.on) > 0.5
            model.commitment.restrict(on, on)
            solution = self._sced.solve_one_way(found)
            if self._is_proven(solution, bound) or time.monotonic() > self._deadline:
                return solution, bound
            if len(model.program.rhs) == rows:  # no flow limit was added
                if not directions:
                    return solution, bound
                integers = integers + directions
                directions = []
            model.commitment.release()
            if model.storage:
                model.storage.release()
            relaxed = self._relaxation()

    def _search(self, relaxed: Solution, integers: list[Columns]) -> Solution:
        """Try statuses that are at hand, then search near the relaxation, then everywhere."""
        commitment = self.model.commitment
        gap = self._settings.gap
        bound = relaxed.bound
        statuses_only = integers == commitment.binaries
        planned = self.model.inputs.planned
        best = self._with_statuses(planned.on) if planned else None
        hourly = None
        if statuses_only and self._hourly and not (best and self._is_proven(best, bound)):
            hourly = self._search_nearby(self._hourly, relaxed, integers, _HOURLY_SHARE * gap)
            best = _cheapest(
                best, hourly and self._with_statuses(hourly.value(commitment.on) > 0.5)
            )
        if statuses_only and best and self._is_proven(best, bound):
            return replace(best, bound=bound)
        if statuses_only and not self._hourly and not self._undecided(relaxed).any():
            return relaxed
        # Where even the hourly copy stays outside the gap, it is the bound that has to rise.
        if not (best and hourly) or self._is_proven(hourly, bound):
            best = self._search_nearby(self._sced.solver, relaxed, integers, gap, best)
            if best and self._is_proven(best, best.bound):
                return best
        limits = Search(gap, self._seconds_left())
        if found := self._sced.solver.solve_milp(integers, limits, best) or best:
            return found
        raise SolverError(
            f"No commitment was found in {self._settings.time_limit_s:g} s. "
            "Raise rules.solver.time_limit_s."
        )

    def _search_nearby(
        self,
        solver: WarmHighs | FreshLinopy | Coarse,
        relaxed: Solution,
        integers: list[Columns],
        gap: float,
        best: Solution | None = None,
    ) -> Solution | None:
        """Search the periods that the relaxation left undecided, and then those units."""
        commitment = self.model.commitment
        bound = relaxed.bound
        on = relaxed.value(commitment.on) > 0.5
        undecided = self._undecided(relaxed)
        for free in (undecided, undecided.any(axis=0)):
            if not (~free & commitment.limits.committable).any():
                break
            limits = Search(
                gap=gap / 5,
                seconds=self._seconds_left() / 2,
                good_enough=bound + gap * abs(bound),
                nodes=_QUICK_NODES,
            )
            with commitment.only_free(np.asarray(free), on), self._without_slacks(relaxed):
                best = _cheapest(best, solver.solve_milp(integers, limits, best))
            best = best and replace(best, bound=bound)
            if best and relative_gap(best.objective, bound) <= gap:
                break
        return best

    @contextmanager
    def _without_slacks(self, relaxed: Solution) -> Iterator[None]:
        """Shedding and surplus at every bus make up most of a large model's flow rows."""
        slacks = (self.model.demand.shortage, self.model.network.surplus) if self._is_large else ()
        kept = [columns.upper.copy() for columns in slacks]
        for columns in slacks:
            columns.upper[relaxed.value(columns) <= 0] = 0
        try:
            yield
        finally:
            for columns, upper in zip(slacks, kept, strict=True):
                columns.upper[:] = upper

    def _undecided(self, relaxed: Solution) -> Bools:
        on = relaxed.value(self.model.commitment.on)
        return np.abs(on - on.round()) > _WHOLE

    def _with_statuses(self, on: Bools) -> Solution | None:
        """The dispatch on these statuses, if they can be kept."""
        try:
            with self.model.commitment.only_free(np.zeros_like(on), on):
                return replace(self._sced.solver.solve_lp(), bound=-np.inf)
        except SolverError:
            self._sced.solver.forget()
            return None

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _is_proven(self, solution: Solution, bound: float) -> bool:
        return relative_gap(solution.objective, bound) <= self._settings.gap


def _cheapest(*solutions: Solution | None) -> Solution | None:
    return min(filter(None, solutions), key=lambda solution: solution.objective, default=None)
