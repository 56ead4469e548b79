"""What each unit can give after its outages, and within any maximum by period."""

import numpy as np

from spotlab.market.audit.tables import column
from spotlab.scenarios.output_limits import OutputProfiles
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.outages import all_outages


class Availability:
    """A planned outage is known in advance, and a forced one only once it has begun."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._outages = all_outages(scenario)
        self._profiles = OutputProfiles(scenario)
        self._position = {unit.name: i for i, unit in enumerate(scenario.units)}
        self._size_mw = np.concatenate(
            [
                column(scenario.generators, "max_mw"),
                column(scenario.renewables, "capacity_mw"),
                column(scenario.tie_lines, "max_mw"),
                column(scenario.storage, "power_mw"),
            ]
        )

    def mw(self, first_period: int, periods: int, clearings: int = 1) -> Floats:
        """`[period, unit]`, as known to the clearing that decided each period.

        Args:
            first_period: Counted from the start of the run.
            periods: How many periods to give.
            clearings: A clearing takes place in each of this many first periods. The last of
                them decides the rest.
        """
        available_mw = np.repeat(self._size_mw[None], periods, axis=0)
        if len(profiled := self._profiles.with_maximum):  # generators are the first units
            available_mw[:, profiled] = self._profiles.maximum_mw(first_period, periods)
        if not self._outages:
            return available_mw
        edges = self._scenario.times(first_period, periods + 1)
        begins, ends = edges[:-1], edges[1:]
        cleared_at = begins[np.arange(periods).clip(max=clearings - 1)]
        for outage in self._outages:
            start, end = np.datetime64(outage.start), np.datetime64(outage.end)
            has_begun = cleared_at >= start if outage.forced else ends > start
            out = has_begun & (begins < end)
            unit = self._position[outage.subject]
            available_mw[out, unit] = np.minimum(available_mw[out, unit], outage.available_mw)
        return available_mw
