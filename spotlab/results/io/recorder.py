"""Writing each day's records into preallocated arrays, a block of days at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from spotlab.agents.information import Actual, Earnings, SettledDay
from spotlab.market.formulation.model import BLOCKS
from spotlab.market.records.arrays import by_sample, fields_of, widened
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.market.records.ledger import STAGES, Ledger
from spotlab.market.records.meters import Meters
from spotlab.market.records.outcome import Convergence, Prices, Regret, Schedule
from spotlab.market.records.trade import Trade
from spotlab.results.daily import Daily
from spotlab.scenarios.scenario import Scenario

# A stage's subgroups: the field of Cleared that each holds, and its type.
PARTS: dict[str, tuple[str, Any]] = {
    "bids": ("book", Book),
    "scheduling_run": ("scheduling_run", Prices),
    "samples": ("balancing", Balancing),
    "regret": ("regret", Regret),
    "admm": ("admm", Convergence),
}


def block_records() -> dict[str, Any]:
    """A stage's further subgroups: the record that each constraint block reads, if it has one."""
    recording = [block for block in BLOCKS if block.record]
    kinds = [block.record for block in recording]
    kinds += [by_sample(block.record) for block in recording if block.holds_in_samples]
    return {kind.GROUP: kind for kind in kinds}


@cache
def about(key: str) -> Mapping[str, Any]:
    """The axes, units and meaning of a recorded array, such as `day_ahead/bids/offer_mw`."""
    group, _, name = key.rpartition("/")
    subgroups = {subgroup: kind for subgroup, (_, kind) in PARTS.items()} | block_records()
    kinds: dict[str, tuple[Any, ...]] = {
        **dict.fromkeys(STAGES, (Schedule, Actual)),
        **{f"{stage}/{sub}": (kind,) for stage in STAGES for sub, kind in subgroups.items()},
        "inter_provincial": (Trade,),
        "meters": (Meters, Actual),
        "settlement": (Ledger, Earnings),
        "daily": (Daily,),
    }
    return {field: found for kind in kinds[group] for field, found in fields_of(kind)}[name]


@dataclass(frozen=True, eq=False)
class RecordedDays:
    """A block of days, as it is kept in memory or on disk.

    Attributes:
        first: The number of its first day, from 0.
        days: How many it holds.
        arrays: Each is `[day, ...]`, under its group and name.
    """

    first: int
    days: int
    arrays: Mapping[str, np.ndarray]

    def without_detail(self) -> "RecordedDays":
        """The same days, with their daily figures alone."""
        return RecordedDays(
            self.first, self.days, {k: v for k, v in self.arrays.items() if k.startswith("daily/")}
        )


def block_days(scenario: Scenario) -> int:
    """Days between checkpoints: about a second's work. It depends on the scenario alone."""
    rules = scenario.rules
    are_given = (g.must_run or g.status_profile for g in scenario.generators)
    commits = rules.commitment != "given" and not all(are_given)
    slow_options = (
        rules.real_time,
        rules.intraday,
        rules.samples,
        rules.intervals,
        rules.inter_provincial,
    )
    if commits or any(slow_options):
        return 1
    size = scenario.periods * (len(scenario.buses) + len(scenario.lines) + 5 * len(scenario.units))
    return min(max(500_000 // size, 1), 100)


class Recorder:
    """Takes any dataclass whose fields were made by `over`."""

    def __init__(self, scenario: Scenario) -> None:
        self.size = block_days(scenario)
        self._run_days = scenario.days
        self._arrays: dict[str, np.ndarray] = {}
        self._first = 0  # the present block's first day
        self._days = 0  # that it holds so far

    def record_day(self, settled: SettledDay, daily: Daily) -> RecordedDays | None:
        """Returns the block, if this day completes it."""
        day = settled.market
        self._first = day.day - self._days
        known = {"day_ahead": settled.forecast, "real_time": settled.actual}
        for name, stage in day.clearings.items():
            self._record(name, stage.schedule, known.get(name))
            for group, (field, _) in PARTS.items():
                self._record(f"{name}/{group}", getattr(stage, field))
            for group, record in stage.records.items():
                self._record(f"{name}/{group}", record)
        self._record("inter_provincial", day.trade)
        if day.meters:
            self._record("meters", day.meters, settled.actual)
        self._record("settlement", settled.ledger, settled.earnings)
        self._record("daily", daily)
        self._days += 1
        if self._days < self.size and day.day + 1 < self._run_days:
            return None
        block = self.unfinished()
        self._arrays = {}
        self._days = 0
        return block

    def unfinished(self) -> RecordedDays | None:
        """The days since the last complete block."""
        if not self._days:
            return None
        arrays = {key: array[: self._days] for key, array in self._arrays.items()}
        return RecordedDays(self._first, self._days, arrays)

    def _record(self, group: str, *records: Any) -> None:
        arrays = self._arrays
        for record in filter(None, records):
            for name, field in fields_of(type(record)):
                key = f"{group}/{name}"
                value = getattr(record, name)
                if (array := arrays.get(key)) is None:
                    value = np.asarray(value)
                    days = min(self.size, self._run_days - self._first)
                    array = arrays[key] = np.zeros((days, *value.shape), value.dtype)
                if array.ndim > 1 and value.shape[-1] != array.shape[-1]:
                    width = max(value.shape[-1], array.shape[-1])
                    array = arrays[key] = widened(array, width, field["dims"][-1])
                    value = widened(value, width, field["dims"][-1])
                array[self._days] = value
