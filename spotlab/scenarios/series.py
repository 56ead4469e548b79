"""Named profiles on one regular time axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spotlab.scenarios.errors import InputError, Problem, refuse
from spotlab.scenarios.record import LARGEST

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_LONGEST_GAP = 366 * 1440  # minutes. A longer one is a mistyped date.


@dataclass(frozen=True, eq=False)
class Series:
    """Named profiles on one regular time axis, such as a scenario's `forecasts`.

    Attributes:
        start: When the first row begins.
        minutes: The length of each row, in minutes.
        names: The profiles' names.
        values: The values, as `[row, profile]`. NaN marks a missing value, which a scenario
            refuses within the days that it simulates.
    """

    start: datetime
    minutes: int
    names: tuple[str, ...]
    values: Floats

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Series)
            and (self.start, self.minutes, self.names) == (other.start, other.minutes, other.names)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __repr__(self) -> str:
        return f"Series({len(self.names)} profiles, {self.start} to {self.end})"

    @property
    def end(self) -> datetime:
        """When the last row ends."""
        return self.start + timedelta(minutes=self.minutes * len(self.values))

    def to_frame(self) -> pd.DataFrame:
        """Make a DataFrame with a column for each profile, indexed by when each row begins."""
        times = pd.date_range(self.start, periods=len(self.values), freq=f"{self.minutes}min")
        return pd.DataFrame(self.values, times.rename("time"), list(self.names))

    def rows_within(self, first: datetime, end: datetime) -> slice:
        """Find the rows that overlap a span of time.

        Args:
            first: When the span begins.
            end: When it ends.
        """
        row_length = timedelta(minutes=self.minutes)
        first_row = (first - self.start) // row_length
        end_row = -((self.start - end) // row_length)  # rounded up
        return slice(max(first_row, 0), max(end_row, 0))

    def resampled(
        self, start: datetime, minutes: int, names: Sequence[str] | None = None
    ) -> Floats:
        """The mean of each whole period of `minutes` from `start` on. Energy is conserved.

        Args:
            start: When the first period begins.
            minutes: The length of a period, in minutes.
            names: The profiles to return, in this order. By default, all.
        """
        values = self.values
        if names is not None:
            position = {name: j for j, name in enumerate(self.names)}
            values = values[:, [position[name] for name in names]]
        skipped = int((start - self.start).total_seconds() // 60)
        tick = int(np.gcd.reduce([self.minutes, minutes, skipped]))
        fine = np.repeat(values, self.minutes // tick, axis=0)[max(skipped // tick, 0) :]
        if skipped < 0:
            fine = np.vstack([np.full((-skipped // tick, fine.shape[1]), np.nan), fine])
        per_period = minutes // tick
        periods = len(fine) // per_period
        return fine[: periods * per_period].reshape(periods, per_period, fine.shape[1]).mean(axis=1)


def as_series(given: Any, source: str, start: datetime, minutes: int) -> Series:
    """A Series from a frame with times as its index, or from columns that begin at `start`."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(Problem("give a DataFrame, or a dict of one list per profile.", source))
    try:
        frame = pd.DataFrame(given).astype(float)
    except (TypeError, ValueError):
        raise InputError(Problem("profiles must be numbers, and equally long.", source)) from None
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame.index = pd.date_range(start, periods=len(frame), freq=f"{minutes}min")
    if frame.index.tz is not None:
        raise InputError(Problem("times have a time zone. Use local standard time.", source))
    frame.columns = [str(name) for name in frame.columns]
    if frame.empty or frame.index.hasnans:
        raise InputError(Problem("has no values, or a row without a time. Fill it in.", source))
    if frame.columns.has_duplicates:
        raise InputError(Problem("two profiles have the same name. Rename one.", source))
    refuse(
        Problem(
            f"{frame.iat[i, j]} cannot be used. Give a finite number.",
            source,
            i + 1,
            frame.columns[j],
        )
        for i, j in np.argwhere(np.abs(frame.to_numpy()) > LARGEST)[:100].tolist()
    )
    return _evenly_spaced(frame, source, minutes)


def _evenly_spaced(frame: pd.DataFrame, source: str, minutes: int) -> Series:
    """Rows in order of time, with NaN in the gaps. `minutes` serves if there is one row."""
    order = np.argsort(frame.index.to_numpy(), kind="stable")
    times = frame.index[order]
    steps = np.diff(times.to_numpy().astype("datetime64[s]")).astype(float) / 60
    if (steps > 0).any():
        lengths, counts = np.unique(steps[steps > 0], return_counts=True)
        minutes = max(1, round(lengths[counts.argmax()]))
    refuse(
        Problem(_break_in(times[i], steps[i], minutes), source, int(order[i + 1]) + 1, "time")
        for i in np.flatnonzero((steps == 0) | (steps % minutes > 0) | (steps > _LONGEST_GAP))
    )
    rows = np.append(0, np.cumsum(steps) // minutes).astype(int)
    names = sorted(frame.columns)
    values = np.full((rows[-1] + 1, len(names)), np.nan)
    values[rows] = frame[names].to_numpy()[order]
    values.flags.writeable = False
    return Series(times[0].to_pydatetime(), minutes, tuple(names), values)


def _break_in(before: datetime, step: float, minutes: int) -> str:
    if step == 0:
        return f"{before:%Y-%m-%d %H:%M} appears twice. Keep one row, and ignore clock changes."
    due = before + timedelta(minutes=minutes)
    return f"{due:%Y-%m-%d %H:%M} was due here. Keep rows {minutes} minutes apart."


class Profiles:
    """A value per period for each of some assets: its scale times its profile, if it has one.

    Args:
        series: The series that holds the profiles.
        start: When period 0 begins.
        minutes: The length of a period, in minutes.
        assets: For each asset, its scale and the name of its profile, or None for a constant.
        repeat: Whether the series begins again when it ends.
    """

    def __init__(
        self,
        series: Series | None,
        start: datetime,
        minutes: int,
        assets: Sequence[tuple[float, str | None]],
        repeat: bool,
    ) -> None:
        self._repeat = repeat
        names = list(dict.fromkeys(name for _, name in assets if name is not None))
        values = series.resampled(start, minutes, names) if series and names else np.empty((1, 0))
        if np.isnan(values).any():  # only a look-ahead past the last day can meet a gap
            values = pd.DataFrame(values).ffill().to_numpy()
        # [period, profile], with a last column of ones for the assets that have no profile.
        self._table = np.column_stack([values, np.ones(len(values))])
        column = {name: j for j, name in enumerate(names)}
        self._columns = np.array([-1 if p is None else column[p] for _, p in assets], np.intp)
        self._scales = np.array([scale for scale, _ in assets], float)

    def window(self, first: int, periods: int) -> Floats:
        """Give the values of some consecutive periods, as `[period, asset]`.

        Past their end, series begin again if the scenario repeats them, or keep their last values.

        Args:
            first: The number of the first period, where the run's first period is 0.
            periods: How many periods to give.
        """
        if not len(self._columns):
            return np.empty((periods, 0))
        rows = np.arange(first, first + periods)
        if self._repeat:  # numpy's own wrapping takes longer the further past the end it is
            rows %= len(self._table)
        return self._table.take(rows, axis=0, mode="clip")[:, self._columns] * self._scales
