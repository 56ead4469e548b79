"""Which generators run: the three-binary model of Knueven, Ostrowski and Watson (2020)."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from spotlab.market.formulation.axes import ModelSize, along, axis, earlier, over_lags
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.register import Generators, whole_periods
from spotlab.market.solving.program import Program, Rows
from spotlab.scenarios.series import Bools


class Commitment:
    """A generator whose status is given needs no rows here: its bounds say it all."""

    def __init__(
        self,
        program: Program,
        time: pd.Index,
        limits: Generators,
        room: ModelSize,
        day_periods: int,
    ) -> None:
        self.limits = limits
        unit = axis("unit", len(limits.min_mw))
        self.on, self.start, self.stop = (
            program.variable(name, [time, unit], upper=1) for name in ("on", "start", "stop")
        )
        self.binaries = [self.on, self.start, self.stop]
        self.graded = limits.committable & room.graded_starts
        self._starts: Rows | None = None
        if not limits.committable.any():
            return
        on, start, stop = self.on.var, self.start.var, self.stop.var
        committable = along(limits.committable, unit)
        lags = time.to_numpy()[:, None]

        self._transition = program.constrain(
            "transition", on - earlier(on) - start + stop == 0, committable
        )
        program.constrain("min_up", over_lags(start, lags < limits.min_up) - on <= 0, committable)
        self._min_down = program.constrain(
            "min_down", over_lags(stop, lags < limits.min_down) + on <= 0, committable
        )
        self._min_down.rhs[:] = 1
        counted = limits.committable & np.isfinite(limits.max_starts)
        if counted.any():
            self._starts = program.constrain(
                "max_starts",
                start.isel(time=slice(day_periods)).sum("time") <= 0,
                along(counted, unit),
            )

        if self.graded.any():
            # A start costs as much as a cold one, less a discount if a stop was recent enough.
            graded = along(self.graded, unit)
            type_after = np.where(
                lags >= limits.min_down, limits.start_type(lags * limits.hours), -1
            )
            self._discounted, self._recent_stop = [], []
            for kind, name in enumerate(("hot_start", "warm_start")):
                columns = program.variable(name, [time, unit], upper=1, mask=graded)
                recent = over_lags(stop, (type_after == kind) & self.graded)
                self._discounted.append(columns)
                self._recent_stop.append(program.constrain(name, columns.var - recent <= 0, graded))
            hot, warm = (columns.var for columns in self._discounted)
            program.constrain("one_start_type", hot + warm - start <= 0, graded)

    def load(self, inputs: ClearingInputs) -> None:
        limits, book, before = self.limits, inputs.book, inputs.before
        self._on_before = before.on
        self.may_run, self.must_run = inputs.may_run, inputs.may_run
        self.on.cost[:] = book.no_load_cost * limits.hours
        self.stop.cost[:] = book.stop_cost
        self.start.cost[:] = (limits.starts(inputs.may_run, before) * book.start_cost).sum(axis=2)

        if limits.committable.any():
            period = np.arange(len(inputs.may_run))[:, None]
            minimum_h = np.where(before.on, limits.min_up_h, limits.min_down_h)
            held = period < whole_periods(minimum_h - before.hours, limits.hours)
            self.may_run = inputs.may_run & ~(limits.committable & held & ~before.on)
            # An outage ends what is left of a minimum up time.
            held_on = np.logical_and.accumulate(held & before.on & inputs.may_run)
            # A unit that costs nothing to keep on stays on, for real time to use.
            free = (
                limits.unhindered
                & (book.no_load_cost <= 0)
                & ~book.start_cost.any(axis=1)
                & (book.stop_cost == 0)
            )
            self.must_run = np.where(limits.committable & ~free, held_on, self.may_run)
            self._transition.rhs[0] = before.on
            if self._starts:
                self._starts.rhs[:] = (limits.max_starts - inputs.starts_made).clip(0, 1e6)
            self.start.cost[:, limits.committable] = book.start_cost[limits.committable, -1]
            if self.graded.any():
                first_start = limits.start_type(before.hours + period * limits.hours)
                for kind, columns in enumerate(self._discounted):
                    columns.cost[:] = book.start_cost[:, kind] - book.start_cost[:, -1]
                    self._recent_stop[kind].rhs[:] = ~before.on & (first_start == kind)
        self.release()

    def release(self) -> None:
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
        self.on.lower[:], self.on.upper[:] = must_run, may_run
        self.start.lower[:], self.start.upper[:] = must_run & ~may_before, may_run & ~must_before
        self.stop.lower[:], self.stop.upper[:] = must_before & ~may_run, may_before & ~must_run
