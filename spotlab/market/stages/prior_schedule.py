"""An earlier stage's schedule, in the periods of a later stage that follows it."""

from dataclasses import replace

import numpy as np

from spotlab.market.formulation.inputs import TerminalTarget
from spotlab.market.records.arrays import during
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import ClearingResult
from spotlab.market.records.state import State
from spotlab.market.register import Register
from spotlab.scenarios.series import Bools, Floats


def sealed_book(register: Register, day_ahead: ClearingResult) -> Book:
    """The bids for later stages: imports, regulation and demand stay as they were bought."""
    book, schedule, ties = day_ahead.book, day_ahead.schedule, register.tie_span
    imports = schedule.dispatch[:, ties] + schedule.export
    return replace(
        book.offering(ties, np.where(imports > 1e-6, imports, 0.0)),
        fixed_demand=schedule.demand + schedule.shortage,
        regulation_mw=schedule.regulation,
        block_mw=book.block_mw[..., :0],
        block_price=book.block_price[..., :0],
    )


class PriorSchedule:
    """Each planned period is cut into `parts`. Periods count from its first."""

    def __init__(
        self, register: Register, cleared: ClearingResult, sealed: Book, parts: int, before: State
    ) -> None:
        self._register, self._parts = register, parts
        self.first = before.minute // register.minutes
        planned = cleared.as_scheduled
        period = np.arange(len(planned.on) * parts)
        self.schedule = schedule = during(planned, period // parts)
        self.on = schedule.on.copy()
        began = np.vstack([before.soc_mwh, planned.soc[:-1]])[period // parts]
        self._soc = began + (schedule.soc - began) * ((period % parts + 1) / parts)[:, None]
        self.ceiling_mw = self._ceiling(register.available_mw(self.first, len(period)))

        self.book = during(sealed, period // parts)
        self.book = replace(self.book, regulation_mw=schedule.regulation)

    def trip(self, t: int, out: Bools) -> None:
        """A unit that is out when it should run stays off until it is committed again."""
        tripped = np.logical_or.accumulate(out & self.on[t : t + len(out)])
        self.on[t : t + len(out)] &= ~tripped
        self.on[t + len(out) :] &= ~tripped[-1]

    def terminal(self, t: int) -> TerminalTarget:
        """For a window that ends just before period `t`."""
        register, limits = self._register, self._register.generators
        output = self.schedule.dispatch[t, register.generator_span]
        free = np.where(self.on[t - 1] & self.on[t], 0.0, np.inf)
        return TerminalTarget(
            lowest_mw=output - limits.ramp_up_mw * self._parts - free,
            highest_mw=output + limits.ramp_down_mw * self._parts + free,
            ramp_value=self.schedule.ramp_price[t] * register.hours * self._parts,
            soc_mwh=self._soc[t - 1],
            storage_value=self.schedule.storage_value[t],
        )

    def _ceiling(self, available_mw: Floats) -> Floats:
        """`[period, generator]`: the most from which every later stop and outage can be met."""
        limits = self._register.generators
        ceiling = np.maximum(available_mw[:, self._register.generator_span], limits.min_mw)
        for t in range(len(ceiling) - 2, -1, -1):
            reach = np.where(self.on[t + 1], ceiling[t + 1] + limits.ramp_down_mw, limits.stop_mw)
            np.minimum(ceiling[t], reach, out=ceiling[t])
        return ceiling
