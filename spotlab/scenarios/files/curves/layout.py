"""From a sheet's cells to its curves, whether they run down it or across it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.curves.axis import (
    Axis,
    Column,
    Hints,
    check_time_column,
    day_axis,
    row_axis,
    title_axes,
)
from spotlab.scenarios.files.curves.labelling import Times, minute_of_daily_changes
from spotlab.scenarios.files.curves.titles import SERIES_UNITS, Label, Role, label_of, role_of
from spotlab.scenarios.files.headers import UNITS, column_key, unit_key
from spotlab.scenarios.files.tables import HEADER_WITHIN, Row, Sheet, Table
from spotlab.scenarios.parsing.cells import BLANKS, looks_like_a_number, narrow
from spotlab.scenarios.parsing.times import TimeMark, date_within, is_mark
from spotlab.scenarios.series import Ints

_CAPTION_DAY = re.compile(r"(日期|运行日|交易日|date|(operating|trade|trading|delivery) da)", re.I)
_CAPTION_UNIT = re.compile(r"(?:[单単]位|\bunits?\b|\bin\b|[(\[])[\s:(\[]*([^\s,;)\]]+)", re.I)
_DATE_IN_TEXT = re.compile(r"\d{1,4}[-/.年]\d{1,2}[-/.月]\d{1,4}日?")


@dataclass(frozen=True, eq=False)
class Curve:
    """A column of a long table, or the rows of a table that share their labels."""

    labels: tuple[Label, ...]  # together, its name
    context: tuple[Label, ...]  # what else can tell it from others, such as its sheet's name
    times: Times  # of the whole table
    entries: Ints  # its own among those times
    cells: Sequence[str]
    table: Table
    column: str | None = None  # the title above its cells, unless that is a time
    unit: str | None = None  # from a column or a row of units
    caption_unit: str | None = None  # of power or energy
    caption_price_unit: str | None = None

    @cached_property
    def name(self) -> str:
        return " ".join(label.name for label in self.labels)

    def problem(self, position: int, message: str) -> Problem:
        """A problem with one of its cells."""
        entry = int(self.entries[position])
        column = self.column or self.times.column(entry)
        return Problem(message, self.table.source, int(self.times.rows[entry]), column)

    def time_text(self, position: int) -> str:
        return self.times.text(int(self.entries[position]))


@dataclass(frozen=True)
class _Page:
    """A sheet, cut at its header."""

    sheet: Sheet
    captions: Sequence[Row]
    header: Row
    body: Sequence[Row]

    @cached_property
    def columns(self) -> list[Column]:
        rows = [row for row, _ in self.body]
        lines = (self.header[1], *(cells for _, cells in self.body))
        return [Column(c[0], c[1:], rows) for c in zip_longest(*lines, fillvalue="")]

    @cached_property
    def table(self) -> Table:
        return Table(self.sheet.source, *self.header, tuple(self.body), self.sheet.delimiter)

    @cached_property
    def file_and_sheet(self) -> tuple[str, str]:
        path, _, sheet = self.sheet.source.partition(", sheet ")
        return Path(path).stem, sheet

    @cached_property
    def name(self) -> Label:
        file, sheet = self.file_and_sheet
        return label_of(sheet or file)

    @cached_property
    def caption_lines(self) -> list[str]:
        return [narrow(" ".join(filter(None, cells))) for _, cells in self.captions]

    @cached_property
    def caption_unit(self) -> str | None:
        """The one unit of power or energy that the captions state."""
        return self._stated_unit({*UNITS["power"], *UNITS["energy"]})

    @cached_property
    def caption_price_unit(self) -> str | None:
        return self._stated_unit(set(UNITS["price"]))

    def _stated_unit(self, among: set[str]) -> str | None:
        stated = {unit_key(u) for line in self.caption_lines for u in _CAPTION_UNIT.findall(line)}
        units = stated & among
        return units.pop() if len(units) == 1 else None

    def day(self, otherwise: date) -> date:
        """The day of times that have no date beside them."""
        dated = filter(_CAPTION_DAY.match, self.caption_lines)
        days = map(date_within, (*dated, *reversed(self.file_and_sheet)))
        return next(filter(None, days), otherwise)


def curves_in(sheet: Sheet, hints: Hints) -> list[Curve]:
    """All that looks like a curve. Raises InputError if the sheet has no time axis."""
    rows = _with_block_dates([row for row in sheet.rows if not BLANKS.issuperset(row[1])])
    return _wide_curves(sheet, rows, hints) or _long_curves(sheet, rows, hints)


def _with_block_dates(rows: Sequence[Row]) -> Sequence[Row]:
    """Where each day is a block with its own header, its caption's date becomes a first column."""

    def caption_date(position: int) -> str | None:
        filled = [cell for cell in rows[position][1] if cell]
        found = _DATE_IN_TEXT.search(narrow(" ".join(filled))) if len(filled) <= 2 else None
        return found and found[0]

    first = next((i for i in range(1, min(len(rows), HEADER_WITHIN)) if caption_date(i - 1)), None)
    if first is None:
        return rows
    titles = rows[first][1]
    headers = [i for i in range(first, len(rows)) if rows[i][1] == titles]
    dates = [caption_date(i - 1) for i in headers]
    if len(set(dates)) < 2 or None in dates or any(map(_DATE_IN_TEXT.match, titles)):
        return rows
    dated: list[Row] = [(rows[first][0], ("date", *titles))]
    ends = [*(header - 1 for header in headers[1:]), len(rows)]
    for header, end, day in zip(headers, ends, dates, strict=True):
        dated += [(row, (day or "", *cells)) for row, cells in rows[header + 1 : end]]
    return dated


def _one_below_the_other(page: _Page) -> _Page:
    """Parts of a day that stand side by side, each under the same titles, as one table."""
    row, titles = page.header
    filled = [j for j, title in enumerate(titles) if title]
    starts = [j for j in filled if titles[j] == titles[filled[0]]]
    width = len(filled) // max(len(starts), 1)
    parts = [slice(start, start + width) for start in starts]
    repeats = width > 1 and len(parts) > 1 and len({titles[part] for part in parts}) == 1
    if not repeats or not all(_holds_times(page.columns[start]) for start in starts):
        return page
    body = [(row, cells[part]) for part in parts for row, cells in page.body if any(cells[part])]
    return replace(page, header=(row, titles[parts[0]]), body=body)


def _page(sheet: Sheet, rows: Sequence[Row], header: int) -> _Page:
    titles = rows[header][1]
    body = [
        (row, cells)
        for row, cells in rows[header + 1 :]
        if cells != titles and not (cells[0].startswith("#") and not any(cells[1:]))
    ]
    return _Page(sheet, rows[:header], rows[header], body)


def _wide_curves(sheet: Sheet, rows: Sequence[Row], hints: Hints) -> list[Curve]:
    """The curves of a table whose titles are times. Empty for any other table."""
    for position, (row, titles) in enumerate(rows[:HEADER_WITHIN]):
        below = rows[position + 1][1] if position + 1 < len(rows) else ()
        marks_below = sum(is_mark(t) and is_mark(b) for t, b in zip(titles, below, strict=False))
        if marks_below > 1 or not (runs := title_axes(titles, row, hints)):
            continue
        page = _page(sheet, rows, position)
        timed = {j for positions, _ in runs.values() for j in positions}
        is_a_caption = len(timed) < 4 and not any(map(looks_like_a_number, below))
        if is_a_caption or not any(_is_numeric(page.columns[j]) for j in timed):
            continue
        beside = [column for j, column in enumerate(page.columns) if j not in timed]
        down = _axis_down_a_wide_table(beside, next(iter(runs.values()))[1], hints)
        if down and down.kind != "date" and any(a.numbered_step for _, a in runs.values()):
            return []  # the titles number buses or units, and the times run down the table
        return [
            curve
            for shared, (positions, across) in runs.items()
            for curve in _run_curves(
                page,
                [page.columns[j] for j in positions],
                _grid_times(page, down, across, shared, hints),
                _row_labels([c for c in beside if not (down and c in down.columns)], page),
                shared=label_of(shared or "'"),
                is_named_by_run=len(runs) > 1,
            )
        ]
    return []


def _axis_down_a_wide_table(beside: Sequence[Column], across: Axis, hints: Hints) -> Axis | None:
    """The rows give whichever of the date and the time of day the titles do not."""
    if across.kind == "stamp":
        return None
    if across.kind == "date":
        down = row_axis(beside, hints)
        return down if down and down.kind == "clock" and down.distinct > 11 else None
    if across.numbered_step:
        down = row_axis([c for c in beside if role_of(c.title) or not _is_numeric(c)], hints)
        days = {mark.day for mark in down.marks if mark} if down else set()
        if (
            down
            and down.distinct > len(days)
            and (
                down.numbered_step is None
                or any(
                    role_of(column.title) in (Role.HOUR, Role.PERIOD, Role.TIME)
                    for column in down.columns
                )
            )
        ):
            return down
    return day_axis(beside, hints)


def _grid_times(page: _Page, down: Axis | None, across: Axis, title: str, hints: Hints) -> Times:
    """The times of a wide table's cells, row after row."""
    undated = TimeMark(page.day(hints.start), None)
    row_marks = down.marks if down else [undated] * len(page.body)
    row_day, row_minute = _arrays(row_marks)
    title_day, title_minute = _arrays(across.marks)
    is_read = np.outer(list(map(bool, row_marks)), list(map(bool, across.marks)))
    finest = down if down and across.kind == "date" else across
    width = len(across.marks)

    def text(entry: int) -> str:
        row, column = divmod(entry, width)
        parts = [down.text(row) if down else "", across.text(column)]
        return " ".join(parts if finest is across else parts[::-1]).strip()

    return Times(
        source=page.sheet.source,
        axis=finest,
        title=finest.columns[-1].title or title,
        day=np.where(title_day > 0, title_day, row_day[:, None]).ravel(),
        minute=np.broadcast_to(
            title_minute if finest is across else row_minute[:, None], is_read.shape
        ).ravel(),
        is_read=is_read.ravel(),
        rows=np.repeat([row for row, _ in page.body], width),
        text=text,
        column=lambda entry: across.text(entry % width),
    )


def _arrays(marks: Sequence[TimeMark | None]) -> tuple[Ints, Ints]:
    """Each mark's day, as an ordinal, and its minute. Both are 0 where it has none."""
    days = [mark.day.toordinal() if mark and mark.day else 0 for mark in marks]
    minutes = [(mark.minute or 0) if mark else 0 for mark in marks]
    return np.array(days, np.intp), np.array(minutes, np.intp)


# The labels of some rows, the unit that a column of units gives them, and their positions.
_Group = tuple[tuple[Label, ...], str | None, Ints]


def _row_labels(columns: Sequence[Column], page: _Page) -> list[_Group]:
    """The rows that share their labels. An empty label continues the one above."""
    units = next((c.cells for c in columns if role_of(c.title) is Role.UNIT), None)
    naming = [c for c in columns if role_of(c.title) not in (Role.UNIT, Role.COMMENT)]
    # Totals and means beside the labels are no part of a name.
    naming = [c for c in naming if _is_a_name(c)] or naming[:1]
    groups = defaultdict(list)
    above = [""] * len(naming)
    for position in range(len(page.body)):
        above = [c.cells[position] or last for c, last in zip(naming, above, strict=True)]
        unit = units[position] if units else ""
        groups[tuple(above), unit].append(position)
    return [
        (
            tuple(label_of(cell) for cell in cells if cell not in BLANKS),
            None if unit in BLANKS else unit_key(unit),
            np.array(positions, np.intp),
        )
        for (cells, unit), positions in groups.items()
    ]


def _is_a_name(column: Column) -> bool:
    is_total = re.search(r"total|sum|mean|av|max|min|合计|总|均|最", column.title, re.I)
    return bool(column.sample) and not (is_total and _is_numeric(column))


def _is_numeric(column: Column) -> bool:
    return 2 * sum(map(looks_like_a_number, column.sample)) > len(column.sample)


def _run_curves(
    page: _Page,
    columns: Sequence[Column],
    times: Times,
    groups: Sequence[_Group],
    *,
    shared: Label,
    is_named_by_run: bool,
) -> Iterator[Curve]:
    """`shared` is the text that the numbered titles have in common."""
    width = len(columns)
    for labels, unit, rows in groups:
        named = (*labels, shared) if is_named_by_run else labels
        yield Curve(
            labels=named or (page.name,),
            context=(page.name, shared),
            times=times,
            entries=(rows[:, None] * width + np.arange(width)).ravel(),
            cells=[column.cells[row] for row in rows for column in columns],
            table=page.table,
            unit=unit or (shared.unit if shared.unit in SERIES_UNITS else None),
            caption_unit=page.caption_unit,
            caption_price_unit=page.caption_price_unit,
        )


def _long_curves(sheet: Sheet, rows: Sequence[Row], hints: Hints) -> list[Curve]:
    """The curves of a table that has a row for each time, or for each time and name."""
    page, units = _with_units_apart(_page(sheet, rows, _header_position(sheet, rows)))
    page = _one_below_the_other(page)
    if not page.body:
        message = "has no rows below its header. Add a row for each period."
        raise InputError(Problem(message, sheet.source, page.header[0]))
    check_time_column(page.columns, hints)
    if not (axis := row_axis(page.columns, hints)):
        message = (
            "has no column of dates, times or period numbers, and no titles that are times. "
            "Add a column of times, such as 2025-03-01 08:15."
        )
        raise InputError(Problem(message, sheet.source, page.header[0]))
    titled = [c for c in page.columns if c.title and c not in axis.columns]
    values, naming = _values_and_names(titled, axis, hints)
    times = _column_times(page, axis, values, hints)
    groups = _row_labels(naming, page)
    constant = [c for c in titled if c not in (*values, *naming) and len(set(c.sample)) == 1]
    context = (*(label_of(column.sample[0]) for column in constant), page.name)
    curves = []
    for column, above in zip(values, _group_titles(page, values), strict=True):
        title = label_of(column.title)
        for labels, unit, positions in groups:
            is_nameless = labels and role_of(column.title) is Role.VALUE and len(values) == 1
            curves.append(
                Curve(
                    labels=labels if is_nameless else (*labels, *above, title),
                    context=(*context, title) if is_nameless else context,
                    times=times,
                    entries=positions,
                    cells=column.cells
                    if len(groups) == 1
                    else [column.cells[i] for i in positions],
                    table=page.table,
                    column=column.title,
                    unit=unit or units.get(column.title) or (title.unit if is_nameless else None),
                    caption_unit=page.caption_unit,
                    caption_price_unit=page.caption_price_unit,
                )
            )
    return curves


def _header_position(sheet: Sheet, rows: Sequence[Row]) -> int:
    """The fullest row above the first one that looks as the body does."""
    top = [cells for _, cells in rows[: 3 * HEADER_WITHIN]]
    lower = list(zip_longest(*top[len(top) // 2 :], fillvalue=""))  # [column][row]

    def holding(test: Callable[[str], bool]) -> list[int]:
        filled = ([cell for cell in cells if cell not in BLANKS][-12:] for cells in lower)
        return [
            j for j, cells in enumerate(filled) if cells and 2 * sum(map(test, cells)) >= len(cells)
        ]

    marked, numeric = holding(is_mark), holding(looks_like_a_number)
    is_key = is_mark if marked else looks_like_a_number
    key = (marked or numeric or [0])[0]
    body_columns = {key, *marked, *numeric}

    def cell(cells: Sequence[str], j: int) -> str:
        return cells[j] if j < len(cells) else ""

    def is_data(cells: Sequence[str]) -> bool:
        alike = sum(
            is_mark(c) or looks_like_a_number(c) for c in (cell(cells, j) for j in body_columns)
        )
        return is_key(cell(cells, key)) and alike > len(body_columns) / 2

    keyed = [i for i, cells in enumerate(top) if is_key(cell(cells, key))]
    # A caption with a date and a time looks like data, but only a header could stand above data.
    with_header = [i for i in keyed if is_data(top[i]) and set(range(i)) - set(keyed)]
    first = next(iter(with_header or keyed), 1)
    above = [i for i in range(min(first, HEADER_WITHIN, len(top))) if i not in keyed]
    above = [i for i in above if not (i and _gives_units(top[i], top[i - 1]))]
    if not any(cell(top[i], j) for i in above for j in body_columns):
        message = "has no header row. Begin with the names of columns: time, and the profiles."
        raise InputError(Problem(message, sheet.source, 1))
    return max(above, key=lambda i: (sum(bool(cell(top[i], j)) for j in body_columns - {key}), i))


def _is_a_unit(cell: str) -> bool:
    return cell not in BLANKS and unit_key(cell.strip("[]")) in SERIES_UNITS


def _gives_units(cells: Sequence[str], titles: Sequence[str]) -> bool:
    """Whether a row holds units, each below a title. Words may come first, as in `Date, HE, MW`."""
    first = next((j for j, cell in enumerate(cells) if _is_a_unit(cell)), None)
    if first is None or any(looks_like_a_number(cell) or is_mark(cell) for cell in cells):
        return False
    pairs = zip_longest(cells[first:], titles[first:], fillvalue="")
    return all(cell in BLANKS or (_is_a_unit(cell) and title) for cell, title in pairs)


def _with_units_apart(page: _Page) -> tuple[_Page, dict[str, str]]:
    """The page without a row of units below its header, and those units by title.

    A title that is merged with the cell above it stands in that cell.
    """
    row, titles = page.header
    if (
        page.captions
        and page.captions[-1][0] == row - 1
        and sum(map(bool, page.captions[-1][1])) > 1
    ):
        merged = zip_longest(titles, page.captions[-1][1][: len(titles)], fillvalue="")
        page = replace(page, header=(row, tuple(title or upper for title, upper in merged)))
    if not page.body or not _gives_units(page.body[0][1], page.header[1]):
        return page, {}
    pairs = zip(page.header[1], page.body[0][1], strict=False)
    units = {title: unit_key(cell.strip("[]")) for title, cell in pairs if _is_a_unit(cell)}
    return replace(page, body=page.body[1:]), units


def _group_titles(page: _Page, values: Sequence[Column]) -> list[tuple[Label, ...]]:
    """Where titles repeat, the merged cell above each tells them apart."""
    if len({column.title for column in values}) == len(values) or not page.captions:
        return [()] * len(values)
    upper = page.captions[-1][1]
    spanning = ([cell for cell in upper[: page.columns.index(c) + 1] if cell] for c in values)
    return [tuple(map(label_of, cells[-1:])) for cells in spanning]


def _values_and_names(
    columns: Sequence[Column], axis: Axis, hints: Hints
) -> tuple[list[Column], list[Column]]:
    """The columns of values, and those that say which curve a row belongs to."""

    def is_wanted(column: Column) -> bool:
        return any(column_key(name) in hints.wanted for name in label_of(column.title).spellings)

    def is_text(column: Column) -> bool:
        return not is_wanted(column) and not _is_numeric(column) and bool(column.sample)

    value = next((c for c in columns if role_of(c.title) is Role.VALUE), None)
    if value and not any(map(is_wanted, columns)) and len(columns) > 1:
        return [value], [c for c in columns if c is not value and not _holds_times(c)]
    times_repeat = sum(map(bool, axis.marks)) > 1.2 * axis.distinct
    naming = [c for c in columns if role_of(c.title) is Role.UNIT and is_text(c)]
    if times_repeat:
        is_id = (role_of(c.title) is Role.NAME and not is_wanted(c) for c in columns)
        naming = [
            column
            for column, identifies in zip(columns, is_id, strict=True)
            if (identifies or is_text(column)) and not _holds_times(column)
        ]
    values = [
        column
        for column in columns
        if column not in naming
        and not is_text(column)
        and (is_wanted(column) or role_of(column.title) is not Role.COMMENT)
    ]
    return values, naming


def _holds_times(column: Column) -> bool:
    return bool(column.sample) and all(map(is_mark, column.sample[:5]))


def _column_times(page: _Page, axis: Axis, values: Sequence[Column], hints: Hints) -> Times:
    day, minute = _arrays(axis.marks)
    is_read = np.array([mark is not None for mark in axis.marks], bool)
    if axis.kind == "clock":
        day[:] = page.day(hints.start).toordinal()
    is_read &= day > 0
    title = axis.columns[-1].title
    position = page.columns.index(axis.columns[-1])
    return Times(
        source=page.sheet.source,
        axis=axis,
        title=title,
        day=day,
        minute=minute,
        is_read=is_read,
        rows=np.array([row for row, _ in page.body], np.intp),
        text=axis.text,
        column=lambda _: title or str(position + 1),
        daily_change=lambda: minute_of_daily_changes(minute, [c.cells for c in values]),
    )
