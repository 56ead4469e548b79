"""All that the operator knows of the participants: their declared limits, and no costs."""

from collections.abc import Iterable, Sequence
from datetime import timedelta

import numpy as np

from spotlab.market.state import State
from spotlab.scenarios.assets import Generator, Storage
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints

START_TYPES = ("hot", "warm", "cold")
_INSTANT = 1e-9  # hours; absorbs rounding in sums of period lengths


def whole_periods(hours: Floats, period_hours: float) -> Floats:
    """The fewest periods that last at least `hours`."""
    return np.ceil(hours / period_hours - _INSTANT)


def _floats(values: Iterable[float | None], missing: float = np.inf) -> Floats:
    return np.array([missing if value is None else value for value in values], float)


class Generators:
    """Generators' limits, with ramps in MW per period."""

    def __init__(self, units: Sequence[Generator], hours: float, all_given: bool) -> None:
        self.hours = hours
        self.min_mw = _floats(g.min_mw for g in units)
        self.max_mw = _floats(g.max_mw for g in units)
        self.range_mw = self.max_mw - self.min_mw
        self.ramp_up_mw_per_h = _floats(g.ramp_up_mw_per_h for g in units)
        up = self.ramp_up_mw_per_h * hours
        down = _floats(g.ramp_down_mw_per_h for g in units) * hours
        self.ramp_up_mw, self.ramp_down_mw = np.minimum([up, down], self.range_mw)
        declared = [
            _floats((getattr(g, k) for g in units), np.nan) for k in ("start_mw", "stop_mw")
        ]
        self.start_mw, self.stop_mw = np.clip(
            np.where(np.isnan(declared), [up, down], declared), self.min_mw, self.max_mw
        )
        self.min_up_h = _floats(g.min_up_h for g in units)
        self.min_down_h = _floats(g.min_down_h for g in units)
        self.min_up = np.maximum(whole_periods(self.min_up_h, hours), 1)
        self.min_down = np.maximum(whole_periods(self.min_down_h, hours), 1)
        self.warm_after_h = _floats(g.warm_after_h for g in units)
        self.cold_after_h = _floats(g.cold_after_h for g in units)
        self.max_starts = _floats(g.max_starts for g in units)
        self.committable = np.array(
            [not (all_given or g.must_run or g.status_profile) for g in units], bool
        )
        # Where each unit's steps usually end. They only tighten the model: offers may differ.
        self.usual_edges = [tuple(step.to_mw for step in g.cost_curve) for g in units]

    def start_type(self, hours_off: Floats) -> Ints:
        """The position in START_TYPES of a start after `hours_off[..., generator]`."""
        waited = hours_off + _INSTANT
        return (waited >= self.warm_after_h).astype(np.intp) + (waited >= self.cold_after_h)

    def starts(self, on: Bools, before: State) -> Bools:
        """`[period, generator, start type]`: the starts that a commitment makes."""
        started = on & ~np.vstack([before.on, on[:-1]])
        if not started.any():
            return np.zeros((*on.shape, len(START_TYPES)), bool)
        hours = np.vstack([before.hours, before.hours_in_status(on, self.hours)[:-1]])
        kinds = self.start_type(hours)[..., None] == np.arange(len(START_TYPES))
        return started[..., None] & kinds


class Stores:
    """Stores' limits."""

    def __init__(self, units: Sequence[Storage]) -> None:
        self.power_mw = _floats(s.power_mw for s in units)
        self.energy_mwh = _floats(s.energy_mwh for s in units)
        self.min_soc_mwh = _floats(s.min_soc_mwh for s in units)
        self.charge_efficiency = _floats(s.charge_efficiency for s in units)
        self.discharge_efficiency = _floats(s.discharge_efficiency for s in units)


class Register:
    """Names, places, limits and outages, as arrays along the `unit` and `user` axes."""

    def __init__(self, scenario: Scenario) -> None:
        self.rules = scenario.rules
        self.periods = scenario.periods
        self.hours = scenario.period_hours
        self.generators = Generators(
            scenario.generators, self.hours, self.rules.commitment == "given"
        )
        self.stores = Stores(scenario.storage)
        self.generator_span = scenario.span("generators")
        self.renewable_span = scenario.span("renewables")
        self.storage_span = scenario.span("storage")

        self.units = [unit.name for unit in scenario.units]
        self.users = [user.name for user in scenario.users]
        self.technologies = [unit.technology for unit in scenario.units]
        bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self.unit_bus = np.array([bus[unit.bus] for unit in scenario.units], np.intp)
        self.user_bus = np.array([bus[user.bus] for user in scenario.users], np.intp)
        self.user_injects = np.array([user.load_mw < 0 for user in scenario.users], bool)

        self.min_mw = np.zeros(len(self.units))
        self.min_mw[self.generator_span] = self.generators.min_mw
        self.max_mw = np.concatenate(
            [
                self.generators.max_mw,
                [farm.capacity_mw for farm in scenario.renewables],
                [tie.max_mw for tie in scenario.tie_lines],
                self.stores.power_mw,
            ]
        )
        period, start = timedelta(minutes=scenario.period_minutes), scenario.start_time
        self._outages = [
            (
                self.units.index(outage.unit),
                (outage.start - start) // period,
                -((start - outage.end) // period),
                outage.available_mw,
            )
            for outage in scenario.outages
        ]
        self.has_outages = np.isin(np.arange(len(self.units)), [o[0] for o in self._outages])
        self._schedule = scenario.forecast([(1.0, g.status_profile) for g in scenario.generators])
        self._reserve_mw = scenario.forecast(
            [(need.mw, need.profile) for need in self.rules.reserve.requirements]
        )

    def available_mw(self, first: int, periods: int) -> Floats:
        """`[period, unit]`. An outage takes every period that it touches."""
        available = np.tile(self.max_mw, (periods, 1))
        for unit, start, end, mw in self._outages:
            during = available[max(start - first, 0) : max(end - first, 0), unit]
            np.minimum(during, mw, out=during)
        return available

    def may_run(self, first: int, available_mw: Floats) -> Bools:
        """`[period, generator]`: neither out of service nor scheduled off."""
        available, limits = available_mw[:, self.generator_span], self.generators
        out = (available < limits.max_mw) & ((available <= 0) | (available < limits.min_mw))
        return ~out & (self._schedule.window(first, len(available)) > 0)

    def reserve_mw(self, first: int, load_mw: Floats, renewable_mw: Floats) -> Floats:
        """`[period, product]`: the reserve required."""
        needs = self.rules.reserve.requirements
        return np.maximum(
            self._reserve_mw.window(first, len(load_mw))
            + load_mw[:, None] * [need.load_share for need in needs]
            + renewable_mw[:, None] * [need.renewable_share for need in needs],
            0.0,
        )
