"""The search for a commitment, and for the bound that proves its gap."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np

from spotlab.market.clearing.sced import SCED
from spotlab.market.errors import SolverError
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
    """One search, within one time limit."""

    def __init__(self, dispatch: SCED) -> None:
        self.model, self._lp = dispatch.model, dispatch
        self._settings = self.model.register.rules.solver
        self._deadline = time.monotonic() + self._settings.time_limit_s
        self._is_large = bool(self.model.adequacy) and len(self.model.program.cost) > _LARGE
        self._hourly: Coarse | None = None

    def run(self) -> Solution:
        """Choose and fix the statuses."""
        model = self.model
        if model.adequacy:
            self._lp.solver.forget()  # presolve does more for a relaxation than a fixed day's basis
        solution = self._relaxation()
        if model.commitment.limits.committable.any() or self._lp.both_ways(solution):
            solution, bound = self._commit(solution)
            return replace(solution, bound=min(bound, solution.objective))
        return solution

    def _relaxation(self) -> Solution:
        """The LP with statuses free, or for a large model a quick stand-in with a proven bound."""
        self._hourly = None
        if self._is_large and isinstance(self._lp.solver, WarmHighs):
            try:
                return self._guided_relaxation()
            except SolverError:  # averaged limits can contradict each other
                self._lp.solver.forget()
        return self._lp.solve()

    def _guided_relaxation(self) -> Solution:
        """A copy with merged periods finds the limits that bind and the units at the margin."""
        model, commitment = self.model, self.model.commitment
        in_an_hour = int(1 / model.register.hours + 1e-9)
        size = in_an_hour if in_an_hour > 1 else _MERGED_HOURS
        coarse = Coarse(model.program, size, [commitment.start, commitment.stop])
        while model.watch_overloaded(relaxed := coarse.solve_lp()):
            pass
        if in_an_hour > 1:  # near enough to give prices and statuses as it is
            bound, self._hourly = self_scheduled(model.program, relaxed).bound, coarse
            return replace(relaxed, bound=bound)
        extremes = (coarse.solve_lp(pick) for pick in (np.maximum, np.minimum))
        on = np.vstack([solution.value(commitment.on) for solution in (relaxed, *extremes)])
        always = on.min(axis=0) > 1 - _WHOLE
        free = ~always & (on.max(axis=0) > _WHOLE)
        while True:
            with commitment.only_free(free, always):
                relaxed = self._lp.solve()
            alone = self_scheduled(model.program, relaxed)
            restless = ~free & (
                np.abs(alone.value(commitment.on) - relaxed.value(commitment.on)) > _WHOLE
            ).any(axis=0)
            near = relative_gap(relaxed.objective, alone.bound) <= self._settings.gap / 3
            if near or not restless.any():
                return replace(relaxed, bound=alone.bound)
            free |= restless
            self._lp.solver.forget()

    def _commit(self, relaxed: Solution) -> tuple[Solution, float]:
        """Search until the fixed dispatch is proven within the gap, or time is up.

        Stores' directions are rounded at first, and made integer only if that costs too much.
        """
        model, bound = self.model, relaxed.bound
        integers = model.commitment.binaries if model.commitment.limits.committable.any() else []
        directions = [model.storage.charging] if model.storage else []
        while True:
            size = len(model.program.rhs)
            with model.adequacy.enforced() if model.adequacy else nullcontext():
                plan = self._search(relaxed, integers) if integers else relaxed
            bound = max(bound, plan.bound)
            on = plan.value(model.commitment.on) > 0.5
            model.commitment.restrict(on, on)
            solution = self._lp.one_way(self._lp.solve(), plan)
            if self._proven(solution, bound) or time.monotonic() > self._deadline:
                return solution, bound
            if len(model.program.rhs) == size:  # no limit was added
                if not directions:
                    return solution, bound
                integers, directions = integers + directions, []
            model.commitment.release()
            if model.storage:
                model.storage.release()
            relaxed = self._relaxation()

    def _search(self, relaxed: Solution, integers: list[Columns]) -> Solution:
        """Try statuses that are at hand, then search near the relaxation, then everywhere."""
        commitment, gap, bound = self.model.commitment, self._settings.gap, relaxed.bound
        statuses_only, planned = integers == commitment.binaries, self.model.inputs.planned
        start = self._with_statuses(planned.on) if planned else None
        hourly = None
        if statuses_only and self._hourly and not (start and self._proven(start, bound)):
            hourly = self._nearby(self._hourly, relaxed, integers, _HOURLY_SHARE * gap)
            start = _best(start, hourly and self._with_statuses(hourly.value(commitment.on) > 0.5))
        if statuses_only and start and self._proven(start, bound):
            return replace(start, bound=bound)
        if statuses_only and not self._hourly and not self._undecided(relaxed).any():
            return relaxed
        # Where even the hourly copy stays outside the gap, it is the bound that has to rise.
        if not (start and hourly) or self._proven(hourly, bound):
            start = self._nearby(self._lp.solver, relaxed, integers, gap, start)
            if start and self._proven(start, start.bound):
                return start
        found = (
            self._lp.solver.solve_milp(integers, Search(gap, self._seconds_left()), start) or start
        )
        if found is None:
            raise SolverError(
                f"No commitment was found in {self._settings.time_limit_s:g} s. "
                "Raise rules.solver.time_limit_s."
            )
        return found

    def _nearby(
        self,
        solver: WarmHighs | FreshLinopy | Coarse,
        relaxed: Solution,
        integers: list[Columns],
        gap: float,
        start: Solution | None = None,
    ) -> Solution | None:
        """Search the periods that the relaxation left undecided, and then those units."""
        commitment, bound = self.model.commitment, relaxed.bound
        on, undecided = relaxed.value(commitment.on) > 0.5, self._undecided(relaxed)
        for free in (undecided, undecided.any(axis=0)):
            if not (~free & commitment.limits.committable).any():
                break
            good_enough = bound + gap * abs(bound)
            limits = Search(gap / 5, self._seconds_left() / 2, good_enough, _QUICK_NODES)
            with commitment.only_free(np.asarray(free), on), self._without_slacks(relaxed):
                start = _best(start, solver.solve_milp(integers, limits, start))
            start = start and replace(start, bound=bound)
            if start and relative_gap(start.objective, bound) <= gap:
                break
        return start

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
                return replace(self._lp.solver.solve_lp(), bound=-np.inf)
        except SolverError:
            self._lp.solver.forget()
            return None

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _proven(self, solution: Solution, bound: float) -> bool:
        return relative_gap(solution.objective, bound) <= self._settings.gap


def _best(*solutions: Solution | None) -> Solution | None:
    return min(filter(None, solutions), key=lambda solution: solution.objective, default=None)
