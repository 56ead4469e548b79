"""How fast a generator's output may move, in the schedule or in each sample."""

import numpy as np

from spotlab.market.formulation.axes import along, earlier
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.reserve import REGULATION, SPINNING, Reserve
from spotlab.market.solving.program import Rows, Solution
from spotlab.scenarios.series import Bools, Floats

_ROUNDING_MW = 1e-6


class Ramping(Block):
    """Rows that could never bind are left out. Spinning reserve and regulation take up ramp."""

    holds_in_samples = True

    def __init__(self, parts: ModelParts) -> None:
        register, scope, reserve = parts.register, parts.scope, parts.get(Reserve)
        self._limits = limits = register.generators
        self._generators = register.generator_span
        self._shape = (*map(len, scope.axes), len(parts.generator))
        self._up: Rows | None = None
        self._down: Rows | None = None
        # All output here counts from the unit's minimum.
        first_mw = limits.start_mw - limits.min_mw
        last_mw = limits.stop_mw - limits.min_mw
        limits_rise = np.minimum(limits.ramp_up_mw, first_mw) < limits.range_mw
        limits_fall = np.minimum(limits.ramp_down_mw, last_mw) < limits.range_mw
        if not (limits_rise | limits_fall).any():
            return

        on, start, stop = parts.get(Commitment).binaries
        above = parts.dispatch.var.sel(unit=parts.generator) - scope.each(on.times(limits.min_mw))
        change = above - earlier(above)
        share = register.rules.regulation.ramp_share if register.rules.regulation else 0.0
        if limits_rise.any():
            rise = reserve.plus(change, (SPINNING,), scope)
            rise = reserve.plus(rise, (REGULATION,), scope, share)
            allowed = on.times(limits.ramp_up_mw) + start.times(first_mw - limits.ramp_up_mw)
            self._up = parts.program.constrain(
                "ramp_up", rise - scope.each(allowed) <= 0, along(limits_rise, parts.generator)
            )
            self._up.lazy[:] = True
        if limits_fall.any():
            fall = reserve.plus(-change, (REGULATION,), scope, share)
            allowed = earlier(on.times(limits.ramp_down_mw))
            allowed += stop.times(last_mw - limits.ramp_down_mw)
            self._down = parts.program.constrain(
                "ramp_down", fall - scope.each(allowed) <= 0, along(limits_fall, parts.generator)
            )
            self._down.lazy[:] = True

    def load(self, inputs: ClearingInputs) -> None:
        """The first period ramps from the state before. A drop that an outage forces is waived."""
        limits, before = self._limits, inputs.before
        is_known = ~np.isnan(before.output_mw)
        above_mw = np.where(is_known & before.on, before.output_mw - limits.min_mw, 0.0)
        if self._up:
            self._up.rhs[0] = np.where(is_known, above_mw, limits.range_mw)
        self._waived_mw = np.zeros(len(above_mw))
        if self._down:
            available_mw = inputs.available_mw[:, self._generators]
            highest_mw = self._highest_start(available_mw, inputs.may_run)
            self._waived_mw = np.maximum(above_mw - highest_mw, 0)
            self._down.rhs[0] = limits.ramp_down_mw * before.on - above_mw + self._waived_mw

    def _highest_start(self, available_mw: Floats, may_run: Bools) -> Floats:
        """The most above its minimum from which a unit can ramp down to every outage and stop."""
        limits = self._limits
        stops_next = np.vstack([~may_run[1:], np.zeros_like(may_run[:1])])
        ceiling_mw = np.where(stops_next, np.minimum(available_mw, limits.stop_mw), available_mw)
        reach_mw = ceiling_mw + limits.ramp_down_mw * np.arange(1, len(available_mw) + 1)[:, None]
        highest_mw = np.where(np.logical_and.accumulate(may_run), reach_mw, np.inf).min(axis=0)
        return np.where(may_run[0], highest_mw, limits.stop_mw) - limits.min_mw

    def still_running(self, inputs: ClearingInputs) -> Bools:
        """`[period, generator]`: where a unit cannot yet have come down far enough to be off."""
        limits = self._limits
        elapsed = np.arange(len(inputs.may_run))[:, None]
        lowest_mw = inputs.before.output_mw - self._waived_mw - limits.ramp_down_mw * elapsed
        is_too_high = inputs.before.on & (lowest_mw > limits.stop_mw + _ROUNDING_MW)
        return np.logical_and.accumulate(is_too_high & inputs.may_run)

    def excess_mw(self, inputs: ClearingInputs, on: Bools, output_mw: Floats) -> Floats:
        """How much faster than its ramp each generator drops in the first period."""
        limits = self._limits
        highest_mw = np.where(on[0], output_mw[0] + limits.ramp_down_mw, limits.stop_mw)
        excess_mw = np.maximum(inputs.before.output_mw - highest_mw, 0)
        return np.where(self._waived_mw > 0, excess_mw, 0.0)

    def prices(self, solution: Solution) -> Floats:
        """`[period, ..., generator]`. A sample's are already weighed by its probability."""
        prices = np.zeros(self._shape)
        for rows, sign in ((self._up, -1), (self._down, 1)):
            if rows:
                prices += sign * solution.dual(rows) / self._limits.hours
        return prices
