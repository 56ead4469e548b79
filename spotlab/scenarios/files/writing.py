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
from spotlab.scenarios.offers import OFFERS, OfferTable
from spotlab.scenarios.scenario import FORMAT_VERSION, SERIES, TABLES, Scenario, Settings

ABOUT = {
    "buses": "The grid's nodes.",
    "lines": "Reactance is per unit on 100 MVA. An empty rating means no limit.",
    "dc_lines": "The operator chooses each flow, from min_mw to max_mw.",
    "sections": "Limits on sums of flows.",
    "section_lines": "The lines that each section adds up.",
    "generators": "True costs and limits, in MW, hours and money per MWh.",
    "cost_steps": "Output from the step before up to to_mw costs this price.",
    "reservoirs": "Water is counted as the MWh that the reservoir's own generators make of it.",
    "groups": "Joint limits of several units.",
    "group_units": "The units that belong to each group.",
    "renewables": "Each farm can give its capacity times its profile.",
    "tie_lines": "Links to other provinces.",
    "senders": "Units in other provinces.",
    "storage": "Power is measured at the grid, and energy inside the store.",
    "users": "Each user's load is load_mw times its profile.",
    "outages": "From start until end, a unit or a line has only available_mw.",
    "retailers": "Firms that buy for users: a fixed price, or a margin on the wholesale cost.",
    "contracts": "Give mw, or energy_mwh with a term.",
    "offers": "Each row is a step of what a unit offered for a day, or for the period from time.",
    "forecasts": "Day-ahead profiles. A time is the start of its period.",
    "short_term": "Newer forecasts of some profiles.",
    "actuals": "What some profiles turn out to be.",
    "observed": "A real market's prices per MWh, to compare results with.",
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
    """Write a scenario as a folder or a workbook that `load` reads back unchanged.

    Args:
        scenario: The scenario to write.
        path: The folder to create, or the path of a workbook, ending in `.xlsx`.
        overwrite: Whether to write into a folder that holds files, or over a workbook.
        remarks: Comment lines to put above the settings. Each must begin with `#`.

    Example:
        >>> scenario = spotlab.load("five_bus", {"rules.price_cap": 800})
        >>> spotlab.save_scenario(scenario, "capped")
        >>> spotlab.load("capped") == scenario
        True
    """
    path = Path(path)
    save = _save_workbook if path.suffix.lower() == ".xlsx" else _save_folder
    save(scenario, path, overwrite, remarks)


def _save_folder(scenario: Scenario, folder: Path, overwrite: bool, remarks: Sequence[str]) -> None:
    tables = dict(_tables(scenario))
    claim_folder(folder, overwrite)
    remove_tables(folder)
    text = "".join(f"{remark}\n" for remark in remarks) + tomli_w.dumps(_settings(scenario))
    (folder / SETTINGS).write_text(text, encoding="utf-8")
    for name, (header, *rows) in tables.items():
        write_table(folder / f"{name}.csv", header, rows, escaped_header=False)


def _save_workbook(scenario: Scenario, path: Path, overwrite: bool, remarks: Sequence[str]) -> None:
    if path.exists() and not overwrite:
        message = "exists. Choose another name, or ask to overwrite (--overwrite)."
        raise InputError(Problem(message, str(path)))
    remark_rows = [[remark] for remark in remarks]
    sheets = {"settings": [*remark_rows, ["key", "value"], *_flat(_settings(scenario))]}
    for name, (header, *rows) in _tables(scenario):
        exact_rows = [[_exact(cell) for cell in row] for row in rows]
        sheets[name] = [[f"# {ABOUT[name]}"], header, *exact_rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_workbook(path, sheets)


def _settings(scenario: Scenario) -> dict[str, Any]:
    """The keys of scenario.toml."""
    settings: dict[str, Any] = {"format_version": FORMAT_VERSION}
    settings |= scenario.model_dump(include=set(Settings.model_fields), exclude_none=True)
    every_series = filter(None, (getattr(scenario, name) for name in SERIES))
    if any(series.start.time() != time() or series.end.time() != time() for series in every_series):
        settings["time_labels"] = "start"  # only whole days show it by themselves
    return settings


def _tables(scenario: Scenario) -> Iterator[tuple[str, list[Any]]]:
    """Each table that has rows, with its header first."""
    for table in TABLES:
        if rows := getattr(scenario, table):
            columns = _columns_in_use(table, rows)
            yield table, [columns, *([getattr(row, key) for key in columns] for row in rows)]
    cost_steps = [(unit.name, *step) for unit in scenario.generators for step in unit.cost_steps]
    section_lines = [(s.name, *weighted) for s in scenario.sections for weighted in s.lines.items()]
    group_units = [(group.name, unit) for group in scenario.groups for unit in group.units]
    details: dict[str, Sequence[Any]] = {
        "generators": cost_steps,
        "sections": section_lines,
        "groups": group_units,
    }
    for table, parts in details.items():
        if parts:
            yield DETAILS[table].file, [list(DETAILS[table].model.model_fields), *parts]
    if scenario.offers:
        yield OFFERS, _offer_rows(scenario.offers)
    for name in SERIES:
        if series := getattr(scenario, name):
            titles = [title if is_plain_title(title) else f"'{title}" for title in series.names]
            frame = series.to_frame()
            rows = frame.astype(object).where(frame.notna(), None).itertuples()
            yield name, [["time", *titles], *rows]


def _offer_rows(offers: OfferTable) -> list[Any]:
    frame = offers.to_frame()
    for column, form in (("day", "%Y-%m-%d"), ("time", "%Y-%m-%d %H:%M")):
        if column in frame:
            frame[column] = frame[column].dt.strftime(form)
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def _columns_in_use(table: str, rows: Sequence[Any]) -> list[str]:
    """The required columns, and then those in which some row differs from the default."""
    fields = dict(TABLES[table].model_fields)
    if table in DETAILS:
        del fields[DETAILS[table].field]  # it has a file of its own
    in_use = [key for key in fields if any(getattr(r, key) != fields[key].default for r in rows)]
    return sorted(in_use, key=lambda key: not fields[key].is_required())


def _exact(value: Any) -> Any:
    """A workbook keeps 15 digits of a number, so a longer one goes in as text."""
    fits = (
        isinstance(value, float | int)
        and not isinstance(value, bool)
        and float(f"{value:.15g}") == value
    )
    return value if fits or value is None else as_cell(value)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[list[Any]]:
    """Nested settings as the rows of a sheet: a dotted key and its value."""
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
