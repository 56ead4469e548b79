"""Dates and times of day, as market operators' exports and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple

from spotlab.scenarios.parsing.cells import narrow

DAY_MINUTES = 1440
DateOrder = Literal["dmy", "mdy", "ymd"]
DATE_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES, start=1)
    for length in (3, 4, 9)
}
_WEEKDAY = re.compile(
    r"\(?(?:\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?,?|(?:星期|周)[一二三四五六日天])\)?"
)
_YEAR = r"(?P<y>\d{4}|\d\d(?![\d:]))"
_DAY = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
_PLAIN_DATES = tuple(
    re.compile(form)
    for form in (
        r"(?P<y>\d{4})(?:[-/.]|\s*年\s*)(?P<m>\d{1,2})(?:[-/.]|\s*月\s*)(?P<d>\d{1,2})\s*[日号]?",
        r"(?P<y>(?:19|20|21)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:\.0$)?",
        r"(?P<y>\d{4})[-/ ](?P<m>[a-z]{3,9})[-/ ](?P<d>\d{1,2})",
        rf"{_DAY}[-/.\s]*(?P<m>[a-z]{{3,9}})[-/.,\s]*{_YEAR}",
        rf"(?P<m>[a-z]{{3,9}})[-.\s]*{_DAY}[-,\s]+{_YEAR}",
        r"(?P<y>)(?P<m>\d{1,2})月(?P<d>\d{1,2})[日号]",
    )
)
_UNORDERED_DATE = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d(?![\d:]))")
_CLOCK = re.compile(
    r"(?P<before>上午|下午)?\s*(?P<hour>\d{1,2})"
    r"(?:[:时点h](?P<minute>\d\d)分?(?::?(?P<second>\d\d)(?:[.,]\d+)?秒?)?)?"
    r"\s*(?P<after>[ap]\.?m\.?)?"
)
# These are times of day only after a date: 2025030108, 20250301 0815, 2025-03-01 8时.
_CLOCK_AFTER_DATE = re.compile(r"(?:he ?)?(\d\d?)(?:(\d\d)(?:00)?)?[时点h]?[*x]?(z?)")
_ZONE = re.compile(r"\s*\(?(?:(z|[a-z]{1,3}t|utc)\b|dst)?\s*([+-]\d\d(?::?\d\d)?(?![\d:]))?\)?\*?")
_UNTIL = re.compile(r"\s*(?:-+|~|—|至|到|to)\s*")
_HOUR_RANGE = re.compile(r"(\d{1,2})\s*[-~]\s*(\d{1,2})\s*[时点h]?")
# A spreadsheet counts days from here, and gives a time of day alone one of these dates.
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_NO_DATE = {date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1)}


class TimeMark(NamedTuple):
    """What one cell says about time."""

    day: date | None
    minute: int | None  # from midnight, up to 24:00
    is_range: bool = False  # as in 08:00-08:15, of which `minute` is the start
    zone: str = ""  # as written: it never moves the time

    @property
    def is_utc(self) -> bool:
        return self.zone in ("z", "utc", "gmt") or bool(re.fullmatch(r"[+-]00:?(00)?", self.zone))


def read_mark(cell: str, order: DateOrder = "dmy", year: int = 2000) -> TimeMark | None:
    """A date, a time of day, both, or a range of them. None if the cell is none of these.

    Args:
        cell: The cell's text.
        order: How to read a date such as 01/02/2025.
        year: The year of a date that gives none.
    """
    if not 2 < len(cell) < 70:
        return None
    text = narrow(cell).lower().lstrip("'")
    if not text[0].isdigit() or not text.isascii() or text[-1].isalpha() or "(" in text:
        text = _WEEKDAY.sub("", text).strip()
    day, rest = _leading_date(text, order, year)
    if day is None:
        return _time_of_day(text)
    rest = rest.lstrip(" t_,-")
    if not rest:
        return TimeMark(None, 0) if day in _NO_DATE else TimeMark(day, None)
    mark = _compact_time(rest) or _time_of_day(rest)
    return mark and mark._replace(day=None if day in _NO_DATE else day)


def is_mark(cell: str) -> bool:
    """Whether the cell is a date or a time, in any order of day and month."""
    orders = DATE_ORDERS if needs_order(cell) else DATE_ORDERS[:1]
    return any(read_mark(cell, order) for order in orders)


def needs_order(cell: str) -> bool:
    """Whether the cell's date is written as 01/02/2025 is."""
    return bool(_UNORDERED_DATE.search(narrow(cell)[:24])) and not cell[:4].isdigit()


def date_within(text: str) -> date | None:
    """The one date, written year first, that a name such as `load (2025-03-01)` holds."""
    text = narrow(text)
    starts = [found.start() for found in re.finditer(r"(?<!\d)(?:19|20)\d\d", text)]
    days = {_leading_date(text[start:], "ymd", 2000)[0] for start in starts} - {None}
    return days.pop() if len(days) == 1 else None


def from_serial(days: float) -> datetime:
    """A spreadsheet's count of days, to the nearest minute."""
    return _SPREADSHEET_EPOCH + timedelta(minutes=round(days * DAY_MINUTES))


def _leading_date(text: str, order: DateOrder, year: int) -> tuple[date | None, str]:
    """The date with which the text begins, and the text after it."""
    for form in _PLAIN_DATES:
        if found := form.match(text):
            return _date(found["y"] or str(year), found["m"], found["d"]), text[found.end() :]
    if not (found := _UNORDERED_DATE.match(text)):
        return None, text
    first, separator, second, third = found.groups()
    if len(third) == 4 and separator == ".":
        order = "dmy"  # no country puts the month first between points
    if len(third) == 4 and order == "ymd":
        return None, text
    parts = dict(zip(order, (first, second, third), strict=True))
    return _date(parts["y"], parts["m"], parts["d"]), text[found.end() :]


def _date(year: str, month: str, day: str) -> date | None:
    century = 2000 if len(year) <= 2 else 0
    try:
        found = date(century + int(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return found if 1899 <= found.year <= 2200 else None


def _compact_time(text: str) -> TimeMark | None:
    if not (found := _CLOCK_AFTER_DATE.fullmatch(text)):
        return None
    minute = _minute_of_day(int(found[1]), int(found[2] or 0))
    return None if minute is None else TimeMark(None, minute, zone=found[3])


def _time_of_day(text: str) -> TimeMark | None:
    if hours := _HOUR_RANGE.fullmatch(text):
        first, last = int(hours[1]), int(hours[2])
        is_an_hour = first < 24 and last in (first + 1, first - 23)
        return TimeMark(None, 60 * first, is_range=True) if is_an_hour else None
    clock = _CLOCK.match(text)
    if not clock or (minute := _clock_minute(clock)) is None:
        return None
    rest = text[clock.end() :]
    if not rest:
        return TimeMark(None, minute)
    if _ends_a_range(rest, minute, has_seconds=bool(clock["second"])):
        return TimeMark(None, minute, is_range=True)
    zone = _ZONE.match(rest)
    assert zone  # every part of it is optional
    rest = rest[zone.end() :]
    if rest and not _ends_a_range(rest, minute, has_seconds=False):
        return None
    return TimeMark(None, minute, is_range=bool(rest), zone=zone[2] or zone[1] or "")


def _ends_a_range(rest: str, minute: int, has_seconds: bool) -> bool:
    """`-08:15` after `08:00` ends a range, but `-05:00` is an offset from UTC."""
    if not (until := _UNTIL.match(rest)):
        return False
    end = rest[until.end() :]
    if not re.fullmatch(r"-\d\d:?\d\d|-\d\d", rest):
        return is_mark(end)
    mark = None if has_seconds else read_mark(end)
    return bool(mark and mark.minute is not None and 0 < (mark.minute - minute) % DAY_MINUTES <= 60)


def _clock_minute(clock: re.Match[str]) -> int | None:
    half = clock["before"] or clock["after"]
    if not (clock["minute"] or half):
        return None  # a bare number
    hour = int(clock["hour"])
    if half and hour <= 12:
        hour = hour % 12 + (12 if half[0] in "p下" else 0)
    minute = _minute_of_day(hour, int(clock["minute"] or 0))
    rounds_up = int(clock["second"] or 0) >= 30
    return None if minute is None else min(minute + rounds_up, DAY_MINUTES)


def _minute_of_day(hour: int, minute: int) -> int | None:
    total = 60 * hour + minute
    return total if minute < 60 and total <= DAY_MINUTES else None


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """As a date that can be read only one way shows. None if there is none."""
    for cell in cells:
        found = _UNORDERED_DATE.match(narrow(cell))
        if found and len(found[4]) == 4:
            first, second = int(found[1]), int(found[3])
            if found[2] == "." or max(first, second) > 12:
                return found[2] == "." or first > 12
    return None


def as_time(cell: str, day_first: bool | None = None) -> datetime:
    """One cell of a table as a moment. Raises ValueError with the cure."""
    text = narrow(cell).lstrip("'")
    if re.fullmatch(r"[2-7]\d{4}(\.\d+)?", text):
        return from_serial(float(text))
    orders = DATE_ORDERS if day_first is None else (DATE_ORDERS[0 if day_first else 1],)
    marks = {mark for order in orders if (mark := read_mark(text, order, year=1))}
    if len(marks) > 1:
        raise ValueError(f"in {cell!r}, day and month could be either. Write the year first.")
    mark = marks.pop() if marks else None
    if mark is None or mark.day is None or mark.zone or mark.is_range:
        raise ValueError(
            f"{cell[:60]!r} is not a time that can be read with certainty. "
            "Write the year first and no time zone, as in 2025-03-01 08:15."
        )
    return datetime.combine(mark.day, time()) + timedelta(minutes=mark.minute or 0)


def as_day(cell: str, day_first: bool | None = None) -> date:
    """One cell of a table as a date. Raises ValueError with the cure."""
    moment = as_time(cell, day_first)
    if moment.hour or moment.minute:
        raise ValueError(f"{cell!r} has a time of day. Give the date alone.")
    return moment.date()
