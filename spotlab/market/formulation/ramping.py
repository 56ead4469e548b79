"""The range in which a generator's output and reserve must lie, and how fast it may move."""

import numpy as np

from spotlab.market.formulation.axes import along, earlier
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.reserve import DOWN, SPINNING, UP, Reserve
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Rows, Solution
from spotlab.market.window import Window
from spotlab.scenarios.series import Bools, Floats


class Ramping:
    """Rows that could never bind are left out."""

    def __init__(
        self,
        program: Program,
        register: Register,
        offers: Offers,
        commitment: Commitment,
        reserve: Reserve,
    ) -> None:
        self._limits = limits = register.generators
        self._span = register.generator_span
        on, start, stop = commitment.on.var, commitment.start.var, commitment.stop.var
        unit = on.indexes["unit"]
        low, span = along(limits.min_mw, unit), along(limits.range_mw, unit)
        up, down = along(limits.ramp_up_mw, unit), along(limits.ramp_down_mw, unit)
        first, last = along(limits.start_mw, unit) - low, along(limits.stop_mw, unit) - low
        output = offers.dispatch.var.sel(unit=unit)
        above = output - low * on

        def constrain(name: str, rows: object, needed: Bools) -> Rows:
            return program.constrain(name, rows, along(needed, unit))

        holds_up = reserve.has(UP, SPINNING)
        bounded = limits.committable | holds_up
        if bounded.any():
            used = reserve.plus(above - span * on, UP, SPINNING)
            stops_next = earlier(stop, -1)
            # A unit that can run for a single period meets both limits at once.
            brief = (limits.min_up == 1) | ~limits.committable
            at_stop = np.where(brief, np.maximum(first - last, 0), span - last)
            lost = (span - first) * start + along(at_stop, unit) * stops_next
            constrain("capacity", used + lost <= 0, bounded)
            self.capacity = along(limits.max_mw, unit) * on - along(bounded * 1.0, unit) * lost
            if (needed := bounded & brief & (limits.stop_mw < limits.max_mw)).any():
                lost = (last - first).clip(min=0) * start + (span - last) * stops_next
                constrain("capacity_before_stop", used + lost <= 0, needed)
        self._derated = None
        if holds_up and (needed := register.has_outages[self._span]).any():
            self._derated = constrain("derating", reserve.plus(output, UP, SPINNING) <= 0, needed)
        if reserve.has(DOWN):
            program.constrain("footroom", reserve.plus(-above, DOWN) <= 0)

        self._up = self._down = None
        if (needed := ((up < span) | (first < span)).to_numpy()).any():
            rise = reserve.plus(above - earlier(above), SPINNING)
            self._up = constrain("ramp_up", rise - up * on - (first - up) * start <= 0, needed)
        if (needed := ((down < span) | (last < span)).to_numpy()).any():
            fall = earlier(above) - above
            room = down * earlier(on) + (last - down) * stop
            self._down = constrain("ramp_down", fall - room <= 0, needed)

    def load(self, window: Window) -> None:
        limits, before = self._limits, window.before
        available = window.available_mw[:, self._span]
        known = ~np.isnan(before.output_mw)
        above = np.where(known & before.on, before.output_mw - limits.min_mw, 0.0)
        if self._derated:
            self._derated.rhs[:] = np.maximum(available, 0.0)
        if self._up:
            self._up.rhs[0] = np.where(known, above, limits.range_mw)
        self._waived_mw = np.zeros(len(above))
        if self._down:
            self._waived_mw = np.maximum(above - self._highest_start(available, window.may_run), 0)
            self._down.rhs[0] = limits.ramp_down_mw * before.on - above + self._waived_mw

    def _highest_start(self, available: Floats, may_run: Bools) -> Floats:
        """The most above its minimum from which a unit can ramp down to every outage and stop."""
        limits = self._limits
        stops_next = np.vstack([~may_run[1:], np.zeros_like(may_run[:1])])
        ceiling = np.where(stops_next, np.minimum(available, limits.stop_mw), available)
        reach = ceiling + limits.ramp_down_mw * np.arange(1, len(available) + 1)[:, None]
        highest = np.where(np.logical_and.accumulate(may_run), reach, np.inf).min(axis=0)
        return np.where(may_run[0], highest, limits.stop_mw) - limits.min_mw

    def excess_mw(self, window: Window, on: Bools, output_mw: Floats) -> Floats:
        """How much faster than its ramp each generator drops in the first period."""
        limits, before = self._limits, window.before.output_mw
        allowed = np.where(on[0], output_mw[0] + limits.ramp_down_mw, limits.stop_mw)
        return np.where(self._waived_mw > 0, np.maximum(before - allowed, 0), 0.0)

    def prices(self, solution: Solution, periods: int) -> Floats:
        """`[period, generator]`."""
        prices = np.zeros((periods, len(self._limits.min_mw)))
        for rows, sign in ((self._up, -1), (self._down, 1)):
            if rows:
                prices += sign * solution.dual(rows) / self._limits.hours
        return prices
