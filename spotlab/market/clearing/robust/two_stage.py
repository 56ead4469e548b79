"""A plan and the response to it, solved together or apart."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.clearing.robust.payment import pay_generators_uniformly
from spotlab.market.clearing.robust.responses import binaries_of, intraday_market, real_time_trade
from spotlab.market.errors import SolverError
from spotlab.market.formulation.axes import axis
from spotlab.market.formulation.model import MarketModel
from spotlab.market.solving.highs import WarmHighs
from spotlab.market.solving.program import Columns, Program, Search, Solution
from spotlab.market.solving.stack import Copy, Stack
from spotlab.scenarios.series import Floats


@dataclass(frozen=True, eq=False)
class Hindsight:
    """The cheapest plan found for a wind that is known. `costs` are by period."""

    wind_mw: Floats
    plan: Solution
    costs: Floats
    bound: float


class TwoStage:
    """Its models are its own, made from a loaded one. No solve goes on past `deadline`."""

    def __init__(self, loaded: MarketModel) -> None:
        register = loaded.register
        rule = register.rules.intervals
        interval = loaded.inputs.interval
        assert interval and rule
        self.deadline = time.monotonic() + rule.time_limit_s
        self.tolerance = 1e-6  # money within which regrets count as equal
        self._gap = register.rules.solver.gap / 20
        uniform = rule.measure == "payment"
        self.lean = not uniform  # uniform prices relax poorly, and need the solver's heuristics

        farms = register.renewable_span
        floor_mw = loaded.inputs.floor_mw.copy()
        floor_mw[:, farms] = np.minimum(floor_mw[:, farms], interval.low_mw)  # no more is certain
        self.inputs = replace(loaded.inputs, floor_mw=floor_mw)
        self.model = model = _twin(loaded, holds_reserve=False)
        model.load(replace(self.inputs, book=self.inputs.book.offering(farms, interval.high_mw)))
        self._program = program = model.program
        self._binaries = binaries_of(model)
        with program.building():
            if interval.prices is None:
                market = _twin(loaded, holds_reserve=True)
                self.response = intraday_market(model, market, interval, uniform)
            else:
                self.response = real_time_trade(model, interval)
                # All the wind that comes is used, so its offer is no reason to schedule more.
                model.offers.step.cost[:, farms][interval.high_mw > interval.low_mw] = 0
            if uniform and len(register.generators.min_mw):
                self._binaries += pay_generators_uniformly(model)
            period = axis("time", register.periods)
            # What the response costs, and what an adversary gains: in all, or by period.
            self._later = program.variable("later", [period])
            self._gain = program.variable("gain", [axis("once", 1)])
            self._wind = program.variable("wind", [period, axis("farm", interval.low_mw.shape[1])])
        self._periods = register.periods
        self._solver = WarmHighs(self.response.program)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def planned_costs(self, plan: Solution) -> Floats:
        """What the plan itself costs in each period, without the response."""
        own = plan.x.copy()
        own[self._later.span] = own[self._gain.span] = 0
        return self._program.costs_by_period(own, self._periods)

    def respond(
        self, plan: Solution, wind_mw: Floats, statuses: Solution | None = None
    ) -> tuple[Floats, Solution]:
        """The plan's whole cost by period, and the response. It may keep another's `statuses`."""
        response = self.response
        program = response.program
        while True:
            with program.bounds_restored():
                program.lower[response.own] = program.upper[response.own] = plan.x[response.planned]
                response.wind.lower[:] = response.wind.upper[:] = wind_mw
                if response.binaries:
                    committed = statuses or self._commit_response(plan)
                    for columns in response.binaries:
                        columns.lower[:] = columns.upper[:] = committed.value(columns).round()
                solution = self._solver.solve_lp()
            if not (response.market and response.market.watch_overloaded(solution)):
                later = program.costs_by_period(solution.x, self._periods)
                return self.planned_costs(plan) + later, solution

    def _commit_response(self, plan: Solution) -> Solution:
        search = Search(
            gap=0.0,
            seconds=max(self.seconds_left, 20),
            absolute=self._gap * abs(self.planned_costs(plan).sum()),
            lean=self.lean,
        )
        if found := self._solver.solve_milp(self.response.binaries, search):
            return found
        raise SolverError("No intraday commitment was found. Raise rules.intervals.time_limit_s.")

    def hindsight(self, wind_mw: Floats) -> Hindsight:
        """The plan that would be made if this wind were known."""
        search = Search(self._gap, max(self.seconds_left / 4, 10), lean=self.lean)
        plan, (response,) = self._solved(lambda: [self._copy(wind_mw, wind_mw)], search)
        later = self.response.program.costs_by_period(response.x, self._periods)
        return Hindsight(wind_mw, plan, self.planned_costs(plan) + later, plan.bound)

    def least_regret(
        self, winds: Sequence[Hindsight], search: Search, by_period: bool = False
    ) -> Solution:
        """The plan with the least worst regret over these winds.

        `by_period` lets each period suffer its own worst of them: a good plan, but no bound.
        """

        def copies() -> list[Copy]:
            return [
                self._copy(h.wind_mw, h.wind_mw, less=h.costs if by_period else h.costs.sum())
                for h in winds
            ]

        plan, _ = self._solved(copies, search, by_period)
        return plan

    def most_regretted(
        self, estimate: Program, wind: Columns, binaries: Sequence[Columns], box: Floats
    ) -> tuple[Floats, float]:
        """The wind in `box` at which minus `estimate`'s objective most exceeds hindsight's cost.

        Also a bound on that excess.
        """
        low_mw, high_mw = box

        def copies() -> list[Copy]:
            response = self._copy(low_mw, high_mw)
            linked = replace(
                response,
                own=np.append(response.own, self.response.wind.labels),
                shared=np.append(response.shared, self._wind.labels),
            )
            gain = Copy.of(
                estimate, wind.labels, self._wind.labels, self._gain.labels, integers=binaries
            )
            return [linked, gain]

        search = Search(
            self._gap, max(self.seconds_left / 4, 10), absolute=self.tolerance, lean=self.lean
        )
        with self._program.bounds_restored():
            self._gain.lower[:], self._gain.upper[:] = -np.inf, np.inf
            self._gain.cost[:] = 1
            solution, _ = self._solved(copies, search)
            self._gain.cost[:] = 0
        return np.clip(solution.value(self._wind), low_mw, high_mw), -solution.bound

    def _copy(self, low_mw: Floats, high_mw: Floats, less: Floats | float = 0.0) -> Copy:
        """The response to a wind in this range. `less` comes off its cost, in all or by period."""
        response = self.response
        response.wind.lower[:], response.wind.upper[:] = low_mw, high_mw
        return Copy.of(
            response.program,
            own=response.own,
            shared=response.planned,
            cost=self._later.labels[: np.size(less)],
            less=less,
            integers=response.binaries,
        )

    def _solved(
        self, make_copies: Callable[[], list[Copy]], search: Search, by_period: bool = False
    ) -> tuple[Solution, list[Solution]]:
        """Solve the plan with the copies, which are made anew until no flow limit is broken."""
        later = self._later
        used = slice(self._periods if by_period else 1)
        later.lower[:] = later.upper[:] = later.cost[:] = 0
        later.lower[used], later.upper[used] = -np.inf, np.inf
        later.cost[used] = 1
        market = self.response.market
        while True:
            copies = make_copies()
            plan, responses = Stack(self._program, copies, self._binaries).solve(search)
            added = self.model.watch_overloaded(plan)
            for copy, response in zip(copies, responses, strict=True):
                is_response = copy.matrix is copies[0].matrix  # and not an adversary's estimate
                # Once a limit is added, the other responses no longer fit the market's labels.
                if market and is_response and len(response.x) == len(market.program.cost):
                    added |= market.watch_overloaded(response)
            if not added:
                return plan, responses


def _twin(loaded: MarketModel, holds_reserve: bool) -> MarketModel:
    """A new model of the same size, which watches the same limits."""
    model = MarketModel(loaded.register, loaded.grid, loaded.size, holds_reserve)
    if len(loaded.network.watched):
        model.network.watch(loaded.network.watched)
    return model
