"""RTS-GMLC's reserve products as the system's spinning, up and down requirements."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from spotlab.scenarios.cases.rows import Row, read_rows
from spotlab.scenarios.cases.rts_notes import some_of

# Each requirement's profile, and the names of the products that add up to it.
_REQUIREMENTS = {
    "spinning reserve": re.compile(r"^Spin(?!.*_Down)"),
    "up reserve": re.compile(r"^Spin(?!.*_Down)|_Up"),
    "down reserve": re.compile(r"_Down"),
}
_ELIGIBILITY = (
    "Eligible Regions",
    "Eligible Device Categories",
    "Eligible Device SubCategories",
    "Elegible Gen Types",  # as the README spells it
)


@dataclass(frozen=True)
class Reserves:
    """The requirements in MW by profile, and the time for spinning reserve if the data give one."""

    required_mw: dict[str, pd.Series | float]
    spinning_minutes: float | None
    notes: list[str]


def read_reserves(
    folder: Path, series_mw: Mapping[str, pd.Series], scheduled: Sequence[str] | None
) -> Reserves:
    """Pool the products, from their series and from reserves.csv if there is one.

    Args:
        folder: The `SourceData` folder.
        series_mw: The day-ahead requirement of each product that has a series.
        scheduled: How the names of the products in use begin. None if all are.
    """
    path = folder / "reserves.csv"
    listed = read_rows(path, "Reserve Product") if path.is_file() else []
    rows = {row.text("Reserve Product"): row for row in listed}
    products_mw: dict[str, pd.Series | float] = {
        name: row["Requirement (MW)"] for name, row in rows.items() if row.has("Requirement (MW)")
    }
    products_mw |= series_mw
    if scheduled is not None:
        products_mw = {n: mw for n, mw in products_mw.items() if n.startswith(tuple(scheduled))}
    rows = {name: row for name, row in rows.items() if name in products_mw}
    members = {
        profile: [name for name in products_mw if pattern.search(name)]
        for profile, pattern in _REQUIREMENTS.items()
    }
    spinning_seconds = [
        rows[name]["Timeframe (sec)"]
        for name in members["spinning reserve"]
        if name in rows and rows[name].has("Timeframe (sec)")
    ]
    return Reserves(
        required_mw={
            profile: sum((products_mw[name] for name in names), 0.0)
            for profile, names in members.items()
        },
        spinning_minutes=min(spinning_seconds) / 60 if spinning_seconds else None,
        notes=list(_notes(list(products_mw), members, rows)),
    )


def _notes(
    products: Sequence[str], members: Mapping[str, list[str]], rows: Mapping[str, Row]
) -> Iterator[str]:
    spinning = members["spinning reserve"]
    counted = [*members["up reserve"], *members["down reserve"]]
    if len(spinning) > 1:
        yield f"Regional spinning reserve is pooled, at its shortest time: {some_of(spinning)}."
    if others := [name for name in counted if name not in spinning]:
        yield f"{', '.join(others)}: these are added to up and down reserve, with no Timeframe."
    if unknown := [name for name in products if name not in counted]:
        yield f"These reserve products are neither up nor down, and left out: {some_of(unknown)}."
    if limits := [c for c in _ELIGIBILITY if any(row.has(c) for row in rows.values())]:
        yield f"All thermal units hold reserve, and no others (reserves.csv: {', '.join(limits)})."
