"""What lines, sections and DC lines may carry in each period, and which lines are open."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.network import Network, network_of
from spotlab.market.audit.tables import column, or_else
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Ratings:
    """The grid over one stretch, as known to the clearing that decided each period.

    Attributes:
        is_open: `[period, line]`: whether it is out of service.
        networks: Each run of periods with one topology, and its network.
        min_mw: `[period, limit]`: the least flow on each line and section, and `max_mw` the most.
        emergency_mw: `[period, line]`: the most flow after another line is lost.
        dc_min_mw: `[period, DC line]`: the least flow, and `dc_max_mw` the most.
    """

    is_open: Bools
    networks: list[tuple[Network, slice]]
    min_mw: Floats
    max_mw: Floats
    emergency_mw: Floats
    dc_min_mw: Floats
    dc_max_mw: Floats


class RatingCalendar:
    """A planned outage is known in advance, and a forced one only once it has begun."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        self._scenario = scenario
        self._is_rolling = stage == "real_time"
        lines, sections, dc_lines = scenario.lines, scenario.sections, scenario.dc_lines
        self._rating_mw = column(lines, "rating_mw")
        emergency_mw = column(lines, "emergency_mw")
        self._emergency_mw = np.where(np.isfinite(emergency_mw), emergency_mw, self._rating_mw)
        self._dc_max_mw = column(dc_lines, "max_mw")
        self._dc_min_mw = column(dc_lines, "lowest_mw")
        lowest = [(or_else(s.min_mw, -np.inf), s.min_profile) for s in sections]
        highest = [(or_else(s.max_mw, np.inf), s.max_profile) for s in sections]
        self._section_min = scenario.forecast(lowest)
        self._section_max = scenario.forecast(highest)

        names = [line.name for line in lines] + [line.name for line in dc_lines]
        self._position = {name: i for i, name in enumerate(names)}
        self._outages = [outage for outage in scenario.outages if outage.line]
        self._starts = np.array([outage.start for outage in self._outages], "datetime64[us]")
        self._ends = np.array([outage.end for outage in self._outages], "datetime64[us]")
        self._varies = bool(self._outages) or any(s.min_profile or s.max_profile for s in sections)
        self._last: Ratings | None = None  # which also keeps its networks for the next stretch

    def during(self, facts: StageFacts) -> Ratings:
        """The ratings in the stretch of these facts."""
        if self._varies or not self._last or len(self._last.is_open) != facts.periods:
            self._last = self._ratings(facts.first_period, facts.periods)
        return self._last

    def _ratings(self, first: int, periods: int) -> Ratings:
        left_mw = self._left_by_outages_mw(first, periods)
        line_mw = left_mw[:, : len(self._rating_mw)]
        dc_mw = left_mw[:, len(self._rating_mw) :]
        is_open = line_mw <= 0
        rating_mw = np.where(is_open, np.inf, np.minimum(self._rating_mw, line_mw))
        return Ratings(
            is_open=is_open,
            networks=self._networks(is_open),
            min_mw=np.hstack([-rating_mw, self._section_min.window(first, periods)]),
            max_mw=np.hstack([rating_mw, self._section_max.window(first, periods)]),
            emergency_mw=np.where(is_open, np.inf, np.minimum(self._emergency_mw, line_mw)),
            dc_min_mw=np.sign(self._dc_min_mw) * np.minimum(np.abs(self._dc_min_mw), dc_mw),
            dc_max_mw=np.sign(self._dc_max_mw) * np.minimum(np.abs(self._dc_max_mw), dc_mw),
        )

    def _left_by_outages_mw(self, first: int, periods: int) -> Floats:
        """`[period, line or DC line]`, which is infinite where there is no outage."""
        left_mw = np.full((periods, len(self._position)), np.inf)
        edges = self._scenario.times(first, periods + 1)
        begins, ends = edges[:-1], edges[1:]
        cleared_at = begins if self._is_rolling else begins[0]
        for i in np.flatnonzero((self._starts < edges[-1]) & (self._ends > edges[0])):
            outage = self._outages[i]
            has_begun = cleared_at >= self._starts[i] if outage.forced else ends > self._starts[i]
            out = has_begun & (begins < self._ends[i])
            line = self._position[outage.subject]
            left_mw[out, line] = np.minimum(left_mw[out, line], outage.available_mw)
        return left_mw

    def _networks(self, is_open: Bools) -> list[tuple[Network, slice]]:
        switches = np.flatnonzero(np.diff(is_open, axis=0).any(axis=1)) + 1
        networks = []
        for first, end in pairwise([0, *switches, len(is_open)]):
            open_lines = tuple(np.flatnonzero(is_open[first]).tolist())
            networks.append((network_of(self._scenario, open_lines), slice(first, end)))
        return networks
