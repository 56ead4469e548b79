"""Generators' lowest and highest output in each period, as their profiles give them."""

import math
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.series import Floats, Profiles

_MOST_LEVELS = 8
_DECIMALS = 9  # a curve that was given in MW comes back from its shares with rounding


class OutputProfiles:
    """A period takes the tightest value of any part of it, as it does of a planned outage.

    So a schedule in long periods never meets a tighter limit in the shorter ones of real time.

    Args:
        scenario: In the periods that are wanted.

    Attributes:
        with_minimum: The positions of the generators that have a `min_profile`.
        with_maximum: The positions of those that have a `max_profile`.
    """

    def __init__(self, scenario: ScenarioContents) -> None:
        self._scenario = scenario
        units = scenario.generators
        self.with_minimum = np.flatnonzero([unit.min_profile is not None for unit in units])
        self.with_maximum = np.flatnonzero([unit.max_profile is not None for unit in units])
        part_minutes = _steady_minutes(scenario)
        self._parts = scenario.period_minutes // part_minutes

        def in_parts(assets: Sequence[tuple[float, str | None]]) -> Profiles:
            start, repeats = scenario.start_time, scenario.repeat_series
            return Profiles(scenario.forecasts, start, part_minutes, assets, repeats)

        self._minimum = in_parts([(u.max_mw, u.min_profile) for u in units if u.min_profile])
        self._maximum = in_parts([(u.max_mw, u.max_profile) for u in units if u.max_profile])
        self._above_minimum = in_parts([(u.max_mw, u.max_profile) for u in units if u.min_profile])

    def maximum_mw(self, first: int, periods: int) -> Floats:
        """`[period, generator with a maximum]`, from period `first` of the run on."""
        return self._by_part(self._maximum, first, periods).min(axis=1)

    def minimum_mw(self, first: int, periods: int) -> Floats:
        """`[period, generator with a minimum]`. It is never above the period's maximum."""
        minimum_mw = self._by_part(self._minimum, first, periods).max(axis=1)
        maximum_mw = self._by_part(self._above_minimum, first, periods).min(axis=1)
        return np.minimum(minimum_mw, maximum_mw)

    def levels_mw(self, generator: int, column: str) -> Floats:
        """A few rising outputs that span the values above `min_mw` of one of a unit's profiles.

        They are those values themselves, if there are few enough.
        """
        unit, series = self._scenario.generators[generator], self._scenario.forecasts
        assert series
        shares = series.values[:, series.names.index(getattr(unit, column))]
        values_mw = np.unique((shares * unit.max_mw).round(_DECIMALS))
        values_mw = values_mw[values_mw > unit.min_mw]  # which also drops what is missing
        if len(values_mw) > _MOST_LEVELS:
            return np.linspace(values_mw[0], values_mw[-1], _MOST_LEVELS)
        return values_mw

    def _by_part(self, profiles: Profiles, first: int, periods: int) -> Floats:
        """`[period, part, generator]`."""
        mw = profiles.window(first * self._parts, periods * self._parts)
        return mw.reshape(periods, self._parts, mw.shape[1]).round(_DECIMALS)


def _steady_minutes(scenario: ScenarioContents) -> int:
    """The longest equal parts of a period within which no forecast changes."""
    series = scenario.forecasts
    if series is None:
        return scenario.period_minutes
    offset_minutes = (scenario.start_time - series.start) // timedelta(minutes=1)
    return math.gcd(scenario.period_minutes, series.minutes, offset_minutes)
