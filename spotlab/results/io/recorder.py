"""Writing each day's records into preallocated arrays, a block of days at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlab.agents.information import Actual, Earnings, Forecast
from spotlab.market.records.arrays import fields_of, widened
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.market.records.ledger import STAGES, Ledger, MarketDay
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
_GROUPS: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(STAGES, (Schedule, Actual)),
    **{f"{stage}/{group}": (kind,) for stage in STAGES for group, (_, kind) in PARTS.items()},
    "inter_provincial": (Trade,),
    "settlement": (Ledger, Earnings),
    "daily": (Daily,),
}
ABOUT: dict[str, Mapping[str, Any]] = {
    f"{group}/{name}": about
    for group, kinds in _GROUPS.items()
    for kind in kinds
    for name, about in fields_of(kind)
}


@dataclass(frozen=True, eq=False)
class Block:
    """Arrays `[day, ...]`, by group and name."""

    first: int
    days: int
    arrays: Mapping[str, np.ndarray]

    def without_detail(self) -> "Block":
        return Block(
            self.first, self.days, {k: v for k, v in self.arrays.items() if k.startswith("daily/")}
        )


def block_days(scenario: Scenario) -> int:
    """Days between checkpoints: about a second's work. It depends on the scenario alone."""
    rules = scenario.rules
    commits = rules.commitment != "given" and any(
        not (g.must_run or g.status_profile) for g in scenario.generators
    )
    if (
        commits
        or rules.real_time
        or rules.intraday
        or rules.samples
        or rules.intervals
        or rules.inter_provincial
    ):
        return 1
    size = scenario.periods * (len(scenario.buses) + len(scenario.lines) + 5 * len(scenario.units))
    return min(max(500_000 // size, 1), 100)


class Recorder:
    """Takes any dataclass whose fields were made by `over`."""

    def __init__(self, scenario: Scenario) -> None:
        self.size, self._last = block_days(scenario), scenario.days
        self._arrays: dict[str, np.ndarray] = {}
        self._first = self._days = 0

    def record_day(
        self,
        day: MarketDay,
        forecast: Forecast,
        actual: Actual,
        ledger: Ledger,
        earnings: Earnings,
        daily: Daily,
    ) -> Block | None:
        """Returns the block, if this day completes it."""
        self._first = day.day - self._days
        for name, stage in day.stages.items():
            self._record(
                name, stage.schedule, {"day_ahead": forecast, "real_time": actual}.get(name)
            )
            for group, (field, _) in PARTS.items():
                self._record(f"{name}/{group}", getattr(stage, field))
        self._record("inter_provincial", day.trade)
        self._record("settlement", ledger, earnings)
        self._record("daily", daily)
        self._days += 1
        if self._days < self.size and day.day + 1 < self._last:
            return None
        block, self._arrays, self._days = self.unfinished(), {}, 0
        return block

    def unfinished(self) -> Block | None:
        """The days since the last complete block."""
        days = self._days
        return (
            Block(self._first, days, {key: a[:days] for key, a in self._arrays.items()})
            if days
            else None
        )

    def _record(self, group: str, *records: Any) -> None:
        arrays, day = self._arrays, self._days
        for record in filter(None, records):
            for name, about in fields_of(type(record)):
                value = getattr(record, name)
                if (array := arrays.get(key := f"{group}/{name}")) is None:
                    value, days = np.asarray(value), min(self.size, self._last - self._first)
                    array = arrays[key] = np.zeros((days, *value.shape), value.dtype)
                if array.ndim > 1 and value.shape[-1] != array.shape[-1]:
                    width = max(value.shape[-1], array.shape[-1])
                    array = arrays[key] = widened(array, width, about["dims"][-1])
                    value = widened(value, width, about["dims"][-1])
                array[day] = value
