"""Whether a repeated market comes to rest, oscillates or drifts."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spotlab.results.result import Result
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.series import Floats

FEWEST_DAYS = 4


@dataclass(frozen=True)
class Settling:
    """How a variable behaved over a run's last days.

    Attributes:
        verdict: `settles` if the swing is within the tolerance. Otherwise `drifts` if it ends
            far from where it began, and `oscillates` if it keeps turning back.
        swing: The mean distance of those days from their own mean, as a share of the mean level.
        cycle_days: After how many days an oscillation repeats, or None if it does not.
    """

    verdict: Literal["settles", "oscillates", "drifts"]
    swing: float
    cycle_days: int | None


def settling(
    result: Result, variable: str = "demand", *, last_days: int = 20, tolerance: float = 0.01
) -> Settling:
    """Judge whether a day-ahead variable came to rest, period by period and place by place.

    It is meant for runs whose series repeat daily: changing weather counts as swing.

    Args:
        result: A run of four days or more.
        variable: A variable of `result.day_ahead` over time, such as `demand` or `price`.
        last_days: How many of its last days are judged.
        tolerance: The largest swing that counts as rest, as a share of the mean level.

    Returns:
        The verdict, with the size of the swing and the length of any cycle.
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
