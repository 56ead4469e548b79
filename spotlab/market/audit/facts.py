"""What an audit is told about the clearing that it checks."""

from dataclasses import dataclass
from typing import Protocol

from spotlab.market.audit.memory import Memory
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.scenarios.series import Bools, Floats


class Truth(Protocol):
    """What really happened, in the periods of the meters."""

    @property
    def available(self) -> Floats:
        """`[period, unit]`: the MW that each unit could give."""

    @property
    def base_load(self) -> Floats:
        """`[period, user]`: the MW of load before any response to price."""

    @property
    def load_error(self) -> Floats:
        """`[period, user]`: the MW by which load was above its forecast."""


@dataclass(frozen=True, eq=False)
class Earlier:
    """What a later stage must keep to, in the same stretch of time.

    Attributes:
        day_ahead: The day-ahead market, in its own periods.
        previous: The stage just before this one, in its own periods.
        available: `[period, unit]`: the MW that each unit could really give, in real time. In
            the reliability commitment it is the forecast of that.
        load_error: `[period, user]`: the MW by which load was above what was declared, likewise.
    """

    day_ahead: ClearingResult
    previous: ClearingResult
    available: Floats | None = None
    load_error: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class StageFacts:
    """One stage over one stretch of time, in the stage's own periods.

    The stretch is the day, or the span of one intraday auction. In real time it holds many
    clearings, one for each period.

    Attributes:
        result: All that the clearing published, with optional blocks' records in `records`.
        book: The bids that it took.
        schedule: Its awards, with the prices that they were made at. Those of a pricing run are
            in `result.schedule`.
        before: The state at the start of the stretch, with the day's running totals until then.
        earlier: The earlier stages. None in the day-ahead market.
        first_period: The first period of the stretch, counted from the start of the run.
        available_mw: `[period, unit]`: capacity after the outages that the clearing knew of.
        available_ahead_mw: The same, on to the end of the day's look-ahead.
        offered_mw: `[period, unit]`: what was both offered and available.
        lmp: `[period, bus]`: the LMPs of `schedule` before the cap and floor, in money per MWh.
        was_on: `[period, generator]`: whether it ran in the period before.
        sample: The number of the sample that is checked, or None for the schedule itself.
    """

    result: ClearingResult
    book: Book
    schedule: Schedule
    before: Memory
    earlier: Earlier | None
    first_period: int
    available_mw: Floats
    available_ahead_mw: Floats
    offered_mw: Floats
    lmp: Floats
    was_on: Bools
    sample: int | None = None

    @property
    def periods(self) -> int:
        """How many periods the stretch has."""
        return len(self.available_mw)

    @property
    def ends_horizon(self) -> bool:
        """Whether the day's look-ahead ends with the stretch."""
        return len(self.available_ahead_mw) == self.periods
