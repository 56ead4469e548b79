"""The register of one stage."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.market.records.reservoirs import ReservoirSchedule
from spotlab.market.records.state import DayTotals, State
from spotlab.market.register.columns import as_floats
from spotlab.market.register.generators import GeneratorLimits
from spotlab.market.register.grid import GridCalendar
from spotlab.market.register.outages import OutageCalendar
from spotlab.market.register.reservoirs import Cascade
from spotlab.market.register.stores import StorageLimits
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.output_limits import OutputProfiles
from spotlab.scenarios.rules import SERVICES, Requirement
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats
from spotlab.scenarios.stages import as_published, quick_starters


class Requirements:
    """Reserve or regulation that follows load and offered renewables."""

    def __init__(self, scenario: Scenario, needs: Sequence[Requirement]) -> None:
        self._fixed = scenario.forecast([(need.mw, need.profile) for need in needs])
        self._shares = np.array([(need.load_share, need.renewable_share) for need in needs]).T

    def mw(self, first: int, load_mw: Floats, farms_mw: Floats) -> Floats:
        """`[period, requirement]`, for the system's load and farms in each period."""
        fixed_mw = self._fixed.window(first, len(load_mw))
        return np.maximum(fixed_mw + np.column_stack([load_mw, farms_mw]) @ self._shares, 0.0)


class Register:
    """Names, places, limits and outages for one stage, as arrays over units and users.

    The `unit` axis holds the generators, farms, tie-lines and stores, each in its own span.

    Args:
        scenario: In the periods of the stage.
        stage: Which clearing of the day it is for.
        opens: For an intraday auction, its first period in the day.
        constraints: The user's custom constraints.

    Attributes:
        periods: In each clearing, with any look-ahead.
        day_periods: Of those, how many lie in the market day. In real time, a whole day's.
    """

    def __init__(
        self,
        scenario: Scenario,
        stage: Literal["day_ahead", "reliability", "intraday", "real_time"] = "day_ahead",
        *,
        opens: int = 0,
        constraints: Sequence[Any] = (),
    ) -> None:
        self._scenario = scenario
        self.rules = rules = scenario.rules
        self.constraints = constraints
        self.stage = stage
        self.periods = scenario.horizon - opens
        if stage == "real_time" and rules.real_time:
            self.periods = rules.real_time.periods
        self.day_periods = scenario.periods - opens
        self.minutes = scenario.period_minutes
        self.hours = scenario.period_hours
        self._whole_day = scenario.periods

        self._add_axes(scenario)
        self._add_limits(scenario)
        self._add_floors(scenario)
        self._outages = OutageCalendar(scenario, self.units)
        self.grid = GridCalendar(scenario)
        self.has_outages = np.isin(np.arange(len(self.units)), self._outages.unit)
        # Real time follows the statuses that were cleared, not the profiles behind them.
        is_rolling = self.stage == "real_time"
        statuses = [(1.0, None if is_rolling else g.status_profile) for g in scenario.generators]
        self._statuses = scenario.forecast(statuses)

        self.reserve = Requirements(scenario, rules.reserve.requirements)
        no_regulation = [Requirement()] * len(SERVICES)
        self.regulation = Requirements(
            scenario, rules.regulation.requirements if rules.regulation else no_regulation
        )

    def _add_axes(self, scenario: Scenario) -> None:
        self.generator_span = scenario.span("generators")
        self.renewable_span = scenario.span("renewables")
        self.tie_span = scenario.span("tie_lines")
        self.storage_span = scenario.span("storage")
        self.producer_span = slice(0, self.renewable_span.stop)  # generators and farms
        self.units = [unit.name for unit in scenario.units]
        self.users = [user.name for user in scenario.users]
        self.technologies = [unit.technology for unit in scenario.units]
        bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self.unit_bus = np.array([bus[unit.bus] for unit in scenario.units], np.intp)
        self.user_bus = np.array([bus[user.bus] for user in scenario.users], np.intp)
        self.dc_lines = scenario.dc_lines
        ends = [(bus[line.from_bus], bus[line.to_bus]) for line in self.dc_lines]
        self.dc_line_buses = np.array(ends, np.intp).reshape(-1, 2).T  # [from or to, DC line]
        self.user_injects = np.array([user.load_mw < 0 for user in scenario.users], bool)
        self.shift_share = as_floats(user.shift_share for user in scenario.users)
        has_error = np.array([user.profile in scenario.errors for user in scenario.users], bool)
        self.load_is_sampled = has_error & (scenario.rules.samples is not None)

    def _add_limits(self, scenario: Scenario) -> None:
        self.generators = GeneratorLimits(scenario)
        if self.stage == "real_time":
            self.generators.committable = np.array(quick_starters(scenario), bool)
        self.output_profiles = OutputProfiles(scenario)
        self.stores = StorageLimits(scenario.storage)
        self.cascade = Cascade(scenario) if scenario.reservoirs else None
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
        ties = scenario.tie_lines
        self.export_mw = as_floats(tie.export_mw for tie in ties)
        self._export_price = scenario.forecast([(t.export_price, t.price_profile) for t in ties])
        self._wheeling = as_floats(tie.wheeling for tie in ties)

        self.regulation_mw = as_floats(getattr(u, "regulation_mw", 0) for u in scenario.units)
        self.regulation_mw *= self.rules.regulation is not None
        self.performance = as_floats(getattr(u, "performance", 1) for u in scenario.units)
        self.mileage_ratio = as_floats(getattr(u, "mileage_ratio", 0) for u in scenario.units)

    def _add_floors(self, scenario: Scenario) -> None:
        position = {name: i for i, name in enumerate(self.units)}
        physical = tuple(c for c in scenario.contracts if c.kind == "physical")
        self._physical = Deliveries(scenario.model_copy(update={"contracts": physical}))
        self._sellers = np.array([position[contract.seller] for contract in physical], np.intp)
        self.must_take = np.zeros(len(self.units), bool)
        self.must_take[self.renewable_span] = [farm.must_take for farm in scenario.renewables]
        # Imports that an earlier stage bought are a floor too.
        imports_are_bought = self.stage != "day_ahead" or bool(self.rules.inter_provincial)
        self.must_take[self.tie_span] = imports_are_bought
        self.has_floor = self.must_take.copy()
        self.has_floor[self._sellers] = True

    @cached_property
    def declared(self) -> Scenario:
        """The tables without their costs, for a block that reads a column of its own."""
        return as_published(self._scenario)

    def members(self, sets: Sequence[Sequence[str]]) -> Floats:
        """`[unit, set]`: 1 where a set of units' names holds the unit."""
        position = {name: i for i, name in enumerate(self.units)}
        members = np.zeros((len(self.units), len(sets)))
        for k, names in enumerate(sets):
            members[[position[name] for name in names], k] = 1
        return members

    def period_of(self, state: State) -> int:
        """The period that begins in this state, counted from the start of the run."""
        return state.minute // self.minutes

    def periods_left_today(self, state: State) -> int:
        """From this state to the end of its market day."""
        return self._whole_day - self.period_of(state) % self._whole_day

    def available_mw(self, first: int, periods: int, now: int | None = None) -> Floats:
        """`[period, unit]`, as known in period `now`, which by default is the first."""
        available_mw = np.tile(self.max_mw, (periods, 1))
        if len(profiled := self.output_profiles.with_maximum):  # generators are the first units
            available_mw[:, profiled] = self.output_profiles.maximum_mw(first, periods)
        self._outages.derate(available_mw, first, first if now is None else now)
        return available_mw

    def floor_mw(self, first: int, offered_mw: Floats) -> Floats:
        """`[period, unit]`: physical contracts, imports bought, and all must-take offers."""
        floor_mw = np.zeros_like(offered_mw)
        if len(self._sellers):
            np.add.at(floor_mw.T, self._sellers, self._physical.mw(first, len(floor_mw)).T)
        if self.stage != "day_ahead":
            floor_mw[:, self.tie_span] = 0  # what was bought stands, whatever a contract asked for
        return np.maximum(floor_mw, offered_mw * self.must_take)

    def export_limit_mw(self, available_mw: Floats) -> Floats:
        """`[period, tie-line]`. An outage limits both directions."""
        left_mw = available_mw[:, self.tie_span]
        is_derated = left_mw < self.max_mw[self.tie_span]
        return np.minimum(self.export_mw, np.where(is_derated, left_mw, np.inf))

    def export_price(self, first: int, periods: int) -> Floats:
        """`[period, tie-line]`: what other provinces pay, less wheeling."""
        return self._export_price.window(first, periods) - self._wheeling

    def may_run(self, first: int, available_mw: Floats) -> Bools:
        """`[period, generator]`: neither out of service nor scheduled off."""
        limits = self.generators
        left_mw = available_mw[:, self.generator_span]
        is_out = (left_mw < limits.max_mw) & ((left_mw <= 0) | (left_mw < limits.min_mw))
        return ~is_out & (self._statuses.window(first, len(left_mw)) > 0)

    def state_after(self, before: State, result: ClearingResult) -> State:
        """The state once a schedule has been carried out. Totals begin again with each day."""
        schedule = result.schedule
        water = None
        if self.cascade and before.water:
            reservoirs = result.records[ReservoirSchedule.GROUP]
            water = self.cascade.water_after(before.water, schedule.dispatch, reservoirs)
        ends_the_day = len(schedule.on) >= self.periods_left_today(before)
        today = None if ends_the_day else self._totals_after(before.today, schedule)
        output_mw = schedule.dispatch[:, self.generator_span]
        return before.after(schedule.on, output_mw, schedule.soc, self.hours, today, water)

    def _totals_after(self, before: DayTotals, schedule: Schedule) -> DayTotals:
        output_mwh = before.output_mwh + schedule.dispatch.clip(min=0).sum(axis=0) * self.hours
        drawn_mwh = output_mwh[self.storage_span] / self.stores.discharge_efficiency
        return DayTotals(
            starts=before.starts + schedule.start.sum(axis=(0, 2)),
            output_mwh=output_mwh,
            cycles=drawn_mwh / self.stores.energy_mwh,
        )
