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
from spotlab.market.solving.stack import Copy, solve_stack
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
        register, inputs, rule = loaded.register, loaded.inputs, loaded.register.rules.intervals
        assert inputs.interval and rule
        self.deadline, self._gap = (
            time.monotonic() + rule.time_limit_s,
            register.rules.solver.gap / 20,
        )
        interval, uniform = inputs.interval, rule.measure == "payment"

        self.lean = not uniform  # uniform prices relax poorly, and need the solver's heuristics

        def twin(holds_reserve: bool) -> MarketModel:
            model = MarketModel(register, loaded.grid, loaded.size, holds_reserve)
            if len(loaded.network.watched):
                model.network.watch(loaded.network.watched)
            return model

        farms, floor_mw = register.renewable_span, inputs.floor_mw.copy()
        floor_mw[:, farms] = np.minimum(floor_mw[:, farms], interval.low_mw)  # no more is certain
        self.inputs = inputs = replace(inputs, floor_mw=floor_mw)
        self.model = model = twin(False)
        model.load(
            replace(inputs, book=inputs.book.offering(register.renewable_span, interval.high_mw))
        )
        self._program, self._binaries = model.program, binaries_of(model)
        with model.program.building():
            if interval.prices is None:
                self.response = intraday_market(model, twin(True), interval, uniform)
            else:
                self.response = real_time_trade(model, interval)
                # All the wind that comes is used, so its offer is no reason to schedule more.
                model.offers.step.cost[:, farms][interval.high_mw > interval.low_mw] = 0
            if uniform and len(register.generators.min_mw):
                self._binaries += pay_generators_uniformly(model)
            time_axis = axis("time", register.periods)
            # What the response costs, and what an adversary gains: in all, or by period.
            self._later = model.program.variable("later", [time_axis])
            self._gain = model.program.variable("gain", [axis("once", 1)])
            self._wind = model.program.variable(
                "wind", [time_axis, axis("farm", interval.low_mw.shape[1])]
            )
        self._solver = WarmHighs(self.response.program)
        self.tolerance = 1e-6  # money within which regrets count as equal

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def planned_costs(self, plan: Solution) -> Floats:
        paid = np.where(
            np.isin(np.arange(len(plan.x)), np.r_[self._later.span, self._gain.span]), 0, plan.x
        )
        return self._program.costs_by_period(paid, self._later.shape[0])

    def respond(
        self, plan: Solution, wind_mw: Floats, statuses: Solution | None = None
    ) -> tuple[Floats, Solution]:
        """The plan's whole cost by period, and the response. It may keep another's `statuses`."""
        response, program = self.response, self.response.program
        while True:
            with program.bounds_restored():
                program.lower[response.own] = program.upper[response.own] = plan.x[response.planned]
                response.wind.lower[:] = response.wind.upper[:] = wind_mw
                found = statuses
                if response.binaries and not found:
                    search = Search(
                        0.0,
                        max(self.seconds_left, 20),
                        absolute=self._gap * abs(self.planned_costs(plan).sum()),
                        lean=self.lean,
                    )
                    if not (found := self._solver.solve_milp(response.binaries, search)):
                        raise SolverError(
                            "No intraday commitment was found. Raise rules.intervals.time_limit_s."
                        )
                for columns in response.binaries if found else ():
                    columns.lower[:] = columns.upper[:] = found.value(columns).round()  # type: ignore[union-attr]
                solution = self._solver.solve_lp()
            if not (response.market and response.market.watch_overloaded(solution)):
                return self.planned_costs(plan) + program.costs_by_period(
                    solution.x, len(wind_mw)
                ), solution

    def hindsight(self, wind_mw: Floats) -> Hindsight:
        search = Search(self._gap, max(self.seconds_left / 4, 10), lean=self.lean)
        plan, (response,) = self._solved(lambda: [self._copy(wind_mw, wind_mw, 0.0)], 1, search)
        later = self.response.program.costs_by_period(response.x, len(wind_mw))
        return Hindsight(wind_mw, plan, self.planned_costs(plan) + later, plan.bound)

    def least_regret(
        self, winds: Sequence[Hindsight], search: Search, by_period: bool = False
    ) -> Solution:
        """The plan with the least worst regret over these winds.

        `by_period` lets each period suffer its own worst of them: a good plan, but no bound.
        """

        def copies() -> list[Copy]:
            return [
                self._copy(h.wind_mw, h.wind_mw, h.costs if by_period else h.costs.sum())
                for h in winds
            ]

        return self._solved(copies, self._later.shape[0] if by_period else 1, search)[0]

    def most_regretted(
        self, estimate: Program, wind: Columns, binaries: Sequence[Columns], box: Floats
    ) -> tuple[Floats, float]:
        """The wind in `box` at which minus `estimate`'s objective most exceeds hindsight's cost.

        Also a bound on that excess.
        """

        def copies() -> list[Copy]:
            response = self._copy(box[0], box[1], 0.0)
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
            self._gain.lower[:], self._gain.upper[:], self._gain.cost[:] = -np.inf, np.inf, 1
            solution = self._solved(copies, 1, search)[0]
            self._gain.cost[:] = 0
        return np.clip(solution.value(self._wind), *box), -solution.bound

    def _copy(self, low_mw: Floats, high_mw: Floats, less: Floats | float) -> Copy:
        response, labels = self.response, self._later.labels[: np.size(less)]
        response.wind.lower[:], response.wind.upper[:] = low_mw, high_mw
        return Copy.of(
            response.program,
            response.own,
            response.planned,
            labels,
            less=less,
            integers=response.binaries,
        )

    def _solved(
        self, copies: Callable[[], list[Copy]], parts: int, search: Search
    ) -> tuple[Solution, list[Solution]]:
        later, market = self._later, self.response.market
        later.lower[:] = later.upper[:] = later.cost[:] = 0
        later.lower[:parts], later.upper[:parts], later.cost[:parts] = -np.inf, np.inf, 1
        while True:
            plan, responses = solve_stack(self._program, made := copies(), self._binaries, search)
            added = self.model.watch_overloaded(plan)
            for copy, response in zip(made, responses, strict=True):
                if (
                    market
                    and copy.matrix is made[0].matrix
                    and len(response.x) == len(market.program.cost)
                ):
                    added |= market.watch_overloaded(response)
            if not added:
                return plan, responses
