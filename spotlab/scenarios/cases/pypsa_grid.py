"""The grid in a folder that PyPSA's `export_to_csv_folder` wrote."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from spotlab.scenarios.assets import User
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.cells import as_name, as_yes_or_no
from spotlab.scenarios.files.headers import column_key
from spotlab.scenarios.files.tables import Table, read_table
from spotlab.scenarios.grid import BASE_MVA, Bus, Line

_NOT_READ = ("generators", "links", "storage_units", "stores", "loads-p_set", "lines-s_max_pu")


class _Row:
    def __init__(self, table: Table, row: int, cells: tuple[str, ...]) -> None:
        self._table, self._row = table, row
        self._cells = dict(zip(map(column_key, table.header), cells, strict=True))

    def text(self, column: str) -> str:
        return as_name(self._cells.get(column, ""))

    def number(self, column: str, otherwise: float) -> float:
        self._column = column
        return self._table.number(self.text(column)) if self.text(column) else otherwise

    @contextmanager
    def blamed(self) -> Iterator[None]:
        self._column = "name"
        try:
            yield
        except ValueError as error:
            raise InputError(
                Problem(str(error), self._table.source, self._row, self._column)
            ) from None
        except InputError as error:
            raise InputError(
                replace(error.problems[0], source=self._table.source, row=self._row)
            ) from None


def _rows(folder: Path, name: str) -> list[_Row]:
    if not (path := folder / f"{name}.csv").is_file() and name != "buses":
        return []
    table = read_table(path, ["name"])
    return [_Row(table, *row) for row in table.rows]


def read_pypsa_grid(folder: Path) -> dict[str, Any]:
    """Buses, lines, transformers and constant loads, by the names of a scenario's tables."""
    buses, lines, users, kv = [], list[Line](), [], {}
    for row in _rows(folder, "buses"):
        with row.blamed():
            buses.append(Bus(name=row.text("name")))
            kv[row.text("name")] = row.number("v_nom", 1)
    for kind in ("lines", "transformers"):
        for row in _rows(folder, kind):
            with row.blamed():
                if as_yes_or_no(row.text("active") or "yes"):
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
                    load_mw=row.number("p_set", 0),
                )
            )
    left = [f"{name}.csv" for name in _NOT_READ if (folder / f"{name}.csv").is_file()]
    notes = [f"Of the PyPSA folder, these are not read: {', '.join(left)}."] if left else []
    return {"buses": buses, "lines": lines, "users": users, "notes": notes}


def _branch(row: _Row, kind: str, kv: dict[str, float], taken: set[str]) -> Line:
    """A line's reactance is in ohms, and a transformer's per unit of its own rating."""
    name, start, mva = row.text("name"), row.text("bus0"), row.number("s_nom", 0)
    base = kv.get(start, 1) ** 2 if kind == "lines" else mva / (row.number("tap_ratio", 1) or 1)
    if not (x := row.number("x", 0)) or not base or not mva:
        raise ValueError(
            "x, s_nom and v_nom are needed. Call calculate_dependent_values() before exporting."
        )
    return Line(
        name=f"transformer {name}" if name in taken else name,
        from_bus=start,
        to_bus=row.text("bus1"),
        reactance=x * BASE_MVA / base,
        rating_mw=mva * row.number("s_max_pu", 1),
        phase_shift_deg=row.number("phase_shift", 0),
    )
