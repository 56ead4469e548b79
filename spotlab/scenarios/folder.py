"""Reading a scenario folder: scenario.toml and CSV tables."""

import difflib
import re
import tomllib
import typing
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import NaiveDatetime, ValidationError

from spotlab.scenarios.checks import SETTINGS
from spotlab.scenarios.errors import InputError, Problem, refuse, suggest
from spotlab.scenarios.record import Name, Number, Record, problems_in
from spotlab.scenarios.scenario import (
    FORMAT_VERSION,
    SERIES,
    TABLES,
    Scenario,
    Settings,
    settings_from,
)
from spotlab.scenarios.series import Series, series_of
from spotlab.scenarios.tables import (
    Table,
    as_day,
    as_name,
    as_time,
    as_yes_or_no,
    column_key,
    read_table,
)
from spotlab.scenarios.text import read_text


class CostStepRow(Record):
    generator: Name
    to_mw: Number
    price: Number


class SectionLineRow(Record):
    section: Name
    line: Name
    weight: Number = 1.0


class Detail(NamedTuple):
    """A file whose rows make up one field of another table's rows."""

    file: str
    model: type[Record]
    owner: str  # the column that names the row it belongs to
    field: str


DETAILS = {
    "generators": Detail("cost_steps", CostStepRow, "generator", "cost_steps"),
    "sections": Detail("section_lines", SectionLineRow, "section", "lines"),
}
FILES = (*TABLES, *SERIES, *(detail.file for detail in DETAILS.values()))
_COMMENT_COLUMNS = ("note", "notes")


def read_folder(folder: Path, settings: Mapping[str, Any]) -> Scenario:
    """Read and validate a folder. `settings` replaces keys of its scenario.toml."""
    reader = _Reader(folder)
    try:
        return reader.scenario(settings)
    except InputError as error:
        raise InputError(*map(reader.locate, error.problems)) from None


def locate_setting(problem: Problem, folder: Path) -> Problem:
    """Give a problem with a key of scenario.toml its file and, if the key is there, its row."""
    if problem.source != SETTINGS:
        return problem
    wanted, row, depth = (problem.column or "").split("."), None, 0
    table: list[str] = []
    for i, line in enumerate(read_text(folder / SETTINGS).split("\n"), start=1):
        if found := re.match(r"\s*(\[)?([^=#\[\]]+)[=\]]", line):
            path = [part.strip(" \t\"'") for part in found[2].split(".")]
            table, path = (path, path) if found[1] else (table, table + path)
            if path == wanted[: len(path)] and len(path) > depth:
                row, depth = i, len(path)
    return replace(problem, source=str(folder / SETTINGS), row=row)


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.problems: list[Problem] = []
        self.paths = self._find_files()
        # Where things stood in the files, for problems that are found later.
        self.rows: dict[str, list[int]] = defaultdict(list)
        self.detail_rows: dict[tuple[str, int], list[int]] = {}

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        settings = self._attempt(self._settings, changes)
        minutes = settings.period_minutes if settings else 60
        parts = {table: self._attempt(self._table, table) for table in TABLES}
        parts |= {name: self._attempt(self._series, name, minutes) for name in SERIES}
        refuse(self.problems)
        return Scenario(**dict(settings), **parts)

    def locate(self, problem: Problem) -> Problem:
        """Turn a table's name and a position in it into a file and a row."""
        table = problem.source or ""
        if table not in FILES:
            return locate_setting(problem, self.folder)
        row = None if problem.row is None else self.rows[table][problem.row - 1]
        return self._in_file(table, replace(problem, row=row))

    def _in_file(self, table: str, problem: Problem) -> Problem:
        if (
            part := re.fullmatch(r"\w+\.(\d+)\.(\w+)", problem.column or "")
            if table in DETAILS
            else None
        ):
            row = self.detail_rows[table, problem.row or 0][int(part[1])]
            table, problem = DETAILS[table].file, replace(problem, row=row, column=part[2])
        return replace(problem, source=str(self.paths.get(table, self.folder / f"{table}.csv")))

    def _attempt(self, read: Callable[..., Any], *args: Any) -> Any:
        """Go on after a bad file, so that one check reports them all."""
        try:
            return read(*args)
        except InputError as error:
            self.problems += error.problems
            return None

    def _find_files(self) -> dict[str, Path]:
        files = {p.stem.lower(): p for p in self.folder.iterdir() if p.suffix.lower() == ".csv"}
        absent = [name for name in FILES if name not in files]
        for stem in sorted(files.keys() - FILES):
            if near := difflib.get_close_matches(stem, absent, n=1, cutoff=0.85):
                message = f"is not a table that is read. Rename it to {near[0]}.csv, or move it."
                self.problems.append(Problem(message, str(files[stem])))
        if "buses" in absent:
            self.problems.append(Problem("is missing. Every scenario needs its buses.", "buses"))
        return files

    def _settings(self, changes: Mapping[str, Any]) -> Settings:
        path = self.folder / SETTINGS
        try:
            given = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            line = re.search(r"line (\d+)", str(error))
            message = f"is not valid TOML: {error}. Text needs straight quotes around it."
            raise InputError(Problem(message, str(path), int(line[1]) if line else None)) from None
        version = given.pop("format_version", None)
        if version != FORMAT_VERSION:
            newer = isinstance(version, int) and version > FORMAT_VERSION
            message = (
                f"format {version} is newer than this spotlab reads. Upgrade spotlab."
                if newer
                else f"is missing or unknown. Begin the file with format_version = {FORMAT_VERSION}"
            )
            raise InputError(Problem(message, SETTINGS, None, "format_version"))
        given.setdefault("name", self.folder.resolve().name)
        return settings_from(given, changes)

    def _table(self, table: str) -> list[Record]:
        model, detail = TABLES[table], DETAILS.get(table)
        rows = list(self._cells(table, model, detail.field if detail else None))
        if detail and not self._attach(table, detail, rows):
            return []
        self.rows[table] = [row for row, _ in rows]
        return [record for _, record in self._validated(table, model, rows)]

    def _attach(self, table: str, detail: Detail, rows: list[tuple[int, dict[str, Any]]]) -> bool:
        """Put a detail file's rows into their owners' cells. False if some were unusable."""
        problems = len(self.problems)
        owned: dict[str, list[tuple[int, Any]]] = {cells.get("name", ""): [] for _, cells in rows}
        cells_of_parts = self._cells(detail.file, detail.model, None)
        for row, part in self._validated(detail.file, detail.model, cells_of_parts):
            source = str(self.paths[detail.file])
            if (owner := getattr(part, detail.owner)) not in owned:
                if not any(p.source == str(self.paths.get(table)) for p in self.problems):
                    cure = suggest(owner, owned, f"Correct it, or add it to {table}.csv.")
                    message = f"{owner!r} is not among the {table}. {cure}"
                    self.problems.append(Problem(message, source, row, detail.owner))
            elif table == "sections" and any(part.line == p.line for _, p in owned[owner]):
                self.problems.append(Problem("is listed twice. Keep one.", source, row, "line"))
            else:
                owned[owner].append((row, part))
        for row, cells in rows:
            parts = owned[cells.get("name", "")]
            if table == "generators":
                parts.sort(key=lambda entry: entry[1].to_mw)
                cells[detail.field] = [(step.to_mw, step.price) for _, step in parts]
            else:
                cells[detail.field] = {part.line: part.weight for _, part in parts}
            self.detail_rows[table, row] = [part_row for part_row, _ in parts]
        return len(self.problems) == problems

    def _validated(
        self, table: str, model: type[Record], rows: Iterable[tuple[int, dict[str, Any]]]
    ) -> Iterator[tuple[int, Any]]:
        for row, cells in rows:
            try:
                yield row, model.model_validate(cells)
            except ValidationError as error:
                self.problems += [
                    self._in_file(table, problem)
                    for problem in problems_in(error, model, table, row)
                ]

    def _cells(
        self, name: str, model: type[Record], elsewhere: str | None
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row's filled cells, as the types that the model's fields have."""
        if name not in self.paths:
            return
        fields = {key: field for key, field in model.model_fields.items() if key != elsewhere}
        table = read_table(self.paths[name], fields)
        columns = [column_key(title) for title in table.header]
        refuse(_header_problems(table, columns, fields))
        readers = {key: _cell_reader(table, field.annotation) for key, field in fields.items()}
        for row, cells in table.rows:
            filled = [
                (c, cell) for c, cell in zip(columns, cells, strict=True) if cell and c in fields
            ]
            values = {c: self._read(readers[c], cell, table, row, c) for c, cell in filled}
            if None not in values.values():
                yield row, values

    def _read(
        self, read: Callable[[str], Any], cell: str, table: Table, row: int, column: str
    ) -> Any:
        try:
            return read(cell)
        except ValueError as error:
            self.problems.append(Problem(str(error), table.source, row, column))
            return None

    def _series(self, name: str, minutes: int) -> Series | None:
        if name not in self.paths:
            return None
        table, problems = read_table(self.paths[name], ["time"]), len(self.problems)
        at = [column_key(title) for title in table.header].index("time")
        profiles = [(j, as_name(title)) for j, title in enumerate(table.header) if j != at]
        times, values = [], []
        for row, cells in table.rows:
            times.append(self._read(as_time, cells[at], table, row, "time"))
            values.append([self._read(table.number, cells[j], table, row, p) for j, p in profiles])
            if len(self.problems) > problems + 100:
                break
        if len(self.problems) > problems:
            return None
        rows = [row for row, _ in table.rows]
        self.rows[name] = [row for _, row in sorted(zip(times, rows, strict=True))]
        names = [profile for _, profile in profiles]
        return series_of(times, names, np.array(values), table.source, rows, minutes)


def _header_problems(
    table: Table, columns: list[str], fields: Mapping[str, Any]
) -> Iterator[Problem]:
    place = table.source, table.header_row
    for j, (title, column) in enumerate(zip(table.header, columns, strict=True)):
        if column in columns[:j]:
            yield Problem("appears twice. Keep one.", *place, title)
        elif column not in fields and column not in _COMMENT_COLUMNS:
            yield Problem(f"is not a known column. {suggest(column, fields)}", *place, title)
    for key, field in fields.items():
        if field.is_required() and key not in columns:
            yield Problem("is missing. Add this column.", *place, key)


def _cell_reader(table: Table, annotation: Any) -> Callable[[str], Any]:
    while arguments := typing.get_args(annotation):  # `Annotated[float, ...] | None` is a float
        annotation = arguments[0]
    readers: dict[Any, Callable[[str], Any]] = {
        bool: as_yes_or_no,
        float: table.number,
        int: table.number,
        NaiveDatetime: as_time,
        date: as_day,
    }
    return readers.get(annotation, as_name)
