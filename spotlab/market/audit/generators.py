"""Generators' ranges, ramps, statuses and starts."""

from dataclasses import dataclass

import numpy as np

from spotlab.market.audit.findings import MW, Findings, column
from spotlab.market.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

_MOMENT = 1e-6  # hours


@dataclass(frozen=True)
class Freedom:
    """`[period, generator]`: where no limit keeps a generator from moving a little."""

    up: Bools
    down: Bools


class GeneratorAudit:
    def __init__(self, scenario: Scenario) -> None:
        self._units = units = scenario.generators
        self._hours = hours = scenario.period_hours
        self._min, self._max = column(units, "min_mw"), column(units, "max_mw")
        self._up = column(units, "ramp_up_mw_per_h") * hours
        self._down = column(units, "ramp_down_mw_per_h") * hours
        self._first = np.maximum(
            self._min,
            [
                g.start_mw if g.start_mw is not None else r
                for g, r in zip(units, self._up, strict=True)
            ],
        )
        self._last = np.maximum(
            self._min,
            [
                g.stop_mw if g.stop_mw is not None else r
                for g, r in zip(units, self._down, strict=True)
            ],
        )
        self._spinning = self._up / hours * scenario.rules.reserve.spinning_minutes / 60
        given = scenario.rules.commitment == "given"
        self._given = np.array([given or g.must_run or bool(g.status_profile) for g in units], bool)
        self._status = scenario.forecast([(1.0, g.status_profile) for g in units])

        self._on = np.array([g.initial_on for g in units], bool)
        self._output = np.where(self._on, column(units, "initial_mw", np.nan), 0.0)
        self._switched_at_h = -column(units, "initial_h")  # from the start of the run

    def check(self, found: Findings, schedule: Schedule, available_mw: Floats) -> Freedom:
        units, on = self._units, schedule.on
        output, available = schedule.dispatch[:, : len(units)], available_mw[:, : len(units)]
        up, down, spinning = np.moveaxis(schedule.reserve, 2, 0)
        was_on, was_mw = np.vstack([self._on, on[:-1]]), np.vstack([self._output, output[:-1]])
        starts, stops = on & ~was_on, was_on & ~on

        barred = (available < self._max) & ((available == 0) | (available < self._min))
        barred |= self._status.window(found.first, len(on)) == 0
        wrong_status = np.where(barred, on, self._given & ~on)
        found.at_most("must-run, schedule or outage", wrong_status * 1.0, units)
        self._check_switches(found, schedule, starts, stops, barred)

        ceiling = np.where(starts, np.minimum(available, self._first), available) * on
        ceiling[:-1] = np.where(stops[1:], np.minimum(ceiling[:-1], self._last), ceiling[:-1])
        floor = self._min * on
        found.at_most("upper limit", output + up + spinning - ceiling, units)
        found.at_most("lower limit", floor + down - output, units)
        reach = np.maximum(spinning - self._spinning, -schedule.reserve.min(axis=2))
        found.at_most("reserve within reach", reach, units)

        running = on & was_on & ~np.isnan(was_mw)
        over_up = np.where(running, output - was_mw - self._up, -np.inf)
        over_down = np.where(running, was_mw - output - self._down, -np.inf)
        over_down[0] = np.where(
            stops[0] & ~np.isnan(was_mw[0]), was_mw[0] - self._last, over_down[0]
        )
        # Only an outage or a scheduled stop excuses a drop, and only a reported one.
        too_fast = over_down.copy()
        too_fast[0] -= schedule.ramp_excess * (barred | (available < self._max)).any(axis=0)
        found.at_most("ramp up", over_up + spinning, units)
        found.at_most("ramp down", too_fast, units)

        self._on, self._output = on[-1], output[-1]
        can_rise = (output < ceiling - MW) & (over_up < -MW)
        can_fall = (output > floor + MW) & (over_down < -MW)
        can_rise[:-1] &= over_down[1:] < -MW
        can_fall[:-1] &= over_up[1:] < -MW
        return Freedom(can_rise, can_fall)

    def _check_switches(
        self, found: Findings, schedule: Schedule, starts: Bools, stops: Bools, barred: Bools
    ) -> None:
        if not (starts.any() or stops.any() or schedule.start.any()):
            return
        too_soon_h, types = np.zeros(starts.shape), np.zeros(schedule.start.shape)
        switched_today = set()
        for period, g in np.argwhere(starts | stops):
            unit, now_h = self._units[g], (found.first + period) * self._hours
            lasted_h = now_h - self._switched_at_h[g] + _MOMENT
            if starts[period, g]:
                too_soon_h[period, g] = unit.min_down_h - lasted_h
                types[
                    period,
                    g,
                    int(lasted_h >= unit.warm_after_h) + int(lasted_h >= unit.cold_after_h),
                ] = 1
            elif g in switched_today or not barred[period, g]:
                too_soon_h[period, g] = unit.min_up_h - lasted_h
            self._switched_at_h[g] = now_h
            switched_today.add(g)
        chosen = ~self._given
        found.at_most("minimum down time", np.where(starts & chosen, too_soon_h, 0), self._units, 0)
        found.at_most("minimum up time", np.where(stops & chosen, too_soon_h, 0), self._units, 0)
        extra = np.where(chosen, starts.cumsum(axis=0) - column(self._units, "max_starts"), 0)
        found.at_most("most starts", extra, self._units, 0)
        found.zero("start type", types - schedule.start, self._units, 0)
