"""Writing a scenario folder or workbook, and making room for any output."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import time
from pathlib import Path
from typing import Any

import tomli_w

from spotlab.scenarios.errors import SETTINGS, InputError, Problem
from spotlab.scenarios.files.curves.titles import is_plain_title
from spotlab.scenarios.files.rows import DETAILS, FILES
from spotlab.scenarios.files.sheets import write_workbook
from spotlab.scenarios.files.tables import as_cell, write_table
from spotlab.scenarios.scenario import FORMAT_VERSION, SERIES, TABLES, Scenario, Settings

ABOUT = {
    "buses": "The grid's nodes.",
    "lines": "Reactance is per unit on 100 MVA. An empty rating means no limit.",
    "sections": "Limits on sums of flows.",
    "section_lines": "The lines that each section adds up.",
    "generators": "True costs and limits, in MW, hours and money per MWh.",
    "cost_steps": "Output from the step before up to to_mw costs this price.",
    "renewables": "Each farm can give its capacity times its profile.",
    "tie_lines": "Links to other provinces.",
    "senders": "Units in other provinces.",
    "storage": "Power is measured at the grid, and energy inside the store.",
    "users": "Each user's load is load_mw times its profile.",
    "outages": "From start until end, a unit can give only available_mw.",
    "contracts": "Give mw, or energy_mwh with a term.",
    "forecasts": "Day-ahead profiles. A time is the start of its period.",
    "short_term": "Newer forecasts of some profiles.",
    "actuals": "What some profiles turn out to be.",
}


def claim_folder(folder: Path, overwrite: bool) -> None:
    """Create `folder`. One that already holds files is refused unless `overwrite` is set."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        occupied = any(folder.iterdir())
    except OSError as error:
        message = f"cannot be used as a folder: {error.strerror}. Choose another."
        raise InputError(Problem(message, str(folder))) from None
    if occupied and not overwrite:
        message = "already holds files. Choose another folder, or ask to overwrite (--overwrite)."
        raise InputError(Problem(message, str(folder)))


def remove_tables(folder: Path) -> None:
    """A table left from another scenario would be read with the next."""
    for name in FILES:
        (folder / f"{name}.csv").unlink(missing_ok=True)


def save_scenario(
    scenario: Scenario, path: str | Path, *, overwrite: bool = False, remarks: Sequence[str] = ()
) -> None:
    """Write a folder, or for a path in .xlsx a workbook, that `load` reads back unchanged."""
    path, tables = Path(path), dict(_tables(scenario))
    settings = scenario.model_dump(include=set(Settings.model_fields), exclude_none=True)
    settings = {"format_version": FORMAT_VERSION, **settings}
    every_series = filter(None, (getattr(scenario, name) for name in SERIES))
    if any(series.start.time() != time() or series.end.time() != time() for series in every_series):
        settings["time_labels"] = "start"  # only whole days show it by themselves
    if path.suffix.lower() != ".xlsx":
        claim_folder(path, overwrite)
        remove_tables(path)
        text = "".join(f"{remark}\n" for remark in remarks) + tomli_w.dumps(settings)
        (path / SETTINGS).write_text(text, encoding="utf-8")
        for name, (header, *rows) in tables.items():
            write_table(path / f"{name}.csv", header, rows, escaped_header=False)
        return
    if path.exists() and not overwrite:
        raise InputError(
            Problem("exists. Choose another name, or ask to overwrite (--overwrite).", str(path))
        )
    sheets = {"settings": [*([r] for r in remarks), ["key", "value"], *_flat(settings)]}
    for name, (header, *rows) in tables.items():
        sheets[name] = [
            [f"# {ABOUT[name]}"],
            header,
            *([_exact(cell) for cell in row] for row in rows),
        ]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_workbook(path, sheets)


def _tables(scenario: Scenario) -> Iterator[tuple[str, list[Any]]]:
    """Each table that has rows, with its header first."""
    for table, model in TABLES.items():
        if rows := getattr(scenario, table):
            columns = [
                key
                for key, field in sorted(
                    model.model_fields.items(), key=lambda f: not f[1].is_required()
                )
                if not (table in DETAILS and key == DETAILS[table].field)
                and any(getattr(row, key) != field.default for row in rows)
            ]
            yield table, [columns, *([getattr(row, key) for key in columns] for row in rows)]
    for table, parts in (
        ("generators", [(g.name, *step) for g in scenario.generators for step in g.cost_steps]),
        ("sections", [(s.name, *line) for s in scenario.sections for line in s.lines.items()]),
    ):
        if parts:
            yield DETAILS[table].file, [list(DETAILS[table].model.model_fields), *parts]
    for name in SERIES:
        if series := getattr(scenario, name):
            titles = [title if is_plain_title(title) else f"'{title}" for title in series.names]
            frame = series.to_frame()
            rows = frame.astype(object).where(frame.notna(), None).itertuples()
            yield name, [["time", *titles], *rows]


def _exact(value: Any) -> Any:
    """A workbook keeps 15 digits of a number, so a longer one goes in as text."""
    fits = (
        isinstance(value, float | int)
        and not isinstance(value, bool)
        and float(f"{value:.15g}") == value
    )
    return value if fits or value is None else as_cell(value)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[list[Any]]:
    for key, value in settings.items():
        if isinstance(value, dict) and value and all(re.fullmatch(r"[\w-]+", k) for k in value):
            yield from _flat(value, f"{prefix}{key}.")
        elif value not in ({}, ()) or prefix.startswith(("strategies", "errors")):
            plain = (
                isinstance(value, str)
                and re.fullmatch(r"[^\W\d][\w ,.:()-]*\S", value)
                and value.lower() not in ("true", "false", "nan", "inf")
            )
            yield [prefix + key, value if plain else _inline(value)]


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_inline(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip(" \n")
