"""How fast a generator's output may move, in the schedule or in each sample."""

import numpy as np

from spotlab.market.formulation.axes import Expression, Scope, along, earlier
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.reserve import REGULATION, SPINNING, Reserve
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Solution
from spotlab.scenarios.series import Bools, Floats


class Ramping:
    """Rows that could never bind are left out. Spinning reserve and regulation take up ramp."""

    def __init__(
        self,
        program: Program,
        scope: Scope,
        register: Register,
        dispatch: Expression,
        commitment: Commitment,
        reserve: Reserve,
    ) -> None:
        self._limits = limits = register.generators
        self._span, self._shape = (
            register.generator_span,
            (*map(len, scope.axes), len(limits.min_mw)),
        )
        up, down = limits.ramp_up_mw, limits.ramp_down_mw
        first, last = limits.start_mw - limits.min_mw, limits.stop_mw - limits.min_mw
        rises, falls = np.minimum([up, down], [first, last]) < limits.range_mw
        self._up = self._down = None
        if not (rises | falls).any():
            return
        on, start, stop = commitment.on, commitment.start, commitment.stop
        unit = on.var.indexes["unit"]
        above = dispatch.sel(unit=unit) - scope.each(on.times(limits.min_mw))
        change = above - earlier(above)
        share = register.rules.regulation.ramp_share if register.rules.regulation else 0.0
        if rises.any():
            rise = reserve.plus(
                reserve.plus(change, (SPINNING,), scope), (REGULATION,), scope, share
            )
            room = scope.each(on.times(up) + start.times(first - up))
            self._up = program.constrain("ramp_up", rise - room <= 0, along(rises, unit))
        if falls.any():
            room = scope.each(earlier(on.times(down)) + stop.times(last - down))
            fall = reserve.plus(-change, (REGULATION,), scope, share)
            self._down = program.constrain("ramp_down", fall - room <= 0, along(falls, unit))

    def load(self, inputs: ClearingInputs) -> None:
        limits, before = self._limits, inputs.before
        known = ~np.isnan(before.output_mw)
        above = np.where(known & before.on, before.output_mw - limits.min_mw, 0.0)
        if self._up:
            self._up.rhs[0] = np.where(known, above, limits.range_mw)
        self._waived_mw = np.zeros(len(above))
        if self._down:
            highest = self._highest_start(inputs.available_mw[:, self._span], inputs.may_run)
            self._waived_mw = np.maximum(above - highest, 0)
            self._down.rhs[0] = limits.ramp_down_mw * before.on - above + self._waived_mw

    def _highest_start(self, available: Floats, may_run: Bools) -> Floats:
        """The most above its minimum from which a unit can ramp down to every outage and stop."""
        limits = self._limits
        stops_next = np.vstack([~may_run[1:], np.zeros_like(may_run[:1])])
        ceiling = np.where(stops_next, np.minimum(available, limits.stop_mw), available)
        reach = ceiling + limits.ramp_down_mw * np.arange(1, len(available) + 1)[:, None]
        highest = np.where(np.logical_and.accumulate(may_run), reach, np.inf).min(axis=0)
        return np.where(may_run[0], highest, limits.stop_mw) - limits.min_mw

    def excess_mw(self, inputs: ClearingInputs, on: Bools, output_mw: Floats) -> Floats:
        """How much faster than its ramp each generator drops in the first period."""
        limits, before = self._limits, inputs.before.output_mw
        allowed = np.where(on[0], output_mw[0] + limits.ramp_down_mw, limits.stop_mw)
        return np.where(self._waived_mw > 0, np.maximum(before - allowed, 0), 0.0)

    def prices(self, solution: Solution) -> Floats:
        """`[period, ..., generator]`. A sample's are already weighed by its probability."""
        prices = np.zeros(self._shape)
        for rows, sign in ((self._up, -1), (self._down, 1)):
            if rows:
                prices += sign * solution.dual(rows) / self._limits.hours
        return prices
