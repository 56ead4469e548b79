"""How a loaded model is solved: commit, fix, dispatch, price, share ties."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np

from spotlab.market.formulation.model import MarketModel
from spotlab.market.outcome import Schedule, relative_gap
from spotlab.market.solving.coarse import Coarse, self_scheduled
from spotlab.market.solving.fresh import FreshLinopy
from spotlab.market.solving.highs import WarmHighs
from spotlab.market.solving.program import Columns, Search, Solution, SolverError
from spotlab.market.solving.ties import share_ties
from spotlab.scenarios.series import Bools, Floats

NUDGE_MW = 1e-4
_LARGE = 100_000  # variables, past which a copy with merged periods guides the search
_HOURLY_SHARE = 0.7  # of the gap. The rest is left for what an hourly copy cannot see.
_MERGED_HOURS = 4
_WHOLE = 1e-6  # distance from 0 or 1 at which a status counts as decided
_QUICK_NODES = 50  # unlike a time limit, this gives the same result on every machine


class Clearing:
    def __init__(self, model: MarketModel) -> None:
        self.model = model
        self._settings = settings = model.register.rules.solver
        self._solver: WarmHighs | FreshLinopy = (
            FreshLinopy(model.program, settings.name)
            if settings.fresh or settings.name != "highs"
            else WarmHighs(model.program)
        )
        self._is_large = bool(model.adequacy) and len(model.program.cost) > _LARGE
        self._hourly: Coarse | None = None

    def solve(self) -> Solution:
        """The dispatch, the duals of the LP with commitment fixed, and the proven bound.

        The objective and bound are those of the pre-clearing, before any export.
        """
        committed = self.commit()
        shared = self._shared(self._with_export(committed))
        return replace(shared, objective=committed.objective, bound=committed.bound)

    def forget(self) -> None:
        self._solver.forget()

    def commit(self) -> Solution:
        """Choose and fix the statuses."""
        model = self.model
        self._deadline = time.monotonic() + self._settings.time_limit_s
        if model.adequacy:
            self._solver.forget()  # presolve does more for a relaxation than a fixed day's basis
        solution = self._relaxation()
        if model.commitment.limits.committable.any() or self._both_ways(solution):
            solution, bound = self._commit(solution)
            return replace(solution, bound=min(bound, solution.objective))
        return solution

    def redispatch(self, prices_energy: bool = True) -> Solution:
        """With statuses and exports as they are."""
        return self._shared(self._one_way(self._dispatch()), prices_energy)

    def balance(self, schedule: Schedule, buys_reserve: bool) -> Solution:
        """With statuses fixed: the deployment for a schedule, and any reserve bought for it."""
        model = self.model
        assert model.recourse
        model.recourse.weigh(True)
        with model.energy_held(schedule.dispatch, schedule.demand):
            model.reserve.hold(
                schedule.reserve, None if buys_reserve else schedule.balancing_reserve
            )
            if model.regulation:
                model.regulation.held.lower[:] = model.regulation.held.upper[:] = (
                    schedule.regulation
                )
            return self._dispatch()

    def _shared(self, solution: Solution, prices_energy: bool = True) -> Solution:
        model = self.model
        while True:
            priced = self._with_edge_prices(solution) if prices_energy else solution
            shared = share_ties(model.program, priced, model.rivals, model.against_the_flow(priced))
            if shared is solution or not model.watch_overloaded(shared):
                return shared
            solution = self._one_way(self._dispatch())

    def pricing_run(self) -> Solution:
        """After `solve`: the LP again, with the penalties and commitment that set prices."""
        model, pricing = self.model, self.model.register.rules.pricing
        if pricing.commitment == "relaxed":
            model.commitment.release()
        model.slacks.charge(pricing.penalties)
        solution = self._with_edge_prices(self._dispatch())
        model.slacks.charge({})
        return solution

    def _with_export(self, solution: Solution) -> Solution:
        """Sell what was curtailed and can reach a tie-line, then clear again with that fixed."""
        model = self.model
        if not model.export:
            return solution
        curtailed = model.offers.top_mw - solution.value(model.offers.dispatch)
        if curtailed[:, model.register.renewable_span].max(initial=0) < NUDGE_MW:
            return solution
        with model.only_more_renewables(solution):
            accepted_mw = self._dispatch().value(model.export.more)
        model.fix_export(model.export.sold_mw + accepted_mw * (accepted_mw > NUDGE_MW))
        return self._one_way(self._dispatch())

    def _dispatch(self) -> Solution:
        """The LP, with limits added until exact flows respect them all."""
        while True:
            solution = self._solver.solve_lp()
            if not self.model.watch_overloaded(solution):
                return solution

    def _relaxation(self) -> Solution:
        """The LP with statuses free, or for a large model a quick stand-in with a proven bound."""
        self._hourly = None
        if self._is_large and isinstance(self._solver, WarmHighs):
            try:
                return self._guided_relaxation()
            except SolverError:  # averaged limits can contradict each other
                self._solver.forget()
        return self._dispatch()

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
                relaxed = self._dispatch()
            alone = self_scheduled(model.program, relaxed)
            restless = ~free & (
                np.abs(alone.value(commitment.on) - relaxed.value(commitment.on)) > _WHOLE
            ).any(axis=0)
            near = relative_gap(relaxed.objective, alone.bound) <= self._settings.gap / 3
            if near or not restless.any():
                return replace(relaxed, bound=alone.bound)
            free |= restless
            self._solver.forget()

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
            solution = self._one_way(self._dispatch(), plan)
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
        statuses_only, planned = integers == commitment.binaries, self.model.window.planned
        start = self._with_statuses(planned.on) if planned else None
        if statuses_only and self._hourly and not (start and self._proven(start, bound)):
            hourly = self._nearby(self._hourly, relaxed, integers, _HOURLY_SHARE * gap)
            start = _best(start, hourly and self._with_statuses(hourly.value(commitment.on) > 0.5))
        if statuses_only and start and self._proven(start, bound):
            return replace(start, bound=bound)
        if statuses_only and not self._hourly and not self._undecided(relaxed).any():
            return relaxed
        start = self._nearby(self._solver, relaxed, integers, gap, start)
        if start and self._proven(start, start.bound):
            return start
        found = self._solver.solve_milp(integers, Search(gap, self._seconds_left()), start) or start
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

    def _undecided(self, relaxed: Solution) -> Bools:
        on = relaxed.value(self.model.commitment.on)
        return np.abs(on - on.round()) > _WHOLE

    def _with_statuses(self, on: Bools) -> Solution | None:
        """The dispatch on these statuses, if they can be kept."""
        try:
            with self.model.commitment.only_free(np.zeros_like(on), on):
                return replace(self._solver.solve_lp(), bound=-np.inf)
        except SolverError:
            self._solver.forget()
            return None

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def _proven(self, solution: Solution, bound: float) -> bool:
        return relative_gap(solution.objective, bound) <= self._settings.gap

    def _both_ways(self, solution: Solution) -> bool:
        storage = self.model.storage
        return bool(
            storage and storage.both_ways(solution, self.model.discharge_mw(solution)).any()
        )

    def _one_way(self, solution: Solution, plan: Solution | None = None) -> Solution:
        """Fix a store's direction only where it must be, so that prices still see its choice."""
        model = self.model
        while model.storage and self._both_ways(solution):
            where = model.storage.both_ways(solution, model.discharge_mw(solution))
            model.storage.fix(where, model.charging(plan or solution))
            solution = self._dispatch()
        return solution

    def _with_edge_prices(self, solution: Solution) -> Solution:
        """Where load sits on the edge of a step, price the last MW rather than the next.

        In a period that cannot do with less load the next MW is priced, and in one that can
        move neither way the solver's choice stands.
        """
        if solution.unique_duals:
            return solution
        model = self.model
        fixed_mw, slack_mw = model.demand.fixed_mw, self._slack_mw(solution)
        loaded = fixed_mw > NUDGE_MW
        nudge = np.where(loaded.any(axis=1), -NUDGE_MW, NUDGE_MW)
        while True:
            model.fix_load(
                fixed_mw + nudge[:, None] * (loaded | (nudge[:, None] > 0)) / fixed_mw.shape[1]
            )
            nudged = self._solver.solve_lp()
            stuck = (
                (self._slack_mw(nudged) > 1e-3 * NUDGE_MW) & (slack_mw < NUDGE_MW) & (nudge != 0)
            )
            if not stuck.any():
                model.fix_load(fixed_mw)
                return replace(solution, duals=nudged.duals)
            nudge[stuck] = np.where(nudge[stuck] < 0, NUDGE_MW, 0.0)

    def _slack_mw(self, solution: Solution) -> Floats:
        model = self.model
        slacks = (
            solution.value(model.demand.shortage),
            solution.value(model.network.surplus),
            model.reserve.shortage(solution),
            *([solution.value(model.regulation.short)] if model.regulation else []),
        )
        return np.hstack(slacks).sum(axis=1)


def _best(*solutions: Solution | None) -> Solution | None:
    return min(filter(None, solutions), key=lambda solution: solution.objective, default=None)
