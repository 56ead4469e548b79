"""A run's main tables, for a spreadsheet."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from spotlab.results import tables
from spotlab.results.slacks import slack_table
from spotlab.results.summary import Summary
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.files.sheets import write_workbook
from spotlab.scenarios.files.tables import write_table
from spotlab.scenarios.scenario import Scenario

# The size of a worksheet.
_SHEET_ROWS = 2**20
_SHEET_COLUMNS = 2**14
# The end of a sheet's name, and the subgroup of a stage and the variable that it holds.
_IN_SUBGROUPS = {"dc_flow": ("dc_lines", "flow"), "reservoir_level": ("reservoirs", "level")}


def export(tree: xr.DataTree, scenario: Scenario, summary: Summary, path: Path) -> None:
    found = {
        "summary": pd.DataFrame(summary.headlines(), columns=["figure", "value"]),
        "statements": tables.statements(tree, scenario).reset_index(),
        "slacks": slack_table(tree, scenario),
    }
    for name in tables.stages(tree):
        for variable in ("price", "dispatch", "demand", "flow"):
            found[f"{name}_{variable}"] = _with_units(tables.stage(tree, name)[variable])
        for sheet, (group, variable) in _IN_SUBGROUPS.items():
            if group in tree[name].children:
                found[f"{name}_{sheet}"] = _with_units(
                    tree[name].children[group].to_dataset()[variable]
                )
    if "meters" in tree.children:
        for variable in ("dispatch", "demand"):
            found[f"meters_{variable}"] = _with_units(tree["meters"].to_dataset()[variable])
    write_frames(found, path)


def _with_units(values: xr.DataArray) -> pd.DataFrame:
    """A column for each place, with the units in its title."""
    return pd.DataFrame(values.to_pandas()).add_suffix(f" ({values.attrs['units']})").reset_index()


def write_frames(frames: dict[str, pd.DataFrame], path: Path) -> None:
    """To a workbook with a sheet for each, if `path` ends in .xlsx, or a folder of CSV files."""
    if path.suffix.lower() == ".xlsx":
        shapes = (table.shape for table in frames.values())
        if any(height >= _SHEET_ROWS or width > _SHEET_COLUMNS for height, width in shapes):
            raise InputError("These tables are too large for a workbook. Export to a folder.")
        write_workbook(path, {name: _with_header(table) for name, table in frames.items()})
        return
    path.mkdir(parents=True, exist_ok=True)
    for name, table in frames.items():
        rows = table.itertuples(index=False, name=None)
        write_table(path / f"{name}.csv", _header(table), rows, marked=True)


def _header(table: pd.DataFrame) -> list[str]:
    return list(map(str, table.columns))


def _with_header(table: pd.DataFrame) -> Iterator[Sequence[object]]:
    yield _header(table)
    yield from table.itertuples(index=False, name=None)
