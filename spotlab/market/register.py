"""All that the operator knows of the participants: their declared limits, and no costs."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from spotlab.market.records.outcome import Schedule
from spotlab.market.records.state import State
from spotlab.scenarios.assets import Generator, Storage
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.rules import Requirement
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints
from spotlab.scenarios.uncertainty.outages import all_outages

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
        self.slowest_mw_per_h = np.minimum(up, down) / hours
        self.ramp_up_mw, self.ramp_down_mw = np.minimum([up, down], self.range_mw)
        declared = [
            _floats((getattr(g, k) for g in units), np.nan) for k in ("start_mw", "stop_mw")
        ]
        self.start_mw, self.stop_mw = np.clip(
            np.where(np.isnan(declared), [up, down], declared), self.min_mw, self.max_mw
        )
        with_reserve_mw = _floats((g.stop_with_reserve_mw for g in units), -np.inf)
        self.stop_with_reserve_mw = np.clip(with_reserve_mw, self.stop_mw, self.max_mw)
        self.ramp_limited = np.minimum(up, down) < self.range_mw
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
        # Being on takes nothing from these units, unless they ask to be paid for it.
        self.unhindered = (
            (self.min_mw == 0)
            & (self.min_up == 1)
            & (self.min_down == 1)
            & np.isinf(self.max_starts)
        )
        self.unhindered &= (self.start_mw <= up) & (self.stop_mw <= down)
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


class Needs:
    """Requirements that follow load and offered renewables."""

    def __init__(self, scenario: Scenario, needs: Sequence[Requirement]) -> None:
        self._fixed = scenario.forecast([(need.mw, need.profile) for need in needs])
        self._shares = np.array([(need.load_share, need.renewable_share) for need in needs]).T

    def mw(self, first: int, load_and_farms_mw: Floats) -> Floats:
        """`[period, requirement]` from `[period, 2]`."""
        fixed = self._fixed.window(first, len(load_and_farms_mw))
        return np.maximum(fixed + load_and_farms_mw @ self._shares, 0.0)


class Register:
    """Names, places, limits and outages, as arrays along the `unit` and `user` axes."""

    def __init__(
        self,
        scenario: Scenario,
        inputs: int | None = None,
        opens: int | None = None,
        constraints: Sequence[Any] = (),
    ) -> None:
        """Real time gives the periods of its `window`; an auction, where it `opens`."""
        self.rules, self.follows_a_plan = scenario.rules, inputs is not None
        self.after_day_ahead = self.follows_a_plan or opens is not None
        self.constraints = constraints
        self.stage = (
            "real_time"
            if self.follows_a_plan
            else "intraday"
            if self.after_day_ahead
            else "day_ahead"
        )
        self.periods = inputs or scenario.horizon - (opens or 0)
        self.day_periods = scenario.periods - (opens or 0)
        self.minutes = scenario.period_minutes
        self.hours = scenario.period_hours
        self.generators = Generators(
            scenario.generators, self.hours, self.rules.commitment == "given"
        )
        self.stores = Stores(scenario.storage)
        self.generator_span = scenario.span("generators")
        self.renewable_span = scenario.span("renewables")
        self.tie_span = scenario.span("tie_lines")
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
        self.export_mw = _floats(tie.export_mw for tie in scenario.tie_lines)
        self._export_price = scenario.forecast(
            [(t.export_price, t.price_profile) for t in scenario.tie_lines]
        )
        self._wheeling = _floats(tie.wheeling for tie in scenario.tie_lines)

        unit = {name: i for i, name in enumerate(self.units)}
        physical = tuple(c for c in scenario.contracts if c.kind == "physical")
        self._physical = Deliveries(scenario.model_copy(update={"contracts": physical}))
        self._sellers = np.array([unit[contract.seller] for contract in physical], np.intp)
        self.must_take = np.zeros(len(unit), bool)
        self.must_take[self.renewable_span] = [farm.must_take for farm in scenario.renewables]
        self.has_floor = self.must_take.copy()
        self.has_floor[self._sellers] = True
        # Imports that an earlier stage bought are a floor too.
        self.must_take[self.tie_span] = self.after_day_ahead or bool(self.rules.inter_provincial)
        self.has_floor |= self.must_take

        # A planned outage takes each period that it touches; a forced one, those after it began.
        period, start = timedelta(minutes=self.minutes), scenario.start_time
        outages = all_outages(scenario)
        self._outages = np.array(
            [
                (
                    unit[o.unit],
                    -((start - o.start) // period) if o.forced else (o.start - start) // period,
                    -((start - o.end) // period),
                    o.forced,
                )
                for o in outages
            ],
            np.intp,
        ).reshape(-1, 4)
        self._left_mw = _floats(outage.available_mw for outage in outages)
        self.has_outages = np.isin(np.arange(len(unit)), self._outages[:, 0])
        schedules = [None if self.follows_a_plan else g.status_profile for g in scenario.generators]
        self._schedule = scenario.forecast([(1.0, profile) for profile in schedules])
        self.reserve = Needs(scenario, self.rules.reserve.requirements)
        regulation = self.rules.regulation
        self.regulation = Needs(
            scenario, regulation.requirements if regulation else [Requirement()] * 2
        )
        self.regulation_mw, self.performance, self.mileage_ratio = (
            _floats(getattr(unit, name, otherwise) for unit in scenario.units)
            for name, otherwise in (("regulation_mw", 0), ("performance", 1), ("mileage_ratio", 0))
        )
        self.regulation_mw *= regulation is not None

    def available_mw(self, first: int, periods: int, now: int | None = None) -> Floats:
        """`[period, unit]`, as known in period `now`, which by default is the first."""
        available = np.tile(self.max_mw, (periods, 1))
        if len(self._outages):
            unit, start, end, forced = self._outages.T
            known = (forced == 0) | (start <= (first if now is None else now))
            for i in np.flatnonzero(known & (start < first + periods) & (end > first)):
                during = available[max(start[i] - first, 0) : end[i] - first, unit[i]]
                np.minimum(during, self._left_mw[i], out=during)
        return available

    def floor_mw(self, first: int, offered_mw: Floats) -> Floats:
        """`[period, unit]`: physical contracts, imports bought, and all must-take offers."""
        floor = np.zeros_like(offered_mw)
        if len(self._sellers):
            np.add.at(floor.T, self._sellers, self._physical.mw(first, len(floor)).T)
        if self.after_day_ahead:
            floor[:, self.tie_span] = 0  # what was bought stands, whatever a contract asked for
        return np.maximum(floor, offered_mw * self.must_take)

    def export_limit_mw(self, available_mw: Floats) -> Floats:
        """`[period, tie-line]`. An outage limits both directions."""
        available = available_mw[:, self.tie_span]
        return np.minimum(
            self.export_mw, np.where(available < self.max_mw[self.tie_span], available, np.inf)
        )

    def export_price(self, first: int, periods: int) -> Floats:
        """`[period, tie-line]`: what other provinces pay, less wheeling."""
        return self._export_price.window(first, periods) - self._wheeling

    def may_run(self, first: int, available_mw: Floats) -> Bools:
        """`[period, generator]`: neither out of service nor scheduled off."""
        available, limits = available_mw[:, self.generator_span], self.generators
        out = (available < limits.max_mw) & ((available <= 0) | (available < limits.min_mw))
        return ~out & (self._schedule.window(first, len(available)) > 0)

    def state_after(self, before: State, schedule: Schedule) -> State:
        output_mw = schedule.dispatch[:, self.generator_span]
        return before.after(schedule.on, output_mw, schedule.soc, self.hours)
