"""A disclosure file's curves, by the role that each plays in the market."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field, ValidationError

from spotlab.scenarios.errors import SETTINGS, InputError, Problem, counted, suggest
from spotlab.scenarios.files.curves.download import DownloadReader
from spotlab.scenarios.files.curves.options import SeriesFile
from spotlab.scenarios.files.sources import SeriesFiles
from spotlab.scenarios.files.text import check_code_page
from spotlab.scenarios.record import Name, NonNegative, problems_in
from spotlab.scenarios.series import Series
from spotlab.scenarios.settings import DAY_MINUTES

FARM_ROLES = ("wind", "solar", "renewables")
FIXED_ROLES = ("hydro", "other", "import")
ROLES = ("price", "load", *FARM_ROLES, *FIXED_ROLES, "export", "online")
MOST_DAYS = 3660
_SHORTEST_PERIOD_MINUTES = 5
_LONGEST_PERIOD_MINUTES = 120


class DisclosureOptions(SeriesFile):
    """How to read a disclosure file: the keys of a scenario's series, and these."""

    fill_gaps_h: NonNegative = Field(
        default=1.0, description="The longest gap within a day that is filled, in hours."
    )
    encoding: str | None = Field(default=None, description="The code page of a text file.")
    currency: Name = Field(default="CNY", description="A label for the unit of money.")


@dataclass(frozen=True, eq=False)
class Disclosure:
    """The curves of a file.

    Attributes:
        name: The file's name, without its ending.
        currency: A label for the unit of money.
        curves: A column for each role, in MW or in money per MWh, indexed by the starts of the
            periods of whole days. NaN marks what is missing.
        minutes: The length of a period.
        readings: How the file's times and units were taken.
        warnings: What was guessed or mended.
    """

    name: str
    currency: str
    curves: pd.DataFrame
    minutes: int
    readings: Sequence[str]
    warnings: Sequence[str]


def read_disclosure(
    file: Path,
    use: Mapping[str, str | Sequence[str]],
    reading: Mapping[str, Any],
    last_day: date | None,
    minutes: int | None,
) -> Disclosure:
    """Read the curves that `use` names, up to `last_day`, in periods of `minutes` or their own."""
    columns = {role: [given] if isinstance(given, str) else given for role, given in use.items()}
    _check_roles(columns)
    # A role may be the sum of several columns, each of which is read under a name of its own.
    role_and_title = {
        f"{role} {number}" if number > 1 else role: (role, title)
        for role, titles in columns.items()
        for number, title in enumerate(titles, start=1)
    }
    options = _options(reading, {name: title for name, (_, title) in role_and_title.items()})
    files = SeriesFiles(Path())
    try:
        sheets = files.sheets("file", [str(file)], options.sheet, options.encoding)
        read = DownloadReader(options, ["price"], last_day).read(sheets)
    except InputError as error:
        raise InputError(*(_without_settings_file(p, file) for p in error.problems)) from None
    assert read.series

    minutes = minutes or read.series.minutes
    _check_size(read.series, minutes, file)
    frame = _in_whole_days(read.series, minutes, last_day)
    roles = [role_and_title[name][0] for name in frame.columns]
    curves = pd.DataFrame(
        {
            role: frame.loc[:, [own == role for own in roles]].sum(axis=1, skipna=False)
            for role in ROLES
            if role in roles
        }
    )
    curves, filled = _with_short_gaps_filled(curves, int(options.fill_gaps_h * 60 // minutes))
    curves, clipped = _without_negative_output(curves)
    guesses = [f"Read {guess}. If that is wrong, set encoding." for guess in files.guesses]
    warnings = [*guesses, *read.warnings, *filled, *clipped, *_doubts(curves)]
    name = file.stem.replace("*", "").strip() or "province"
    return Disclosure(name[:100], options.currency, curves, minutes, read.readings, warnings)


def _check_roles(columns: Mapping[str, Sequence[str]]) -> None:
    for role, titles in columns.items():
        if role not in ROLES:
            cure = suggest(role.lower(), ROLES)
            if set(titles) & set(ROLES):
                cure = f"The role comes first, as in {titles[0]}={role}."
            raise InputError(f"{role!r} is no role. {cure}")
        if not titles or not all(title.strip() for title in titles):
            raise InputError(f"The role {role} has no column. Write {role}=COLUMN.")
        if len(set(titles)) < len(titles):
            raise InputError(f"The role {role} has the same column twice. Keep one.")
    for role in ("price", "load"):
        if role not in columns:
            raise InputError(f"The role {role} is needed. Add it, as in --use {role}=COLUMN.")
    if len(columns["price"]) > 1:
        raise InputError("The role price has several columns. Keep the day-ahead price alone.")
    if "renewables" in columns and columns.keys() & {"wind", "solar"}:
        raise InputError(
            "The role renewables is wind and solar together, so they would count twice. "
            "Use either it, or wind and solar."
        )


def _options(reading: Mapping[str, Any], titles: Mapping[str, str]) -> DisclosureOptions:
    source = "given settings"
    for key in reading.keys() & {"file", "columns", "clip_share"}:
        raise InputError(Problem("has no meaning in a backcast. Remove it.", source, None, key))
    try:
        options = DisclosureOptions.model_validate({**reading, "columns": titles})
    except ValidationError as error:
        raise InputError(*problems_in(error, DisclosureOptions, source)) from None
    check_code_page(options.encoding, source)
    return options


def _without_settings_file(problem: Problem, file: Path) -> Problem:
    """A backcast has no scenario.toml to blame."""
    return Problem(problem.message, str(file)) if problem.source == SETTINGS else problem


def _check_size(series: Series, minutes: int, file: Path) -> None:
    is_usable = _SHORTEST_PERIOD_MINUTES <= minutes <= _LONGEST_PERIOD_MINUTES
    if not is_usable or DAY_MINUTES % minutes:
        message = f"periods of {minutes} minutes cannot be used. Give 5, 15, 30 or 60."
        raise InputError(Problem(message, str(file)))
    if (series.end - series.start).days > MOST_DAYS:
        message = (
            f"spans more than the limit of {MOST_DAYS:,} days. Give fewer, or check its dates."
        )
        raise InputError(Problem(message, str(file)))


def _in_whole_days(series: Series, minutes: int, last_day: date | None) -> pd.DataFrame:
    midnight = pd.Timestamp(series.start).normalize()
    end = pd.Timestamp(series.end).ceil("D")
    if last_day and last_day < end.date():
        end = pd.Timestamp(max(last_day, midnight.date())) + pd.Timedelta(days=1)
    times = pd.date_range(midnight, end, freq=f"{minutes}min", inclusive="left", name="time")
    values = series.resampled(midnight.to_pydatetime(), minutes)[: len(times)]
    return pd.DataFrame(values, times[: len(values)], list(series.names)).reindex(times)


def _with_short_gaps_filled(curves: pd.DataFrame, longest: int) -> tuple[pd.DataFrame, list[str]]:
    """Fill gaps of at most `longest` periods from their own day. A price is never made up."""
    days = pd.DatetimeIndex(curves.index).normalize()
    mended = curves.copy()
    warnings = []
    for role in curves.columns.drop("price"):
        is_missing = curves[role].isna()
        gap_periods = is_missing.groupby([days, (~is_missing).cumsum()]).transform("sum")
        is_short = is_missing & (gap_periods <= longest)
        if is_short.any():
            lines = curves[role].groupby(days).transform(_straight_lines)
            mended[role] = curves[role].mask(is_short, lines)
            warnings.append(
                f"{counted(is_short.sum(), 'missing value')} of {role} came from the values on "
                f"either side, first at {is_short.idxmax():%Y-%m-%d %H:%M}."
            )
    return mended, warnings


def _straight_lines(values: pd.Series) -> pd.Series:
    return values.interpolate(limit_direction="both")


def _without_negative_output(curves: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Meters of idle farms often show a little below zero."""
    farms = [role for role in FARM_ROLES if role in curves]
    warnings = [
        f"{counted((curves[role] < 0).sum(), 'value')} of {role} below 0 counted as 0 MW. "
        f"The lowest was {curves[role].min():,.6g} MW."
        for role in farms
        if (curves[role] < 0).any()
    ]
    return curves.assign(**{role: curves[role].clip(lower=0) for role in farms}), warnings


def _doubts(curves: pd.DataFrame) -> Iterator[str]:
    """The signs of a column in the wrong role, and of zeros that stand for missing prices."""
    times = pd.DatetimeIndex(curves.index)
    if "solar" in curves and curves["solar"][times.hour < 3].mean() > 0.3 * curves["solar"].mean():
        yield "The solar curve has much output at night. Check its column, and the time zone."
    if curves["price"].median() > curves["load"].median() and (curves["load"] <= 0).any():
        yield "The load reaches 0, and is mostly below the price. Are the two swapped?"
    is_zero_all_day = (curves["price"] == 0).groupby(times.date).all()
    if is_zero_all_day.any():
        yield (
            f"The price is 0 throughout {listed(is_zero_all_day.index[is_zero_all_day])}, and was "
            "taken as real. If it stands for a missing price, leave those cells empty."
        )


def listed(days: Iterable[date]) -> str:
    """Days in words, with unbroken stretches joined, as in "2025-01-03 to 2025-01-05"."""
    stretches: list[list[date]] = []
    for day in sorted(days):
        if stretches and (day - stretches[-1][-1]).days == 1:
            stretches[-1][1:] = [day]
        else:
            stretches.append([day])
    return ", ".join(" to ".join(map(str, stretch)) for stretch in stretches)
