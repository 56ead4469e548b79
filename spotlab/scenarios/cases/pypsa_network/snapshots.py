"""snapshots.csv, in the layouts of old and new PyPSA, and the rows of a series that match it."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from spotlab.scenarios.cases.pypsa_network.tables import columns_of, number_in, read_frame
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.tables import Table
from spotlab.scenarios.parsing.cells import as_name
from spotlab.scenarios.parsing.times import as_time

# Early versions have one weighting, "weightings", in place of the other three.
_WEIGHTINGS = ("generators", "stores", "objective", "weightings")
_LABELS = ("timestep", "snapshot", "name")
INDEX_TITLES = (*_LABELS, "period")
# A spreadsheet's count of days. Without a fraction it could be a snapshot's number.
_SPREADSHEET_TIME = re.compile(r"[2-7]\d{4}\.\d*[1-9]\d*")


@dataclass(frozen=True)
class Snapshot:
    """One of PyPSA's time steps."""

    position: int  # its row in each series file, from 0
    line: int | None  # in snapshots.csv
    label: str
    time: datetime | None  # None if the label is no date
    weightings: tuple[float, ...]  # the hours that it counts for, first in generators' energy
    investment_period: int | None = None


def read_snapshots(path: Path) -> list[Snapshot]:
    """The snapshots that a file lists."""
    table = read_frame(path, (*INDEX_TITLES, *_WEIGHTINGS))
    columns = columns_of(table, (*INDEX_TITLES, *_WEIGHTINGS))
    label_column = next((columns[title] for title in _LABELS if title in columns), 0)
    positions = _positions(table) if label_column else range(len(table.rows))
    times = _times(table, label_column)

    snapshots = []
    for position, time, (line, cells) in zip(positions, times, table.rows, strict=True):
        numbers = {
            title: number_in(table, cells[j], line, title)
            for title, j in columns.items()
            if title not in _LABELS
        }
        for title, number in numbers.items():
            if not 0 <= number < math.inf:
                message = f"{cells[columns[title]]!r} cannot be used. Give a number, 0 or more."
                raise InputError(Problem(message, table.source, line, title))
        weightings = tuple(numbers[title] for title in _WEIGHTINGS if title in numbers)
        year = int(numbers["period"]) if "period" in numbers else None
        label = cells[label_column]
        snapshots.append(Snapshot(position, line, label, time, weightings or (1.0,), year))
    return sorted(snapshots, key=lambda snapshot: snapshot.position)


def snapshots_of_series(table: Table) -> list[Snapshot]:
    """For a folder without snapshots.csv: one snapshot for each row of a series."""
    labels = [cells[0] for _, cells in table.rows]
    return [
        Snapshot(position, None, labels[position], time, (1.0,))
        for position, time in enumerate(_times(table, 0))
    ]


def rows_by_snapshot(table: Table, snapshots: Sequence[Snapshot]) -> list[int]:
    """Which of a series' rows belongs to each snapshot.

    New exports number the rows, and old ones repeat the snapshots' times.
    """
    if len(table.rows) != len(snapshots):
        message = (
            f"has {len(table.rows)} rows, but the network has {len(snapshots)} snapshots. "
            "Give one row for each."
        )
        raise InputError(Problem(message, table.source))
    times = _times(table, 0)
    wanted = [snapshot.time for snapshot in snapshots]
    if times == wanted and None not in times:
        return list(range(len(times)))
    if None in times or None in wanted:
        positions = _positions(table)
        return sorted(range(len(positions)), key=positions.__getitem__)
    row_at = {time: row for row, time in enumerate(times)}
    for snapshot in snapshots:
        if snapshot.time not in row_at:
            message = f"has no row for the snapshot {snapshot.label!r}. Add one."
            raise InputError(Problem(message, table.source))
    return [row_at[time] for time in wanted]


def _positions(table: Table) -> Sequence[int]:
    """The row numbers that pandas wrote in the first column, or else the order of the rows."""
    in_order = range(len(table.rows))
    labels = [as_name(cells[0]) for _, cells in table.rows]
    if set(labels) == set(map(str, in_order)):
        return [int(label) for label in labels]
    return in_order


def _times(table: Table, column: int) -> list[datetime | None]:
    """A column's times. Labels such as "now" or 17 give None."""
    labels = [cells[column] for _, cells in table.rows]
    if not any(_looks_like_a_date(label) for label in labels):
        return [None] * len(labels)
    times: list[datetime | None] = []
    for label, (line, _) in zip(labels, table.rows, strict=True):
        try:
            times.append(_time(label, table))
        except ValueError as error:
            title = table.header[column] or str(column + 1)
            raise InputError(Problem(str(error), table.source, line, title)) from None
    return times


def _time(label: str, table: Table) -> datetime:
    with suppress(ValueError):  # pandas' own form, which is the quickest to read
        return datetime.fromisoformat(label).replace(tzinfo=None)
    return as_time(label, table.day_first)


def _looks_like_a_date(label: str) -> bool:
    digits = sum(character.isdigit() for character in label)
    is_number = label.replace(".", "", 1).isdigit()
    return (digits >= 5 and not is_number) or bool(_SPREADSHEET_TIME.fullmatch(label))
