"""Reservoirs: their levels, their spill, and the water that each passes to the one below."""

import numpy as np

from spotlab.market.formulation.axes import Expression, along, axis, earlier
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs, TerminalTarget
from spotlab.market.formulation.slacks import highest_carried_value, without_dust
from spotlab.market.records.reservoirs import ReservoirSchedule
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Floats

# Money per MWh spilled: this much at the end of a clearing, and twice as much at its start. Water
# that is worth nothing is then spilled only when it must be.
_RELUCTANCE = 1e-4


class Reservoirs(Block):
    """What is `kept` at the end, in a reservoir or on its way there, earns the water's value.

    With samples, it is their water that earns it, and the schedule's need only keep the limits.
    """

    record = ReservoirSchedule
    holds_in_samples = True

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return parts.register.cascade is not None

    def __init__(self, parts: ModelParts) -> None:
        self._register = register = parts.register
        self._program = program = parts.program
        self._scope = scope = parts.scope
        self._dispatch = parts.dispatch
        self._scheduled = parts.scheduled.get(Reservoirs) if parts.scheduled else None
        assert register.cascade
        self._cascade = cascade = register.cascade
        self._reservoir = reservoir = axis("reservoir", len(cascade.min_mwh))
        hours = register.hours

        coords = [*scope.axes, reservoir]
        self._level = program.variable("level", coords)
        self._level.lower[:] = cascade.min_mwh
        self._level.upper[:] = cascade.max_mwh
        self._spill = program.variable("spill", coords)
        # Missing water pays for all the energy that it would give on its way down.
        self._missing = parts.slacks.add("missing_water", coords, "operating_limit", scope.hours)
        self._mwh_per_missing = hours / cascade.yields
        drawn = parts.dispatch.var @ along(cascade.draws, parts.unit, reservoir)
        released = (drawn + self._spill.var) * hours

        level = self._level.var
        from_outside = (
            level - earlier(level) + released - self._missing.times(self._mwh_per_missing)
        )
        final_level = held = level.isel(time=[-1]).sum("time")
        for lag, passes_on in cascade.lags.items():
            passed_on = self._passed_on(released, passes_on)
            from_outside = from_outside - earlier(passed_on, lag)
            if lag:
                held = held + passed_on.isel(time=slice(-lag, None)).sum("time")
        self._balance = program.constrain("water_balance", from_outside == 0)

        at_the_end = [*scope.axes[1:], reservoir]
        self._kept = program.variable("kept_water", at_the_end, lower=-np.inf)
        self._keeping = program.constrain("kept_water", self._kept.var - held == 0)
        self._short = parts.slacks.add("water_shortage", at_the_end, "storage_target", scope.hours)
        self.carried = [self._kept]
        aimed_at = final_level
        if register.stage == "real_time":
            aimed_at = self._kept.var
            self._behind = program.variable("water_behind", at_the_end)
            self._planned = program.constrain("planned_water", aimed_at + self._behind.var >= 0)
        self._target = program.constrain("water_target", aimed_at + self._short.var * hours >= 0)

    def _passed_on(self, released: Expression, passes_on: Floats) -> Expression:
        """From what each reservoir releases to what each receives."""
        above = self._reservoir.rename("above")
        return released.rename(reservoir="above") @ along(passes_on, above, self._reservoir)

    def load(self, inputs: ClearingInputs) -> None:
        register, cascade = self._register, self._cascade
        self._water = water = inputs.before.water
        assert water
        first = register.period_of(inputs.before)
        last = first + register.periods - 1
        self._arriving_mwh = cascade.arriving_mwh(water, register.periods)
        gained_mwh = cascade.inflow_mw.window(first, register.periods) * register.hours
        gained_mwh += self._arriving_mwh
        gained_mwh[0] += water.level_mwh.clip(cascade.min_mwh, cascade.max_mwh)
        self._balance.rhs[:] = self._scope.spread(gained_mwh)
        still_to_come_mwh = water.arriving_mwh.sum(axis=0) - self._arriving_mwh.sum(axis=0)
        self._keeping.rhs[:] = still_to_come_mwh

        if inputs.terminal:
            self._hand_over(inputs.terminal)
        else:
            self._value = cascade.reaches @ cascade.own_value.window(last, 1)[0]
            self._target.rhs[:] = cascade.target_mwh.window(last, 1)[0].clip(max=cascade.max_mwh)
        self.reweigh()
        if not self._scheduled:  # so that the objective counts the value of the water that is used
            all_water_mwh = gained_mwh.sum(axis=0) + still_to_come_mwh
            self._program.offset += float(self._value @ all_water_mwh)
            # More cannot be kept. A finite bound gives the commitment's search a finite one too.
            self._most_mwh = all_water_mwh @ cascade.reaches + cascade.max_mwh + 1
        self._kept.lower[:] = -1
        self._kept.upper[:] = (self._scheduled or self)._most_mwh

    def _hand_over(self, target: TerminalTarget) -> None:
        """Water is worth what the schedule found, but what the schedule needs later is kept."""
        plan = target.plan
        planned: ReservoirSchedule = plan.result.records[ReservoirSchedule.GROUP]
        assert plan.before.water
        at_first_mwh = plan.before.water.level_mwh + plan.before.water.arriving_mwh.sum(axis=0)
        planned_mwh = plan.level_at_the_end(at_first_mwh, planned.level + planned.on_its_way)
        self._planned.rhs[:] = planned_mwh
        self._target.rhs[:] = planned_mwh - planned.spare[plan.last_award]

        highest = highest_carried_value(self._register.rules.penalties) * self._cascade.yields
        value = plan.price_after(ReservoirSchedule.GROUP, "value").clip(0, highest)
        margin = np.minimum(value, target.MARGIN)
        self._value = value - margin
        self._behind.cost[:] = 2 * margin

    def reweigh(self) -> None:
        scope, periods = self._scope, self._register.periods
        probability = scope.hours / self._register.hours
        reluctance = _RELUCTANCE * (2 - np.arange(periods) / periods)
        self._spill.cost[:] = self._spill.tie_break[:] = (
            scope.spread(reluctance[:, None]) * scope.hours
        )
        self._kept.cost[:] = -self._value * probability
        if self._scheduled:
            self._scheduled._kept.cost[:] = -self._value * (not np.any(probability))

    def read(self, solution: Solution) -> ReservoirSchedule:
        cascade, hours = self._cascade, self._register.hours
        level_mwh, missing_mwh = self._levels(solution)
        spill_mw = without_dust(solution.value(self._spill), 1e-9)
        released_mwh = (solution.value(self._dispatch) @ cascade.draws + spill_mw) * hours
        value, value_below = self._values(solution)
        borrowed_mwh, target_shortage_mwh = np.zeros((2, *level_mwh.shape))
        if self._register.stage == "real_time":
            borrowed_mwh[:] = without_dust(solution.value(self._short) * hours)
        else:
            target_shortage_mwh[-1] = without_dust(self._target.rhs - level_mwh[-1])
        return ReservoirSchedule(
            level=level_mwh,
            spill=spill_mw,
            on_its_way=self._on_its_way_mwh(released_mwh),
            spare=self._spare_mwh(level_mwh, spill_mw * hours),
            value=value,
            opportunity_cost=value - value_below,
            missing=missing_mwh,
            target_shortage=target_shortage_mwh,
            borrowed=borrowed_mwh,
        )

    def _levels(self, solution: Solution) -> tuple[Floats, Floats]:
        """The level, and the missing water. The LP may add that early, so it is put off here."""
        added_mwh = (solution.value(self._missing) * self._mwh_per_missing).cumsum(axis=0)
        real_mwh = solution.value(self._level) - added_mwh
        lacking_mwh = np.maximum.accumulate(without_dust(self._cascade.min_mwh - real_mwh))
        return real_mwh + lacking_mwh, without_dust(np.diff(lacking_mwh, axis=0, prepend=0))

    def _values(self, solution: Solution) -> tuple[Floats, Floats]:
        """What a MWh is worth in each reservoir, and what it is worth below once released."""
        probability = self._scope.hours / self._register.hours
        value = (0.0 - solution.dual(self._balance)) / probability
        value_if_kept = (0.0 - solution.dual(self._keeping)) / probability
        value_below = np.zeros_like(value)
        for lag, passes_on in self._cascade.lags.items():
            on_arrival = np.empty_like(value)
            on_arrival[:] = value_if_kept
            on_arrival[: len(value[lag:])] = value[lag:]
            value_below += on_arrival @ passes_on.T
        return value, value_below

    def _on_its_way_mwh(self, released_mwh: Floats) -> Floats:
        assert self._water
        from_before_mwh = self._water.arriving_mwh.sum(axis=0) - self._arriving_mwh.cumsum(axis=0)
        on_its_way_mwh = np.zeros_like(released_mwh) + self._scope.spread(from_before_mwh)
        for lag, passes_on in self._cascade.lags.items():
            sent_mwh = released_mwh.cumsum(axis=0) @ passes_on
            on_its_way_mwh += sent_mwh
            on_its_way_mwh[lag:] -= sent_mwh[: len(sent_mwh[lag:])]
        return on_its_way_mwh

    def _spare_mwh(self, level_mwh: Floats, spill_mwh: Floats) -> Floats:
        """The least room above a later floor, counting what would be spilled before then."""
        room_mwh = level_mwh - self._cascade.min_mwh
        room_mwh[-1] = np.minimum(room_mwh[-1], level_mwh[-1] - self._target.rhs)
        spilled_mwh = spill_mwh.cumsum(axis=0)
        least_later_mwh = np.minimum.accumulate((room_mwh.clip(min=0) + spilled_mwh)[::-1])[::-1]
        return least_later_mwh - spilled_mwh
