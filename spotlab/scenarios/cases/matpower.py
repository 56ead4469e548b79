"""A MATPOWER case as a one-period scenario, in MATPOWER's DC convention."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from spotlab.scenarios.assets import MOST_STEPS, Generator, Step, User
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.grid import BASE_MVA, Bus, Line, islands
from spotlab.scenarios.rules import Penalties, Rules
from spotlab.scenarios.scenario import Scenario

PRICE_STEP = 0.01  # money per MWh between the steps that stand for a polynomial cost
COUPLER_REACTANCE = 1e-7  # stands for a reactance of zero

_COLUMNS = {
    "bus": ["BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA"],
    "gen": ["GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"],
    "branch": [
        *("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C"),
        *("TAP", "SHIFT", "BR_STATUS"),
    ],
    "gencost": ["MODEL", "STARTUP", "SHUTDOWN", "NCOST"],
}
_FIELD_COLUMNS = {
    "min_mw": "PMIN",
    "max_mw": "PMAX",
    "to_bus": "T_BUS",
    "reactance": "BR_X",
    "rating_mw": "RATE_A",
    "load_mw": "PD",
}
_ISOLATED, _REFERENCE = 4, 3


@dataclass(frozen=True)
class _Row:
    """One row of a matrix, and its line in the file."""

    source: str
    line: int
    matrix: str
    values: list[float]

    def __getitem__(self, column: str) -> float:
        at = _COLUMNS[self.matrix].index(column)
        if at >= len(self.values):
            raise self.error(column, f"is missing. Complete this row of mpc.{self.matrix}.")
        if math.isnan(self.values[at]) or (math.isinf(self.values[at]) and column != "RATE_A"):
            raise self.error(column, f"{self.values[at]} cannot be used. Give a finite number.")
        return self.values[at]

    def error(self, column: str | None, message: str) -> InputError:
        return InputError(Problem(message, self.source, self.line, column))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Point at this row when something made from it is refused."""
        try:
            yield
        except InputError as error:
            first = error.problems[0]
            column = _FIELD_COLUMNS.get(first.column or "", first.column)
            raise (error if first.row else self.error(column, first.message)) from None


def read_matpower(path: Path) -> Scenario:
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
    """Without generators, their costs are not read either."""
    base_mva, matrices = _parse(path)
    notes = []
    if matrices.get("dcline"):
        notes.append(f"{len(matrices['dcline'])} DC lines (mpc.dcline) are not modelled.")
    kinds = _bus_kinds(matrices["bus"])

    def bus_of(row: _Row, column: str) -> str | None:
        """None for a bus that is out of service."""
        name = f"{row[column]:.0f}"
        if name not in kinds:
            raise row.error(column, f"bus {name} is not in mpc.bus. Correct it, or add the bus.")
        return None if kinds[name] == _ISOLATED else name

    buses, users = [], []
    for row in matrices["bus"]:
        if name := bus_of(row, "BUS_I"):
            zone = f"{row['BUS_AREA']:.0f}"
            buses.append(Bus(name=name, zone=zone, reference=kinds[name] == _REFERENCE))
            if load := row["PD"] + row["GS"]:
                with row.blamed():
                    users.append(User(name=f"load_{name}", bus=name, load_mw=load))

    lines, parallel = [], Counter[str]()
    for row in matrices["branch"]:
        start, end = bus_of(row, "F_BUS"), bus_of(row, "T_BUS")
        name = f"{start}-{end}"
        parallel[name] += 1
        if start and end and row["BR_STATUS"] > 0:
            name += f"#{parallel[name]}" if parallel[name] > 1 else ""
            lines.append(_line(row, name, start, end, base_mva))

    generators, overstated = [], 0.0
    supplied = {
        bus for row in matrices["gen"] if (bus := bus_of(row, "GEN_BUS")) and row["GEN_STATUS"] > 0
    }
    if not with_generators:
        matrices["gen"] = []
    if len(matrices["gencost"]) < len(matrices["gen"]):
        raise matrices["gen"][len(matrices["gencost"])].error(
            None, "this generator has no row in mpc.gencost. Add one."
        )
    for i, (row, cost) in enumerate(zip(matrices["gen"], matrices["gencost"], strict=False), 1):
        if (bus := bus_of(row, "GEN_BUS")) and row["GEN_STATUS"] > 0:
            generator, error = _generator(row, cost, f"gen_{i}", bus)
            generators.append(generator)
            overstated += error
    if overstated:
        notes.append(
            "Polynomial costs are cut into steps, which overstates the cost "
            f"by at most {overstated:.2g} per hour."
        )

    buses, lines = _live_grid(buses, lines, supplied | {u.bus for u in users})
    if left_out := len(kinds) - len(buses):
        notes.append(f"{left_out} isolated buses are left out, with anything connected to them.")
    dearest = max((unit.cost_curve[-1].price for unit in generators), default=0.0)
    shortage = max(Penalties().shortage, 10 * dearest)
    penalties = Penalties(shortage=shortage, surplus=shortage, overload=10 * shortage)
    return {
        "name": path.stem,
        "currency": "USD",
        "periods_per_day": 1,
        "notes": tuple(notes),
        "rules": Rules(commitment="given", penalties=penalties),
        "buses": buses,
        "lines": lines,
        "generators": generators,
        "users": users,
    }


def _parse(path: Path) -> tuple[float, dict[str, list[_Row]]]:
    """Read the literal matrices. The file is a program, but it is never run."""
    source = str(path)
    matrices: dict[str, list[_Row]] = {}
    base_mva, matrix = None, None
    for line, text in _statements(read_text(path)):
        if matrix is None:
            if found := re.match(r"\s*\w+\.(bus|gen|branch|gencost|dcline)\s*=\s*\[", text):
                matrix, text = found[1], text[found.end() :]
                matrices[matrix] = []
            elif found := re.match(r"\s*\w+\.baseMVA\s*=\s*([^;]*)", text):
                base_mva = _number(found[1].strip(), source, line, "baseMVA")
            elif re.match(r"\s*\w+\.(bus|gen|branch|gencost)\s*(\(.*\))?\s*=", text):
                message = "this line computes data. Load the case in MATPOWER and savecase it."
                raise InputError(Problem(message, source, line))
        if matrix is not None:
            body, closed, _ = text.partition("]")
            for part in body.split(";"):
                if cells := part.replace(",", " ").split():
                    values = [_number(c, source, line, str(j)) for j, c in enumerate(cells, 1)]
                    matrices[matrix].append(_Row(source, line, matrix, values))
            matrix = None if closed else matrix
    if matrix is not None:
        raise InputError(Problem(f"mpc.{matrix} is never closed. Is the file cut short?", source))
    matrices.setdefault("gencost", [])  # a grid needs none
    missing = [name for name in _COLUMNS if name not in matrices]
    if missing or not base_mva or not 0 < base_mva < math.inf:
        what = missing[0] if missing else "baseMVA above 0"
        message = f"has no mpc.{what}. A MATPOWER case of version 2 is needed."
        raise InputError(Problem(message, source))
    for name in ("bus", "gen", "branch"):
        _check_width(matrices[name])
    return base_mva, matrices


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Lines without comments, joined where they end in an ellipsis."""
    held, in_comment = "", False
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() in ("%{", "%}"):
            in_comment = line.strip() == "%{"
        elif not in_comment:
            code, continued, _ = line.partition("%")[0].partition("...")
            held += " " + code
            if not continued:
                yield number, held
                held = ""


def _number(text: str, source: str, line: int, column: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        message = f"{text[:40]!r} is not a number. Write its value."
        raise InputError(Problem(message, source, line, column)) from None


def _check_width(rows: Sequence[_Row]) -> None:
    """A lost or extra cell would shift every column after it."""
    for width, _ in Counter(len(row.values) for row in rows).most_common(1):
        for row in rows:
            if len(row.values) != width:
                message = f"has {len(row.values)} values where other rows have {width}. Mend it."
                raise row.error(None, message)


def _bus_kinds(rows: Sequence[_Row]) -> dict[str, float]:
    kinds: dict[str, float] = {}
    for row in rows:
        if (name := f"{row['BUS_I']:.0f}") in kinds:
            raise row.error("BUS_I", f"bus {name} appears twice. Renumber one.")
        kinds[name] = row["BUS_TYPE"]
    return kinds


def _line(row: _Row, name: str, start: str, end: str, base_mva: float) -> Line:
    reactance = row["BR_X"] * (row["TAP"] or 1.0) * BASE_MVA / base_mva
    with row.blamed():
        return Line(
            name=name,
            from_bus=start,
            to_bus=end,
            reactance=reactance or COUPLER_REACTANCE,
            rating_mw=None if row["RATE_A"] in (0, math.inf) else row["RATE_A"],
            phase_shift_deg=row["SHIFT"],
        )


def _live_grid(buses: list[Bus], lines: list[Line], used: set[str]) -> tuple[list[Bus], list[Line]]:
    """Drop islands that hold nothing, and keep one reference bus in each of the others."""
    live: list[Bus] = []
    for island in islands(buses, lines):
        first, *others = (buses[i] for i in island)
        if any(bus.name in used for bus in (first, *others)):
            live += [first, *(b.replace(reference=False) if b.reference else b for b in others)]
    names = {bus.name for bus in live}
    return live, [line for line in lines if line.from_bus in names]


def _generator(row: _Row, cost: _Row, name: str, bus: str) -> tuple[Generator, float]:
    """The generator, and the most by which its steps overstate its cost per hour."""
    low, high = row["PMIN"], row["PMAX"]
    mw, money, error = _cost_points(cost, low, high)
    prices = np.diff(money) / np.diff(mw)
    if (np.diff(prices) < -1e-4 * (1 + np.abs(prices[1:]))).any():
        raise cost.error("COST", "marginal cost falls as output rises. Give a convex cost.")
    prices = np.maximum.accumulate(prices)  # what is left of a fall is rounding in the file
    edges = [*mw[1:-1], max(mw[-1], high)]
    # The curve is measured from 0 MW, so its value there is the no-load cost.
    no_load = max(c - p * x for x, c, p in zip(mw, money, prices, strict=False))
    limits: dict[str, Any] = {"min_mw": low, "max_mw": high, "no_load_cost": no_load}
    steps = tuple(
        Step(float(edge), float(price)) for edge, price in zip(edges, prices, strict=True)
    )
    with row.blamed():
        return Generator(name=name, bus=bus, cost_steps=steps, **limits), error


def _cost_points(cost: _Row, low: float, high: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Points on the cost curve, and how far the chords between them can lie above it."""
    if cost["MODEL"] not in (1, 2):
        raise cost.error("MODEL", "must be 1 (piecewise linear) or 2 (polynomial).")
    count = int(cost["NCOST"]) * (2 if cost["MODEL"] == 1 else 1)
    terms = np.array(cost.values[4 : 4 + count])
    if len(terms) != count or not np.isfinite(terms).all():
        raise cost.error("NCOST", f"calls for {count} finite numbers after it. Complete the row.")
    if cost["MODEL"] == 1:
        mw, money = terms[0::2], terms[1::2]
        if len(mw) < 2 or any(b <= a for a, b in pairwise(mw)):
            raise cost.error("COST", "needs two or more points, with rising MW.")
        return mw, money, 0.0
    curve = np.poly1d(terms if count else [0.0])
    if high <= low:  # any slope will do for a unit with one output: take the true one
        return np.array([high - 1, high]), curve(high) - np.array([curve.deriv()(high), 0]), 0.0
    rise = abs(curve.deriv()(high) - curve.deriv()(low))
    mw = np.linspace(low, high, 1 + min(max(math.ceil(rise / PRICE_STEP), 1), MOST_STEPS))
    bend = curve.deriv(2)(mw)
    if bend.min() < -1e-12:
        raise cost.error("COST", "marginal cost falls as output rises. Give a convex cost.")
    return mw, curve(mw), float(bend.max() * (mw[1] - mw[0]) ** 2 / 8)
