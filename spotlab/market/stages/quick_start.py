"""The statuses that real time may choose for the units that start quickly."""

from dataclasses import replace

import numpy as np

from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.records.arrays import during
from spotlab.market.records.outcome import Schedule
from spotlab.market.register import Register
from spotlab.market.stages.prior_schedule import PriorSchedule
from spotlab.scenarios.series import Bools


def with_quick_starts(
    inputs: ClearingInputs,
    register: Register,
    prior: PriorSchedule,
    period: int,
    last_window: Schedule | None,
) -> ClearingInputs:
    """A window's inputs, with the quick-start units free to run whenever they are in service.

    Args:
        inputs: With the schedule's statuses.
        register: The real-time stage's.
        prior: The schedule that real time follows.
        period: The window's first period in that schedule.
        last_window: What the dispatch before this one planned, if it followed the same schedule.
    """
    limits = register.generators
    now = prior.first + period
    window = slice(period, period + register.periods)
    in_service = register.may_run(now, register.available_mw(now, register.periods))

    # The starts that the schedule needs later today are kept for it.
    end_of_day = period + register.periods_left_today(inputs.before)
    later_on = prior.on[window.stop - 1 : end_of_day]
    starts_to_come = (later_on[1:] & ~later_on[:-1]).sum(axis=0)
    starts_left = limits.max_starts - inputs.before.today.starts - starts_to_come

    # The last choice is tried first, so that statuses change only for a gain beyond the gap.
    first_try = prior.on[window].copy()
    if last_window:
        first_try[:-1] = last_window.on[1:]
    return replace(
        inputs,
        may_run=np.where(limits.committable, in_service, inputs.may_run),
        held_on=_held_on(register, prior.on[period:], inputs.before.on, starts_left)
        & in_service.all(axis=0),
        starts_to_come=starts_to_come,
        planned=replace(during(prior.schedule, window), on=first_try),
    )


def _held_on(register: Register, planned_on: Bools, is_on: Bools, starts_left: np.ndarray) -> Bools:
    """`[period, generator]`: where the window may not turn off a unit that the schedule has on.

    It ends with those on that the schedule needs next, so that a stop pays for the restart.
    """
    rule = register.rules.real_time
    assert rule and rule.quick_start
    last = register.periods - 1
    held_on = np.zeros((register.periods, len(is_on)), bool)
    held_on[last] = planned_on[last] & planned_on[last + 1]
    if not rule.quick_start.stops:
        held_on |= planned_on[: register.periods]
    # One that is off, and has no start left, cannot be held to anything.
    return held_on & (is_on | (starts_left >= 1))
