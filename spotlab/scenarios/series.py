"""Named profiles on one regular time axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.record import LARGEST

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Series:
    """`values[row, profile]`. Row 0 begins at `start`, and each lasts `minutes`."""

    start: datetime
    minutes: int
    names: tuple[str, ...]
    values: Floats

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Series)
            and (self.start, self.minutes, self.names) == (other.start, other.minutes, other.names)
            and np.array_equal(self.values, other.values)
        )

    def __repr__(self) -> str:
        return f"Series({len(self.names)} profiles, {self.start} to {self.end})"

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes * len(self.values))

    def to_frame(self) -> pd.DataFrame:
        times = pd.date_range(self.start, periods=len(self.values), freq=f"{self.minutes}min")
        return pd.DataFrame(self.values, times.rename("time"), list(self.names))

    def resampled(self, start: datetime, minutes: int) -> Floats:
        """The mean of each whole period of `minutes` from `start` on. Energy is conserved."""
        skipped = int((start - self.start).total_seconds() // 60)
        tick = int(np.gcd.reduce([self.minutes, minutes, skipped]))
        fine = np.repeat(self.values, self.minutes // tick, axis=0)[skipped // tick :]
        per_period = minutes // tick
        periods = len(fine) // per_period
        return fine[: periods * per_period].reshape(periods, per_period, -1).mean(axis=1)


def as_series(given: Any, source: str, start: datetime, minutes: int) -> Series:
    """A Series from a frame with times as its index, or from columns that begin at `start`."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(Problem("give a DataFrame, or a dict of one list per profile.", source))
    try:
        frame = pd.DataFrame(given).astype(float)
    except (TypeError, ValueError):
        raise InputError(Problem("profiles must be numbers, and equally long.", source)) from None
    names = [str(name) for name in frame.columns]
    rows = range(1, len(frame) + 1)
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame.index = pd.date_range(start, periods=len(frame), freq=f"{minutes}min")
    if frame.index.tz is not None:
        raise InputError(Problem("times have a time zone. Use local standard time.", source))
    return series_of(
        list(frame.index.to_pydatetime()), names, frame.to_numpy(), source, rows, minutes
    )


def series_of(
    times: Sequence[datetime],
    names: Sequence[str],
    values: Floats,
    source: str,
    rows: Sequence[int],
    minutes: int,
) -> Series:
    """Sort rows by time, and refuse gaps and repeats. `minutes` serves if there is one row."""
    if not len(times) or not len(names):
        raise InputError(Problem("has no values. Give a time column and a profile.", source))
    if len(set(names)) < len(names):
        raise InputError(Problem("two profiles have the same name. Rename one.", source))
    order = sorted(range(len(times)), key=times.__getitem__)
    steps = np.diff(np.array([times[i] for i in order], "datetime64[s]")).astype(float) / 60
    if (steps > 0).any():
        lengths, counts = np.unique(steps[steps > 0], return_counts=True)
        minutes = max(1, round(lengths[counts.argmax()]))
    problems = [
        Problem(_break_in(times[order[i]], steps[i], minutes), source, rows[order[i + 1]], "time")
        for i in np.flatnonzero(steps != minutes)
    ] + [
        Problem(f"{values[i, j]} cannot be used. Give a finite number.", source, rows[i], names[j])
        for i, j in np.argwhere(~(np.abs(values) <= LARGEST))[:100]
    ]
    if problems:
        raise InputError(*problems)
    columns = sorted(range(len(names)), key=names.__getitem__)
    tidy = np.asarray(values, float)[np.ix_(order, columns)]
    tidy.flags.writeable = False
    return Series(times[order[0]], minutes, tuple(names[j] for j in columns), tidy)


def _break_in(before: datetime, step: float, minutes: int) -> str:
    if step == 0:
        return f"{before:%Y-%m-%d %H:%M} appears twice. Keep one row, and ignore clock changes."
    due = before + timedelta(minutes=minutes)
    if step > minutes:
        return f"{due:%Y-%m-%d %H:%M} is missing before this row. Add it."
    return f"{due:%Y-%m-%d %H:%M} was due here. Keep rows {minutes} minutes apart."


class Profiles:
    """A value per period for each of some assets: its scale times its profile, if it has one."""

    def __init__(
        self,
        series: Series | None,
        start: datetime,
        minutes: int,
        assets: Sequence[tuple[float, str | None]],
        repeat: bool,
    ) -> None:
        self._repeat = repeat
        names = series.names if series else ()
        values = series.resampled(start, minutes) if series else np.empty((1, 0))
        self._table = np.column_stack([values, np.ones(len(values))])
        column = {name: j for j, name in enumerate(names)}
        self._columns = np.array([-1 if p is None else column[p] for _, p in assets], np.intp)
        self._scales = np.array([scale for scale, _ in assets], float)

    def window(self, first: int, periods: int) -> Floats:
        """`[period, asset]`. Past their end, series begin again or keep their last values."""
        if not len(self._columns):
            return np.empty((periods, 0))
        rows = np.arange(first, first + periods)
        if self._repeat:  # numpy's own wrapping takes longer the further past the end it is
            rows %= len(self._table)
        return self._table.take(rows, axis=0, mode="clip")[:, self._columns] * self._scales
