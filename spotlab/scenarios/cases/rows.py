"""Rows of another tool's tables, whose mistakes name their file, row and column."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.headers import column_key
from spotlab.scenarios.files.tables import Table, read_table
from spotlab.scenarios.parsing.cells import as_name, as_yes_or_no

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    table: Table
    line: int
    cells: Mapping[str, str]

    def text(self, column: str) -> str:
        return as_name(self._cell(column))

    def _cell(self, column: str) -> str:
        if column_key(column) not in self.cells:
            raise InputError(
                Problem(
                    "is missing. Add this column.", self.table.source, self.table.header_row, column
                )
            )
        return self.cells[column_key(column)]

    def __getitem__(self, column: str) -> float:
        return self._read(column, self.table.number)

    def get(self, column: str, otherwise: float) -> float:
        return self[column] if self.has(column) else otherwise

    def is_yes(self, column: str, otherwise: bool) -> bool:
        return self._read(column, as_yes_or_no) if self.has(column) else otherwise

    def _read(self, column: str, reader: Callable[[str], T]) -> T:
        try:
            return reader(self._cell(column))
        except ValueError as error:
            raise InputError(Problem(str(error), self.table.source, self.line, column)) from None

    def has(self, column: str) -> bool:
        return self.cells.get(column_key(column), "") not in ("", "NA")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            first = error.problems[0]
            raise (
                error
                if first.row
                else InputError(replace(first, source=self.table.source, row=self.line))
            ) from None


def read_rows(path: Path, *columns: str) -> list[Row]:
    table = read_table(path, [column_key(column) for column in columns])
    keys = [column_key(title) for title in table.header]
    return [Row(table, line, dict(zip(keys, cells, strict=True))) for line, cells in table.rows]
