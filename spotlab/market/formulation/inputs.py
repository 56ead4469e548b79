"""The numbers of one clearing."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spotlab.market.records.arrays import IN_SAMPLES
from spotlab.market.records.book import Book
from spotlab.market.records.grid import GridLimits
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.market.records.state import State
from spotlab.market.register import Register
from spotlab.scenarios.series import Bools, Floats, Ints
from spotlab.scenarios.uncertainty.sampler import Samples


@dataclass(frozen=True, eq=False)
class PlanAtHandover:
    """The schedule that real time follows, and the point in it at which a window ends.

    Attributes:
        result: The latest schedule with its blocks' records, in its own periods.
        before: The state in which it begins.
        last_award: Its period in which the window ends.
        elapsed: The share of that period that has then passed, above 0 and up to 1.
        adds_samples: Whether a limit's worth includes its expected worth in the samples.
    """

    result: ClearingResult
    before: State
    last_award: int
    elapsed: float
    adds_samples: bool

    def price_after(self, group: str, name: str) -> Floats:
        """A shadow price in a block's record, just after the window."""
        award = self.last_award + (self.elapsed == 1)
        records, samples = self.result.records, self.result.balancing
        price: Floats = getattr(records[group], name)[award]
        if self.adds_samples and samples and (in_samples := records.get(group + IN_SAMPLES)):
            price = price + samples.probability @ getattr(in_samples, name)[award]
        return price

    def level_at_the_end(self, at_first: Floats, levels: Floats) -> Floats:
        """As the window ends, a stock that moves evenly from `at_first` through `levels`."""
        began = levels[self.last_award - 1] if self.last_award else at_first
        return began + (levels[self.last_award] - began) * self.elapsed


@dataclass(frozen=True, eq=False)
class TerminalTarget:
    """What the day's schedule needs at the end of a real-time window, and what that is worth."""

    # Added to the cost of leaving the schedule, so that it is left only for a gain.
    MARGIN: ClassVar[float] = 0.01

    lowest_mw: Floats  # [generator], from which its next scheduled output is in reach
    highest_mw: Floats
    ramp_value: Floats  # [generator], money per MW; negative for the ramp down
    soc_mwh: Floats  # [storage]
    storage_value: Floats  # [storage], money per MWh
    storage_margin: Floats  # [storage], by which self-discharge moves that value within an award
    is_penalised: bool  # whether a penalty was in the prices that those values come from
    output_to_come_mwh: Floats  # [unit], scheduled for the rest of the day
    plan: PlanAtHandover  # for a block that follows a record of its own
    on_later: Bools  # [period, generator], the statuses from the window's end to the horizon's


@dataclass(frozen=True, eq=False)
class Interval:
    """`[period, renewable]`: the range in which the farms' output lies, for robust clearing."""

    low_mw: Floats
    high_mw: Floats
    later_mw: Floats  # the half-width that will be left intraday
    prices: Floats | None = None  # [period, 2]: for an auction, to buy and to sell in real time


@dataclass(frozen=True, eq=False)
class ClearingInputs:
    """The bids, limits and state that a stage gives to its clearing engine."""

    book: Book
    before: State  # with the running totals of the day so far
    available_mw: Floats  # [period, unit]
    may_run: Bools  # [period, generator]
    reserve_mw: Floats  # [period, product]
    regulation_mw: Floats  # [period, service]
    floor_mw: Floats  # [period, unit]
    export_mw: Floats  # [period, tie-line], sold in an earlier stage
    export_limit_mw: Floats  # [period, tie-line]
    export_price: Floats  # [period, tie-line], net of wheeling
    grid: GridLimits
    terminal: TerminalTarget | None = None  # in real time
    samples: Samples | None = None
    interval: Interval | None = None
    planned: Schedule | None = None  # by an earlier clearing, for the same periods
    position_mw: Floats | None = None  # [period, unit], sold day ahead
    held_on: Bools | None = None  # [period, generator]: on if it may run, as already decided
    starts_to_come: Ints | int = 0  # [generator], kept for after a real-time window

    @classmethod
    def day_ahead(
        cls, register: Register, book: Book, before: State, available_mw: Floats
    ) -> "ClearingInputs":
        """For a clearing that follows no earlier schedule."""
        first = register.period_of(before)
        periods = len(available_mw)
        offered_mw = np.minimum(book.offer_mw[..., -1], available_mw)
        load_mw = book.fixed_demand.sum(axis=1)
        farms_mw = offered_mw[:, register.renewable_span].sum(axis=1)
        return cls(
            book=book,
            before=before,
            available_mw=available_mw,
            may_run=register.may_run(first, available_mw),
            reserve_mw=register.reserve.mw(first, load_mw, farms_mw),
            regulation_mw=register.regulation.mw(first, load_mw, farms_mw),
            floor_mw=register.floor_mw(first, offered_mw),
            export_mw=np.zeros((periods, len(register.export_mw))),
            export_limit_mw=register.export_limit_mw(available_mw),
            export_price=register.export_price(first, periods),
            grid=register.grid.limits(first, periods),
        )
