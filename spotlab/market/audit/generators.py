"""Generators' ranges, ramps, statuses and starts."""

from dataclasses import dataclass, field

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Findings, column
from spotlab.market.audit.memory import Memory
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

_MOMENT = 1e-6  # hours


@dataclass(frozen=True)
class Freedom:
    """`[period, generator]`: where no limit keeps a generator from moving a little."""

    up: Bools
    down: Bools
    room: Bools = field(default_factory=lambda: np.zeros(0, bool))  # to hold more, both ways


class GeneratorAudit:
    def __init__(self, scenario: Scenario, rolling: bool) -> None:
        self._rolling, self._regulates = rolling, bool(scenario.rules.regulation)
        self._ramp_share = scenario.rules.regulation.ramp_share if scenario.rules.regulation else 0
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
        self._last_with_reserve = np.maximum(
            self._last, column(units, "stop_with_reserve_mw", -np.inf)
        )
        self._spinning = self._up / hours * scenario.rules.reserve.spinning_minutes / 60
        if scenario.rules.reserve.spinning_limit == "ramp":  # which "ramp up" checks
            self._spinning = np.full(len(units), np.inf)
        given = scenario.rules.commitment == "given"
        self._given = np.array([given or g.must_run or bool(g.status_profile) for g in units], bool)
        self._status = scenario.forecast([(1.0, g.status_profile) for g in units])

    def check(
        self,
        found: Findings,
        schedule: Schedule,
        ahead_mw: Floats,
        before: Memory,
        planned_on: Bools | None,
    ) -> tuple[Freedom, Floats]:
        """`ahead_mw` is what is available over the horizon. Also returns when each switched."""
        units, on = self._units, schedule.on
        self._together = 1 if self._rolling else len(on)
        output, ahead = schedule.dispatch[:, : len(units)], ahead_mw[:, : len(units)]
        up, down, spinning = np.moveaxis(schedule.reserve, 2, 0)
        up, down = (
            up + schedule.balancing_reserve[..., 0],
            down + schedule.balancing_reserve[..., 1],
        )
        was_on, was_mw = np.vstack([before.on, on[:-1]]), np.vstack([before.output_mw, output[:-1]])
        starts, stops = on & ~was_on, was_on & ~on

        barred = (ahead < self._max) & ((ahead == 0) | (ahead < self._min))
        scheduled_off = self._status.window(found.first, len(ahead)) == 0
        troubled = (barred | scheduled_off | (ahead < self._max)).any(axis=0)
        barred |= scheduled_off & (planned_on is None)
        barred, available = barred[: len(on)], ahead[: len(on)]
        if planned_on is not None and self._given.all():
            barred = ~planned_on | np.logical_or.accumulate(barred & planned_on)
        wrong_status = np.where(barred, on, self._given & ~on)
        found.at_most("must-run, schedule or outage", wrong_status * 1.0, units)
        switched_at_h = self._check_switches(found, schedule, starts, stops, barred, before)

        # The next period, as the clearing saw it.
        next_mw, last = (
            np.roll(np.where(on, output, np.nan), -1, 0),
            slice(self._together - 1, None, self._together),
        )
        next_mw[last] = schedule.next_dispatch[last]
        ceiling = np.where(starts, np.minimum(available, self._first), available) * on
        stops_next = np.isnan(next_mw) & on
        ceiling = np.where(stops_next, np.minimum(ceiling, self._last_with_reserve), ceiling)
        over_stop = np.where(stops_next, output - self._last, -np.inf)
        regulation = schedule.regulation[:, : len(units)]
        floor, ceiling = self._min * on + regulation, ceiling - regulation
        found.at_most("upper limit", output + up + spinning - ceiling, units)
        found.at_most("output before a stop", over_stop, units)
        found.at_most("lower limit", floor + down - output, units)
        reach = np.maximum(
            spinning - self._spinning,
            -np.dstack([schedule.reserve, schedule.balancing_reserve]).min(axis=2),
        )
        found.at_most("reserve within reach", reach, units)

        known = ~np.isnan(was_mw)
        over_up = np.where(on & was_on & known, output - was_mw - self._up, -np.inf)
        over_down = np.where(on & was_on & known, was_mw - output - self._down, -np.inf)
        over_up, over_down = (
            over_up + regulation * self._ramp_share,
            over_down + regulation * self._ramp_share,
        )
        over_down = np.where(stops & known, was_mw - self._last, over_down)
        found.at_most("ramp up", over_up + spinning, units)
        # Only an outage or a scheduled stop excuses a drop, and only a reported one.
        found.at_most("ramp down", over_down - schedule.ramp_excess * troubled, units)

        can_rise = (output < ceiling - MW) & (over_up < -MW) & ~(output - next_mw > self._down - MW)
        can_rise &= over_stop < -MW
        can_fall = (output > floor + MW) & (over_down < -MW) & ~(next_mw - output > self._up - MW)
        # Reserve held in a period that was only looked ahead to also takes up ramp.
        can_fall[last] &= schedule.onward_ramp_price[last] < PRICE
        if not self._regulates:
            return Freedom(can_rise, can_fall), switched_at_h
        can_rise &= schedule.onward_ramp_price > -PRICE
        can_fall &= schedule.onward_ramp_price < PRICE
        tightest = np.max(
            [
                output + up + spinning - ceiling,
                floor + down - output,
                over_up + spinning,
                over_down,
            ],
            0,
        )
        return Freedom(can_rise, can_fall, tightest < -MW), switched_at_h

    def _check_switches(
        self,
        found: Findings,
        schedule: Schedule,
        starts: Bools,
        stops: Bools,
        barred: Bools,
        before: Memory,
    ) -> Floats:
        if not (starts.any() or stops.any() or schedule.start.any()):
            return before.switched_at_h
        too_soon_h, types = np.zeros(starts.shape), np.zeros(schedule.start.shape)
        switched_at_h = before.switched_at_h.copy()
        for period, g in np.argwhere(starts | stops):
            unit, now_h = self._units[g], (found.first + period) * self._hours
            lasted_h = now_h - switched_at_h[g] + _MOMENT
            same_clearing = (
                switched_at_h[g] >= now_h - period % self._together * self._hours - _MOMENT
            )
            if starts[period, g]:
                too_soon_h[period, g] = unit.min_down_h - lasted_h
                types[
                    period,
                    g,
                    int(lasted_h >= unit.warm_after_h) + int(lasted_h >= unit.cold_after_h),
                ] = 1
            elif same_clearing or not barred[period, g]:
                too_soon_h[period, g] = unit.min_up_h - lasted_h
            switched_at_h[g] = now_h
        chosen = ~self._given
        found.at_most("minimum down time", np.where(starts & chosen, too_soon_h, 0), self._units, 0)
        found.at_most("minimum up time", np.where(stops & chosen, too_soon_h, 0), self._units, 0)
        extra = np.where(
            chosen, before.starts + starts.cumsum(axis=0) - column(self._units, "max_starts"), 0
        )
        found.at_most("most starts", np.where(starts, extra, 0), self._units, 0)
        found.zero("start type", types - schedule.start, self._units, 0)
        return switched_at_h
