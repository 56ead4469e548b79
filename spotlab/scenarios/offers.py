"""Historical offers: a row of their table, and the table itself, which is held as one array."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, NaiveDatetime

from spotlab.scenarios.contracts import Day
from spotlab.scenarios.record import Name, NonNegative, Number, Record
from spotlab.scenarios.series import Ints

OFFERS = "offers"  # the table's name
MOST_OFFER_ROWS = 1_000_000  # which a workbook's sheet can still hold
FIXED_COSTS = ("no_load_cost", "start_cost")
STEP = np.dtype(
    [
        ("unit", np.int32),  # its position among the table's `units`
        ("start", "datetime64[m]"),  # of the day or the period
        ("is_daily", np.bool_),
        ("to_mw", np.float64),
        ("price", np.float64),
        *((cost, np.float64) for cost in FIXED_COSTS),  # NaN where none is given
    ]
)


class HistoricalOffer(Record):
    """One step of what a unit offered for a day or a period, which the strategy `replay` bids.

    The rows with the same unit and the same `day` or `time` make up one offer.

    Example:
        >>> step = spotlab.HistoricalOffer(unit="unit_3", day="2025-03-01", to_mw=520, price=33)
        >>> len(spotlab.load("five_bus").replace(offers=[step]).offers)
        1
    """

    unit: Name = Field(description="The name of the generator, farm or sender.")
    to_mw: Number = Field(
        description="The output at which the step ends, in MW. The first step begins at 0 MW."
    )
    price: Number = Field(description="The price per MWh of output within the step.")
    day: Day | None = Field(
        default=None, description="The date for which it was offered. Give this or `time`."
    )
    time: NaiveDatetime | None = Field(
        default=None, description="The start of the one period for which it was offered."
    )
    period: Annotated[int, Field(ge=1)] | None = Field(
        default=None,
        description="Beside `day` and in place of `time`, the number of that period, from 1.",
    )
    no_load_cost: Number | None = Field(
        default=None,
        description="What a generator asked for being on that day, in money per hour. By "
        "default, its true cost.",
    )
    start_cost: NonNegative | None = Field(
        default=None,
        description="What a generator asked for a hot start that day, in money. Warm and cold "
        "starts keep their true excess over a hot one. By default, its true cost.",
    )


class OfferTable:
    """A table of historical offers, which reads as a sequence of `HistoricalOffer`.

    A year's table has too many rows for an object each. It is one read-only array, which all
    copies of a scenario share.

    Args:
        units: The names of the units that have offers, in order.
        steps: The rows, as `STEP`. They are sorted by unit, start and output, and a day's offer
            comes before that of its first period.
        rows: Where each stood in the file or the list that it came from, for messages.
    """

    def __init__(
        self, units: Sequence[str] = (), steps: np.ndarray | None = None, rows: Ints | None = None
    ) -> None:
        self.units = tuple(units)
        self.steps = np.empty(0, STEP) if steps is None else steps
        self.steps.flags.writeable = False
        self.rows = np.arange(1, len(self.steps) + 1) if rows is None else rows

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: int) -> HistoricalOffer:
        step = self.steps[index]
        start: datetime = step["start"].item()
        when: dict[str, Any] = {"day": start.date()} if step["is_daily"] else {"time": start}
        costs = {cost: step[cost] for cost in FIXED_COSTS if not np.isnan(step[cost])}
        unit = self.units[step["unit"]]
        return HistoricalOffer(unit=unit, to_mw=step["to_mw"], price=step["price"], **when, **costs)

    def __iter__(self) -> Iterator[HistoricalOffer]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OfferTable) and self.content() == other.content()

    def __repr__(self) -> str:
        return f"OfferTable({len(self):,} steps of {len(self.units):,} units)"

    def content(self) -> tuple[tuple[str, ...], bytes]:
        """All that it holds, for comparisons and digests."""
        return self.units, self.steps.tobytes()

    def to_frame(self) -> pd.DataFrame:
        """Make a DataFrame with a row for each step, and without the columns that are empty."""
        steps = self.steps
        start = pd.Series(steps["start"].astype("datetime64[s]"))
        columns = {
            "unit": np.array(self.units, object)[steps["unit"]],
            "day": start.where(steps["is_daily"]),
            "time": start.mask(steps["is_daily"]),
            **{column: steps[column] for column in ("to_mw", "price", *FIXED_COSTS)},
        }
        frame = pd.DataFrame(columns)
        return frame.dropna(axis="columns", how="all") if len(frame) else frame

    def of(self, unit: str) -> Self:
        """One unit's own table, which is empty if it has no offers."""
        if unit not in self.units:
            return type(self)()
        code = self.units.index(unit)
        codes = self.steps["unit"]
        own = slice(bisect_left(codes, code), bisect_right(codes, code))
        steps = self.steps[own].copy()
        steps["unit"] = 0
        return type(self)([unit], steps, self.rows[own])

    def until(self, time: np.datetime64) -> Self:
        """Of one unit's table, the offers for the days and periods that have begun by `time`."""
        count = bisect_right(self.steps["start"], time)
        return type(self)(self.units, self.steps[:count], self.rows[:count])

    def spans(self) -> tuple[Ints, Ints]:
        """`[offer]`: the positions of each offer's first step and of its last."""
        edges = np.append(np.flatnonzero(begins_an_offer(self.steps)), len(self))
        return edges[:-1], edges[1:] - 1


def begins_an_offer(steps: np.ndarray) -> np.ndarray:
    """For each of a table's sorted steps, whether it is the first of its offer."""
    begins = np.zeros(len(steps), bool)
    begins[:1] = True
    for key in ("unit", "start", "is_daily"):
        begins[1:] |= steps[key][1:] != steps[key][:-1]
    return begins
