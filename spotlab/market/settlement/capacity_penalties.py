"""What units lose of their capacity payments by failing to deliver."""

import numpy as np

from spotlab.market.register import Register
from spotlab.market.register.outages import OutageCalendar
from spotlab.market.settlement.months import month_of
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.stages import as_delivered
from spotlab.scenarios.uncertainty.outages import all_outages


class CapacityPenalties:
    """Counts each unit's failures: its unbroken spells of forced outage or forced derating.

    They follow from the scenario and its seed alone, so a checkpoint need not hold them.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.capacity_payment
        self._rule = scenario.rules.capacity_payment
        self._scenario = scenario
        delivered = as_delivered(scenario)
        register = Register(delivered)
        forced = [outage for outage in all_outages(scenario) if outage.forced]
        self._forced_outages = OutageCalendar(delivered, register.units, forced)
        self._periods = delivered.periods
        self._rated_mw = register.max_mw
        self._deduction = np.array([0.0, *self._rule.deductions])  # by the number of failures
        self._begin_run()

    def share_kept(self, day: int) -> Floats:
        """`[unit]`: the share of the month's payment that is left at the end of a day.

        Days may be asked for in any order, but rising order is fastest.
        """
        if day < self._day - 1:
            self._begin_run()
        while self._day < day:
            self._count_next_day()
        return self._kept_today if day == self._day else self._kept_yesterday

    def _begin_run(self) -> None:
        units = len(self._rated_mw)
        self._day = -1  # the last that was counted
        self._failures = np.zeros(units, int)  # in its month
        self._months_lost = np.zeros(units, int)  # in its year, not counting its own month
        self._is_disqualified = np.zeros(units, bool)
        self._kept_today: Floats = np.ones(units)
        self._kept_yesterday: Floats = np.ones(units)

    def _count_next_day(self) -> None:
        self._day += 1
        month = month_of(self._scenario, self._day)
        month_before = month_of(self._scenario, self._day - 1)
        if month != month_before:
            self._close_month()
        if month.astype("datetime64[Y]") != month_before.astype("datetime64[Y]"):
            self._months_lost[:] = 0
        self._failures += self._new_failures(self._day)
        self._kept_yesterday = self._kept_today
        self._kept_today = np.where(self._is_disqualified, 0.0, 1 - self._share_deducted())

    def _close_month(self) -> None:
        self._months_lost += self._share_deducted() == 1
        if limit := self._rule.disqualify_after_months:
            self._is_disqualified |= self._months_lost >= limit
        self._failures[:] = 0

    def _share_deducted(self) -> Floats:
        return self._deduction[np.minimum(self._failures, len(self._deduction) - 1)]

    def _new_failures(self, day: int) -> Ints:
        """`[unit]`: how often it is forced below its rating in a period, but not the one before."""
        first = day * self._periods
        left_mw = np.tile(self._rated_mw, (1 + self._periods, 1))  # from the period before the day
        self._forced_outages.derate(left_mw, first - 1, now=first + self._periods)
        is_short = left_mw < self._rated_mw
        return (is_short[1:] & ~is_short[:-1]).sum(axis=0)
