"""The table reader that every CSV file passes through, and its writer."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from spotlab.scenarios.errors import InputError, Problem, refuse
from spotlab.scenarios.text import read_text

_HEADER_WITHIN = 30  # lines
_YES = {"1", "1.0", "true", "t", "yes", "y", "on", "是"}
_NO = {"0", "0.0", "false", "f", "no", "n", "off", "否"}
_FORMULA = ("=", "+", "-", "@")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_TIME = re.compile(
    r"(\d{4})[-/.年](\d{1,2})[-/.月](\d{1,2})日?"
    r"(?:[ T]+(\d{1,2}):(\d\d)(?::00(?:\.0+)?)?)?"
)


@dataclass(frozen=True)
class Table:
    """A file's header and its rows of cells, each row with its line in the file."""

    source: str
    header_row: int
    header: tuple[str, ...]
    rows: tuple[tuple[int, tuple[str, ...]], ...]
    decimal_comma: bool

    def number(self, cell: str) -> float:
        """Raises ValueError with the cure, as the other readers of a cell do."""
        text = cell
        if not _NUMBER.fullmatch(text) or self.decimal_comma:
            text = unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'")
            mark, group = (",", ".") if self.decimal_comma else (".", ",")
            grouped = rf"[+-]?[1-9]\d{{0,2}}([{group} '’]\d{{3}})+([{mark}]\d*)?"
            if re.fullmatch(grouped, text):
                if re.fullmatch(rf"[+-]?\d+[{group}]\d{{3}}", text):
                    raise ValueError(
                        f"{cell!r} could be thousands or a decimal. "
                        f"Write it without a thousands separator, with {mark!r} for decimals."
                    )
                text = re.sub(f"[{group} '’]", "", text)
            text = text.replace(mark, ".")
        if not _NUMBER.fullmatch(text):
            what = f"{cell!r} is not a number" if cell else "the cell is empty"
            raise ValueError(f"{what}. Write a plain number, such as 12.5.")
        return float(text)


def column_key(header: str) -> str:
    """`Max MW` is `max_mw`."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", header).strip().lower())


def as_name(cell: str) -> str:
    """Bus 1 may have been saved as 1.0, and a name like a formula behind an apostrophe."""
    if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA):
        return cell[1:]
    return whole[1] if (whole := re.fullmatch(r"([0-9]+)[.,]0+", cell)) else cell


def as_yes_or_no(cell: str) -> bool:
    if cell.lower() not in _YES | _NO:
        raise ValueError(f"{cell!r} is neither yes nor no. Write one of them.")
    return cell.lower() in _YES


def as_time(cell: str) -> datetime:
    if found := _TIME.fullmatch(unicodedata.normalize("NFKC", cell)):
        year, month, day, hour, minute = (int(part or 0) for part in found.groups())
        if minute < 60 and hour * 60 + minute <= 1440:
            try:
                return datetime(year, month, day) + timedelta(hours=hour, minutes=minute)
            except (ValueError, OverflowError):
                pass
    raise ValueError(
        f"{cell!r} is not a time that can be read with certainty. "
        "Write the year first and no time zone, as in 2025-03-01 08:15."
    )


def as_day(cell: str) -> date:
    moment = as_time(cell)
    if moment.hour or moment.minute:
        raise ValueError(f"{cell!r} has a time of day. Give the date alone.")
    return moment.date()


def read_table(path: Path, known: Collection[str]) -> Table:
    """Read a CSV file whose header names at least one of the `known` columns."""
    source, text = str(path), read_text(path)
    lines = text.split("\n")
    first, delimiter = _find_header(lines, known, source)
    reader = csv.reader(
        io.StringIO("\n".join(lines[first:])), delimiter=delimiter, skipinitialspace=True
    )
    try:
        records = [(first + reader.line_num, tuple(_trim(c) for c in cells)) for cells in reader]
    except csv.Error as error:
        message = f"cannot be read as CSV ({error}). Look for an unclosed quote."
        raise InputError(Problem(message, source, first + reader.line_num)) from None
    (header_row, titles), *body = records
    named = [j for j, title in enumerate(titles) if title]
    rows, problems = [], []
    for row, cells in body:
        if not any(cells) or (cells[0].startswith("# ") and not any(cells[1:])):
            continue
        cells += ("",) * (len(titles) - len(cells))
        if sum(map(bool, cells)) > sum(bool(cells[j]) for j in named):
            stray = next(j for j, cell in enumerate(cells) if cell and j not in named)
            message = f"{cells[stray]!r} has no header above it. Name the column or remove it."
            problems.append(Problem(message, source, row, str(stray + 1)))
        rows.append((row, tuple(cells[j] for j in named)))
    refuse(problems)
    decimal_comma = delimiter != "," and _uses_decimal_comma(rows, delimiter)
    return Table(source, header_row, tuple(titles[j] for j in named), tuple(rows), decimal_comma)


def _trim(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip().strip("\u200b\ufeff"))


def _find_header(lines: Sequence[str], known: Collection[str], source: str) -> tuple[int, str]:
    """The line and delimiter that name the most known columns. Titles above it are skipped."""
    best = (0, 0, ",")
    for i, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in ",;\t|":
            found = sum(column_key(cell.strip('" ')) in known for cell in line.split(delimiter))
            if found > best[0] and not line.startswith("#"):
                best = (found, i, delimiter)
    if not best[0]:
        message = f"has no header row. Begin with the names of columns: {', '.join(known)}."
        raise InputError(Problem(message, source, 1))
    return best[1:]


def _uses_decimal_comma(rows: Iterable[tuple[int, Sequence[str]]], delimiter: str) -> bool:
    """Decided by a number that can be read only one way; else by the custom of semicolons."""
    for _, cells in rows:
        for cell in cells:
            number = re.fullmatch(r"[+-]?([\d.,]*)([.,])(\d+)", cell)
            if number and (len(number[3]) != 3 or not re.fullmatch(r"[1-9][\d.,]*", number[1])):
                return number[2] == ","
    return delimiter == ";"


def write_table(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], marked: bool = False
) -> None:
    """With the byte-order mark, Excel shows Chinese names rightly."""
    with path.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case float():
            return repr(float(value)).removesuffix(".0")
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
        case str() if value.lstrip("'").startswith(_FORMULA):
            return "'" + value  # so that a spreadsheet does not run it
    return str(value)
