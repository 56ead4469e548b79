"""Generators' declared limits."""

from collections.abc import Iterable

import numpy as np

from spotlab.market.records.state import State
from spotlab.market.register.columns import as_floats
from spotlab.scenarios.running_costs import cost_steps
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints

START_TYPES = ("hot", "warm", "cold")
HOT, WARM, COLD = range(len(START_TYPES))
_INSTANT = 1e-9  # hours; absorbs rounding in sums of period lengths


def whole_periods(hours: Floats, period_hours: float) -> Floats:
    """The fewest periods that last at least `hours`."""
    return np.ceil(hours / period_hours - _INSTANT)


def _bound_while_on(scenario: Scenario) -> Bools:
    """`[generator]`: whether being on brings a minimum by period, or takes a place in a group."""
    limited = [group for group in scenario.groups if group.max_online is not None]
    counted = {name for group in limited for name in group.units}
    return np.array([bool(g.min_profile) or g.name in counted for g in scenario.generators], bool)


class GeneratorLimits:
    """Arrays over generators. Ramps are MW per period, and minimum times whole periods."""

    def __init__(self, scenario: Scenario) -> None:
        units = scenario.generators
        all_given = scenario.rules.commitment == "given"
        self.hours = hours = scenario.period_hours
        self.min_mw = as_floats(g.min_mw for g in units)
        self.max_mw = as_floats(g.max_mw for g in units)
        self.range_mw = self.max_mw - self.min_mw

        self.ramp_up_mw_per_h = as_floats(g.ramp_up_mw_per_h for g in units)
        up_mw = self.ramp_up_mw_per_h * hours
        down_mw = as_floats(g.ramp_down_mw_per_h for g in units) * hours
        self.slowest_mw_per_h = np.minimum(up_mw, down_mw) / hours
        self.ramp_up_mw = np.minimum(up_mw, self.range_mw)
        self.ramp_down_mw = np.minimum(down_mw, self.range_mw)
        self.ramp_limited = np.minimum(up_mw, down_mw) < self.range_mw
        self.start_mw = self._declared_or((g.start_mw for g in units), up_mw)
        self.stop_mw = self._declared_or((g.stop_mw for g in units), down_mw)
        with_reserve_mw = as_floats((g.stop_with_reserve_mw for g in units), -np.inf)
        self.stop_with_reserve_mw = np.clip(with_reserve_mw, self.stop_mw, self.max_mw)

        self.min_up_h = as_floats(g.min_up_h for g in units)
        self.min_down_h = as_floats(g.min_down_h for g in units)
        self.min_up = np.maximum(whole_periods(self.min_up_h, hours), 1)
        self.min_down = np.maximum(whole_periods(self.min_down_h, hours), 1)
        self.warm_after_h = as_floats(g.warm_after_h for g in units)
        self.cold_after_h = as_floats(g.cold_after_h for g in units)
        self.max_starts = as_floats(g.max_starts for g in units)
        self.committable = np.array(
            [not (all_given or g.must_run or g.status_profile) for g in units], bool
        )
        self.has_max_profile = np.array([g.max_profile is not None for g in units], bool)
        # On at 0 MW, these units can do all that they could do if they were off.
        self.idles_freely = (
            (self.min_mw == 0) & (self.start_mw <= up_mw) & (self.stop_mw <= down_mw)
        ) & ~_bound_while_on(scenario)
        # Being on takes nothing from these units, unless they ask to be paid for it.
        has_no_minimum_times = (self.min_up == 1) & (self.min_down == 1)
        self.unhindered = self.idles_freely & has_no_minimum_times & np.isinf(self.max_starts)
        # Where each unit's steps usually end. They only tighten the model: offers may differ.
        carbon_is_priced = bool(scenario.rules.carbon_price)
        self.usual_edges = [tuple(cost_steps(g, carbon_is_priced).to_mw) for g in units]

    def _declared_or(self, declared: Iterable[float | None], ramp_mw: Floats) -> Floats:
        """The most output in a first or last period on: by default, one period's ramp."""
        declared_mw = as_floats(declared, np.nan)
        mw = np.where(np.isnan(declared_mw), ramp_mw, declared_mw)
        return np.clip(mw, self.min_mw, self.max_mw)

    def start_type(self, hours_off: Floats) -> Ints:
        """The position in START_TYPES of a start after `hours_off[..., generator]`."""
        waited_h = hours_off + _INSTANT
        return (waited_h >= self.warm_after_h).astype(np.intp) + (waited_h >= self.cold_after_h)

    def starts(self, on: Bools, before: State) -> Bools:
        """`[period, generator, start type]`: the starts that a commitment makes."""
        started = on & ~np.vstack([before.on, on[:-1]])
        if not started.any():
            return np.zeros((*on.shape, len(START_TYPES)), bool)
        hours_off = np.vstack([before.hours, before.hours_in_status(on, self.hours)[:-1]])
        is_of_type = self.start_type(hours_off)[..., None] == np.arange(len(START_TYPES))
        return started[..., None] & is_of_type
