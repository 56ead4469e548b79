"""Generators' output against the minimums that their profiles give."""

import numpy as np

from spotlab.market.audit.base import Audit, OpportunityCost, for_units
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.generators import switching_limit_mw
from spotlab.market.audit.reserve import DOWN
from spotlab.market.audit.tables import column
from spotlab.market.records.minimum_output import MinimumOutputs
from spotlab.scenarios.output_limits import OutputProfiles
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

MINIMUM_IN_FORCE = Check("minimum output in force")
MINIMUM_OUTPUT = Check("minimum output")
PRICE_OF_MINIMUM = Check("price of a minimum output", needs_marginal_prices=True)

_ROUNDING_MW = 1e-6


class MinimumOutputAudit(Audit):
    """A minimum may be missed near a start or a stop, and otherwise only by what is reported."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return any(generator.min_profile for generator in scenario.generators)

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        generators = scenario.generators
        self._span = scenario.span("generators")
        self._profiles = OutputProfiles(scenario)
        self._min_mw = column(generators, "min_mw")
        up_mw = column(generators, "ramp_up_mw_per_h") * scenario.period_hours
        down_mw = column(generators, "ramp_down_mw_per_h") * scenario.period_hours
        self._start_mw = switching_limit_mw(generators, "start_mw", up_mw)
        self._stop_mw = switching_limit_mw(generators, "stop_mw", down_mw)
        # No ramp needs more than the whole range, and a finite one can be multiplied by 0.
        whole_mw = column(generators, "max_mw") - self._min_mw + 1
        self._up_mw = np.minimum(up_mw, whole_mw)
        self._down_mw = np.minimum(down_mw, whole_mw)

    def check(self, facts: StageFacts, found: Findings) -> OpportunityCost:
        generators = self.scenario.generators
        schedule = facts.schedule
        unrecorded = MinimumOutputs(*np.zeros((3, *schedule.on.shape)))
        record = facts.result.records.get(MinimumOutputs.GROUP, unrecorded)
        minimum_mw = self._in_force_mw(facts, record.minimum)
        found.zero(MINIMUM_IN_FORCE, record.minimum - minimum_mw, generators)

        held_mw = schedule.reserve[..., DOWN] + schedule.balancing_reserve[..., DOWN]
        lowest_mw = (schedule.dispatch - schedule.regulation)[:, self._span] - held_mw
        missing_mw = np.where(minimum_mw > 0, minimum_mw - lowest_mw, -np.inf)
        found.zero(MINIMUM_OUTPUT, missing_mw.clip(min=0) - record.minimum_shortage, generators)

        # The price is 0 above the minimum, and the penalty below it.
        penalty = self.scenario.rules.penalties.by_kind()["operating_limit"]
        binds = missing_mw > -MW
        least_price = penalty * (missing_mw > MW)
        most_price = penalty * binds
        outside = np.maximum(least_price - record.minimum_price, record.minimum_price - most_price)
        found.at_most(PRICE_OF_MINIMUM, outside, generators, PRICE)

        per_mwh = np.zeros(facts.available_mw.shape)
        per_mwh[:, self._span] = -record.minimum_price
        return OpportunityCost(per_mwh, cannot_regulate=for_units(binds, self._span, facts))

    def _in_force_mw(self, facts: StageFacts, recorded_mw: Floats) -> Floats:
        """`[period, generator]`: the minimum, or 0 where none holds.

        A stop that was planned for after the stretch is not published. Where one could excuse
        the minimum, the record says whether it did.
        """
        on = facts.schedule.on
        profile_mw = np.zeros(on.shape)
        in_profile_mw = self._profiles.minimum_mw(facts.first_period, facts.periods)
        profile_mw[:, self._profiles.with_minimum] = in_profile_mw
        needed_mw = profile_mw - _ROUNDING_MW
        holds = on & (needed_mw > self._min_mw) & (self._after_start_mw(facts) >= needed_mw)

        statuses = self._planned_statuses(facts)
        holds &= self._before_stop_mw(statuses, np.inf) >= needed_mw
        if not facts.ends_horizon:
            could_be_excused = self._before_stop_mw(statuses, self._stop_mw) < needed_mw
            holds &= ~(could_be_excused & (recorded_mw == 0))
        return profile_mw * holds

    def _planned_statuses(self, facts: StageFacts) -> np.ndarray:
        """`[period, generator]`. A failure in real time was not foreseen, and excuses nothing."""
        if self.stage != "real_time" or not facts.earlier:
            return facts.schedule.on
        planned_on = facts.earlier.previous.schedule.on
        return planned_on.repeat(facts.periods // len(planned_on), axis=0)

    def _after_start_mw(self, facts: StageFacts) -> Floats:
        """`[period, generator]`: the most that it can have reached since it started."""
        ran_periods = facts.first_period - facts.before.switched_at_h / self.scenario.period_hours
        most_mw = self._start_mw + (ran_periods - 1) * self._up_mw
        reached_mw = np.empty(facts.was_on.shape)
        for t, was_on in enumerate(facts.was_on):
            most_mw = reached_mw[t] = np.where(was_on, most_mw + self._up_mw, self._start_mw)
        return reached_mw

    def _before_stop_mw(self, on: np.ndarray, last_mw: Floats | float) -> Floats:
        """`[period, generator]`: the most from which it can make its next stop.

        `last_mw` is that output in the stretch's last period.
        """
        most_mw = np.empty(on.shape)
        most_mw[-1] = last_mw
        for t in range(len(on) - 2, -1, -1):
            most_mw[t] = np.where(on[t + 1], most_mw[t + 1] + self._down_mw, self._stop_mw)
        return most_mw
