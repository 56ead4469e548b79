"""PyPSA's CSV files: pandas frames, whose first column is an index under any title or none."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.headers import column_key
from spotlab.scenarios.files.tables import Table, read_csv
from spotlab.scenarios.parsing.cells import MISSING_WORDS, as_name
from spotlab.scenarios.record import LARGEST

_HEADER_WITHIN = 30  # rows
_INFINITE = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "-inf": -math.inf}


def read_frame(path: Path, known: Collection[str]) -> Table:
    """A file's header and rows, keeping the columns that have no title.

    Args:
        path: The CSV file.
        known: Titles that it may have. The row with most of them is the header.
    """
    keys = {column_key(title) for title in known}

    def score(cells: Sequence[str]) -> int:
        return len(keys.intersection(column_key(as_name(cell)) for cell in cells))

    sheet = read_csv(path, score)
    filled = [(line, cells) for line, cells in sheet.rows if any(cells)]
    if not filled:
        return Table(sheet.source, 1, ("",), (), sheet.delimiter)
    scores = [score(cells) for _, cells in filled[:_HEADER_WITHIN]]
    first = scores.index(max(scores))
    header_row, header = filled[first]

    rows = []
    for line, cells in filled[first + 1 :]:
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if is_comment or cells == header:
            continue
        if any(cells[len(header) :]):
            message = "has more cells than the header has titles. Remove or quote the extra ones."
            raise InputError(Problem(message, sheet.source, line))
        padding = ("",) * (len(header) - len(cells))
        rows.append((line, cells[: len(header)] + padding))

    # A spreadsheet may leave empty columns at either side.
    used = [j for j, title in enumerate(header) if title or any(cells[j] for _, cells in rows)]
    if len(used) < len(header):
        header = tuple(header[j] for j in used)
        rows = [(line, tuple(cells[j] for j in used)) for line, cells in rows]
    return Table(sheet.source, header_row, header, tuple(rows), sheet.delimiter)


def columns_of(table: Table, known: Collection[str]) -> dict[str, int]:
    """The position of each known column. A title that is spelt exactly goes before a near one."""
    near = {column_key(title): j for j, title in enumerate(table.header)}
    exact = {title: j for j, title in enumerate(table.header)}
    for title in known:
        if table.header.count(title) > 1:
            message = "appears twice. Keep one column."
            raise InputError(Problem(message, table.source, table.header_row, title))
    return {title: j for title, j in (near | exact).items() if title in known}


def number_in(table: Table, cell: str, line: int, column: str) -> float:
    """A cell's number, which may be infinite. An empty cell gives NaN, as it does in pandas."""
    word = cell.lower()
    if word in MISSING_WORDS:
        return math.nan
    if word in _INFINITE:
        return _INFINITE[word]
    try:
        number = table.number(cell)
    except ValueError as error:
        raise InputError(Problem(str(error), table.source, line, column)) from None
    # Modellers write such numbers as 1e12 for "no limit".
    return number if abs(number) <= LARGEST else math.copysign(math.inf, number)
