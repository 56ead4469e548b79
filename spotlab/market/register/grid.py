"""The limits of lines, sections and DC lines over time."""

import numpy as np

from spotlab.market.records.grid import GridLimits, topologies
from spotlab.market.register.columns import as_floats
from spotlab.market.register.outages import OutageCalendar
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class GridCalendar:
    """The declared ratings, as outages and the sections' profiles change them.

    Args:
        scenario: In the periods of the stage.
    """

    def __init__(self, scenario: Scenario) -> None:
        lines, sections, dc_lines = scenario.lines, scenario.sections, scenario.dc_lines
        self._rating_mw = as_floats(line.rating_mw for line in lines)
        self._emergency_mw = as_floats(line.emergency_mw or line.rating_mw for line in lines)
        self._dc_min_mw = as_floats(line.lowest_mw for line in dc_lines)
        self._dc_max_mw = as_floats(line.max_mw for line in dc_lines)
        self._section_min = scenario.forecast(
            [(-np.inf if s.min_mw is None else s.min_mw, s.min_profile) for s in sections]
        )
        self._section_max = scenario.forecast(
            [(np.inf if s.max_mw is None else s.max_mw, s.max_profile) for s in sections]
        )
        names = [line.name for line in lines] + [line.name for line in dc_lines]
        outages = [outage for outage in scenario.outages if outage.line]
        self._outages = OutageCalendar(scenario, names, outages)
        self._line_count = len(names)
        self._varies = bool(outages) or any(s.min_profile or s.max_profile for s in sections)
        self._unchanging: dict[int, GridLimits] = {}  # by the number of periods

    def available_mw(self, first: int, periods: int) -> Floats:
        """`[period, line or DC line]`: what the outages known in period `first` leave, or inf."""
        available_mw = np.full((periods, self._line_count), np.inf)
        self._outages.derate(available_mw, first, now=first)
        return available_mw

    def limits(self, first: int, periods: int) -> GridLimits:
        """As known in period `first`. A grid that never changes gives the same object again."""
        if periods in self._unchanging:
            return self._unchanging[periods]
        limits = self.limits_within(first, self.available_mw(first, periods))
        if not self._varies:
            self._unchanging[periods] = limits
        return limits

    def limits_within(self, first: int, available_mw: Floats) -> GridLimits:
        """From period `first` on, if outages leave `available_mw[period, line or DC line]`."""
        periods = len(available_mw)
        line_mw, dc_mw = np.hsplit(available_mw, [len(self._rating_mw)])
        line_open = line_mw == 0
        derated_mw = np.where(line_open, np.inf, line_mw)  # an open line has no flow to limit
        rating_mw = np.minimum(self._rating_mw, derated_mw)
        return GridLimits(
            line_open=line_open,
            topologies=topologies(line_open),
            min_mw=np.hstack([-rating_mw, self._section_min.window(first, periods)]),
            max_mw=np.hstack([rating_mw, self._section_max.window(first, periods)]),
            emergency_mw=np.minimum(self._emergency_mw, derated_mw),
            dc_min_mw=np.clip(self._dc_min_mw, -dc_mw, dc_mw),
            dc_max_mw=np.clip(self._dc_max_mw, -dc_mw, dc_mw),
        )
