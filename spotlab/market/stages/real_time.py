"""The real-time market: a rolling SCED from the actual state, on sealed day-ahead offers."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.bidding.validation import BidValidator
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.arrays import during
from spotlab.market.records.outcome import ClearingResult
from spotlab.market.records.state import State
from spotlab.market.register import Register
from spotlab.market.stages.forecast_update import ForecastUpdate, RealTimeFeed
from spotlab.market.stages.prior_schedule import EarlierStages, PriorSchedule, regulation_to_hold
from spotlab.market.stages.quick_start import with_quick_starts
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.stages import in_real_time


class RealTimeMarket:
    """Imports, exports, regulation, bought demand and all but quick starts stay as cleared."""

    def __init__(
        self, scenario: Scenario, grid: PowerFlow, constraints: Sequence[CustomConstraint]
    ) -> None:
        rule = scenario.rules.real_time
        assert rule
        self._register = Register(in_real_time(scenario), "real_time", constraints=constraints)
        self.engine = ClearingEngine(self._register, grid)
        self._periods_per_award = scenario.period_minutes // rule.minutes
        self._validator = BidValidator(self._register)

    def run(
        self, earlier: EarlierStages, periods: int, before: State, feed: RealTimeFeed
    ) -> tuple[ClearingResult, State]:
        """Carry out the first `periods` of the latest schedule, one dispatch at a time.

        Each dispatch looks ahead over a window, and only its first period happens.
        """
        register = self._register
        prior = PriorSchedule(register, earlier, self._periods_per_award, before)
        state = before
        delivered = []
        last_window = None
        for period in range(periods * self._periods_per_award):
            inputs = self._inputs(prior, period, state, feed(prior.first + period))
            if register.generators.committable.any():
                inputs = with_quick_starts(inputs, register, prior, period, last_window)
            window = self.engine.clear(inputs, None if period else earlier.congested)
            last_window = window.schedule
            delivered.append(window.during(slice(1)))
            state = register.state_after(state, delivered[-1])
        return ClearingResult.joined(delivered), state

    def _inputs(
        self, prior: PriorSchedule, period: int, state: State, update: ForecastUpdate
    ) -> ClearingInputs:
        register = self._register
        now = prior.first + period
        window = slice(period, period + register.periods)
        available_mw = register.available_mw(now, register.periods)
        prior.trip(period, ~register.may_run(now, available_mw))
        # The window must end where stops and outages beyond it can still be met.
        last_mw = available_mw[-1, register.generator_span]
        np.minimum(last_mw, prior.ceiling_mw[window.stop - 1], out=last_mw)

        sealed = during(prior.book, window)
        book = update.applied(self._validator, sealed, prior.schedule.dispatch[window])
        offered_mw = np.minimum(book.offer_mw[..., -1], available_mw)
        export_limit_mw = register.export_limit_mw(available_mw)
        return ClearingInputs(
            book=book,
            before=state,
            available_mw=available_mw,
            may_run=prior.on[window],
            reserve_mw=np.zeros_like(prior.schedule.reserve_required[window]),
            regulation_mw=regulation_to_hold(book),
            floor_mw=register.floor_mw(now, offered_mw),
            export_mw=np.minimum(prior.schedule.export[window], export_limit_mw),
            export_limit_mw=export_limit_mw,
            export_price=register.export_price(now, register.periods),
            grid=register.grid.limits(now, register.periods),
            terminal=prior.terminal_target(window.stop),
        )
