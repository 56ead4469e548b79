"""The time series of an RTS-GMLC folder."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from spotlab.scenarios.cases.rows import Row, read_rows
from spotlab.scenarios.cases.rts_cells import keyword
from spotlab.scenarios.errors import InputError, Problem

_DATE = ["YEAR", "MONTH", "DAY"]


@dataclass(frozen=True)
class StageSeries:
    """The series of the day-ahead or the real-time simulation, in MW."""

    load_mw: dict[str, pd.Series] = field(default_factory=dict)  # by area
    max_mw: dict[str, pd.Series] = field(default_factory=dict)  # by unit
    min_mw: dict[str, pd.Series] = field(default_factory=dict)  # by unit
    reserve_mw: dict[str, pd.Series] = field(default_factory=dict)  # by product
    unread: list[str] = field(default_factory=list)  # the pointers to any others, in words


def read_series(
    folder: Path, pointers: list[Row], stage: str, minutes: int, span: tuple[datetime, datetime]
) -> StageSeries:
    """Follow one simulation's pointers.

    Args:
        folder: The `SourceData` folder.
        pointers: The rows of timeseries_pointers.csv.
        stage: `DAY_AHEAD` or `REAL_TIME`.
        minutes: The length of that simulation's periods.
        span: The first time wanted, and the time before which the last lies.
    """
    series = StageSeries()
    destinations = {  # by the keywords of Category and Parameter
        ("AREA", "MWLOAD"): series.load_mw,
        ("GENERATOR", "PMAXMW"): series.max_mw,
        ("GENERATOR", "NATURALINFLOW"): series.max_mw,
        ("GENERATOR", "PMINMW"): series.min_mw,
    }
    if stage == "DAY_AHEAD":  # real time releases reserve
        destinations["RESERVE", "REQUIREMENT"] = series.reserve_mw
    files: dict[Path, pd.DataFrame] = {}
    for row in pointers:
        if keyword(row.text("Simulation")) != keyword(stage):
            continue
        name = row.text("Object")
        category = keyword(row.text("Category"))
        parameter = keyword(row.text("Parameter"))
        if (category, parameter) not in destinations:
            series.unread.append(f"{row.text('Parameter')} of {name}")
            continue
        path = _whatever_the_case(folder, row.text("Data File"))
        if path not in files:
            files[path] = _series_file(path, minutes, *span)
        table = files[path]
        if name.upper() not in table and table.shape[1] != 1:
            message = f"{path.name} has no column {name!r}. Add it, or correct the name."
            raise InputError(Problem(message, row.table.source, row.line, "Object"))
        column = name if name.upper() in table else table.columns[0]
        # An inflow's pointer names a store, and its file's one column names the unit.
        owner = column if parameter == "NATURALINFLOW" else name
        destinations[category, parameter][owner] = table[column.upper()]
    return series


def _whatever_the_case(folder: Path, relative: str) -> Path:
    """The published pointers say HYDRO where the folder is Hydro."""
    for part in relative.replace("\\", "/").split("/"):
        same = (p for p in folder.glob("*") if p.name.lower() == part.lower())
        folder = folder / part if (folder / part).exists() else next(same, folder / part)
    return folder


def _series_file(path: Path, minutes: int, first: datetime, last: datetime) -> pd.DataFrame:
    """A row for each period, or for each day with a column for each period."""
    table = _numbers(path).rename(columns=lambda title: title.strip().upper())
    try:
        if "PERIOD" not in table:
            table = table.melt(_DATE, var_name="PERIOD", value_name="MW")
        days = pd.to_datetime(table[_DATE].astype(int))
        table.index = days + pd.to_timedelta((table["PERIOD"].astype(int) - 1) * minutes, "min")
    except (KeyError, ValueError) as error:
        message = f"cannot be read as Year, Month, Day, Period and values: {error}."
        raise InputError(Problem(message, str(path))) from None
    values = table.drop(columns=[*_DATE, "PERIOD"]).sort_index()
    if first not in values.index:
        message = f"has no values for {first:%Y-%m-%d}. Choose another start (--start)."
        raise InputError(Problem(message, str(path)))
    values = values[(values.index >= first) & (values.index < last)]
    expected = pd.date_range(first, periods=len(values), freq=f"{minutes}min")
    if len(wrong := np.flatnonzero(values.index != expected)):
        found, wanted = values.index[wrong[0]], expected[wrong[0]]
        fault = "repeats" if found < wanted else "lacks"
        message = (
            f"{fault} the period from {min(found, wanted):%Y-%m-%d %H:%M}. "
            f"Give one value for each period of {minutes} minutes."
        )
        raise InputError(Problem(message, str(path)))
    return values


def _numbers(path: Path) -> pd.DataFrame:
    """Columns of notes are left out."""
    with suppress(OSError, ValueError):  # a clean file: pandas reads its millions of cells faster
        table = pd.read_csv(path, dtype=float, encoding="utf-8-sig")
        is_plain = isinstance(table.index, pd.RangeIndex) and table.columns[0] == "Year"
        if is_plain and np.isfinite(table.to_numpy()).all():
            return table
    if not (rows := read_rows(path, *_DATE)):
        raise InputError(Problem("has no values. Add a row for each period.", str(path)))
    titles = [t for t in rows[0].table.header if any(row.text(t)[:1].isdigit() for row in rows)]
    return pd.DataFrame([[row[title] for title in titles] for row in rows], columns=titles)
