"""Series in the forms that market sites and analysts save them: long, stacked or wide."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from spotlab.scenarios.errors import InputError, Problem, refuse
from spotlab.scenarios.files.cells import BLANKS, as_name, as_time, clock_minutes, narrow, scaled
from spotlab.scenarios.files.headers import COMMENTS, UNITS, column_key, split_unit, unit_key
from spotlab.scenarios.files.tables import Sheet, Table, table_in
from spotlab.scenarios.series import Series, series_of

_ROLES = {
    "date": ("date", "day", "日期", "运行日", "运行日期", "交易日期"),
    "time": ("time", "datetime", "date_time", "timestamp", "时刻", "时间", "时点", "日期时间"),
    "period": ("period", "interval", "point", "时段", "点", "点号"),
    "value": ("value", "数值", "值", "数据"),
    "unit": ("unit", "units", "单位"),
}
_ROLE = {word: role for role, words in _ROLES.items() for word in words} | dict.fromkeys(
    COMMENTS, "comment"
)
_SERIES_UNITS = {
    unit: (kind, x)
    for kind in ("plain", "price", "energy", "power")
    for unit, x in UNITS[kind].items()
}
_DAY = 1440


@dataclass
class Curve:
    """One profile as it was read, and the rows that it came from."""

    source: str
    unit: str | None
    times: list[datetime] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    @property
    def in_mw(self) -> bool:
        return bool(self.unit) and _SERIES_UNITS.get(self.unit or "", ("",))[0] in (
            "power",
            "energy",
        )


def header_score(cells: Sequence[str]) -> int:
    roles = [_role(cell) for cell in cells]
    return sum(role in ("date", "time", "period") for role in roles) + len(_periods(cells) or ())


def is_plain_title(name: str) -> bool:
    """Whether a profile's name, as a column's title, would be read back as it is."""
    return (
        bool(re.fullmatch(r"[^\W\d][\w .]*", name))
        and not _role(name)
        and not _periods([name, "2"])
    )


def read_series(
    sheets: Sequence[Sheet], start: datetime, minutes: int, wanted: Collection[str]
) -> tuple[Series, dict[str, Curve]]:
    """The sheets' profiles on the finest of their time axes. Undated times fall on `start`.

    A column that cannot be read is an error only if it is `wanted`.
    """
    curves, spelt = dict[str, Curve](), {column_key(name): name for name in wanted}
    for sheet in sheets:
        table = table_in(sheet, header_score, "time, and the profiles' names")
        for label, unit, row, moment, cell in _entries(table, start, minutes, spelt):
            name = (
                label if label in wanted or label in curves else spelt.get(column_key(label), label)
            )
            curve = curves.setdefault(name, Curve(table.source, unit))
            try:
                if unit != curve.unit or (unit and unit not in _SERIES_UNITS):
                    raise ValueError(
                        f"the unit {unit!r} is unknown, or changes. Give MW, or shares."
                    )
                curve.values.append(
                    scaled(table.number(cell), _SERIES_UNITS[unit][1] if unit else 1)
                )
                curve.times.append(moment)
                curve.rows.append(row)
            except ValueError as error:
                if len(curve.problems) < 20:
                    curve.problems.append(Problem(str(error), table.source, row, name))
    refuse(p for name, curve in curves.items() if name in wanted for p in curve.problems)
    curves = {name: curve for name, curve in curves.items() if not curve.problems}
    if not curves:
        raise InputError(
            Problem("has no values. Give a time column and a profile.", sheets[0].source)
        )
    return _joined(curves, minutes), curves


def _role(title: str) -> str | None:
    return _ROLE.get(column_key(split_unit(title)[0]))


def _periods(titles: Sequence[str]) -> dict[int, int] | None:
    """For a wide table: the minute at which each column's period starts."""
    clocks = {j: m for j, title in enumerate(titles) if (m := _start_of(title)) is not None}
    if len(clocks) > 1:
        marks = list(clocks.values())
        if marks[-1] == 0 < marks[0]:
            marks[-1] = _DAY
        ends = marks[-1] == _DAY and marks[0] > 0
        return dict(zip(clocks, (m - ends * (marks[1] - marks[0]) for m in marks), strict=True))
    found = (
        re.fullmatch(r"(?:[pth]|时段|点)?(\d+)(?:\.0)?[点时]?", column_key(title))
        for title in titles
    )
    numbers = {j: int(match[1]) for j, match in enumerate(found) if match}
    if len(numbers) in (24, 48, 96, 288) and list(numbers.values()) == list(
        range(1, len(numbers) + 1)
    ):
        return {j: (n - 1) * _DAY // len(numbers) for j, n in numbers.items()}
    return None


def _start_of(cell: str) -> int | None:
    """`08:00`, or the start of `08:00-08:15`."""
    return (
        clock_minutes(re.split(r"\s*[-~]\s*(?=\d+:)", narrow(cell))[0]) if len(cell) < 30 else None
    )


Entry = tuple[str, str | None, int, datetime, str]  # name, unit, row, time and cell


def _entries(
    table: Table, start: datetime, minutes: int, spelt: Collection[str]
) -> Iterator[Entry]:
    roles = [_role(title) for title in table.header]
    at = {role: j for j, role in enumerate(roles) if role}
    for j, role in enumerate(roles):
        if role in ("date", "time", "period") and at[role] != j:
            raise InputError(
                Problem("appears twice. Keep one.", table.source, table.header_row, table.header[j])
            )
    periods = None if at.keys() & {"time", "period"} else _periods(table.header)
    others = [j for j, role in enumerate(roles) if not role and j not in (periods or ())]
    if periods:
        days = (
            _read_column(table, at["date"], as_time) if "date" in at else [start] * len(table.rows)
        )
        for (row, cells), day, label in zip(
            table.rows, days, _labels(table, others, at, spelt), strict=True
        ):
            for j, minute in periods.items():
                yield *label, row, day + timedelta(minutes=minute), cells[j]
        return
    moments = _moments(table, at, start, minutes)
    if (
        "value" in at
        and others
        and column_key(split_unit(table.header[at["value"]])[0]) not in spelt
    ):
        own = split_unit(table.header[at["value"]])[1]
        for (row, cells), moment, (name, unit) in zip(
            table.rows, moments, _labels(table, others, at, spelt), strict=True
        ):
            yield name, unit or own, row, moment, cells[at["value"]]
        return
    others += [
        j
        for j, role in enumerate(roles)
        if role in ("value", "unit", "comment")
        and column_key(split_unit(table.header[j])[0]) in spelt
    ]
    names = [_name_and_unit(table.header[j], spelt) for j in others]
    for j, (name, unit) in zip(others, names, strict=True):
        if [n for n, _ in names].count(name) > 1:
            raise InputError(
                Problem("appears twice. Keep one.", table.source, table.header_row, name)
            )
        for (row, cells), moment in zip(table.rows, moments, strict=True):
            yield name, unit, row, moment, cells[j]


def _name_and_unit(title: str, spelt: Collection[str]) -> tuple[str, str | None]:
    """What stands in brackets is a unit if it is one, or if the name before it is wanted."""
    if title.startswith("'"):
        return title[1:], None
    name, unit = split_unit(title)
    if unit in _SERIES_UNITS:
        return as_name(title if column_key(title) in spelt else name), unit
    return (
        (name, unit)
        if column_key(name) in spelt and column_key(title) not in spelt
        else (as_name(title), None)
    )


def _labels(
    table: Table, columns: list[int], at: dict[str, int], spelt: Collection[str]
) -> list[tuple[str, str | None]]:
    """Each row's name and unit. The name is its labels together, or the one that is wanted."""
    labels, before = [], [""] * len(columns)
    for _, cells in table.rows:
        # An empty label continues the one above, as a merged cell does.
        before = [cells[j] or above for j, above in zip(columns, before, strict=True)]
        parts = [_name_and_unit(cell, spelt) for cell in before if cell not in BLANKS]
        together = " ".join(name for name, _ in parts) or table.source.rpartition(", sheet ")[2]
        name = next(
            (n for n in (together, *(n for n, _ in parts[::-1])) if column_key(n) in spelt),
            together,
        )
        stated = cells[at["unit"]] if "unit" in at else ""
        labels.append(
            (name, next((u for _, u in parts if u), None if stated in BLANKS else unit_key(stated)))
        )
    return labels


def _read_column(table: Table, j: int, read: Callable[[str, bool | None], Any]) -> list[Any]:
    """An empty cell of a date column continues the one above."""
    known, values, problems, above = dict[str, Any](), [], [], ""
    for row, cells in table.rows:
        cell = above = cells[j] or above * (_role(table.header[j]) == "date")
        try:
            values.append(
                known[cell]
                if cell in known
                else known.setdefault(cell, read(cell, table.day_first))
            )
        except ValueError as error:
            problems.append(Problem(str(error), table.source, row, table.header[j]))
            if len(problems) > 20:
                break
    refuse(problems)
    return values


def _moments(table: Table, at: dict[str, int], start: datetime, minutes: int) -> list[datetime]:
    """The start of each row's period."""

    def within_day(cell: str, day_first: bool | None) -> timedelta | int | datetime:
        if (clock := _start_of(cell)) is not None:
            return timedelta(minutes=clock)
        return (
            int(name)
            if (name := as_name(cell)).isdecimal() and len(name) < 5
            else as_time(cell, day_first)
        )

    days = _read_column(table, at["date"], as_time) if "date" in at else [start] * len(table.rows)
    if (j := at.get("time", at.get("period"))) is None:
        return days
    parts = _read_column(table, j, within_day)
    if len(kinds := set(map(type, parts))) > 1:
        odd = next(
            row
            for (row, _), part in zip(table.rows, parts, strict=True)
            if type(part) is not type(parts[0])
        )
        raise InputError(
            Problem(
                "is not written as the first time is. Use one form.",
                table.source,
                odd,
                table.header[j],
            )
        )
    if kinds == {int}:
        count = max(parts) - (lowest := min(min(parts), 1)) + 1
        if "date" not in at and count not in (24, 48, 96, 288):
            count = _DAY // minutes
        if count not in (24, 48, 96, 288, _DAY // minutes):
            message = f"numbers {count} periods a day. Give 24, 48, 96 or 288, or times of day."
            raise InputError(Problem(message, table.source, table.header_row, table.header[j]))
        return [
            day + timedelta(minutes=(n - lowest) * _DAY // count)
            for day, n in zip(days, parts, strict=True)
        ]
    moments = (
        parts
        if kinds == {datetime}
        else [day + part for day, part in zip(days, parts, strict=True)]
    )
    with suppress(ValueError):
        first, second, *_ = ordered = sorted(set(moments))
        if (
            (first - (second - first)).time()
            == ordered[-1].time()
            == datetime.min.time()
            != first.time()
        ):
            return [moment - (second - first) for moment in moments]  # they label the periods' ends
    return moments


def _joined(curves: dict[str, Curve], minutes: int) -> Series:
    groups = defaultdict(list)
    for name, curve in curves.items():
        groups[tuple(curve.times)].append(name)
    parts = []
    for times, names in groups.items():
        first = curves[names[0]]
        values = np.array([curves[name].values for name in names]).T
        parts.append(series_of(times, names, values, first.source, first.rows, minutes))
    step, columns = math.gcd(*(part.minutes for part in parts)), {}
    for part in parts:
        if (part.start, part.end) != (parts[0].start, parts[0].end):
            message = (
                f"runs from {part.start} to {part.end}, unlike the others. Cover the same time."
            )
            raise InputError(Problem(message, curves[part.names[0]].source, None, part.names[0]))
        for name, column in zip(part.names, part.resampled(part.start, step).T, strict=True):
            is_energy = curves[name].unit in UNITS["energy"]
            columns[name] = column * (60 / part.minutes) if is_energy else column
    names = sorted(columns)
    return Series(
        parts[0].start, step, tuple(names), np.column_stack([columns[name] for name in names])
    )
