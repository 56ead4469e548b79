"""A folder that PyPSA's `export_to_csv_folder` wrote, as components with their series."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from spotlab.scenarios.cases.pypsa_network.component import Column, Component, Curve
from spotlab.scenarios.cases.pypsa_network.notes import Notes, some_of
from spotlab.scenarios.cases.pypsa_network.snapshots import (
    INDEX_TITLES,
    Snapshot,
    read_snapshots,
    rows_by_snapshot,
    snapshots_of_series,
)
from spotlab.scenarios.cases.pypsa_network.specification import SPECIFICATION
from spotlab.scenarios.cases.pypsa_network.tables import columns_of, number_in, read_frame
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.files.headers import column_key
from spotlab.scenarios.files.tables import Table
from spotlab.scenarios.parsing.cells import as_name

T = TypeVar("T")

_NETWORK_FILES = ("network", "snapshots", "investment_periods")
_BUS_COLUMNS = ("bus", "bus0", "bus1")
# PyPSA adds these to an export, though its specification does not list them.
_DERIVED = {"v_nom", "obj"}
# PyPSA adds these for each further bus of a link or a process.
_FURTHER_PORT = re.compile(r"(bus|efficiency|rate|delay|cyclic_delay|p)([2-9]|[1-9]\d+)")
_ONLY_SNAPSHOT = Snapshot(0, None, "now", None, (1.0,))


@dataclass(frozen=True)
class Network:
    """The active components of a network, by the name of their file."""

    components: Mapping[str, Sequence[Component]]
    optimised: bool  # whether PyPSA had solved it before the export

    def __getitem__(self, kind: str) -> Sequence[Component]:
        return self.components.get(kind, ())


def is_pypsa_folder(path: Path) -> bool:
    """Whether a folder has buses.csv, and a file that only PyPSA would put beside it."""
    telling = ("network.csv", "snapshots.csv", "loads.csv")
    return (path / "buses.csv").is_file() and any((path / name).is_file() for name in telling)


class Folder:
    """The files of a network.

    Args:
        path: The folder.
        kinds: The components to read, by the names of their files.
        notes: Told of the files and columns that PyPSA does not define.
    """

    def __init__(self, path: Path, kinds: Collection[str], notes: Notes) -> None:
        self._path = path
        self._notes = notes
        self._unknown: list[str] = []
        self._components = {kind: self._read_components(kind) for kind in kinds}
        if not self._components["buses"]:
            message = "is missing or empty. A PyPSA folder must list its buses."
            raise InputError(Problem(message, str(path / "buses.csv")))
        self._series: dict[tuple[str, str], Table] = {}
        self._curves: dict[tuple[str, str], dict[str, Curve]] = {}
        for file in sorted(path.glob("*.csv")):
            self._read_if_series(file)
        self._attributes = self._read_attributes()
        self.snapshots = self._read_snapshots()
        if self._unknown:
            notes.say(f"Not defined by PyPSA 1.4, and so ignored: {'; '.join(self._unknown)}.")

    @property
    def name(self) -> str:
        """The network's own name, if it has one."""
        return self._attributes.get("name", "").removeprefix("Unnamed Network")

    def network(self, steps: Sequence[Snapshot]) -> Network:
        """The components that exist in these snapshots, each with its series' values in them."""
        columns = {key: self._columns(key[0], table, steps) for key, table in self._series.items()}
        components = {}
        for kind, named in self._components.items():
            active = [c for c in named.values() if _exists(c, steps[0].investment_period)]
            self._check_buses(active)
            components[kind] = [
                replace(c, series=_own(c, columns), curves=_own(c, self._curves)) for c in active
            ]
        optimised = any(self._attributes.get(key) for key in ("objective", "_objective"))
        return Network(components, optimised)

    def _read_components(self, kind: str) -> dict[str, Component]:
        path = self._path / f"{kind}.csv"
        specified = SPECIFICATION[kind]
        if not path.is_file() or not specified.defaults:
            return {}
        table = read_frame(path, specified.names)
        further = [title for title in table.header if _is_further_port(kind, title)]
        columns = columns_of(table, specified.names.union(further))
        columns.setdefault("name", 0)  # some versions title it "Bus", "Generator" and so on
        unknown = [
            title
            for j, title in enumerate(table.header)
            if title and j not in columns.values() and title not in _DERIVED
        ]
        if unknown and not specified.left_out:
            self._unknown.append(f"in {path.name}, {_listed(unknown, specified.defaults)}")

        components: dict[str, Component] = {}
        for line, cells in table.rows:
            own_cells = {title: cells[j] for title, j in columns.items()}
            component = Component(kind, as_name(own_cells["name"]), table, line, own_cells)
            if not component.name:
                raise component.error("name", "the cell is empty. Give a name.")
            if component.name in components:
                raise component.error("name", f"{component.name!r} appears twice. Rename one.")
            components[component.name] = component
        return components

    def _read_if_series(self, path: Path) -> None:
        """A series is in KIND-ATTRIBUTE.csv, and a piecewise curve in KIND-ATTRIBUTE-pw.csv."""
        kind, _, attribute = path.stem.removesuffix("-pw").partition("-")
        specified = SPECIFICATION.get(kind)
        if path.stem in _NETWORK_FILES or path.name.startswith("."):
            return
        if specified and (not attribute or specified.left_out or kind not in self._components):
            return
        if _is_further_port(kind, attribute):
            return
        if not specified or attribute not in specified.names:
            self._unknown.append(path.name)
        elif attribute in specified.defaults and path.stem.endswith("-pw"):
            self._curves[kind, attribute] = _read_curves(path, attribute)
        elif attribute in specified.defaults:
            self._series[kind, attribute] = read_frame(path, self._components[kind])

    def _read_attributes(self) -> dict[str, str]:
        path = self._path / "network.csv"
        if not path.is_file():
            return {}
        table = read_frame(path, ("name", "pypsa_version", "srid"))
        keys = [column_key(title) for title in table.header]
        return dict(zip(keys, table.rows[0][1], strict=True)) if table.rows else {}

    def _read_snapshots(self) -> list[Snapshot]:
        path = self._path / "snapshots.csv"
        snapshots = read_snapshots(path) if path.is_file() else []
        if not snapshots and self._series:
            snapshots = snapshots_of_series(next(iter(self._series.values())))
        return snapshots or [_ONLY_SNAPSHOT]

    def _columns(self, kind: str, table: Table, steps: Sequence[Snapshot]) -> dict[str, Column]:
        """A series' columns by component. Only the rows that the run uses are read."""
        row_of = rows_by_snapshot(table, self.snapshots)
        rows = [table.rows[row_of[step.position]] for step in steps]
        lines = tuple(line for line, _ in rows)
        columns: dict[str, Column] = {}
        strangers = []
        for j, title in enumerate(table.header[1:], start=1):
            name = as_name(title)
            if name in columns:
                message = "appears twice. Keep one column."
                raise InputError(Problem(message, table.source, table.header_row, title))
            if name in self._components[kind]:
                values = [number_in(table, cells[j], line, title) for line, cells in rows]
                columns[name] = Column(table.source, lines, np.array(values))
            elif title not in INDEX_TITLES:
                strangers.append(title)
        first_title = as_name(table.header[0])
        if first_title in self._components[kind] and first_title not in INDEX_TITLES:
            message = "the first column must label the snapshots. Add such a column before it."
            raise InputError(Problem(message, table.source, table.header_row, first_title))
        if strangers:
            self._notes.say(
                f"In {Path(table.source).name}, {len(strangers)} columns name none of the {kind}, "
                f"and are ignored: {some_of(strangers)}."
            )
        return columns

    def _check_buses(self, components: Sequence[Component]) -> None:
        buses = self._components["buses"]
        for component in components:
            needed = SPECIFICATION[component.kind].modelled.keys() & _BUS_COLUMNS
            for attribute in sorted(needed):
                bus = component.text(attribute)
                if not bus:
                    raise component.error(attribute, "is empty or missing. Name a bus.")
                if bus not in buses:
                    cure = suggest(bus, buses, "Correct it, or add it to buses.csv.")
                    raise component.error(attribute, f"{bus!r} is not among the buses. {cure}")


def _is_further_port(kind: str, attribute: str) -> bool:
    return kind in ("links", "processes") and bool(_FURTHER_PORT.fullmatch(attribute))


def _own(component: Component, files: Mapping[tuple[str, str], Mapping[str, T]]) -> dict[str, T]:
    """A component's part of each file of series or curves, by attribute."""
    return {
        attribute: parts[component.name]
        for (kind, attribute), parts in files.items()
        if kind == component.kind and component.name in parts
    }


def _exists(component: Component, year: int | None) -> bool:
    """PyPSA heeds `build_year` and `lifetime` only in a network with investment periods."""
    attributes = SPECIFICATION[component.kind].defaults
    if "active" in attributes and not component.flag("active"):
        return False
    if year is None or "build_year" not in attributes:
        return True
    built = component.number("build_year")
    return built <= year < built + component.limit("lifetime")


def _listed(unknown: Sequence[str], attributes: Collection[str]) -> str:
    """Those that begin as an attribute does come first, since they may be slips for it."""

    def is_near(title: str) -> bool:
        return re.split(r"[ (\[]", title.lower())[0] in attributes

    return some_of(sorted(unknown, key=lambda title: not is_near(title)))


def _read_curves(path: Path, attribute: str) -> dict[str, Curve]:
    """Each component has two columns: its breakpoints, and the attribute's value at each."""
    table = read_frame(path, ["name"])
    if not table.rows or attribute not in table.rows[0][1]:
        message = f"its second row should title columns {attribute}. Export the network again."
        raise InputError(Problem(message, table.source))
    subtitles = table.rows[0][1]
    shares: dict[str, list[float]] = {}
    values: dict[str, list[float]] = {}
    for j, title in enumerate(table.header[1:], start=1):
        numbers = [number_in(table, cells[j], line, title) for line, cells in table.rows[1:]]
        target = values if subtitles[j] == attribute else shares
        target[as_name(title)] = [number for number in numbers if not np.isnan(number)]
    return {
        name: Curve(table.source, np.array(shares.get(name, [])), np.array(own_values))
        for name, own_values in values.items()
    }
