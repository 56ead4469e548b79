"""The grid in a folder that PyPSA's `export_to_csv_folder` wrote."""

from pathlib import Path
from typing import Any

from spotlab.scenarios.assets import User
from spotlab.scenarios.cases.rows import Row, read_rows
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.grid import BASE_MVA, Bus, Line

_NOT_READ = ("generators", "links", "storage_units", "stores", "loads-p_set", "lines-s_max_pu")


def _rows(folder: Path, name: str) -> list[Row]:
    path = folder / f"{name}.csv"
    return read_rows(path, "name") if path.is_file() or name == "buses" else []


def read_pypsa_grid(folder: Path) -> dict[str, Any]:
    """Buses, lines, transformers and constant loads, by the names of a scenario's tables."""
    buses, lines, users, kv = [], list[Line](), [], {}
    for row in _rows(folder, "buses"):
        with row.blamed():
            buses.append(Bus(name=row.text("name")))
            kv[row.text("name")] = row.get("v_nom", 1)
    for kind in ("lines", "transformers"):
        for row in _rows(folder, kind):
            with row.blamed():
                if row.is_yes("active", True):
                    lines.append(
                        _branch(
                            row,
                            kind,
                            kv,
                            {line.name for line in lines} if kind != "lines" else set(),
                        )
                    )
    for row in _rows(folder, "loads"):
        with row.blamed():
            users.append(
                User(
                    name=f"load_{row.text('name')}",
                    bus=row.text("bus"),
                    load_mw=row.get("p_set", 0),
                )
            )
    left = [f"{name}.csv" for name in _NOT_READ if (folder / f"{name}.csv").is_file()]
    notes = [f"Of the PyPSA folder, these are not read: {', '.join(left)}."] if left else []
    return {"buses": buses, "lines": lines, "users": users, "notes": notes}


def _branch(row: Row, kind: str, kv: dict[str, float], taken: set[str]) -> Line:
    """A line's reactance is in ohms, and a transformer's per unit of its own rating."""
    name, start, mva = row.text("name"), row.text("bus0"), row.get("s_nom", 0)
    base = kv.get(start, 1) ** 2 if kind == "lines" else mva / (row.get("tap_ratio", 1) or 1)
    if not (x := row.get("x", 0)) or not base or not mva:
        raise InputError(
            "x, s_nom and v_nom are needed. Call calculate_dependent_values() before exporting."
        )
    return Line(
        name=f"transformer {name}" if name in taken else name,
        from_bus=start,
        to_bus=row.text("bus1"),
        reactance=x * BASE_MVA / base,
        rating_mw=mva * row.get("s_max_pu", 1),
        phase_shift_deg=row.get("phase_shift", 0),
    )
