"""The table reader that every CSV file and sheet passes through, and the CSV writer."""

import csv
import io
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from spotlab.scenarios.errors import InputError, Problem, refuse
from spotlab.scenarios.files.cells import (
    BLANKS,
    as_number,
    day_comes_first,
    decimal_mark,
    needs_apostrophe,
)
from spotlab.scenarios.files.headers import column_key
from spotlab.scenarios.files.text import decoded

HEADER_WITHIN = 30  # rows
MOST_CELLS = 10_000_000
Row = tuple[int, tuple[str, ...]]  # its number in the file, and its cells
Score = Callable[[Sequence[str]], int]  # how much some cells look like the header


@dataclass(frozen=True)
class Sheet:
    """A file or a workbook's sheet as rows of text. A sheet's numbers have a decimal point."""

    source: str
    rows: Sequence[Row]
    delimiter: str = ""
    guessed: str | None = None  # its code page


@dataclass(frozen=True)
class Table:
    source: str
    header_row: int
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str

    @cached_property
    def _mark(self) -> str | None:
        return decimal_mark((cell for _, cells in self.rows for cell in cells), self.delimiter)

    @cached_property
    def day_first(self) -> bool | None:
        return day_comes_first(cell for _, cells in self.rows for cell in cells if len(cell) > 7)

    def number(self, cell: str) -> float:
        return as_number(cell, self._mark if self.delimiter else ".")


def read_table(path: Path, known: Collection[str]) -> Table:
    """A CSV file whose header names at least one of the `known` columns."""

    def score(cells: Sequence[str]) -> int:
        return sum(column_key(cell) in known for cell in cells)

    return table_in(read_csv(path, score), score, ", ".join(known))


def read_csv(path: Path, score: Score, code_page: str | None = None) -> Sheet:
    """The delimiter is that which gives the best header."""
    text, guessed = decoded(path, code_page)
    top = text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
    *_, first, delimiter = max(
        (
            score(cells := [trimmed(c.strip('" ')) for c in line[:200_000].split(d)]),
            len(cells) > 1,
            -i,
            d == ",",
            i,
            d,
        )
        for i, line in enumerate(top)
        for d in ",;\t|，"
    )
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise InputError(Problem(f"has more than the limit of {MOST_CELLS:,} cells.", str(path)))
    body = text.split("\n", first)[-1]
    reader, rows = (
        csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=False),
        [],
    )
    try:
        for cells in reader:
            rows.append((first + reader.line_num, tuple(map(trimmed, cells))))
    except csv.Error as error:
        message = f"cannot be read as CSV ({error}). Look for an unclosed quote."
        raise InputError(Problem(message, str(path), first + reader.line_num)) from None
    return Sheet(str(path), rows, delimiter, guessed)


def trimmed(cell: str) -> str:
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
    named, rows, problems = [j for j, title in enumerate(titles) if title], [], []
    for row, cells in sheet.rows[first + 1 :]:
        if (
            BLANKS.issuperset(cells)
            or (cells[0].startswith("#") and not any(cells[1:]))
            or cells == titles
        ):
            continue
        cells += ("",) * (len(titles) - len(cells))
        if len(named) < len(cells):
            for j in [
                j
                for j, cell in enumerate(cells)
                if cell not in BLANKS and (j >= len(titles) or not titles[j])
            ][:1]:
                if j or not cells[0].isdigit():  # pandas numbers its rows so
                    message = (
                        f"{cells[j][:60]!r} has no header above it. Name the column or remove it."
                    )
                    problems.append(Problem(message, sheet.source, row, str(j + 1)))
            cells = tuple(cells[j] for j in named)
        rows.append((row, cells))
    refuse(problems[:100])
    return Table(
        sheet.source, header_row, tuple(titles[j] for j in named), tuple(rows), sheet.delimiter
    )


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
