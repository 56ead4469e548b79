"""What a later stage inherits from the earlier ones, and must keep to."""

from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.formulation.inputs import ClearingInputs, PlanAtHandover, TerminalTarget
from spotlab.market.records.arrays import during
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import ClearingResult
from spotlab.market.records.state import State
from spotlab.market.register import Register
from spotlab.scenarios.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class EarlierStages:
    """From the present period to the end of the horizon, in day-ahead periods."""

    latest: ClearingResult  # the day-ahead market's, or that of a later commitment or auction
    sealed: Book  # the day-ahead bids, as later stages take them
    position_mw: Floats  # [period, unit], sold day ahead
    congested: Ints  # the flow limits that mattered day ahead
    has_joint_samples: bool  # whether the day-ahead market cleared its samples with its schedule

    @classmethod
    def after_day_ahead(
        cls, register: Register, day_ahead: ClearingResult, congested: Ints
    ) -> "EarlierStages":
        """Imports, regulation, priced demand and shifted load stay as they were cleared."""
        book, schedule = day_ahead.book, day_ahead.schedule
        imports_mw = schedule.dispatch[:, register.tie_span] + schedule.export
        sealed = replace(
            book.offering(register.tie_span, np.where(imports_mw > 1e-6, imports_mw, 0.0)),
            fixed_demand=schedule.demand + schedule.shortage,
            regulation_mw=schedule.regulation,
            block_mw=book.block_mw[..., :0],
            block_price=book.block_price[..., :0],
            shift_share=np.zeros_like(book.shift_share),
        )
        return cls(
            day_ahead, sealed, schedule.dispatch, congested, register.rules.has_joint_samples
        )

    def inputs(
        self, register: Register, book: Book, before: State, available_mw: Floats
    ) -> ClearingInputs:
        """For a clearing that commits again to the end of the horizon, on a newer book."""
        planned = self.latest.schedule
        inputs = ClearingInputs.day_ahead(register, book, before, available_mw)
        return replace(
            inputs,
            regulation_mw=regulation_to_hold(book),
            export_mw=np.minimum(planned.export, inputs.export_limit_mw),
            planned=planned,
            position_mw=self.position_mw,
        )

    def later(self, periods: int) -> "EarlierStages":
        """The same, once so many periods have passed."""
        rest = slice(periods, None)
        return replace(
            self,
            latest=self.latest.during(rest),
            sealed=during(self.sealed, rest),
            position_mw=self.position_mw[rest],
        )


def regulation_to_hold(sealed: Book) -> Floats:
    """`[period, service]`: later stages hold the capacity awarded, and require no mileage."""
    capacity_mw = sealed.regulation_mw.sum(axis=1)
    return np.column_stack([capacity_mw, np.zeros_like(capacity_mw)])


class PriorSchedule:
    """The latest schedule in real-time periods, which count from its first.

    Args:
        register: The real-time stage's.
        earlier: What the earlier stages left.
        periods_per_award: Real-time periods in a day-ahead period.
        before: The state in which the schedule begins.
    """

    def __init__(
        self, register: Register, earlier: EarlierStages, periods_per_award: int, before: State
    ) -> None:
        self._register = register
        self._periods_per_award = periods_per_award
        self._earlier = earlier
        self._before = before
        self.first = register.period_of(before)
        planned = earlier.latest.as_scheduled
        award = np.arange(len(planned.on) * periods_per_award) // periods_per_award
        self.schedule = schedule = during(planned, award)
        self.on = schedule.on.copy()
        self.book = replace(during(earlier.sealed, award), regulation_mw=schedule.regulation)
        self.ceiling_mw = self._ceiling(register.available_mw(self.first, len(award)))

        output_mwh = schedule.dispatch.clip(min=0) * register.hours
        output_mwh[register.periods_left_today(before) :] = 0
        self._output_to_come_mwh = output_mwh[::-1].cumsum(axis=0)[::-1]

    def trip(self, period: int, is_out: Bools) -> None:
        """A unit that is out when it should run stays off, unless real time can start it."""
        window = slice(period, period + len(is_out))
        fails = is_out & self.on[window] & ~self._register.generators.committable
        has_tripped = np.logical_or.accumulate(fails)
        self.on[window] &= ~has_tripped
        self.on[window.stop :] &= ~has_tripped[-1]

    def terminal_target(self, period: int) -> TerminalTarget:
        """For a window that ends just before `period`."""
        register, schedule = self._register, self.schedule
        limits = register.generators
        next_mw = schedule.dispatch[period, register.generator_span]
        unless_switching_mw = np.where(self.on[period - 1] & self.on[period], 0.0, np.inf)
        rise_mw = limits.ramp_up_mw * self._periods_per_award
        fall_mw = limits.ramp_down_mw * self._periods_per_award
        last_award, part = divmod(period - 1, self._periods_per_award)
        plan = PlanAtHandover(
            result=self._earlier.latest,
            before=self._before,
            last_award=last_award,
            elapsed=(part + 1) / self._periods_per_award,
            adds_samples=self._earlier.has_joint_samples,
        )
        storage_value, storage_margin = self._storage_value(period)
        return TerminalTarget(
            plan=plan,
            lowest_mw=next_mw - rise_mw - unless_switching_mw,
            highest_mw=next_mw + fall_mw + unless_switching_mw,
            ramp_value=schedule.ramp_price[period] * register.hours * self._periods_per_award,
            soc_mwh=plan.level_at_the_end(self._before.soc_mwh, plan.result.schedule.soc),
            storage_value=storage_value,
            storage_margin=storage_margin,
            is_penalised=bool(schedule.pricing_penalty[period - 1 : period + 1].any()),
            output_to_come_mwh=self._output_to_come_mwh[period],
            on_later=self.on[period:],
        )

    def _storage_value(self, period: int) -> tuple[Floats, Floats]:
        """`[storage]`: the worth of a MWh in store as `period` begins, and a margin on that.

        The schedule values what is left at the end of an award. It does not see that charge decays
        within one, so without the margin real time would drop the trades that just break even.
        """
        stores, hours = self._register.stores, self._register.hours
        parts = self._periods_per_award
        value = self.schedule.storage_value[period] * stores.retention(
            (parts - period % parts) * hours
        )
        return value, np.abs(value) * (1 / stores.retention((parts - 1) * hours) - 1)

    def _ceiling(self, available_mw: Floats) -> Floats:
        """`[period, generator]`: the most from which every later stop and outage can be met."""
        limits = self._register.generators
        ceiling_mw = np.maximum(available_mw[:, self._register.generator_span], limits.min_mw)
        for t in range(len(ceiling_mw) - 2, -1, -1):
            within_ramp_mw = ceiling_mw[t + 1] + limits.ramp_down_mw
            # Real time chooses a quick-start unit's stops, so the planned ones do not bind it.
            reach_mw = np.where(self.on[t + 1] | limits.committable, within_ramp_mw, limits.stop_mw)
            np.minimum(ceiling_mw[t], reach_mw, out=ceiling_mw[t])
        return ceiling_mw
