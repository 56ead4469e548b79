"""The time axis of a table, found by what its cells hold. Titles only break ties."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.files.curves.titles import Role, role_of, says_starts, words_of
from spotlab.scenarios.files.headers import column_key
from spotlab.scenarios.parsing.cells import BLANKS, narrow
from spotlab.scenarios.parsing.times import (
    DATE_ORDERS,
    DAY_MINUTES,
    DateOrder,
    TimeMark,
    from_serial,
    is_mark,
    needs_order,
    read_mark,
)

PERIOD_COUNTS = (24, 48, 96, 144, 288)
_PERIOD_NUMBER = re.compile(
    r"(?:第|时段|点|he|hour|period|interval|[hpt])?[ _]?"
    r"(\d{1,6})(?:[.,]0+)? ?(?:时段|[点时段habx*])?"
)
_DECIMAL = re.compile(r"\d+([.,]\d+)?")
_ASIDE = {"publish", "published", "publication", "updated", "created", "issued"}

Marks = list[TimeMark | None]  # one for each cell; None where it could not be read


@dataclass(frozen=True)
class Hints:
    """What the scenario knows that helps to read a table."""

    source: str
    start: date
    period_minutes: int
    wanted: Collection[str]  # the keys of the titles that hold values
    date_order: DateOrder | None = None
    time_column: str | None = None


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    cells: Sequence[str]
    rows: Sequence[int]  # of the cells, in the file

    @cached_property
    def sample(self) -> list[str]:
        """Some filled cells, from the top and from all the way down."""
        spread = self.cells[40 :: len(self.cells) // 41 + 1]
        some = [cell for cell in (*self.cells[:40], *spread) if cell not in BLANKS]
        return some or [cell for cell in self.cells if cell not in BLANKS][:40]


@dataclass(frozen=True, eq=False)
class Axis:
    """When each row, or each column, of a table is."""

    columns: tuple[Column, ...]  # that it was read from, the finest last
    marks: Marks
    numbered_step: int | None = None  # minutes from one period's number to the next
    doubt: str | None = None  # what had to be assumed

    @cached_property
    def distinct(self) -> int:
        return len({(mark.day, mark.minute or 0) for mark in self.marks if mark})

    @cached_property
    def kind(self) -> Literal["date", "clock", "stamp"]:
        marks = [mark for mark in self.marks if mark]
        if 2 * sum(mark.day is None for mark in marks) > len(marks):
            return "clock"
        return "stamp" if any(mark.minute or mark.is_range for mark in marks) else "date"

    @cached_property
    def is_utc(self) -> bool:
        by_title = words_of(self.columns[-1].title) & {"utc", "gmt"}
        return bool(by_title) or all(mark.is_utc for mark in self.marks if mark)

    def text(self, position: int) -> str:
        """The time as it stands in the file."""
        cells = [column.cells[position] for column in self.columns]
        if self.numbered_step and cells[-1].isdigit():  # a bare number would not read as a time
            cells[-1] = f"{self.columns[-1].title or 'period'} {cells[-1]}"
        return " ".join(filter(None, cells))


def row_axis(columns: Sequence[Column], hints: Hints) -> Axis | None:
    """The times of a table's rows. None if no column holds any."""
    found = _marked_columns(columns, hints)
    days = _days(found, columns, hints)
    timed = [axis for axis in found if axis.kind == "stamp"]
    timed += [_on_days(days, axis) for axis in found if axis.kind == "clock"]
    best = _preferred(timed, hints)
    if best and (days is None or _is_chosen(best, hints)):
        return _as_range(best, timed)
    tells_more = best and days and best.distinct > days.distinct
    # A date beside a period's number is in local time, and so goes before a stamp in UTC.
    if best and days and tells_more and not (best.is_utc or _is_chosen(days, hints)):
        return _as_range(best, timed)
    used = days.columns if days else ()
    if numbers := _numbered([column for column in columns if column not in used], days, hints):
        return _on_days(days, numbers)
    return _as_range(best, timed) if best else days


def day_axis(columns: Sequence[Column], hints: Hints) -> Axis | None:
    """The dates of a table's rows. None if no column holds any."""
    return _days(_marked_columns(columns, hints), columns, hints)


def check_time_column(columns: Sequence[Column], hints: Hints) -> None:
    titles = [column.title for column in columns]
    if hints.time_column and column_key(hints.time_column) not in map(column_key, titles):
        cure = suggest(hints.time_column, titles[:50])
        message = f"has no column {hints.time_column!r}, which time_column names. {cure}"
        raise InputError(Problem(message, hints.source))


def marks_of(column: Column, hints: Hints) -> Marks:
    """Each cell as a date or a time."""
    distinct = set(column.cells)
    order = hints.date_order or _date_order(column, distinct, hints)
    marks = {cell: read_mark(cell, order, hints.start.year) for cell in distinct}
    return [marks[cell] for cell in column.cells]


def _date_order(column: Column, cells: Collection[str], hints: Hints) -> DateOrder:
    """The order in which most dates exist, the days follow one another, or the run is covered."""
    unordered = {cell.split()[0] if cell[0].isdigit() else cell for cell in cells if cell}
    unordered = set(filter(needs_order, unordered))
    readings: dict[tuple[date, ...], DateOrder] = {}
    for order in DATE_ORDERS:
        marks = (read_mark(cell, order) for cell in sorted(unordered))
        readings.setdefault(tuple(mark.day for mark in marks if mark and mark.day), order)
    most = max(map(len, readings))
    possible = [days for days in readings if len(days) == most]

    def follow_one_another(days: tuple[date, ...]) -> bool:
        return any((later - day).days == 1 for day, later in pairwise(sorted(days)))

    for fits in (follow_one_another, lambda days: hints.start in days):
        possible = list(filter(fits, possible)) or possible
    if len(possible) > 1:
        position = next(i for i, cell in enumerate(column.cells) if needs_order(cell))
        message = (
            f"in {column.cells[position]!r}, day and month could be either. "
            'Set date_order = "dmy" or "mdy", or write the year first.'
        )
        raise InputError(Problem(message, hints.source, column.rows[position], column.title))
    return readings[possible[0]]


def _marked_columns(columns: Sequence[Column], hints: Hints) -> list[Axis]:
    """The columns of dates or times. Counts of days or seconds serve where none has dates."""
    found, ambiguous = [], []
    for column in columns:
        sample = column.sample
        may_be_values = _holds_values(column, hints) and all(map(_DECIMAL.fullmatch, sample))
        if sample and not may_be_values and 2 * sum(map(is_mark, sample)) >= len(sample):
            try:
                found.append(Axis((column,), marks_of(column, hints)))
            except InputError as error:
                ambiguous.append(error)
    if any(axis.kind != "clock" for axis in found):
        return found
    if ambiguous:
        raise ambiguous[0]
    counted = (_counted_from_an_epoch(column, hints) for column in columns)
    return [*found, *filter(None, counted)]


def _holds_values(column: Column, hints: Hints) -> bool:
    return column.title.startswith("'") or column_key(column.title) in hints.wanted


def _decimals(column: Column, hints: Hints) -> list[float | None] | None:
    """The cells as numbers without a sign, if most are such and no profile reads them."""
    sample = column.sample
    if _holds_values(column, hints) or 2 * sum(bool(_DECIMAL.fullmatch(c)) for c in sample) <= len(
        sample
    ):
        return None
    return [float(c.replace(",", ".")) if _DECIMAL.fullmatch(c) else None for c in column.cells]


def _counted_from_an_epoch(column: Column, hints: Hints) -> Axis | None:
    """A spreadsheet's days that lost their format, or Unix time in seconds or milliseconds."""
    if not (numbers := _decimals(column, hints)):
        return None
    values = np.array([number for number in numbers if number is not None])
    is_titled = role_of(column.title) in (Role.DATE, Role.TIME)
    per_day = next((n for n in (1, 86_400, 86_400_000) if values.max() < 80_000 * n), None)
    if per_day is None or values.min() < (20_000 if per_day == 1 else 7_000) * per_day:
        return None

    def mark(number: float) -> TimeMark:
        if per_day == 1:
            moment = from_serial(number)
        else:
            moment = datetime.fromtimestamp(number * 86_400 / per_day, UTC)
        minute = 60 * moment.hour + moment.minute
        return TimeMark(moment.date(), minute, zone="" if per_day == 1 else "utc")

    marks = [None if number is None else mark(number) for number in numbers]
    # A load of 45,000 MW looks like a date too, but it does not creep forwards through the run.
    steps_days = np.diff(values) / per_day
    creeps = len(values) > 1 and np.mean((steps_days >= 0) & (steps_days <= 1)) > 0.9
    meets_the_run = any(mark and mark.day == hints.start for mark in marks)
    return Axis((column,), marks) if is_titled or (creeps and meets_the_run) else None


def _days(found: Sequence[Axis], columns: Sequence[Column], hints: Hints) -> Axis | None:
    days = _preferred([axis for axis in found if axis.kind == "date"], hints)
    if days is None:
        return _year_month_day(columns)
    (column,) = days.columns
    marks, cells = list(days.marks), list(column.cells)
    for i in range(1, len(cells)):
        if not cells[i]:  # as in a merged cell, the date above goes on
            marks[i] = marks[i - 1]
    return replace(days, marks=marks)


def _year_month_day(columns: Sequence[Column]) -> Axis | None:
    by_role = {role_of(column.title): column for column in reversed(columns)}
    roles = (Role.YEAR, Role.MONTH, Role.DAY)
    if not all(role in by_role for role in roles):
        return None
    parts = tuple(by_role[role] for role in roles)
    rows = zip(*(column.cells for column in parts), strict=True)
    return Axis(parts, [read_mark("-".join(c.removesuffix(".0") for c in row)) for row in rows])


def _is_chosen(axis: Axis, hints: Hints) -> bool:
    keys = [column_key(column.title) for column in axis.columns]
    return bool(hints.time_column) and column_key(hints.time_column or "") in keys


def _preferred(axes: Sequence[Axis], hints: Hints) -> Axis | None:
    """Of those that tell most rows apart, the one of local times that start periods."""
    if chosen := [axis for axis in axes if _is_chosen(axis, hints)]:
        axes = chosen
    most = max((axis.distinct for axis in axes), default=0)

    def rank(axis: Axis) -> tuple[bool, ...]:
        title = axis.columns[-1].title
        first = next((mark for mark in axis.marks if mark), TimeMark(None, None))
        is_aside = bool(words_of(title) & _ASIDE or re.search("发布|更新|创建|导出", title))
        return (
            first.day is None,
            is_aside or axis.is_utc,
            not says_starts(title),
            role_of(title) is None,
        )

    return min(
        (a for a in axes if a.distinct and a.distinct >= 0.95 * most), key=rank, default=None
    )


def _on_days(days: Axis | None, within_day: Axis) -> Axis:
    if days is None:
        return within_day
    marks = [
        mark._replace(day=day.day) if mark and day and day.day else None
        for day, mark in zip(days.marks, within_day.marks, strict=True)
    ]
    return replace(within_day, columns=(*days.columns, *within_day.columns), marks=marks)


def _as_range(axis: Axis, others: Sequence[Axis]) -> Axis:
    """Where another column holds each row's next time, this one holds the starts."""
    following = [mark and mark.minute for mark in axis.marks[1:9]]
    for other in others:
        ends = [mark and mark.minute for mark in other.marks[: len(following)]]
        if other is not axis and len(set(following)) > 2 and ends == following:
            return replace(axis, marks=[m and m._replace(is_range=True) for m in axis.marks])
    return axis


def _numbered(columns: Sequence[Column], days: Axis | None, hints: Hints) -> Axis | None:
    """Times of day as numbers: of periods, of hours and their parts, as 0815, or as fractions."""
    dates_repeat = days is None or days.distinct < sum(map(bool, days.marks))

    def rank(column: Column) -> tuple[bool, bool]:
        is_chosen = column_key(column.title) == column_key(hints.time_column or "\0")
        return not is_chosen, role_of(column.title) not in (Role.HOUR, Role.PERIOD, Role.TIME)

    found: list[tuple[tuple[bool, bool], int, Axis]] = []
    for position, column in enumerate(columns):
        is_titled = rank(column) != (True, True)
        if _holds_values(column, hints) or not (is_titled or dates_repeat):
            continue
        if days is None and not is_titled and position > 2:
            continue
        if axis := _period_numbers(column, days, hints) or _fractions(column, hints):
            found.append((rank(column), -axis.distinct, axis))
    if not found:
        return None
    best = min(found, key=lambda entry: entry[:2])[2]
    return _with_parts_of_the_hour(best, columns) if best.numbered_step == 60 else best


def _whole_numbers(column: Column) -> list[int | None] | None:
    def number(cell: str) -> int | None:
        found = _PERIOD_NUMBER.fullmatch(narrow(cell).lower().lstrip("'"))
        return int(found[1]) if found else None

    if 2 * sum(number(cell) is not None for cell in column.sample) <= len(column.sample):
        return None
    known = {cell: number(cell) for cell in set(column.cells)}
    return [known[cell] for cell in column.cells]


def _period_numbers(column: Column, days: Axis | None, hints: Hints) -> Axis | None:
    if not (numbers := _whole_numbers(column)):
        return None
    by_day = defaultdict(set)
    for position, number in enumerate(numbers):
        if number is not None:
            by_day[days.marks[position] if days else None].add(number)
    fullest = max(by_day.values(), key=len)
    if is_hours_and_minutes(fullest):
        return Axis((column,), [None if n is None else read_mark(_clock(n)) for n in numbers])
    role = role_of(column.title)
    # One mistyped number must not decide how long the periods are.
    highest = max(
        n for n in set().union(*by_day.values()) if n <= 2 * len(fullest) + 24 or n == min(fullest)
    )
    counts_periods = len(fullest) >= max(0.8 * highest, 2) and min(fullest) <= 1
    if days and len(by_day) > 1:  # a row counter does not begin again each day
        counts_periods &= sum(map(len, by_day.values())) > len(set().union(*by_day.values()))
    if not counts_periods and role not in (Role.HOUR, Role.PERIOD, Role.TIME):
        return None
    step, doubt = _step_of_numbers(highest + (0 in fullest), role, days is not None, hints)
    latest = 2 * DAY_MINUTES if days else 1000 * DAY_MINUTES * 366
    marks = [None if n is None or n * step > latest else TimeMark(None, n * step) for n in numbers]
    return Axis((column,), marks, step, doubt)


def _step_of_numbers(
    count: int, role: Role | None, is_dated: bool, hints: Hints
) -> tuple[int, str | None]:
    """Minutes in a period, where the numbers count this many. Also what had to be assumed."""
    if role is Role.HOUR and (count <= 25 or not is_dated):
        return 60, None
    step = step_of_count(count) if is_dated or count in PERIOD_COUNTS else None
    if count * hints.period_minutes == DAY_MINUTES:
        step = hints.period_minutes
    if step and (is_dated or step == hints.period_minutes or count == 24):
        return step, None
    if not step and not is_dated:
        return hints.period_minutes, None
    step = step or hints.period_minutes
    return step, f"its {count} numbered periods were taken to last {step} minutes each"


def step_of_count(count: int) -> int | None:
    """Minutes in a period, for a day of this many. A clock change adds or takes an hour."""
    for whole in PERIOD_COUNTS:
        if abs(count - whole) <= whole // 24:
            return DAY_MINUTES // whole
    return None


def is_hours_and_minutes(numbers: Collection[int]) -> bool:
    """Whether the numbers are times of day without their colon, as 0815 and 2400 are."""
    are_times = all(n <= 2400 and n % 100 < 60 and n % 5 == 0 for n in numbers)
    if not are_times or len(numbers) < 12:
        return False
    steps = np.diff(sorted(60 * (n // 100) + n % 100 for n in numbers))
    return bool(max(numbers) >= 100 and np.mean(steps == steps.min()) > 0.9)


def _clock(hours_and_minutes: int) -> str:
    return "{}:{:02}".format(*divmod(hours_and_minutes, 100))


def _fractions(column: Column, hints: Hints) -> Axis | None:
    """A spreadsheet's times of day that lost their format."""
    if not (numbers := _decimals(column, hints)):
        return None
    minutes = np.unique([number for number in numbers if number is not None]) * DAY_MINUTES
    steps = np.diff(minutes.round())
    is_regular = len(steps) >= 11 and np.mean(steps == steps.min()) > 0.9 and steps.min() % 5 == 0
    if not is_regular or minutes[-1] > DAY_MINUTES + 0.5:
        return None
    marks = [None if n is None else TimeMark(None, round(n * DAY_MINUTES)) for n in numbers]
    return Axis((column,), marks)


def _with_parts_of_the_hour(hours: Axis, columns: Sequence[Column]) -> Axis:
    """An hour's number beside its minute, or beside the number of an interval within it."""
    for column in columns:
        role = role_of(column.title)
        if column in hours.columns or role not in (Role.MINUTE, Role.PERIOD):
            continue
        parts = _whole_numbers(column) or []
        values = sorted({part for part in parts if part is not None})
        if not 1 < len(values) <= 12 or 60 % len(values):
            continue
        step = 60 // len(values)
        first_hour = min(mark.minute or 0 for mark in hours.marks if mark)
        if values == list(range(1, len(values) + 1)):
            offsets = {part: part * step - min(first_hour, 60) for part in values}
        elif role is Role.MINUTE:
            offsets = {part: part for part in values}
        else:
            continue
        marks = [
            TimeMark(None, (mark.minute or 0) + offsets[part])
            if mark and part is not None
            else None
            for mark, part in zip(hours.marks, parts, strict=True)
        ]
        return Axis((*hours.columns, column), marks, None if role is Role.MINUTE else step)
    return hours


def title_axes(titles: Sequence[str], row: int, hints: Hints) -> dict[str, tuple[list[int], Axis]]:
    """The runs of titles that are times, by what they share: their positions, and their axis.

    Empty unless the row could head a wide table.
    """

    def column(positions: Sequence[int]) -> Column:
        return Column("", [titles[j] for j in positions], [row] * len(positions))

    runs = {}
    for shared, numbers in _numbered_titles(titles).items():
        positions, values = list(numbers), list(numbers.values())
        count = len(set(values))
        step = hints.period_minutes if count * hints.period_minutes == DAY_MINUTES else None
        step = step or step_of_count(count)
        if is_hours_and_minutes(set(values)):
            runs[shared] = (
                positions,
                Axis((column(positions),), [read_mark(_clock(n)) for n in values]),
            )
        elif step and count > 3 and min(values) <= 1 and max(values) - min(values) + 1 == count:
            marks: Marks = [TimeMark(None, number * step) for number in values]
            runs[shared] = positions, Axis((column(positions),), marks, step)
    if runs:
        return runs
    positions = [j for j, title in enumerate(titles) if title[:1] != "'" and is_mark(title)]
    if len(positions) < max(2, sum(map(bool, titles)) / 2):
        return {}
    marks = marks_of(column(positions), hints)
    if marks[0] == marks[-1] == TimeMark(None, 0):  # the day closes with the next one's midnight
        marks[-1] = TimeMark(None, DAY_MINUTES)
    return {"": (positions, Axis((column(positions),), marks))}


def _numbered_titles(titles: Sequence[str]) -> dict[str, dict[int, int]]:
    """Titles such as `HE 1`: for the text around the number, the number at each position."""
    groups: dict[str, dict[int, int]] = defaultdict(dict)
    for position, title in enumerate(titles):
        # 3A and 3B are the hour that a clock change repeats.
        found = re.fullmatch(r"([^\d']*)(\d{1,4})(?:\.0)?(?:[abx*]$)?(\D*)", narrow(title), re.I)
        if found:
            groups[f"{found[1].strip(' _-')} {found[3].strip(' _-')}".strip()][position] = int(
                found[2]
            )
    return groups
