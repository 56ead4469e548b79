"""Which generators run: the three-binary model of Knueven, Ostrowski and Watson (2020)."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from spotlab.market.formulation.axes import along, earlier, over_lags
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.register import COLD, whole_periods
from spotlab.market.solving.program import Columns, Rows, Solution
from spotlab.scenarios.series import Bools

RELUCTANCE = 1e-4  # money for each start and stop, while SCUC searches


class Commitment(Block):
    """A generator whose status is given needs no rows here: its bounds say it all.

    Attributes:
        own_rows: The rows that `SelfScheduling` honours for each committable generator. It puts a
            price on all others, so a new block needs no entry here.
    """

    def __init__(self, parts: ModelParts) -> None:
        self.limits = limits = parts.register.generators
        self.on, self.start, self.stop = (
            parts.program.variable(name, [parts.time, parts.generator], upper=1)
            for name in ("on", "start", "stop")
        )
        self.binaries = [self.on, self.start, self.stop]
        self.discounts: list[tuple[Columns, Rows]] = []  # for a hot start, and for a warm one
        self.own_rows: list[Rows] = []
        self._needs_on: list[Columns] = []
        self._max_starts: Rows | None = None
        if limits.committable.any():
            self._add_minimum_times(parts)
            self._add_max_starts(parts)
            self._add_start_types(parts)

    def _add_minimum_times(self, parts: ModelParts) -> None:
        program, limits = parts.program, self.limits
        on, start, stop = self.on.var, self.start.var, self.stop.var
        committable = along(limits.committable, parts.generator)
        lags = parts.time.to_numpy()[:, None]
        self._transition = program.constrain(
            "transition", on - earlier(on) - start + stop == 0, committable
        )
        min_up = program.constrain(
            "min_up", over_lags(start, lags < limits.min_up) - on <= 0, committable
        )
        min_down = program.constrain(
            "min_down", over_lags(stop, lags < limits.min_down) + on <= 0, committable
        )
        min_down.rhs[:] = 1
        min_up.lazy[:] = min_down.lazy[:] = True
        self.own_rows += [self._transition, min_up, min_down]

    def _add_max_starts(self, parts: ModelParts) -> None:
        is_counted = self.limits.committable & np.isfinite(self.limits.max_starts)
        if is_counted.any():
            starts_today = self.start.var.isel(time=slice(parts.register.day_periods)).sum("time")
            self._max_starts = parts.program.constrain(
                "max_starts", starts_today <= 0, along(is_counted, parts.generator)
            )

    def _add_start_types(self, parts: ModelParts) -> None:
        """A start costs as much as a cold one, less a discount if a stop was recent enough."""
        program, limits = parts.program, self.limits
        is_graded = limits.committable & parts.size.graded_starts
        if not is_graded.any():
            return
        graded = along(is_graded, parts.generator)
        lags = parts.time.to_numpy()[:, None]
        # [lag, generator]: the type of a start so many periods after a stop; -1 if that is too soon
        type_after = np.where(lags >= limits.min_down, limits.start_type(lags * limits.hours), -1)
        for kind, name in enumerate(("hot_start", "warm_start")):
            taken = program.variable(name, [parts.time, parts.generator], upper=1, mask=graded)
            recent_stops = over_lags(self.stop.var, (type_after == kind) & is_graded)
            rows = program.constrain(name, taken.var - recent_stops <= 0, graded)
            self.discounts.append((taken, rows))
        hot, warm = (taken.var for taken, _ in self.discounts)
        one_type = program.constrain("one_start_type", hot + warm - self.start.var <= 0, graded)
        self.own_rows += [one_type, *(rows for _, rows in self.discounts)]

    def needs_on(self, columns: Columns) -> None:
        """Note variables over periods and units that rows keep at 0 while a generator is off."""
        if self.limits.committable.any():
            self._needs_on.append(columns)

    def load(self, inputs: ClearingInputs) -> None:
        limits, book = self.limits, inputs.book
        self._on_before = inputs.before.on
        self.may_run = self.must_run = inputs.may_run
        given_starts = limits.starts(inputs.may_run, inputs.before)
        self.on.cost[:] = book.no_load_cost * limits.hours
        self.stop.cost[:] = book.stop_cost
        self.start.cost[:] = (given_starts * book.start_cost).sum(axis=2)
        if limits.committable.any():
            self._load_statuses(inputs)
            self._load_starts(inputs)
        self.release()

    def _load_statuses(self, inputs: ClearingInputs) -> None:
        """What is left of a minimum up or down time binds the first periods."""
        limits, book, before = self.limits, inputs.book, inputs.before
        period = np.arange(len(inputs.may_run))[:, None]
        minimum_h = np.where(before.on, limits.min_up_h, limits.min_down_h)
        is_held = period < whole_periods(minimum_h - before.hours, limits.hours)
        self.may_run = inputs.may_run & ~(limits.committable & is_held & ~before.on)
        # An outage ends what is left of a minimum up time.
        held_on = np.logical_and.accumulate(is_held & before.on & inputs.may_run)
        # A unit that costs nothing to keep on stays on, for real time to use.
        is_free = (
            limits.unhindered
            & (book.no_load_cost <= 0)
            & ~book.start_cost.any(axis=1)
            & (book.stop_cost == 0)
        )
        # One that idles for free can gain nothing by a stop, whatever its starts cost.
        idles_for_free = limits.idles_freely & (book.no_load_cost <= 0)
        held_on |= np.logical_and.accumulate(idles_for_free & before.on & inputs.may_run)
        if inputs.held_on is not None:
            held_on |= inputs.held_on & self.may_run
        self.must_run = np.where(limits.committable & ~is_free, held_on, self.may_run)
        self._transition.rhs[0] = before.on

    def _load_starts(self, inputs: ClearingInputs) -> None:
        limits, before = self.limits, inputs.before
        start_cost = inputs.book.start_cost  # [generator, start type]
        if self._max_starts:
            starts_left = limits.max_starts - before.today.starts - inputs.starts_to_come
            self._max_starts.rhs[:] = starts_left.clip(0, 1e6)
        self.start.cost[:, limits.committable] = start_cost[limits.committable, COLD]
        period = np.arange(len(inputs.may_run))[:, None]
        for kind, (taken, rows) in enumerate(self.discounts):
            first_start_type = limits.start_type(before.hours + period * limits.hours)
            taken.cost[:] = start_cost[:, kind] - start_cost[:, COLD]
            rows.rhs[:] = ~before.on & (first_start_type == kind)

    @contextmanager
    def switches_discouraged(self) -> Iterator[None]:
        """Of equally cheap schedules, prefer the one with the fewest starts and stops."""
        costs = [columns.cost.copy() for columns in (self.start, self.stop)]
        self.start.cost[:, self.limits.committable] += RELUCTANCE
        self.stop.cost[:, self.limits.committable] += RELUCTANCE
        try:
            yield
        finally:
            self.start.cost[:], self.stop.cost[:] = costs

    def switches(self, solution: Solution) -> float:
        """How many starts and stops the committable generators make."""
        both = solution.value(self.start) + solution.value(self.stop)
        return float(both[:, self.limits.committable].sum())

    def release(self) -> None:
        """Leave every status free that the inputs leave free."""
        self.restrict(self.must_run, self.may_run)

    @contextmanager
    def only_free(self, free: Bools, on: Bools) -> Iterator[None]:
        """Hold the other statuses as in `on`."""
        on = (on & self.may_run) | self.must_run
        self.restrict(np.where(free, self.must_run, on), np.where(free, self.may_run, on))
        try:
            yield
        finally:
            self.release()

    def restrict(self, must_run: Bools, may_run: Bools) -> None:
        """Bound the status, and with it the starts and stops that it leaves possible."""
        must_before = np.vstack([self._on_before, must_run[:-1]])
        may_before = np.vstack([self._on_before, may_run[:-1]])
        self.on.lower[:] = must_run
        self.on.upper[:] = may_run
        self.start.lower[:] = must_run & ~may_before
        self.start.upper[:] = may_run & ~must_before
        self.stop.lower[:] = must_before & ~may_run
        self.stop.upper[:] = may_before & ~must_run
        for columns in self._needs_on:
            is_off = ~may_run & self.limits.committable
            columns.idle.T[..., : is_off.shape[1], :] = is_off.T
        for taken, _ in self.discounts:
            taken.idle[:] = self.start.upper == 0
