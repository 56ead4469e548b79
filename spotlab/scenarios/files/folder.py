"""Reading a scenario from a folder or a workbook, and reporting all its mistakes at once."""

import codecs
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spotlab.scenarios.cases.matpower import matpower_fields
from spotlab.scenarios.cases.pypsa_grid import read_pypsa_grid
from spotlab.scenarios.checks import SETTINGS, name_problems, profiles_used
from spotlab.scenarios.errors import InputError, Problem, refuse, suggest
from spotlab.scenarios.files.curves import Curve, header_score, read_series
from spotlab.scenarios.files.rows import DETAILS, FILES, Detail, cells_of
from spotlab.scenarios.files.sources import Source
from spotlab.scenarios.record import Record, problems_in
from spotlab.scenarios.scenario import (
    FORMAT_VERSION,
    SERIES,
    TABLES,
    Scenario,
    Settings,
    overridden,
    settings_from,
)
from spotlab.scenarios.series import Series

_LARGEST_SHARE = 5  # of a profile in MW. A load_mw above it was meant as MW.


class Inputs(Record):
    """The keys of scenario.toml that only say how to read the files."""

    encoding: str | None = None
    grid: str | None = None
    grid_load: str | None = None


class Reader:
    def __init__(self, path: Path) -> None:
        self.source = Source(path, FILES)
        self._problems, self._inputs = self.source.problems, Inputs()
        # Where things stood in the files, for problems that are found later.
        self._rows: dict[str, list[int]] = defaultdict(list)
        self._detail_rows: dict[tuple[str, int], list[int]] = {}
        self._curves: dict[str, dict[str, Curve]] = defaultdict(dict)
        self._unread: set[str] = set()  # tables, and names of rows, whose own problem is listed

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        """`changes` replaces keys of scenario.toml."""
        try:
            return self._scenario(changes)
        except InputError as error:
            problems = (
                replace(p, source="given settings")
                if p.source == SETTINGS and p.column in changes
                else self.locate(p)
                for p in error.problems
            )
            raise InputError(*problems) from None

    def _scenario(self, changes: Mapping[str, Any]) -> Scenario:
        settings = self._attempt("settings", self._settings, changes) or Settings()
        fields: dict[str, Any] = dict(settings)
        fields |= {t: self._attempt(t, self._table, t) or [] for t in TABLES}
        if self._inputs.grid:
            fields |= (
                self._attempt("buses", self._grid, self.source.folder / self._inputs.grid, fields)
                or {}
            )
        elif "buses" not in self.source and "settings" not in self._unread:
            self._problems.append(
                Problem("is missing. Add it, or name a grid in the settings.", "buses")
            )
            self._unread.add("buses")
        wanted = profiles_used(Scenario.model_construct(**fields))
        fields |= {
            name: self._attempt(name, self._series, name, settings, wanted) for name in SERIES
        }
        self._in_shares(fields)
        if self._problems:
            refuse(
                [*self._problems, *name_problems(Scenario.model_construct(**fields), self._unread)]
            )
        return Scenario(**fields)

    def locate(self, problem: Problem) -> Problem:
        """Turn a table's name and a position in it into a file and a row."""
        table, row = problem.source or "", problem.row
        if table not in FILES:
            return self.source.locate(problem)
        if curve := self._curves[table].get(problem.column or ""):
            rows = [row for _, row in sorted(zip(curve.times, curve.rows, strict=True))]
            return replace(problem, source=curve.source, row=row and rows[min(row, len(rows)) - 1])
        if table not in self.source and self._inputs.grid:
            return replace(problem, source=self._inputs.grid, row=None)
        return self._in_file(table, replace(problem, row=row and self._rows[table][row - 1]))

    def _in_file(self, table: str, problem: Problem) -> Problem:
        if table in DETAILS and (part := re.fullmatch(r"\w+\.(\d+)\.(\w+)", problem.column or "")):
            row = self._detail_rows[table, problem.row or 0][int(part[1])]
            table, problem = DETAILS[table].file, replace(problem, row=row, column=part[2])
        return replace(problem, source=self.source.place(table))

    def _attempt(self, part: str, read: Callable[..., Any], *args: Any) -> Any:
        """Go on after a bad file, so that one check reports them all."""
        try:
            return read(*args)
        except InputError as error:
            self._problems += error.problems
            self._unread.add(part)
            return None

    def _settings(self, changes: Mapping[str, Any]) -> Settings:
        given, dotted = self.source.settings()
        given = overridden(given, {**dotted, **changes})
        if (version := given.pop("format_version", None)) != FORMAT_VERSION:
            newer = isinstance(version, int) and version > FORMAT_VERSION
            message = (
                f"format {version} is newer than this spotlab reads. Upgrade spotlab."
                if newer
                else f"is missing or unknown. Begin the file with format_version = {FORMAT_VERSION}"
            )
            raise InputError(Problem(message, SETTINGS, None, "format_version"))
        try:
            inputs = Inputs.model_validate(
                {key: given.pop(key, None) for key in Inputs.model_fields}
            )
            b"a".decode(codecs.lookup(inputs.encoding or "utf-8").name, "ignore")
        except ValidationError as error:
            raise InputError(*problems_in(error, Inputs, SETTINGS)) from None
        except (LookupError, ValueError):
            raise InputError(
                Problem("is unknown. Give one such as cp1251.", SETTINGS, None, "encoding")
            ) from None
        self._inputs = inputs
        path = self.source.path.resolve()
        return settings_from(
            {"name": path.stem if self.source.is_workbook else path.name, **given}, {}
        )

    def _grid(self, path: Path, own: Mapping[str, Any]) -> dict[str, Any]:
        """The tables that the scenario lacks."""
        if not path.exists():
            raise InputError(
                Problem(f"there is no {path}. Correct the path.", SETTINGS, None, "grid")
            )
        wants = "generators" not in self.source
        found = read_pypsa_grid(path) if path.is_dir() else matpower_fields(path, wants)
        if profile := self._inputs.grid_load:
            total = sum(user.load_mw for user in found["users"]) or 1
            found["users"] = [
                u.replace(load_mw=u.load_mw / total, profile=profile) for u in found["users"]
            ]
        tables = {
            t: found[t]
            for t in ("buses", "lines", "generators", "users")
            if t in found and t not in self.source
        }
        return tables | {"notes": (*own["notes"], *found["notes"])}

    def _table(self, table: str) -> list[Record]:
        model, detail = TABLES[table], DETAILS.get(table)
        rows = list(cells_of(self.source, table, model, self._inputs.encoding, self._problems))
        if detail and not self._attach(table, detail, rows):
            self._unread.add(table)
            return []
        valid = list(self._validated(table, model, rows))
        self._rows[table] = [row for row, _ in valid]
        return [record for _, record in valid]

    def _attach(self, table: str, detail: Detail, rows: list[tuple[int, dict[str, Any]]]) -> bool:
        """Put a detail file's rows into their owners' cells. False if some were unusable."""
        problems, source = len(self._problems), self.source.place(detail.file)
        owned: dict[str, list[tuple[int, Any]]] = {cells.get("name", ""): [] for _, cells in rows}
        parts = cells_of(
            self.source, detail.file, detail.model, self._inputs.encoding, self._problems
        )
        for row, part in self._validated(detail.file, detail.model, parts):
            if (owner := getattr(part, detail.owner)) not in owned:
                near = owned if len(self._problems) < 30 else ()
                cure = suggest(owner, near, f"Correct it, or add it to the {table}.")
                self._problems.append(
                    Problem(
                        f"{owner!r} is not among the {table}. {cure}", source, row, detail.owner
                    )
                )
            elif table == "sections" and any(part.line == p.line for _, p in owned[owner]):
                self._problems.append(Problem("is listed twice. Keep one.", source, row, "line"))
            else:
                owned[owner].append((row, part))
        for row, cells in rows:
            own = owned[cells.get("name", "")]
            if table == "generators":
                own.sort(key=lambda entry: entry[1].to_mw)
                cells[detail.field] = [(step.to_mw, step.price) for _, step in own]
            else:
                cells[detail.field] = {part.line: part.weight for _, part in own}
            self._detail_rows[table, row] = [part_row for part_row, _ in own]
        return len(self._problems) == problems

    def _validated(
        self, table: str, model: type[Record], rows: Iterable[tuple[int, dict[str, Any]]]
    ) -> Iterator[tuple[int, Any]]:
        for row, cells in rows:
            try:
                if None not in cells.values():
                    yield row, model.model_validate(cells)
                    continue
            except ValidationError as error:
                self._problems += [
                    self._in_file(table, p) for p in problems_in(error, model, table, row)
                ]
            self._unread.add(repr(cells.get("name")))

    def _series(self, name: str, settings: Settings, wanted: set[str]) -> Series | None:
        if name not in self.source:
            return None
        sheets = self.source.sheets(name, header_score, self._inputs.encoding)
        series, self._curves[name] = read_series(
            sheets, settings.start_time, settings.period_minutes, wanted
        )
        return series

    def _in_shares(self, fields: dict[str, Any]) -> None:
        """Farms' profiles in MW become shares of their capacity. Users give their own shares."""
        for name in filter(fields.get, SERIES):
            series, values = fields[name], fields[name].values.copy()
            for j, profile in enumerate(series.names):
                if self._curves[name][profile].in_mw:
                    values[:, j] /= (
                        sum(f.capacity_mw for f in fields["renewables"] if f.profile == profile)
                        or 1
                    )
                    for i, user in enumerate(fields["users"], start=1):
                        if (
                            user.profile == profile
                            and user.load_mw > _LARGEST_SHARE
                            and name == "forecasts"
                        ):
                            message = "its profile is already in MW. Give its share, such as 1."
                            self._problems.append(Problem(message, "users", i, "load_mw"))
            fields[name] = replace(series, values=values)
