"""Generators' output and reserve against their ranges and ramps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spotlab.market.audit.base import Audit, OpportunityCost, for_units
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.reserve import DOWN, SPINNING, UP
from spotlab.market.audit.tables import column
from spotlab.scenarios.assets import Generator
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

UPPER_LIMIT = Check("upper limit")
OUTPUT_BEFORE_A_STOP = Check("output before a stop")
LOWER_LIMIT = Check("lower limit")
RESERVE_WITHIN_REACH = Check("reserve within reach")
RAMP_UP = Check("ramp up")
RAMP_DOWN = Check("ramp down")
RAMP_EXCESS = Check("drop beyond the ramp")
RAMP_PRICE = Check("ramp price", needs_marginal_prices=True)
NEXT_PERIOD = Check("next period")


class _Excess(NamedTuple):
    """`[period, generator]`: the MW by which output is beyond each limit, so negative within it.

    Regulation is counted in these. Reserve is not.
    """

    ceiling: Floats
    floor: Floats
    before_stop: Floats
    ramp_up: Floats
    ramp_down: Floats


def switching_limit_mw(generators: Sequence[Generator], field: str, ramp_mw: Floats) -> Floats:
    """The most output in a first or last period: as declared, or else one period's ramp."""
    declared_mw = column(generators, field, np.nan)
    limit_mw = np.where(np.isnan(declared_mw), ramp_mw, declared_mw)
    return np.maximum(column(generators, "min_mw"), limit_mw)


class GeneratorAudit(Audit):
    """Also tells the price check where one of these limits holds a generator."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        rules = scenario.rules
        generators = scenario.generators
        self._span = scenario.span("generators")
        self._min_mw = column(generators, "min_mw")
        self._max_mw = column(generators, "max_mw")
        self._status = scenario.forecast([(1.0, g.status_profile) for g in generators])

        ramp_up_mw_per_h = column(generators, "ramp_up_mw_per_h")
        self._ramp_up_mw = ramp_up_mw_per_h * scenario.period_hours
        self._ramp_down_mw = column(generators, "ramp_down_mw_per_h") * scenario.period_hours
        self._regulation_ramp_share = rules.regulation.ramp_share if rules.regulation else 0

        self._start_mw = switching_limit_mw(generators, "start_mw", self._ramp_up_mw)
        self._stop_mw = switching_limit_mw(generators, "stop_mw", self._ramp_down_mw)
        self._stop_with_reserve_mw = np.maximum(
            self._stop_mw, column(generators, "stop_with_reserve_mw", -np.inf)
        )
        if rules.reserve.spinning_limit == "ramp":  # which `RAMP_UP` checks
            self._most_spinning_mw = np.full(len(generators), np.inf)
        else:
            self._most_spinning_mw = ramp_up_mw_per_h * rules.reserve.spinning_minutes / 60

        # The periods in which a clearing ends. In real time, each is a clearing of its own.
        self._last_periods = slice(None) if stage == "real_time" else slice(-1, None)

    def check(self, facts: StageFacts, found: Findings) -> OpportunityCost:
        generators = self.scenario.generators
        schedule = facts.schedule
        next_mw = self._next_output_mw(facts)
        excess = self._excess(facts, next_mw)

        spinning_mw = schedule.reserve[..., SPINNING]
        up_mw = schedule.reserve[..., UP] + schedule.balancing_reserve[..., UP]
        down_mw = schedule.reserve[..., DOWN] + schedule.balancing_reserve[..., DOWN]
        over_ceiling_mw = excess.ceiling + up_mw + spinning_mw
        under_floor_mw = excess.floor + down_mw
        over_ramp_mw = excess.ramp_up + spinning_mw
        found.at_most(UPPER_LIMIT, over_ceiling_mw, generators)
        found.at_most(OUTPUT_BEFORE_A_STOP, excess.before_stop, generators)
        found.at_most(LOWER_LIMIT, under_floor_mw, generators)
        self._check_reserve(facts, found)
        found.at_most(RAMP_UP, over_ramp_mw, generators)
        found.at_most(RAMP_DOWN, excess.ramp_down - self._excused_drop_mw(facts), generators)
        if schedule.ramp_excess.any():
            overstated_mw = np.abs(schedule.ramp_excess) - np.maximum(excess.ramp_down, 0)
            found.at_most(RAMP_EXCESS, overstated_mw, generators)
        if schedule.ramp_price.any() and not facts.result.balancing:  # samples' ramps add to it
            self._check_ramp_prices(facts, over_ramp_mw, excess.ramp_down, found)
        if self.stage != "real_time":
            self._check_next_period(facts, next_mw, found)

        can_rise, can_fall = self._free_to_move(facts, excess, next_mw)
        cannot_regulate = None
        if self.scenario.rules.regulation:
            tightest_mw = np.max(
                [over_ceiling_mw, under_floor_mw, over_ramp_mw, excess.ramp_down], axis=0
            )
            has_room = tightest_mw < -MW
            cannot_regulate = for_units(~has_room, self._span, facts)
        return OpportunityCost(
            cannot_rise=for_units(~can_rise, self._span, facts),
            cannot_fall=for_units(~can_fall, self._span, facts),
            cannot_regulate=cannot_regulate,
        )

    def _next_output_mw(self, facts: StageFacts) -> Floats:
        """`[period, generator]`: output in the next period as the clearing saw it; NaN if off."""
        schedule = facts.schedule
        next_mw = np.empty(schedule.on.shape)
        next_mw[:-1] = np.where(schedule.on[1:], schedule.dispatch[1:, self._span], np.nan)
        next_mw[self._last_periods] = schedule.next_dispatch[self._last_periods]
        return next_mw

    def _excess(self, facts: StageFacts, next_mw: Floats) -> _Excess:
        on = facts.schedule.on
        output_mw = facts.schedule.dispatch[:, self._span]
        regulation_mw = facts.schedule.regulation[:, self._span]
        available_mw = facts.available_mw[:, self._span]

        starts = on & ~facts.was_on
        stops_next = on & np.isnan(next_mw)
        most_mw = np.where(starts, np.minimum(available_mw, self._start_mw), available_mw) * on
        most_mw = np.where(stops_next, np.minimum(most_mw, self._stop_with_reserve_mw), most_mw)

        was_mw = np.concatenate([facts.before.output_mw[None], output_mw[:-1]])
        ran = facts.was_on & ~np.isnan(was_mw)  # an unknown output leaves the ramp free
        runs_on = ran & on
        rise_mw = output_mw - was_mw
        regulating_mw = regulation_mw * self._regulation_ramp_share
        over_up_mw = np.where(runs_on, rise_mw - self._ramp_up_mw, -np.inf) + regulating_mw
        over_down_mw = np.where(runs_on, -rise_mw - self._ramp_down_mw, -np.inf) + regulating_mw
        return _Excess(
            ceiling=output_mw + regulation_mw - most_mw,
            floor=self._min_mw * on + regulation_mw - output_mw,
            before_stop=np.where(stops_next, output_mw - self._stop_mw, -np.inf),
            ramp_up=over_up_mw,
            ramp_down=np.where(ran & ~on, was_mw - self._stop_mw, over_down_mw),
        )

    def _check_reserve(self, facts: StageFacts, found: Findings) -> None:
        schedule = facts.schedule
        held_mw = np.concatenate([schedule.reserve, schedule.balancing_reserve], axis=2)
        too_slow_mw = schedule.reserve[..., SPINNING] - self._most_spinning_mw
        outside_mw = np.maximum(too_slow_mw, -held_mw.min(axis=2))
        found.at_most(RESERVE_WITHIN_REACH, outside_mw, self.scenario.generators)

    def _check_ramp_prices(
        self, facts: StageFacts, over_up_mw: Floats, over_down_mw: Floats, found: Findings
    ) -> None:
        """A ramp has no price while it has room. A start, a stop or the whole range may have."""
        price = facts.schedule.ramp_price
        range_mw = self._max_mw - self._min_mw
        may_rise = np.isfinite(over_up_mw) & (over_up_mw < -MW) & (self._ramp_up_mw < range_mw)
        may_fall = np.isfinite(over_down_mw) & (over_down_mw < -MW) & facts.schedule.on
        may_fall &= self._ramp_down_mw < range_mw
        unexplained = np.maximum(price * may_rise, -price * may_fall)
        found.at_most(RAMP_PRICE, unexplained, self.scenario.generators, PRICE)

    def _check_next_period(self, facts: StageFacts, next_mw: Floats, found: Findings) -> None:
        """Within a clearing, what a period says of the next one is what that one says itself."""
        generators = self.scenario.generators
        schedule = facts.schedule
        said_mw = schedule.next_dispatch[:-1]
        if not np.array_equal(said_mw, next_mw[:-1], equal_nan=True):
            both_off = np.isnan(said_mw) & np.isnan(next_mw[:-1])
            found.zero(NEXT_PERIOD, np.where(both_off, 0, said_mw - next_mw[:-1]), generators)
        error = schedule.onward_ramp_price[:-1] - schedule.ramp_price[1:]
        found.zero(NEXT_PERIOD, error, generators, PRICE)

    def _excused_drop_mw(self, facts: StageFacts) -> Floats:
        """Only an outage, a maximum or a scheduled stop excuses a drop, and only a reported one."""
        reported_mw = facts.schedule.ramp_excess
        if not reported_mw.any():
            return reported_mw
        ahead_mw = facts.available_ahead_mw[:, self._span]
        scheduled_off = self._status.window(facts.first_period, len(ahead_mw)) == 0
        has_excuse = (scheduled_off | (ahead_mw < self._max_mw)).any(axis=0)
        return reported_mw * has_excuse

    def _free_to_move(
        self, facts: StageFacts, excess: _Excess, next_mw: Floats
    ) -> tuple[Bools, Bools]:
        """`[period, generator]`: where it can rise a little, and where it can fall a little."""
        next_rise_mw = next_mw - facts.schedule.dispatch[:, self._span]
        ramps_fully_up_next = next_rise_mw > self._ramp_up_mw - MW
        ramps_fully_down_next = -next_rise_mw > self._ramp_down_mw - MW
        can_rise = (excess.ceiling < -MW) & (excess.ramp_up < -MW) & (excess.before_stop < -MW)
        can_rise &= ~ramps_fully_down_next
        can_fall = (excess.floor < -MW) & (excess.ramp_down < -MW) & ~ramps_fully_up_next

        onward_price = facts.schedule.onward_ramp_price
        if self.scenario.rules.regulation:  # which takes up ramp in the next period
            can_rise &= onward_price > -PRICE
            can_fall &= onward_price < PRICE
        else:  # as does reserve held in a period that was only looked ahead to
            can_fall[self._last_periods] &= onward_price[self._last_periods] < PRICE
        return can_rise, can_fall
