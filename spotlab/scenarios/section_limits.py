"""The check that a section's profiles leave it some flow in every period."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import Problem
from spotlab.scenarios.series import Profiles

_ROUNDING_MW = 1e-9


def crossed_section_limits(scenario: ScenarioContents) -> Iterator[Problem]:
    """The first period in which each section's minimum is above its maximum.

    Periods are the shortest that any stage clears, and run to the end of the last look-ahead.
    """
    series = scenario.forecasts
    if series is None:
        return
    start = scenario.start_time
    real_time = scenario.rules.real_time
    minutes = real_time.minutes if real_time else scenario.period_minutes
    period = timedelta(minutes=minutes)
    awards = (scenario.days - 1) * scenario.periods + scenario.horizon
    periods = min(awards * scenario.period_minutes // minutes, (series.end - start) // period)
    for row, section in enumerate(scenario.sections, start=1):
        has_profile = section.min_profile or section.max_profile
        if not has_profile or section.min_mw is None or section.max_mw is None:
            continue
        limits = [(section.min_mw, section.min_profile), (section.max_mw, section.max_profile)]
        profiles = Profiles(series, start, minutes, limits, scenario.repeat_series)
        min_mw, max_mw = profiles.window(0, periods).T
        for t in np.flatnonzero(min_mw > max_mw + _ROUNDING_MW)[:1].tolist():
            message = (
                f"the minimum of {min_mw[t]:g} MW is above the maximum of {max_mw[t]:g} MW in the "
                f"period from {start + t * period:%Y-%m-%d %H:%M}. Lower the minimum there."
            )
            column = "min_profile" if section.min_profile else "max_profile"
            yield Problem(message, "sections", row, column)
