"""Unit commitment: generators' statuses, minimum up and down times, and starts."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import Findings
from spotlab.market.audit.tables import column
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools
from spotlab.scenarios.stages import quick_starters

STATUS = Check("must-run, schedule or outage")
MINIMUM_DOWN_TIME = Check("minimum down time")
MINIMUM_UP_TIME = Check("minimum up time")
MOST_STARTS = Check("most starts")
START_TYPE = Check("start type")
QUICK_STOP = Check("stop against the schedule")

_MOMENT_H = 1e-6


class CommitmentAudit(Audit):
    """A status that is given must be kept. One that the clearing chose must be allowed."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        generators = scenario.generators
        self._span = scenario.span("generators")
        self._min_mw = column(generators, "min_mw")
        self._max_mw = column(generators, "max_mw")
        self._max_starts = column(generators, "max_starts")
        all_given = scenario.rules.commitment == "given"
        self._is_given = np.array(
            [all_given or g.must_run or bool(g.status_profile) for g in generators], bool
        )
        self._is_quick = np.array(quick_starters(scenario), bool) & (stage == "real_time")
        self._is_given &= ~self._is_quick
        self._status = scenario.forecast([(1.0, g.status_profile) for g in generators])

    def check(self, facts: StageFacts, found: Findings) -> None:
        on = facts.schedule.on
        must_be_off = self._must_be_off(facts)
        wrong_status = np.where(must_be_off, on, self._is_given & ~on)
        found.at_most(STATUS, wrong_status * 1.0, self.scenario.generators)
        if (on != facts.was_on).any() or facts.schedule.start.any():
            self._check_switches(facts, must_be_off, found)
        if self._is_quick.any():
            self._check_quick_stops(facts, found)

    def _check_quick_stops(self, facts: StageFacts, found: Findings) -> None:
        """Where the rule forbids it, only an outage ahead ends a run that the schedule has."""
        rule = self.scenario.rules.real_time
        assert rule and rule.quick_start and facts.earlier
        if rule.quick_start.stops:
            return
        planned_on = facts.earlier.previous.schedule.on
        planned_on = planned_on.repeat(facts.periods // len(planned_on), axis=0)
        is_derated = facts.available_ahead_mw[:, self._span] < self._max_mw
        has_excuse = np.array(
            [is_derated[t : t + rule.periods].any(axis=0) for t in range(facts.periods)]
        )
        stops = facts.was_on & ~facts.schedule.on & planned_on & self._is_quick
        found.at_most(QUICK_STOP, (stops & ~has_excuse) * 1.0, self.scenario.generators)

    def _must_be_off(self, facts: StageFacts) -> Bools:
        """`[period, generator]`."""
        available_mw = facts.available_mw[:, self._span]
        too_little = (available_mw == 0) | (available_mw < self._min_mw)
        is_out = (available_mw < self._max_mw) & too_little
        if self.stage == "real_time" and facts.earlier:
            # Real time keeps the planned statuses, and does not restart a unit that has failed.
            # Quick-start units are the exception to both.
            planned_on = facts.earlier.previous.schedule.on
            planned_on = planned_on.repeat(facts.periods // len(planned_on), axis=0)
            is_off = ~planned_on | np.logical_or.accumulate(is_out & planned_on)
            return np.where(self._is_quick, is_out, is_off)
        scheduled_off = self._status.window(facts.first_period, facts.periods) == 0
        return is_out | scheduled_off

    def _check_switches(self, facts: StageFacts, must_be_off: Bools, found: Findings) -> None:
        generators = self.scenario.generators
        hours = self.scenario.period_hours
        schedule = facts.schedule
        starts = schedule.on & ~facts.was_on
        stops = facts.was_on & ~schedule.on

        too_soon_h = np.zeros(starts.shape)
        start_types = np.zeros(schedule.start.shape)  # [period, generator, hot / warm / cold]
        switched_at_h = facts.before.switched_at_h.copy()
        for period, g in np.argwhere(starts | stops):
            unit = generators[g]
            now_h = (facts.first_period + period) * hours
            lasted_h = now_h - switched_at_h[g] + _MOMENT_H
            if starts[period, g]:
                too_soon_h[period, g] = unit.min_down_h - lasted_h
                kind = int(lasted_h >= unit.warm_after_h) + int(lasted_h >= unit.cold_after_h)
                start_types[period, g, kind] = 1
            else:
                # A forced stop may cut a run short, unless the same clearing began that run.
                cleared_at_h = now_h if self.stage == "real_time" else facts.first_period * hours
                started_by_it = switched_at_h[g] >= cleared_at_h - _MOMENT_H
                if started_by_it or not must_be_off[period, g]:
                    too_soon_h[period, g] = unit.min_up_h - lasted_h
            switched_at_h[g] = now_h

        chosen_starts = starts & ~self._is_given
        chosen_stops = stops & ~self._is_given
        extra_starts = facts.before.starts + starts.cumsum(axis=0) - self._max_starts
        found.at_most(MINIMUM_DOWN_TIME, np.where(chosen_starts, too_soon_h, 0), generators, 0)
        found.at_most(MINIMUM_UP_TIME, np.where(chosen_stops, too_soon_h, 0), generators, 0)
        found.at_most(MOST_STARTS, np.where(chosen_starts, extra_starts, 0), generators, 0)
        found.zero(START_TYPE, start_types - schedule.start, generators, 0)
