"""Writing a scenario folder, and making room for any output."""

from pathlib import Path

import tomli_w

from spotlab.scenarios.checks import SETTINGS
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.folder import DETAILS, FILES
from spotlab.scenarios.scenario import FORMAT_VERSION, SERIES, TABLES, Scenario, Settings
from spotlab.scenarios.tables import write_table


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


def save_scenario(scenario: Scenario, folder: str | Path, *, overwrite: bool = False) -> None:
    """Write a folder that `load` reads back as the same scenario."""
    folder = Path(folder)
    claim_folder(folder, overwrite)
    for name in FILES:
        (folder / f"{name}.csv").unlink(missing_ok=True)
    settings = scenario.model_dump(include=set(Settings.model_fields), exclude_none=True)
    text = tomli_w.dumps({"format_version": FORMAT_VERSION, **settings})
    (folder / SETTINGS).write_text(text, encoding="utf-8")

    for table, model in TABLES.items():
        rows = getattr(scenario, table)
        columns = [
            key
            for key, field in sorted(
                model.model_fields.items(), key=lambda item: not item[1].is_required()
            )
            if not (table in DETAILS and key == DETAILS[table].field)
            and any(getattr(row, key) != field.default for row in rows)
        ]
        if rows:
            cells = ([getattr(row, key) for key in columns] for row in rows)
            write_table(folder / f"{table}.csv", columns, cells)
    for table, parts in (
        ("generators", [(g.name, *step) for g in scenario.generators for step in g.cost_steps]),
        ("sections", [(s.name, *line) for s in scenario.sections for line in s.lines.items()]),
    ):
        if parts:
            detail = DETAILS[table]
            write_table(folder / f"{detail.file}.csv", list(detail.model.model_fields), parts)
    for name in SERIES:
        if series := getattr(scenario, name):
            write_table(
                folder / f"{name}.csv", ["time", *series.names], series.to_frame().itertuples()
            )
