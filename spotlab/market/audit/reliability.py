"""The reliability commitment against the operator's forecasts and the day-ahead statuses."""

import numpy as np

from spotlab.market.audit.availability import Availability
from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts, Truth
from spotlab.market.audit.findings import Findings
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

FARMS_AS_FORECAST = Check("farms as forecast")
DAY_AHEAD_STATUSES = Check("day-ahead statuses")


class OperatorsForecast:
    """What the reliability commitment must be cleared on, from the scenario's own series."""

    def __init__(self, scenario: Scenario) -> None:
        self._periods = scenario.periods
        self._farms = scenario.span("renewables")
        self._availability = Availability(scenario)
        self._farm_mw = scenario.forecast([(f.capacity_mw, f.profile) for f in scenario.renewables])
        self._load_mw = scenario.forecast([(u.load_mw, u.profile) for u in scenario.users])

    def of(self, day: int, truth: Truth) -> tuple[Floats, Floats]:
        """What units can give `[period, unit]`, and load above that declared `[period, user]`."""
        first, periods = day * self._periods, self._periods
        available_mw = self._availability.mw(first, periods)
        farm_mw = self._farm_mw.window(first, periods)
        available_mw[:, self._farms] = np.minimum(available_mw[:, self._farms], farm_mw)
        declared_mw = (truth.base_load - truth.load_error)[:: len(truth.base_load) // periods]
        return available_mw, self._load_mw.window(first, periods) - declared_mw


class ReliabilityAudit(Audit):
    """The audit of sealed bids checks its load, as it does real time's."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return stage == "reliability"

    def check(self, facts: StageFacts, found: Findings) -> None:
        scenario, earlier = self.scenario, facts.earlier
        rule = scenario.rules.reliability_commitment
        assert rule and earlier and earlier.available is not None
        farms = scenario.span("renewables")
        error_mw = (facts.offered_mw - earlier.available)[:, farms]
        found.zero(FARMS_AS_FORECAST, error_mw, scenario.renewables)

        day_ahead_on = earlier.day_ahead.schedule.on
        is_wrong = day_ahead_on & ~facts.schedule.on & (not rule.decommits)
        if earlier.day_ahead.cleared(facts.book, farms):
            is_wrong = day_ahead_on != facts.schedule.on
        found.at_most(DAY_AHEAD_STATUSES, is_wrong * 1.0, scenario.generators)
