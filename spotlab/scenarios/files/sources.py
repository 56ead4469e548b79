"""Where a scenario's parts lie: in a folder's files, or in one workbook's sheets."""

import difflib
import glob
import re
import tomllib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from spotlab.scenarios.errors import SETTINGS, InputError, Problem, suggest
from spotlab.scenarios.files.headers import FILE_NAMES, column_key
from spotlab.scenarios.files.sheets import WORKBOOKS, is_workbook, read_workbook
from spotlab.scenarios.files.tables import Score, Sheet, read_csv, short_name
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.parsing.cells import as_name
from spotlab.scenarios.scenario import SERIES, Settings

_TEXT_KEYS = {key for key, field in Settings.model_fields.items() if field.annotation is str}


def toml_value(text: str) -> Any:
    """A word needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text.strip()


def _setting_in_cell(key: str, text: str) -> Any:
    """A spreadsheet writes `True` for true, and adds midnight to a date."""
    text = {"True": "true", "False": "false"}.get(text, as_name(text)).removesuffix(" 00:00:00")
    value = toml_value(text)
    return text if key in _TEXT_KEYS and not isinstance(value, str) else value


class SeriesFiles:
    """Reads the files that hold series, each of them once.

    Attributes:
        folder: Where relative paths begin.
        guesses: The files whose code page had to be guessed, and the guess.
        read_already: The sheets of each file that has been read.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.guesses: list[str] = []
        self.read_already: dict[Path, list[Sheet]] = {}

    def sheets(
        self,
        series: str,
        files: Sequence[str | Path | Sheet],
        names: Sequence[str],
        code_page: str | None,
    ) -> list[Sheet]:
        """The sheets of some files or patterns. With `names`, those whose names hold one."""
        parts: list[Path | Sheet] = []
        for file in files:
            parts += self._paths(series, file) if isinstance(file, str) else [file]
        sheets = [sheet for part in dict.fromkeys(parts) for sheet in self._all(part, code_page)]
        titles = {sheet: sheet.source.partition(", sheet ")[2] for sheet in sheets}
        chosen: list[Sheet] = []
        for name in names:
            found = [sheet for sheet in sheets if titles[sheet] == name]
            found = found or [s for s in sheets if column_key(name) in column_key(titles[s])]
            if not found:
                named = list(filter(None, titles.values()))
                cure = (
                    suggest(name, named)
                    if named
                    else "Only a workbook has sheets. Remove this key."
                )
                message = f"there is no sheet {name!r}. {cure}"
                raise InputError(Problem(message, SETTINGS, None, f"{series}.sheet"))
            chosen += found
        return list(dict.fromkeys(chosen)) or sheets

    def _paths(self, series: str, file: str) -> list[Path]:
        path = self.folder / Path(file).expanduser()
        if path.is_file():
            return [path]
        pattern = glob.escape(path.name).replace("[*]", "*")
        found = path.parent.glob(pattern) if "*" in path.name and "**" not in path.name else ()
        if paths := sorted(p for p in found if p.is_file() and not _is_hidden(p)):
            return paths
        beside = [p.name for p in path.parent.glob("*")]
        message = f"there is no file {path}. {suggest(path.name, beside, 'Correct the path.')}"
        raise InputError(Problem(message, SETTINGS, None, f"{series}.file"))

    def _all(self, part: Path | Sheet, code_page: str | None) -> list[Sheet]:
        """One download often holds both the forecasts and the actuals, and is read once."""
        if isinstance(part, Sheet):
            return [part]
        if part not in self.read_already:
            if is_workbook(part):
                sheets = list(read_workbook(part).values()) or [Sheet(str(part), [])]
            else:
                sheets = [self.csv(part, None, code_page)]
            self.read_already[part] = sheets
        return self.read_already[part]

    def csv(self, path: Path, score: Score | None, code_page: str | None) -> Sheet:
        sheet = read_csv(path, score, code_page)
        if sheet.guessed:
            self.guesses.append(f"{path.name} as {sheet.guessed}")
        return sheet


class Source:
    """A scenario's folder or workbook, and the file or sheet that holds each of its `tables`."""

    def __init__(self, path: Path, tables: Collection[str]) -> None:
        self.path = path
        self.is_workbook = path.is_file()
        self.folder = path.parent if self.is_workbook else path
        self.problems: list[Problem] = []
        self._files = SeriesFiles(self.folder)
        self.guesses = self._files.guesses  # of code pages
        self.warnings: list[str] = []
        self._tables = tables
        self._strays: list[tuple[str, Path | Sheet]] = []
        self._parts: dict[str, list[Path | Sheet]] = defaultdict(list)
        self._setting_rows: dict[str, int] = {}
        for name, part in self._named_parts():
            key = self._table_named(name)
            if key in tables or key == "settings":
                self._parts[key].append(part)
            else:
                self._strays.append((key, part))
        for key, parts in self._parts.items():
            if len(parts) > 1 and not (self.is_workbook and key in SERIES):
                self.problems.append(
                    Problem(f"holds {key}, as {_named(parts[0])} does. Keep one.", _named(parts[1]))
                )

    def _named_parts(self) -> Sequence[tuple[str, Path | Sheet]]:
        """The workbook's sheets, or the folder's files that may hold a table."""
        if self.is_workbook:
            return list(read_workbook(self.path).items())
        return [
            (path.stem, path)
            for path in sorted(self.path.iterdir())
            if path.suffix.lower() in (".csv", ".tsv", *WORKBOOKS) and not _is_hidden(path)
        ]

    def _table_named(self, name: str) -> str:
        """The table that the name of a file or a sheet stands for, or else its plain form."""
        plain = column_key(name)
        key = FILE_NAMES.get(plain, [plain])[0]
        if not self.is_workbook or key in self._tables:
            return key
        # A series may take several sheets, as in "forecasts 1" and "forecasts (2)".
        stem = re.split(r"[_\d]*[_(]|\d", plain)[0]
        stem = FILE_NAMES.get(stem, [stem])[0]
        return next((series for series in SERIES if series == stem or key.startswith(series)), key)

    def misnamed(self, named: Collection[str]) -> Iterator[Problem]:
        """Files that are nearly named as an absent table, unless its file is `named`."""
        absent = [name for name in self._tables if name not in self._parts and name not in named]
        for key, part in self._strays:
            near = difflib.get_close_matches(key, absent, n=1, cutoff=0.85)
            if part in self._files.read_already:
                continue
            if near:
                message = f"is not a table that is read. Rename it to {near[0]}, or move it."
                yield Problem(message, _named(part))
            elif word := max((w for w in FILE_NAMES if w in key), key=key.rfind, default=None):
                # As in 输变电检修. Its meaning is less sure than that of a misspelling.
                table = FILE_NAMES[word][0]
                if table not in SERIES:
                    self.warnings.append(
                        f"{short_name(_named(part))} is not a table that is read. If it holds "
                        f"{word}, put its rows into {table}."
                    )

    def is_read_already(self, table: str) -> bool:
        """Whether the file of this table's name has been read, as the file of some series."""
        return any(part in self._files.read_already for part in self._parts.get(table, ()))

    def __contains__(self, table: str) -> bool:
        return table in self._parts

    def place(self, table: str) -> str:
        if table in self:
            return _named(self._parts[table][0])
        return (
            f"{self.path}, sheet {table}" if self.is_workbook else str(self.path / f"{table}.csv")
        )

    def sheets(self, table: str, score: Score, code_page: str | None) -> list[Sheet]:
        """Of a workbook of its own, those that have a header for this table."""
        sheets = []
        for part in self._parts[table] if self.is_workbook else self._parts[table][:1]:
            if isinstance(part, Sheet):
                sheets.append(part)
            elif is_workbook(part):
                every = list(read_workbook(part).values()) or [Sheet(str(part), [])]
                sheets += [
                    s for s in every if any(score(cells) for _, cells in s.rows[:30])
                ] or every[:1]
            else:
                sheets.append(self._files.csv(part, score, code_page))
        return sheets

    def series_sheets(
        self, series: str, files: Sequence[str], names: Sequence[str], code_page: str | None
    ) -> list[Sheet]:
        """The sheets of a series: of `files`, or else of the table of its name.

        With `names`, only the sheets whose names hold one of them.
        """
        own = self._parts[series] if not files else []
        parts = files or (own if self.is_workbook else own[:1])
        return self._files.sheets(series, parts, names, code_page)

    def settings(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What scenario.toml holds, and a settings sheet's values by their dotted keys."""
        if self.is_workbook:
            return {}, self._sheet_settings()
        path = self.path / SETTINGS
        try:
            return tomllib.loads(read_text(path)), {}
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            line = re.search(r"line (\d+)", str(error))
            cure = "Text needs straight quotes around it."
            if re.search("Unescaped|hex value", str(error)):
                cure = "Write a path with / in place of each backslash."
            message = f"is not valid TOML: {error}. {cure}"
            raise InputError(Problem(message, str(path), int(line[1]) if line else None)) from None

    def _sheet_settings(self) -> dict[str, Any]:
        if "settings" not in self:
            raise InputError(
                Problem(
                    "has no sheet named settings. `spotlab new five_bus my.xlsx` shows one.",
                    str(self.path),
                )
            )
        sheet = self._parts["settings"][0]
        values = {}
        assert isinstance(sheet, Sheet)
        left = min((j for _, cells in sheet.rows for j, c in enumerate(cells) if c), default=0)
        for row, cells in sheet.rows:
            key, text = (*cells[left:], "", "")[:2]
            is_a_remark = key.startswith("#") or column_key(key) in ("key", "设置项")
            if not key or not text or is_a_remark:
                continue
            if key in values:
                raise InputError(Problem("appears twice. Keep one.", sheet.source, row, key))
            values[key] = _setting_in_cell(key, text)
            self._setting_rows[key] = row
        return values

    def locate(self, problem: Problem) -> Problem:
        """Give a problem with a setting its file and, if the key is there, its row."""
        if problem.source != SETTINGS:
            return problem
        if self.is_workbook:
            rows = (
                row
                for key, row in self._setting_rows.items()
                if f"{problem.column}.".startswith(f"{key}.")
            )
            return replace(problem, source=self.place("settings"), row=next(rows, None))
        return locate_setting(problem, self.path)


def _is_hidden(path: Path) -> bool:
    """Excel's lock files begin with ~$."""
    return path.name.startswith(("~$", "."))


def _named(part: Path | Sheet) -> str:
    return part.source if isinstance(part, Sheet) else str(part)


def locate_setting(problem: Problem, folder: Path) -> Problem:
    """Give a problem with a key of scenario.toml its file and, if the key is there, its row."""
    if problem.source != SETTINGS:
        return problem
    wanted = (problem.column or "").split(".")
    row = None
    depth = 0  # how many parts of the key that row matches
    table: list[str] = []
    for i, line in enumerate(read_text(folder / SETTINGS).split("\n"), start=1):
        if found := re.match(r"\s*(\[)?([^=#\[\]]+)[=\]]", line):
            path = [part.strip(" \t\"'") for part in found[2].split(".")]
            if found[1]:  # a table's heading
                table = path
            else:
                path = table + path
            if path == wanted[: len(path)] and len(path) > depth:
                row = i
                depth = len(path)
    return replace(problem, source=str(folder / SETTINGS), row=row)
