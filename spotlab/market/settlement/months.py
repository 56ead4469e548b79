"""The calendar months over which some payments are settled."""

import numpy as np

from spotlab.scenarios.scenario import Scenario


def month_of(scenario: Scenario, day: int) -> np.datetime64:
    """The calendar month in which a market day begins."""
    return scenario.times(day * scenario.periods, 1)[0].astype("datetime64[M]")


def begins_a_month(scenario: Scenario, day: int) -> bool:
    """Whether a market day is the first that begins in its month."""
    return bool(month_of(scenario, day) != month_of(scenario, day - 1))
