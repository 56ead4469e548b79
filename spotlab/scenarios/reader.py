"""Reading a scenario from a folder or a workbook, and reporting all its mistakes at once."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from spotlab.scenarios.assets import User
from spotlab.scenarios.cases.matpower import matpower_fields
from spotlab.scenarios.cases.pypsa_grid import read_pypsa_grid
from spotlab.scenarios.checks import name_problems
from spotlab.scenarios.contents import PROFILE_SERIES
from spotlab.scenarios.errors import SETTINGS, InputError, Problem, refuse, suggest
from spotlab.scenarios.files.curves.observed import ObservedReader
from spotlab.scenarios.files.curves.options import SeriesFile, SeriesOptions
from spotlab.scenarios.files.curves.reading import SeriesRead, SeriesReader
from spotlab.scenarios.files.curves.scaling import Scaling
from spotlab.scenarios.files.curves.values import kind_of
from spotlab.scenarios.files.offers import read_offers
from spotlab.scenarios.files.rows import DETAILS, FILES, Detail, cells_of
from spotlab.scenarios.files.sources import Source
from spotlab.scenarios.files.text import check_code_page
from spotlab.scenarios.offers import OFFERS, OfferTable
from spotlab.scenarios.record import Record, problems_in
from spotlab.scenarios.scenario import (
    FORMAT_VERSION,
    SERIES,
    TABLES,
    Scenario,
    Settings,
)
from spotlab.scenarios.settings import attributed, misplaced_rule, overridden, settings_from


class Inputs(SeriesOptions):
    """The keys of scenario.toml that only say how to read the files."""

    encoding: str | None = Field(
        default=None,
        description="The code page of text files, such as `cp1251`. By default it is detected.",
    )
    grid: str | None = Field(
        default=None,
        description="The path of a MATPOWER file or a PyPSA network. It gives the buses, lines "
        "and loads, and a MATPOWER file also the generators, where the scenario has none.",
    )
    grid_load: str | None = Field(
        default=None, description="The profile, in MW, that the loads of `grid` share."
    )
    forecasts: SeriesFile = Field(
        default=SeriesFile(),
        description="The file and the curves of the day-ahead forecasts. By default they are in "
        "the file of this name.",
    )
    short_term: SeriesFile = Field(
        default=SeriesFile(),
        description="The file and the curves of the newer forecasts. By default they are in the "
        "file of this name.",
    )
    actuals: SeriesFile = Field(
        default=SeriesFile(),
        description="The file and the curves of the outcomes. By default they are in the file of "
        "this name.",
    )
    observed: SeriesFile = Field(
        default=SeriesFile(),
        description="The file and the curves of the observed prices. By default they are in the "
        "file of this name.",
    )

    def for_series(self, name: str) -> SeriesFile:
        """A series' own keys win over those that are given for all."""
        own: SeriesFile = getattr(self, name)
        for_all = SeriesOptions.model_fields.keys() - own.model_fields_set
        return own.model_copy(update={key: getattr(self, key) for key in for_all})


def _check_format_version(version: object) -> None:
    if version == FORMAT_VERSION:
        return
    if isinstance(version, int) and version > FORMAT_VERSION:
        message = f"format {version} is newer than this spotlab reads. Upgrade spotlab."
    else:
        message = f"is missing or unknown. Begin the file with format_version = {FORMAT_VERSION}"
    raise InputError(Problem(message, SETTINGS, None, "format_version"))


def _inputs_from(given: Mapping[str, Any]) -> Inputs:
    try:
        inputs = Inputs.model_validate(given)
    except ValidationError as error:
        raise InputError(*problems_in(error, Inputs, SETTINGS)) from None
    check_code_page(inputs.encoding, SETTINGS)
    return inputs


class Reader:
    """Reads one folder or workbook, and remembers where each row stood in it."""

    def __init__(self, path: Path) -> None:
        self.source = Source(path, FILES)
        self._problems = self.source.problems
        self._inputs = Inputs()
        # Where things stood in the files, for problems that are found later.
        self._rows: dict[str, list[int]] = defaultdict(list)
        self._detail_rows: dict[tuple[str, int], list[int]] = {}
        self._series_files: dict[str, str] = {}
        self._grid_load_mw = 0.0  # of the grid file's loads, if they share a profile
        self.readings: list[str] = []  # how the series' times were taken
        self._unread: set[str] = set()  # tables, and names of rows, whose own problem is listed

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        """`changes` replaces keys of scenario.toml."""
        try:
            return self._scenario(changes)
        except InputError as error:
            problems = (self.locate(attributed(p, changes)) for p in error.problems)
            raise InputError(*problems) from None

    def _scenario(self, changes: Mapping[str, Any]) -> Scenario:
        settings = self._attempt("settings", self._settings, changes) or Settings()
        fields: dict[str, Any] = dict(settings)
        fields |= {t: self._attempt(t, self._table, t) or [] for t in TABLES}
        fields[OFFERS] = self._attempt(OFFERS, self._offers, settings)
        if self._inputs.grid:
            grid_path = self.source.folder / self._inputs.grid
            fields |= self._attempt("buses", self._grid, grid_path, fields) or {}
        elif "buses" not in self.source and "settings" not in self._unread:
            self._problems.append(
                Problem("is missing. Add it, or name a grid in the settings.", "buses")
            )
            self._unread.add("buses")
        fields |= self._all_series(fields)
        self._problems += self.source.misnamed(self._series_files)
        if self._problems:
            bad_names = name_problems(Scenario.model_construct(**fields), self._unread)
            refuse(dict.fromkeys([*self._problems, *bad_names]))
        fields["notes"] = tuple(dict.fromkeys([*fields["notes"], *self.source.warnings]))
        return Scenario(**fields)

    def locate(self, problem: Problem) -> Problem:
        """Turn a table's name and a position in it into a file and a row."""
        table = problem.source or ""
        row = problem.row
        if table not in FILES:
            return self.source.locate(problem)
        if table == OFFERS:  # its problems have their rows in the file already
            return self._in_file(table, problem)
        if table in self._series_files:
            return replace(problem, source=self._series_files[table], row=None)
        is_own_row = table in self.source and (row or 0) <= len(self._rows[table])
        if not is_own_row and self._inputs.grid:
            return replace(problem, source=self._inputs.grid, row=None)
        return self._in_file(table, replace(problem, row=row and self._rows[table][row - 1]))

    def _in_file(self, table: str, problem: Problem) -> Problem:
        if table in DETAILS and (part := re.fullmatch(r"\w+\.(\d+)\.(\w+)", problem.column or "")):
            row = self._detail_rows[table, problem.row or 0][int(part[1])]
            problem = replace(problem, row=row, column=part[2])
            table = DETAILS[table].file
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
        given = overridden(overridden(given, dotted), changes)
        _check_format_version(given.pop("format_version", None))
        input_keys = given.keys() & Inputs.model_fields.keys()
        self._inputs = inputs = _inputs_from({key: given.pop(key) for key in input_keys})
        for key in given.keys() - Settings.model_fields.keys():
            cure = suggest(key, [*Settings.model_fields, *Inputs.model_fields])
            message = misplaced_rule(key) or f"{key!r} is not known. {cure}"
            raise InputError(Problem(message, SETTINGS, None, key))
        if inputs.grid_load and (not inputs.grid or "users" in self.source):
            self.source.warnings.append(
                "grid_load is unused: it shares a profile over the loads of a grid file, where "
                "the scenario has no users of its own."
            )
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
        wants_generators = "generators" not in self.source
        is_pypsa = path.is_dir() or path.suffix.lower() == ".nc"
        found = read_pypsa_grid(path) if is_pypsa else matpower_fields(path, wants_generators)
        if (profile := self._inputs.grid_load) and "users" not in self.source:
            self._grid_load_mw = sum(user.load_mw for user in found["users"])
            if self._grid_load_mw <= 0:
                message = f"{path.name} has no load to share it by. Add a table of users instead."
                raise InputError(Problem(message, SETTINGS, None, "grid_load"))
            found["users"] = [
                user.replace(load_mw=user.load_mw / self._grid_load_mw, profile=profile)
                for user in found["users"]
            ]
        tables: dict[str, Any] = {
            t: found[t]
            for t in ("buses", "lines", "dc_lines", "generators", "users")
            if t in found and t not in self.source
        }
        if "lines" in tables:  # the grid's own limits on them come with its lines
            tables["sections"] = [*own["sections"], *found.get("sections", ())]
        return tables | {"notes": (*own["notes"], *found["notes"])}

    def _table(self, table: str) -> list[Record]:
        model = TABLES[table]
        detail = DETAILS.get(table)
        rows = list(cells_of(self.source, table, model, self._inputs.encoding, self._problems))
        if detail and not self._attach(table, detail, rows):
            self._unread.add(table)
            return []
        valid = list(self._validated(table, model, rows))
        self._rows[table] = [row for row, _ in valid]
        return [record for _, record in valid]

    def _offers(self, settings: Settings) -> OfferTable | None:
        if "settings" in self._unread:  # how long a period is, is not known
            return None
        return read_offers(self.source, self._inputs.encoding, settings.period_minutes)

    def _attach(self, table: str, detail: Detail, rows: list[tuple[int, dict[str, Any]]]) -> bool:
        """Put a detail file's rows into their owners' cells. False if some were unusable."""
        problems_before = len(self._problems)
        source = self.source.place(detail.file)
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
            elif table == "groups" and any(part.unit == p.unit for _, p in owned[owner]):
                self._problems.append(Problem("is listed twice. Keep one.", source, row, "unit"))
            else:
                owned[owner].append((row, part))
        for row, cells in rows:
            own = owned[cells.get("name", "")]
            if table == "generators":
                own.sort(key=lambda entry: entry[1].to_mw)
                cells[detail.field] = [(step.to_mw, step.price) for _, step in own]
            elif table == "groups":
                cells[detail.field] = [part.unit for _, part in own]
            else:
                cells[detail.field] = {part.line: part.weight for _, part in own}
            self._detail_rows[table, row] = [part_row for part_row, _ in own]
        return len(self._problems) == problems_before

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

    def _all_series(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """The series, and the tables and rules whose numbers follow from the series' units."""
        if "settings" in self._unread:  # which days, and which files, is not known
            self._unread |= set(SERIES)
            return {}
        scenario = Scenario.model_construct(**fields)
        forecasts: SeriesRead | None = self._attempt(
            "forecasts", self._series, "forecasts", scenario
        )
        if forecasts is None or forecasts.series is None:
            known: Sequence[str] = ()
            found: dict[str, Any] = {}
        else:
            known = forecasts.series.names
            kinds = {name: kind_of(unit) for name, unit in forecasts.units.items()}
            found = {"forecasts": forecasts.series} | Scaling(scenario).rescaled(kinds)
            found |= self._with_grid_load(found.get("users", scenario.users), forecasts)
        for name in PROFILE_SERIES[1:]:
            later = self._attempt(name, self._series, name, scenario, known)
            found[name] = later and later.series
        # A file named observed.csv may hold another series, whose settings then name it.
        if self._inputs.observed.model_fields_set or not self.source.is_read_already("observed"):
            observed = self._attempt("observed", self._series, "observed", scenario)
            found["observed"] = observed and observed.series
        return found

    def _series(
        self, name: str, scenario: Scenario, known: Sequence[str] | None = None
    ) -> SeriesRead | None:
        options = self._inputs.for_series(name)
        if not options.file and name not in self.source:
            if getattr(self._inputs, name).model_fields_set:
                message = f"is missing, and there is no {name}.csv. Name the file to read."
                raise InputError(Problem(message, SETTINGS, None, f"{name}.file"))
            return None
        sheets = self.source.series_sheets(name, options.file, options.sheet, self._inputs.encoding)
        first = sheets[0].source
        self._series_files[name] = first.partition(", sheet ")[0] if sheets[1:] else first
        if name == "observed":
            read = ObservedReader(options, scenario).read(sheets)
        else:
            read = SeriesReader(name, options, scenario).read(sheets, known)
        self.source.warnings += read.warnings
        self.readings += [f"{name}: {reading}" for reading in read.readings]
        return read

    def _with_grid_load(self, users: Sequence[User], forecasts: SeriesRead) -> dict[str, Any]:
        """A grid_load in per cent or per unit scales the grid's loads, instead of being shared."""
        profile = self._inputs.grid_load
        series = forecasts.series
        if not (profile and self._grid_load_mw and series) or profile not in forecasts.units:
            return {}
        unit = forecasts.units[profile]
        if unit is not None and kind_of(unit) == "plain":
            return {"users": [u.replace(load_mw=u.load_mw * self._grid_load_mw) for u in users]}
        peak_mw = np.nanmax(series.values[:, series.names.index(profile)])
        if unit is None and peak_mw < self._grid_load_mw / 20:
            self.source.warnings.append(
                f"grid_load was read as MW, and peaks at {peak_mw:g} where the grid's loads add up "
                f"to {self._grid_load_mw:g} MW. If it is a factor, title it '{profile} (pu)'."
            )
        return {}
