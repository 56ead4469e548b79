"""Measures of a result."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spotlab.results.result import Result
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.series import Floats

FEWEST_DAYS = 4


@dataclass(frozen=True)
class Settling:
    """`swing` is the mean distance of the last days from their own mean, over the mean level."""

    verdict: Literal["settles", "oscillates", "drifts"]
    swing: float
    cycle_days: int | None  # after how many days an oscillation repeats, if it does


def settling(
    result: Result, variable: str = "demand", *, last_days: int = 20, tolerance: float = 0.01
) -> Settling:
    """Whether a day-ahead variable came to rest, period by period and place by place.

    It is meant for runs whose series repeat daily: changing weather counts as swing.
    """
    stage = result.day_ahead
    if variable not in stage or stage[variable].dims[0] != "time":
        raise InputError(
            f"{variable!r} is no day-ahead variable over time. Try 'demand' or 'price'."
        )
    if min(stage.sizes["day"], last_days) < FEWEST_DAYS:
        raise InputError(f"Settling is judged on {FEWEST_DAYS} days or more. Run more days.")
    days = stage[variable].to_numpy().reshape(stage.sizes["day"], -1).astype(float)
    return settling_of(days[-last_days:], tolerance)


def settling_of(days: Floats, tolerance: float) -> Settling:
    """`days` is `[day, value]`."""
    level = np.abs(days).mean() or 1.0
    swing = float(np.abs(days - days.mean(axis=0)).mean() / level)
    if swing <= tolerance:
        return Settling("settles", swing, None)
    # A drift gets as far as it travels. An oscillation keeps turning back.
    travelled = np.abs(np.diff(days, axis=0)).sum()
    if np.abs(days[-1] - days[0]).sum() > travelled / 2:
        return Settling("drifts", swing, None)
    lags = range(2, len(days) // 2 + 1)
    repeats = (n for n in lags if np.abs(days[n:] - days[:-n]).mean() / level < swing / 10)
    return Settling("oscillates", swing, next(repeats, None))
