"""Reading one cell. Each reader raises ValueError with the cure."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta

_YES = {
    "1",
    "1.0",
    "true",
    "t",
    "yes",
    "y",
    "on",
    "是",
    "对",
    "有",
    "√",
    "✓",
    "x",
    "wahr",
    "ja",
    "vrai",
    "oui",
}
_NO = {
    "0",
    "0.0",
    "false",
    "f",
    "no",
    "n",
    "off",
    "否",
    "不",
    "无",
    "×",
    "falsch",
    "nein",
    "faux",
    "non",
}
BLANKS = {"", "-", "--", "—", "——", "–", "－", "/"}
_ESCAPED = ("=", "+", "-", "@", "#")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_CLOCK = r"(\d{1,2})[:时](\d\d)分?(?::00(?:[.,]0+)?)?\s*([ap]m)?"
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年](\d{1,2})[-/.月](\d{1,2})日?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4})")
_IN_WORDS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")


def narrow(cell: str) -> str:
    """Full-width digits and signs as plain ones."""
    return (
        cell
        if cell.isascii()
        else unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    )


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Decided by a number that can be read only one way. None if there is none."""
    for cell in cells:
        if ("," in cell or "." in cell) and (
            found := re.fullmatch(r"[+-]?([\d., '’]*)([.,])(\d+)([eE].*| ?%)?", narrow(cell))
        ):
            before, mark, after, _ = found.groups()
            if mark not in before and (
                len(after) != 3 or not re.fullmatch(r"[1-9]\d{0,2}", before)
            ):
                return mark
    return "." if delimiter == "," else None


def as_number(cell: str, mark: str | None = ".") -> float:
    """`mark` is the file's decimal mark, if that is known."""
    if cell.isascii() and (cell.isdigit() or (mark == "." and _NUMBER.fullmatch(cell))):
        return float(cell)
    text = narrow(cell).lstrip("'").strip()
    if text.endswith("%"):
        return scaled(as_number(text[:-1].strip(), mark), 0.01)
    if mark is None and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text):
        raise ValueError(
            f"{cell!r} could be thousands or a decimal. "
            "Write it without a thousands separator, or with a fourth decimal."
        )
    mark = mark or ("," if text.count(".") > 1 else ".")
    groups = f"[{'.' if mark == ',' else ','} '’]"
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({groups}\d{{3}})+([{mark}]\d*)?", text):
        text = re.sub(groups, "", text)
    if mark == "," and "." in text:
        raise ValueError(f"{cell!r} has a point, but this file has decimal commas. Use one mark.")
    if not _NUMBER.fullmatch(text := text.replace(mark, ".")):
        what = "the cell is empty" if cell in BLANKS else f"{cell[:60]!r} is not a number"
        raise ValueError(f"{what}. Write a plain number, such as 12.5.")
    return float(text)


def scaled(value: float, factor: float) -> float:
    """Without the last-digit noise of a binary product: 0.35 yuan a kWh is just 350."""
    return value if factor == 1 else float(f"{value * factor:.15g}")


def as_name(cell: str) -> str:
    """Bus 1 may have been saved as 1.0, and a name that looks like more behind an apostrophe."""
    if cell.startswith("'") and (needs_apostrophe(cell[1:]) or cell[1:].isdigit()):
        return cell[1:]
    if re.fullmatch(r"\d\.\d+[eE]\+\d\d", cell) and float(cell).is_integer():
        return f"{float(cell):.0f}"
    whole = re.fullmatch(r"([0-9]+)(?!,000$)(?:[.,]0+)?", narrow(cell))  # 1,000 may be a thousand
    return whole[1] if whole else cell


def needs_apostrophe(name: str) -> bool:
    return name.startswith(_ESCAPED) or name in BLANKS or as_name(name) != name


def as_yes_or_no(cell: str) -> bool:
    if (word := as_name(narrow(cell).lower())) not in _YES | _NO:
        raise ValueError(f"{cell!r} is neither yes nor no. Write one of them.")
    return word in _YES


def clock_minutes(cell: str) -> int | None:
    """From midnight, up to 24:00. None if it is no time of day."""
    if not (found := re.fullmatch(_CLOCK, narrow(cell).lower())):
        return None
    hour, minute, half = int(found[1]), int(found[2]), found[3]
    hour = hour % 12 + 12 * (half == "pm") if half and hour <= 12 else hour
    return hour * 60 + minute if minute < 60 and hour * 60 + minute <= 1440 else None


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """As a date that can be read only one way shows. None if there is none."""
    for cell in cells:
        if found := _YEAR_LAST.match(narrow(cell)):
            first, second = int(found[1]), int(found[3])
            if found[2] == "." or max(first, second) > 12:
                return found[2] == "." or first > 12
    return None


def as_time(cell: str, day_first: bool | None = None) -> datetime:
    text = narrow(cell).lower().lstrip("'")
    if re.fullmatch(r"[2-7]\d{4}(\.\d+)?", text):  # a spreadsheet's count of days
        return datetime(1899, 12, 30) + timedelta(minutes=round(float(text) * 1440))
    timed = re.fullmatch(rf"(.*?)[ t,日]+({_CLOCK})", text) if ":" in text or "时" in text else None
    day, minutes = (timed[1], clock_minutes(timed[2])) if timed else (text, 0)
    parts: list[int] = []
    if found := _YEAR_FIRST.fullmatch(day):
        parts = [int(part) for part in found.groups() if part]
    elif found := _YEAR_LAST.fullmatch(day):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        if day_first is None and first != second:
            raise ValueError(f"in {cell!r}, day and month could be either. Write the year first.")
        parts = [year, second, first] if day_first else [year, first, second]
    for form in () if parts else _IN_WORDS:
        with suppress(ValueError):
            parts = list(datetime.strptime(re.sub(r"[-,.\s]+", " ", day), form).timetuple()[:3])
    if parts and minutes is not None and 1900 <= parts[0] <= 2200:
        with suppress(ValueError):
            return datetime(parts[0], parts[1], parts[2]) + timedelta(minutes=minutes)
    raise ValueError(
        f"{cell[:60]!r} is not a time that can be read with certainty. "
        "Write the year first and no time zone, as in 2025-03-01 08:15."
    )


def as_day(cell: str, day_first: bool | None = None) -> date:
    moment = as_time(cell, day_first)
    if moment.hour or moment.minute:
        raise ValueError(f"{cell!r} has a time of day. Give the date alone.")
    return moment.date()
