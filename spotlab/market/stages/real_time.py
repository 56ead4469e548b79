"""Rolling dispatch from the actual state, on sealed day-ahead offers."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.bidding.validation import BidValidator
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.arrays import during
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import ClearingResult
from spotlab.market.records.state import State
from spotlab.market.register import Register
from spotlab.market.stages.forecast_update import ForecastUpdate, RealTimeFeed
from spotlab.market.stages.prior_schedule import PriorSchedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Ints
from spotlab.scenarios.stages import in_real_time


class RealTimeMarket:
    """Statuses, imports, exports, regulation and bought blocks of demand stay as cleared."""

    def __init__(
        self, scenario: Scenario, grid: PowerFlow, constraints: Sequence[CustomConstraint]
    ) -> None:
        assert scenario.rules.real_time
        self._register = Register(
            in_real_time(scenario), scenario.rules.real_time.periods, constraints=constraints
        )
        self._parts = scenario.period_minutes // scenario.rules.real_time.minutes
        self._validator, self.auction = (
            BidValidator(self._register),
            ClearingEngine(self._register, grid),
        )

    def run(
        self,
        planned: ClearingResult,
        sealed: Book,
        periods: int,
        before: State,
        look: RealTimeFeed,
        congested: Ints,
    ) -> tuple[ClearingResult, State]:
        """Carry out the first `periods` of a plan."""
        register = self._register
        plan, state, done = (
            PriorSchedule(register, planned, sealed, self._parts, before),
            before,
            [],
        )
        for t in range(periods * self._parts):
            inputs = self._inputs(plan, t, state, look(plan.first + t))
            done.append(self.auction.clear(inputs, None if t else congested).during(slice(1)))
            state = register.state_after(state, done[-1].schedule)
        return ClearingResult.joined(done), state

    def _inputs(
        self, plan: PriorSchedule, t: int, state: State, outlook: ForecastUpdate
    ) -> ClearingInputs:
        register, now = self._register, plan.first + t
        span = slice(t, t + register.periods)
        available_mw = register.available_mw(now, register.periods)
        plan.trip(t, ~register.may_run(now, available_mw))
        last = available_mw[-1, register.generator_span]
        np.minimum(last, plan.ceiling_mw[span.stop - 1], out=last)

        book = outlook.applied(
            self._validator, during(plan.book, span), plan.schedule.dispatch[span]
        )
        offered_mw = np.minimum(book.offer_mw[..., -1], available_mw)
        export_limit_mw = register.export_limit_mw(available_mw)
        return ClearingInputs(
            book=book,
            before=state,
            available_mw=available_mw,
            may_run=plan.on[span],
            reserve_mw=np.zeros_like(plan.schedule.reserve_required[span]),
            regulation_mw=np.outer(book.regulation_mw.sum(axis=1), [1, 0]),
            floor_mw=register.floor_mw(now, offered_mw),
            export_mw=np.minimum(plan.schedule.export[span], export_limit_mw),
            export_limit_mw=export_limit_mw,
            export_price=register.export_price(now, register.periods),
            terminal=plan.terminal(span.stop),
        )
