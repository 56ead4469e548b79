"""Groups' limits by period."""

import numpy as np

from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.groups import LIMIT_OF_PROFILE
from spotlab.scenarios.series import Floats


class GroupLimits:
    """A lower and an upper limit of every group, such as `min_mw` and `max_mw`.

    Args:
        scenario: In the periods that are wanted.
        lower: The column of the lower limit.
        upper: The column of the upper limit.
    """

    def __init__(self, scenario: ScenarioContents, lower: str, upper: str) -> None:
        profile_of = {limit: profile for profile, limit in LIMIT_OF_PROFILE.items()}

        def cells(limit: str, missing: float) -> list[tuple[float, str | None]]:
            given = [(getattr(g, limit), getattr(g, profile_of[limit])) for g in scenario.groups]
            return [(missing if number is None else number, profile) for number, profile in given]

        self._lower = scenario.forecast(cells(lower, -np.inf))
        self._upper = scenario.forecast(cells(upper, np.inf))

    def window(self, first: int, periods: int) -> tuple[Floats, Floats]:
        """Both limits, `[period, group]`. One that a group lacks is infinite."""
        return self._lower.window(first, periods), self._upper.window(first, periods)
