"""The reliability commitment: SCUC again, for the operator's own forecasts."""

from collections.abc import Sequence
from dataclasses import replace

from spotlab.market.bidding.validation import BidValidator
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.arrays import during
from spotlab.market.records.outcome import ClearingResult
from spotlab.market.records.state import State
from spotlab.market.register import Register
from spotlab.market.stages.forecast_update import ForecastUpdate
from spotlab.market.stages.prior_schedule import EarlierStages
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.stages import in_reliability


class ReliabilityStage:
    """It clears the sealed day-ahead offers. Its awards and prices are settled with no one."""

    def __init__(
        self, scenario: Scenario, grid: PowerFlow, constraints: Sequence[CustomConstraint]
    ) -> None:
        assert scenario.rules.reliability_commitment
        self._decommits = scenario.rules.reliability_commitment.decommits
        self._register = Register(in_reliability(scenario), "reliability", constraints=constraints)
        self.engine = ClearingEngine(self._register, grid)
        self._validator = BidValidator(self._register)

    def commit(
        self, earlier: EarlierStages, before: State, forecast: ForecastUpdate
    ) -> tuple[ClearingResult, EarlierStages]:
        """Its result for the day, and what the later stages then follow.

        If the forecasts are what was declared, the day-ahead schedule stands as it is.
        """
        register = self._register
        available_mw = register.available_mw(register.period_of(before), register.periods)
        book = forecast.applied(self._validator, earlier.sealed, earlier.position_mw)
        inputs = earlier.inputs(register, book, before, available_mw)

        today = slice(register.day_periods)
        day_ahead = earlier.latest
        is_as_declared = day_ahead.during(today).cleared(
            during(book, today), register.renewable_span
        )
        if is_as_declared:
            inputs = replace(inputs, may_run=day_ahead.schedule.on)
        if is_as_declared or not self._decommits:
            inputs = replace(inputs, held_on=day_ahead.schedule.on)
        result = self.engine.clear(inputs, earlier.congested)
        if not is_as_declared:
            earlier = replace(earlier, latest=result, congested=self.engine.watched)
        return result.during(today), earlier
