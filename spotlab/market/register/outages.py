"""When units and lines are out of service, and when the operator learns of it."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from spotlab.market.register.columns import as_floats
from spotlab.scenarios.assets import Outage
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.outages import all_outages


class OutageCalendar:
    """A planned outage takes each period that it touches; a forced one, those after it began.

    Args:
        scenario: In the periods of the stage.
        units: The names of the units, or of the lines.
        outages: Theirs. By default, those of the scenario's units.
    """

    def __init__(
        self, scenario: Scenario, units: Sequence[str], outages: Sequence[Outage] | None = None
    ) -> None:
        period = timedelta(minutes=scenario.period_minutes)
        origin = scenario.start_time
        if outages is None:
            outages = all_outages(scenario)
        position = {name: i for i, name in enumerate(units)}
        begun = np.array([(outage.start - origin) // period for outage in outages], np.intp)
        next_to_begin = np.array([-((origin - o.start) // period) for o in outages], np.intp)
        self.unit = np.array([position[outage.subject] for outage in outages], np.intp)
        self._is_forced = np.array([outage.forced for outage in outages], bool)
        self._first = np.where(self._is_forced, next_to_begin, begun)
        self._end = np.array([-((origin - outage.end) // period) for outage in outages], np.intp)
        self._left_mw = as_floats(outage.available_mw for outage in outages)

    def derate(self, available_mw: Floats, first: int, now: int) -> None:
        """Lower `available_mw[period, unit]`, from period `first` on, by what is known `now`."""
        if not len(self.unit):
            return
        is_known = ~self._is_forced | (self._first <= now)
        overlaps = (self._first < first + len(available_mw)) & (self._end > first)
        for i in np.flatnonzero(is_known & overlaps):
            periods = slice(max(self._first[i] - first, 0), self._end[i] - first)
            during_mw = available_mw[periods, self.unit[i]]
            np.minimum(during_mw, self._left_mw[i], out=during_mw)
