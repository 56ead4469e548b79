"""The time series of an RTS-GMLC folder."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from spotlab.scenarios.cases.rows import Row, read_rows
from spotlab.scenarios.errors import InputError, Problem

_MINUTES = {"DAY_AHEAD": 60, "REAL_TIME": 5}
_DATE = ["YEAR", "MONTH", "DAY"]


def read_series(
    folder: Path, pointers: list[Row], stage: str, first: pd.Timestamp, last: pd.Timestamp
) -> dict[str, pd.Series]:
    """MW by unit, `area N` and `reserve NAME`."""
    files: dict[Path, pd.DataFrame] = {}
    series = {}
    for row in pointers:
        category, name = row.text("Category"), row.text("Object")
        if row.text("Simulation") != stage or (category == "Reserve" and stage == "REAL_TIME"):
            continue
        path = _whatever_the_case(folder, row.text("Data File"))
        if path not in files:
            files[path] = _series_file(path, _MINUTES[stage], first, last)
        table = files[path]
        if name.upper() not in table and table.shape[1] > 1:
            raise InputError(
                Problem(
                    f"{path.name} has no column {name!r}.", row.table.source, row.line, "Object"
                )
            )
        column = name if name.upper() in table else table.columns[0]
        key = {"Area": f"area {name}", "Reserve": f"reserve {name}"}.get(category, column)
        series[key] = table[column.upper()]
    return series


def _whatever_the_case(folder: Path, relative: str) -> Path:
    """The published pointers say HYDRO where the folder is Hydro."""
    for part in relative.replace("\\", "/").split("/"):
        same = (p for p in folder.glob("*") if p.name.lower() == part.lower())
        folder = folder / part if (folder / part).exists() else next(same, folder / part)
    return folder


def _series_file(path: Path, minutes: int, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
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
    return values[(values.index >= first) & (values.index < last)]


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
