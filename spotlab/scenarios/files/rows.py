"""From a table's cells to validated records."""

import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

from pydantic import Field, NaiveDatetime

from spotlab.scenarios.errors import InputError, Problem, refuse, suggest
from spotlab.scenarios.files.headers import (
    COMMENTS,
    column_key,
    column_of,
    factor,
    kind_of_column,
    split_unit,
)
from spotlab.scenarios.files.sources import Source
from spotlab.scenarios.files.tables import HEADER_WITHIN, Score, Sheet, Table, short_name, table_in
from spotlab.scenarios.offers import OFFERS
from spotlab.scenarios.parsing.cells import BLANKS, as_name, as_yes_or_no, is_percentage, scaled
from spotlab.scenarios.parsing.times import as_day, as_time
from spotlab.scenarios.record import Name, Number, Record
from spotlab.scenarios.scenario import SERIES, TABLES

MOST_ROWS = 500_000
_MULTIPLIERS = ("load_mw", "mw")  # of a profile in MW, these are shares


class CostStepRow(Record):
    """One step of a generator's cost curve. The first step begins at 0 MW."""

    generator: Name = Field(description="The name of the generator.")
    to_mw: Number = Field(description="The output at which the step ends, in MW.")
    price: Number = Field(description="The cost per MWh of output within the step.")


class SectionLineRow(Record):
    """One of the lines whose flows a section adds up."""

    section: Name = Field(description="The name of the section.")
    line: Name = Field(description="The name of the line.")
    weight: Number = Field(
        default=1.0, description="The factor on the line's flow. A weight of -1 reverses the line."
    )


class GroupUnitRow(Record):
    """One of the generators or farms that belong to a group."""

    group: Name = Field(description="The name of the group.")
    unit: Name = Field(description="The name of the generator or farm.")


class Detail(NamedTuple):
    """A file whose rows make up one field of another table's rows."""

    file: str
    model: type[Record]
    owner: str  # the column that names the row it belongs to
    field: str


DETAILS = {
    "generators": Detail("cost_steps", CostStepRow, "generator", "cost_steps"),
    "sections": Detail("section_lines", SectionLineRow, "section", "lines"),
    "groups": Detail("group_units", GroupUnitRow, "group", "units"),
}
FILES = (*TABLES, OFFERS, *SERIES, *(detail.file for detail in DETAILS.values()))


def cells_of(
    source: Source, name: str, model: type[Record], code_page: str | None, problems: list[Problem]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's filled cells, as the types that the model's fields have. One not read is None."""
    if name not in source:
        return
    elsewhere = DETAILS[name].field if name in DETAILS else None
    fields = {key: field for key, field in model.model_fields.items() if key != elsewhere}

    def score(cells: typing.Sequence[str]) -> int:
        return len({column_of(cell, fields)[0] for cell in cells[:200]} & fields.keys())

    sheet = one_sheet(source, name, score, code_page, MOST_ROWS)
    table = table_in(
        sheet, score, ", ".join(key for key, field in fields.items() if field.is_required())
    )
    readers = _readers(table, fields)
    source.warnings += _doubtful_percentages(table)
    for row, cells in table.rows:
        values: dict[str, Any] = {}
        for j, (column, read) in readers.items():
            try:
                if cells[j] not in BLANKS:
                    values[column] = read(cells[j])
            except ValueError as error:
                values[column] = None
                problems.append(Problem(str(error), table.source, row, table.header[j]))
        yield row, values


def one_sheet(
    source: Source, name: str, score: Score, code_page: str | None, most_rows: int
) -> Sheet:
    """The file or sheet that holds a table."""
    sheet, *more = source.sheets(name, score, code_page)
    if more:
        raise InputError(
            Problem(f"also looks like {name}. Keep them on one sheet.", more[0].source)
        )
    if len(sheet.rows) > most_rows + HEADER_WITHIN:
        raise InputError(Problem(f"has more than the limit of {most_rows:,} rows.", sheet.source))
    return sheet


def _readers(
    table: Table, fields: Mapping[str, Any]
) -> dict[int, tuple[str, Callable[[str], Any]]]:
    readers: dict[int, tuple[str, Callable[[str], Any]]] = {}
    place = (table.source, table.header_row)
    problems = []
    seen = set()
    for j, title in enumerate(table.header):
        column, unit = column_of(title, fields)
        try:
            if column in seen:
                raise ValueError(f"is a second {column}. Keep one.")
            if column in fields:
                seen.add(column)
                readers[j] = column, cell_reader(table, column, unit, fields[column].annotation)
            elif column not in COMMENTS:
                raise ValueError(f"is not a known column. {suggest(column, fields)}")
        except ValueError as error:
            problems.append(Problem(str(error), *place, title))
    absent = (key for key, field in fields.items() if field.is_required() and key not in seen)
    refuse([*problems, *(Problem("is missing. Add this column.", *place, key) for key in absent)])
    return readers


def _doubtful_percentages(table: Table) -> Iterator[str]:
    """A spreadsheet may have saved 92% as 0.92, under a title that still says %."""
    for j, title in enumerate(table.header):
        cells = [cells[j] for _, cells in table.rows if cells[j] not in BLANKS]
        if split_unit(title)[1] == "%" and not any(map(is_percentage, cells)):
            with suppress(ValueError):
                if 0 < max(map(table.number, cells)) <= 1:
                    yield (
                        f"{short_name(table.source)}, column {title}: no value is above 1%. "
                        "If they are shares already, remove the % from the title."
                    )


def cell_reader(
    table: Table, column: str, unit: str | None, annotation: Any
) -> Callable[[str], Any]:
    size = factor(column, unit)
    may_be_a_share = kind_of_column(column) == "plain" or (column in _MULTIPLIERS and not unit)

    def number(cell: str) -> float:
        value = table.number(cell)
        if is_percentage(cell):
            if not may_be_a_share:
                raise ValueError(f"{cell!r} is a percentage. Give the amount itself.")
            return value  # the sign has divided it by 100 already
        if unit == "%" and column.endswith("efficiency") and 0 < value <= 1:
            raise ValueError(
                f"{cell} under this title is {cell}%. Write {100 * value:g}, or remove the % "
                "from the title."
            )
        return scaled(value, size)

    if typing.get_origin(annotation) is typing.Literal:
        return column_key
    while arguments := typing.get_args(annotation):  # `Annotated[float, ...] | None` is a float
        annotation = arguments[0]
    readers: dict[Any, Callable[[str], Any]] = {
        bool: as_yes_or_no,
        float: number,
        int: number,
        NaiveDatetime: lambda cell: as_time(cell, table.day_first),
        date: lambda cell: as_day(cell, table.day_first),
    }
    return readers.get(annotation, as_name)
