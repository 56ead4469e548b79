"""The table reader that every CSV file and sheet passes through, and the CSV writer."""

import csv
import io
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import product
from pathlib import Path

from spotlab.scenarios.errors import InputError, Problem, refuse
from spotlab.scenarios.files.headers import column_key
from spotlab.scenarios.files.text import decoded
from spotlab.scenarios.parsing.cells import (
    BLANKS,
    as_number,
    decimal_mark,
    looks_like_a_number,
    needs_apostrophe,
)
from spotlab.scenarios.parsing.times import day_comes_first, is_mark

HEADER_WITHIN = 30  # rows
MOST_CELLS = 10_000_000
_DELIMITERS = ",;\t|，"
Row = tuple[int, tuple[str, ...]]  # its number in the file, and its cells
Score = Callable[[Sequence[str]], int]  # how much some cells look like the header


@dataclass(frozen=True, eq=False)
class Sheet:
    """A file or a workbook's sheet as rows of text. A sheet's numbers have a decimal point."""

    source: str
    rows: Sequence[Row]
    delimiter: str = ""
    guessed: str | None = None  # its code page


@dataclass(frozen=True)
class Table:
    """A header and the rows of text below it, each with its number in the file."""

    source: str
    header_row: int
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str

    @cached_property
    def decimal_mark(self) -> str | None:
        """None if no number in the file shows it."""
        if not self.delimiter:
            return "."
        return decimal_mark((cell for _, cells in self.rows for cell in cells), self.delimiter)

    @cached_property
    def day_first(self) -> bool | None:
        return day_comes_first(cell for _, cells in self.rows for cell in cells if len(cell) > 7)

    def number(self, cell: str) -> float:
        return as_number(cell, self.decimal_mark)


def short_name(source: str) -> str:
    """A sheet's source without its folders, for words that are stored with a result."""
    path, comma, sheet = source.partition(", sheet ")
    return Path(path).name + comma + sheet


def read_table(path: Path, known: Collection[str]) -> Table:
    """A CSV file whose header names at least one of the `known` columns."""

    def score(cells: Sequence[str]) -> int:
        return sum(column_key(cell) in known for cell in cells)

    return table_in(read_csv(path, score), score, ", ".join(known))


def read_csv(path: Path, score: Score | None, code_page: str | None = None) -> Sheet:
    """The rows from the header on, if `score` can tell which that is, or else all rows."""
    text, guessed = decoded(path, code_page)
    first, delimiter = _header_and_delimiter(text, score) if score else (0, _delimiter(text))
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise InputError(Problem(f"has more than the limit of {MOST_CELLS:,} cells.", str(path)))
    body = text.split("\n", first)[-1]
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=False)
    rows = []
    try:
        for cells in reader:
            rows.append((first + reader.line_num, tuple(map(trimmed, cells))))
    except csv.Error as error:
        message = f"cannot be read as CSV ({error}). Look for an unclosed quote."
        raise InputError(Problem(message, str(path), first + reader.line_num)) from None
    return Sheet(str(path), rows, delimiter, guessed)


def _top_lines(text: str, count: int) -> list[str]:
    return [line[:200_000] for line in text.split("\n", count)[:count]]


def _header_and_delimiter(text: str, score: Score) -> tuple[int, str]:
    """The line, from 0, and the delimiter that give the best header."""
    lines = _top_lines(text, HEADER_WITHIN)

    def merit(choice: tuple[int, str]) -> tuple[int, bool, int, bool]:
        number, delimiter = choice
        cells = [trimmed(cell.strip('" ')) for cell in lines[number].split(delimiter)]
        return score(cells), len(cells) > 1, -number, delimiter == ","

    return max(product(range(len(lines)), _DELIMITERS), key=merit)


def _delimiter(text: str) -> str:
    """The one that leaves most of the text in cells that are numbers or times."""
    lines = [line[:5000] for line in _top_lines(text, 2 * HEADER_WITHIN)]

    def merit(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter), []) for line in lines)
        cells = (trimmed(cell) for row in rows if len(row) > 1 for cell in row)
        return sum(len(cell) for cell in cells if looks_like_a_number(cell) or is_mark(cell))

    return max((d for d in _DELIMITERS if d == "," or any(d in line for line in lines)), key=merit)


def trimmed(cell: str) -> str:
    if cell.startswith('="') and cell.endswith('"') and '"' not in cell[2:-1]:
        cell = cell[2:-1]  # an export's way to keep a spreadsheet from reformatting it
    return (
        cell.strip()
        if cell.isascii()
        else unicodedata.normalize("NFC", cell.strip().strip("\u200b\ufeff"))
    )


def table_in(sheet: Sheet, score: Score, wanted: str) -> Table:
    """Titles above the header, empty rows, comments and columns without a title are left out."""
    scores = [score(cells) for _, cells in sheet.rows[:HEADER_WITHIN]]
    if not any(scores):
        message = f"has no header row. Begin with the names of columns: {wanted}."
        raise InputError(Problem(message, sheet.source, 1))
    first = scores.index(max(scores))
    header_row, titles = sheet.rows[first]
    named = [j for j, title in enumerate(titles) if title]
    rows = []
    problems = []
    for row, cells in sheet.rows[first + 1 :]:
        if BLANKS.issuperset(cells) or _is_a_comment(cells) or cells == titles:
            continue
        cells += ("",) * (len(titles) - len(cells))
        if len(named) < len(cells):
            if (j := _first_untitled_value(cells, titles)) is not None:
                message = f"{cells[j][:60]!r} has no header above it. Name the column or remove it."
                problems.append(Problem(message, sheet.source, row, str(j + 1)))
            cells = tuple(cells[j] for j in named)
        rows.append((row, cells))
    refuse(problems[:100])
    header = tuple(titles[j] for j in named)
    return Table(sheet.source, header_row, header, tuple(rows), sheet.delimiter)


def _is_a_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])


def _first_untitled_value(cells: Sequence[str], titles: Sequence[str]) -> int | None:
    """The position of the first filled cell without a title, unless it is pandas' row number."""
    for j, cell in enumerate(cells):
        has_a_title = j < len(titles) and titles[j]
        if cell not in BLANKS and not has_a_title:
            return None if j == 0 and cell.isdigit() else j
    return None


def write_table(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    marked: bool = False,
    escaped_header: bool = True,
) -> None:
    """With the byte-order mark, Excel shows Chinese names rightly."""
    with path.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_cell, header) if escaped_header else header)
        writer.writerows(map(as_cell, row) for row in rows)


def as_cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case float():
            return repr(float(value)).removesuffix(".0")
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
        case str() if value and needs_apostrophe(value):
            return "'" + value  # so that it is neither run, nor read as a number
    return str(value)
