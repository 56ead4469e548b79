"""A MATPOWER case as a one-period scenario, in MATPOWER's DC convention."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from spotlab.scenarios.assets import Generator, User
from spotlab.scenarios.cases.matpower_branches import read_branch, read_interfaces
from spotlab.scenarios.cases.matpower_case import Case, Row
from spotlab.scenarios.cases.matpower_dc_lines import read_dc_lines
from spotlab.scenarios.cases.matpower_generators import read_generators
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.grid import Bus, Line, Section, islands
from spotlab.scenarios.rules import Penalties, Rules
from spotlab.scenarios.scenario import Scenario

_REFERENCE, _ISOLATED = 3, 4

_READ = {
    *("version", "baseMVA", "bus", "gen", "branch", "gencost", "genfuel", "if"),
    *("dcline", "dclinecost"),
}
_NO_BEARING = {"areas", "bus_name", "gen_name", "branch_name", "gentype", "f", "et", "success"}
_NOT_MODELLED = {
    ("reserves",): "Zonal reserves",
    ("A", "l", "u"): "User constraints",
    ("N", "H", "Cw", "fparm"): "User costs",
    ("z0", "zl", "zu"): "User variables",
    ("softlims",): "Soft limits",
    ("userfcn",): "Callback functions",
}


def read_matpower(path: Path) -> Scenario:
    """Read a MATPOWER case as a market of one hour, with every unit in service on.

    Args:
        path: The `.m` file, which is parsed and never run.

    Returns:
        The scenario. Its `notes` name whatever the case uses that is not modelled.
    """
    try:
        return Scenario(**matpower_fields(path, with_generators=True))
    except InputError as error:
        raise InputError(
            *(
                p if p.source == str(path) else replace(p, source=str(path), row=None)
                for p in error.problems
            )
        ) from None


def matpower_fields(path: Path, with_generators: bool) -> dict[str, Any]:
    """The arguments of a case's `Scenario`, for a scenario that takes only some of them.

    Args:
        path: The `.m` file.
        with_generators: If false, generators are left out and their costs are not read.
    """
    case = Case(path)
    bus_types = _BusTypes(case.rows("bus"))
    buses, users = _buses_and_users(case, bus_types)
    generator_buses = {
        i: bus
        for i, row in enumerate(case.rows("gen"))
        if (bus := bus_types.in_service(row, "GEN_BUS")) and row["GEN_STATUS"] > 0
    }
    dc_ends = _dc_line_ends(case, bus_types)
    dc = read_dc_lines(case, dc_ends)
    users += dc.fixed_losses
    notes = [*_fields_left_out(case), *dc.notes]

    generators: list[Generator] = []
    if with_generators:
        load_mw = sum(abs(user.load_mw) for user in users)
        generators, approximations = read_generators(case, generator_buses, load_mw)
        notes += approximations

    lines, angle_sections = _lines(case, bus_types)
    used_buses = {*generator_buses.values(), *(user.bus for user in users)}
    used_buses.update(*dc_ends.values())
    buses, extra_references = _live_buses(buses, list(lines.values()), used_buses)
    live = {bus.name for bus in buses}
    lines = {number: line for number, line in lines.items() if line.from_bus in live}
    interfaces = read_interfaces(case, {number: line.name for number, line in lines.items()})
    if left_out := len(bus_types) - len(buses):
        notes.append(f"{left_out} isolated buses are left out, with anything connected to them.")
    if extra_references:
        notes.append(
            "An island has one reference bus, so the angles (VA) of these others are not held: "
            f"{', '.join(extra_references)}."
        )
    if interfaces:
        notes.append(
            f"{len(interfaces)} interface limits (mpc.if) apply, "
            "which MATPOWER does only after toggle_iflims."
        )

    return {
        "name": path.stem,
        "currency": "USD",
        "periods_per_day": 1,
        "notes": tuple(notes),
        "rules": Rules(commitment="given", penalties=_penalties(generators)),
        "buses": buses,
        "lines": list(lines.values()),
        "dc_lines": dc.lines,
        "sections": [*(s for number, s in angle_sections.items() if number in lines), *interfaces],
        "generators": generators,
        "users": users,
    }


class _BusTypes:
    """Each bus's BUS_TYPE, by its number."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._types: dict[int, float] = {}
        for row in rows:
            number = row.whole("BUS_I")
            if number in self._types:
                raise row.error("BUS_I", f"bus {number} appears twice. Renumber one.")
            self._types[number] = row["BUS_TYPE"]

    def __len__(self) -> int:
        return len(self._types)

    def in_service(self, row: Row, column: str) -> str | None:
        """The name of the bus in this column, or None if that bus is isolated."""
        number = row.whole(column)
        if number not in self._types:
            raise row.error(column, f"bus {number} is not in mpc.bus. Correct it, or add the bus.")
        return None if self._types[number] == _ISOLATED else str(number)


def _buses_and_users(case: Case, bus_types: _BusTypes) -> tuple[list[Bus], list[User]]:
    buses, users = [], []
    for row in case.rows("bus"):
        if name := bus_types.in_service(row, "BUS_I"):
            zone = f"{row['BUS_AREA']:.0f}"
            buses.append(Bus(name=name, zone=zone, reference=row["BUS_TYPE"] == _REFERENCE))
            if load_mw := row["PD"] + row["GS"]:
                with row.blamed():
                    users.append(User(name=f"load_{name}", bus=name, load_mw=load_mw))
    return buses, users


def _lines(case: Case, bus_types: _BusTypes) -> tuple[dict[int, Line], dict[int, Section]]:
    """The lines in service and their angle limits, by their row of `mpc.branch`, counted from 1."""
    lines, sections = {}, {}
    parallel = Counter[str]()
    for number, row in enumerate(case.rows("branch"), start=1):
        start = bus_types.in_service(row, "F_BUS")
        end = bus_types.in_service(row, "T_BUS")
        name = f"{start}-{end}"
        parallel[name] += 1
        if start and end and row["BR_STATUS"] > 0:
            name += f"#{parallel[name]}" if parallel[name] > 1 else ""
            lines[number], section = read_branch(row, name, (start, end), case.base_mva)
            if section:
                sections[number] = section
    return lines, sections


def _dc_line_ends(case: Case, bus_types: _BusTypes) -> dict[int, tuple[str, str]]:
    """The buses of each DC line in service, by its position in `mpc.dcline`."""
    ends = {}
    for i, row in enumerate(case.rows("dcline")):
        start = bus_types.in_service(row, "F_BUS")
        end = bus_types.in_service(row, "T_BUS")
        if start and end and row["BR_STATUS"] > 0:
            ends[i] = (start, end)
    return ends


def _live_buses(buses: list[Bus], lines: list[Line], used: set[str]) -> tuple[list[Bus], list[str]]:
    """The buses of islands that hold something, and the names of their further reference buses."""
    live: list[Bus] = []
    extra_references: list[str] = []
    for island in islands(buses, lines):
        first, *others = (buses[i] for i in island)
        if any(bus.name in used for bus in (first, *others)):
            extra_references += [bus.name for bus in others if bus.reference]
            live += [first, *(b.replace(reference=False) if b.reference else b for b in others)]
    return live, extra_references


def _penalties(generators: Sequence[Generator]) -> Penalties:
    dearest = max((unit.cost_curve[-1].price for unit in generators), default=0.0)
    shortage = max(Penalties().shortage, 10 * dearest)
    return Penalties(shortage=shortage, surplus=shortage, overload=10 * shortage)


def _fields_left_out(case: Case) -> Iterator[str]:
    unread = [name for name in case.used_fields if name not in _READ | _NO_BEARING]
    for group, meaning in _NOT_MODELLED.items():
        if used := [name for name in group if name in unread]:
            yield f"{meaning} ({_listed(used)}) are not modelled."
    known = {name for group in _NOT_MODELLED for name in group}
    if unknown := [name for name in unread if name not in known]:
        yield f"These fields are not read: {_listed(unknown)}."


def _listed(fields: Sequence[str]) -> str:
    return ", ".join(f"mpc.{name}" for name in fields)
