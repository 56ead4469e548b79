"""What the audit reports, and how much error it lets pass."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints

MW = 2e-3  # also for MWh
PRICE = 1e-3  # money per MWh
CENT = 0.01


@dataclass(frozen=True)
class Finding:
    """A check that failed: where it failed worst, by how much, and how often that day."""

    check: str
    time: str
    place: str
    amount: float
    count: int

    def __str__(self) -> str:
        more = f" (and {self.count - 1} more that day)" if self.count > 1 else ""
        return f"{self.check}: {self.place} at {self.time}, off by {self.amount:.6g}{more}"


class Findings:
    def __init__(self, scenario: Scenario, day: int, stage: str = "", opens: int = 0) -> None:
        self._scenario, self.first = scenario, day * scenario.periods + opens
        self.skipped: tuple[str, ...] = ()  # checks, by how their names begin
        self._stage = "" if stage in ("", "day_ahead") else f" ({stage.replace('_', ' ')})"
        self.findings: list[Finding] = []

    @contextmanager
    def within(self, place: str) -> Iterator[None]:
        before, self._stage = self._stage, f" ({place})"
        yield
        self._stage = before

    def at_most(
        self, check: str, excess: Floats, places: Sequence[Any], allowed: float = MW
    ) -> None:
        """Fail `check` where `excess[period, place, ...]` is above `allowed`, or is NaN."""
        if excess.size == 0 or excess.max() <= allowed or check.startswith(self.skipped):
            return
        period, place = map(int, np.unravel_index(excess.argmax(), excess.shape)[:2])
        time = self._scenario.times(self.first + period, 1)[0].item()
        name = str(getattr(places[place], "name", places[place]))
        count = int(np.count_nonzero(~(excess <= allowed)))
        self.findings.append(
            Finding(check + self._stage, f"{time:%Y-%m-%d %H:%M}", name, float(excess.max()), count)
        )

    def zero(self, check: str, error: Floats, places: Sequence[Any], allowed: float = MW) -> None:
        self.at_most(check, np.abs(error), places, allowed)


def column(rows: Sequence[Any], field: str, missing: float = np.inf) -> Floats:
    values = [getattr(row, field) for row in rows]
    return np.array([missing if value is None else value for value in values], float)


def buses_of(scenario: Scenario, rows: Sequence[Any], field: str = "bus") -> Ints:
    position = {bus.name: i for i, bus in enumerate(scenario.buses)}
    return np.array([position[getattr(row, field)] for row in rows], np.intp)
