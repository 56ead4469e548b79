"""Security-constrained unit commitment: the search for statuses, and the bound on their gap."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np

from spotlab.market.clearing.sced import SCED
from spotlab.market.clearing.search.statuses import WHOLE
from spotlab.market.clearing.search.warm import WarmSearch
from spotlab.market.errors import SolverError
from spotlab.market.formulation.commitment import RELUCTANCE
from spotlab.market.records.outcome import relative_gap
from spotlab.market.solving.lazy import LazyHighs
from spotlab.market.solving.program import Columns, Search, Solution, cheapest
from spotlab.scenarios.series import Bools

_LARGE = 100_000  # variables, past which a search near the relaxation leaves slacks out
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
        planned = model.inputs.planned
        self._at_hand = [planned.on] if planned else []  # statuses that are worth a try

    def run(self) -> Solution:
        """Choose and fix the statuses. The solution is the SCED on them, with the proven bound."""
        if not self._commits:
            return self._commit_and_dispatch()
        commitment = self.model.commitment
        self._sced.solver.forget()  # so that a resumed run searches as an unbroken one does
        with commitment.switches_discouraged():
            solution = self._commit_and_dispatch()
        added = RELUCTANCE * commitment.switches(solution)
        return replace(solution, objective=solution.objective - added, bound=solution.bound - added)

    def _commit_and_dispatch(self) -> Solution:
        if isinstance(self._sced.solver, LazyHighs):
            solution = self._commit_on_warm_lps()
            self._sced.solver.keep_costs_exact()  # for the runs that follow
            return solution
        relaxed = self._sced.solve()
        if not (self._commits or self.model.one_way.is_broken(relaxed)):
            return relaxed
        return self._commit(relaxed)

    def _commit_on_warm_lps(self) -> Solution:
        """What this search leaves unproven, the MILP takes up with its statuses and its bound."""
        search = WarmSearch(self._sced, self._deadline)
        search.run()
        if search.best:
            solution = self._dispatch_on(search.best)
            may_stop = self._seconds_left() < 0 or not self._settings.prove
            if may_stop or self._is_proven(solution, search.bound):
                return replace(solution, bound=min(search.bound, solution.objective))
            self._at_hand.append(solution.value(self.model.commitment.on) > 0.5)
        self._release()
        if search.relaxed:
            return self._commit(replace(search.relaxed, bound=search.bound))
        return self._commit(self._sced.solve())

    def _dispatch_on(self, found: Solution) -> Solution:
        on = found.value(self.model.commitment.on) > 0.5
        self.model.commitment.restrict(on, on)
        return self._sced.solve_one_way(found)

    def _release(self) -> None:
        self.model.commitment.release()
        self.model.one_way.release()

    def _commit(self, relaxed: Solution) -> Solution:
        """Search until the fixed dispatch is proven within the gap, or time is up.

        The directions of stores and DC lines are rounded, and made integer if that costs too much.
        """
        model = self.model
        bound = relaxed.bound
        integers = model.commitment.binaries if self._commits else []
        directions = model.one_way.binaries
        while True:
            rows = len(model.program.rhs)
            with model.adequacy.enforced() if model.adequacy else nullcontext():
                found = self._search(relaxed, integers) if integers else relaxed
            bound = max(bound, found.bound)
            solution = self._dispatch_on(found)
            solution = replace(solution, bound=min(bound, solution.objective))
            if self._is_proven(solution, bound) or self._seconds_left() < 0:
                return solution
            if len(model.program.rhs) == rows:  # no flow limit was added
                if not directions:
                    return solution
                integers = integers + directions
                directions = []
            self._at_hand.append(solution.value(model.commitment.on) > 0.5)
            self._release()
            relaxed = self._sced.solve()
            relaxed = replace(relaxed, bound=max(relaxed.bound, bound))

    def _search(self, relaxed: Solution, integers: list[Columns]) -> Solution:
        """Try statuses that are at hand, then search near the relaxation, then everywhere."""
        gap = self._settings.gap
        statuses_only = integers == self.model.commitment.binaries
        best = cheapest(*map(self._with_statuses, self._at_hand)) if statuses_only else None
        if best and self._is_proven(best, relaxed.bound):
            return replace(best, bound=relaxed.bound)
        is_whole = statuses_only and not self._undecided(relaxed).any()
        if is_whole and self._is_proven(relaxed, relaxed.bound):
            return relaxed
        best = self._search_nearby(relaxed, integers, best)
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
        self, relaxed: Solution, integers: list[Columns], best: Solution | None
    ) -> Solution | None:
        """Search the periods that the relaxation left undecided, and then those units."""
        commitment = self.model.commitment
        solver = self._sced.solver
        gap = self._settings.gap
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
                best = cheapest(best, solver.solve_milp(integers, limits))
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
        return np.abs(on - on.round()) > WHOLE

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
