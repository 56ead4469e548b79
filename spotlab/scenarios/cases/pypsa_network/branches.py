"""Buses, lines, transformers and links, in PyPSA's linear power flow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import networkx as nx

from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.capacity import Capacities
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.links import read_links
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.standard_types import (
    LINE_TYPES,
    TRANSFORMER_TYPES,
    LineType,
    TransformerType,
)
from spotlab.scenarios.cases.pypsa_network.timeline import Timeline
from spotlab.scenarios.errors import suggest
from spotlab.scenarios.grid import BASE_MVA, Bus, DcLine, Line, Section
from spotlab.scenarios.series import Floats

T = TypeVar("T")

_COUPLER_REACTANCE = 1e-7  # per unit; stands for 0, which a power flow cannot divide by


@dataclass(frozen=True)
class Grid:
    """The grid. Sections hold ratings that vary, and angle limits that differ by direction."""

    buses: list[Bus]
    lines: list[Line]
    dc_lines: list[DcLine]
    sections: list[Section]

    def markets(self) -> list[set[str]]:
        """The buses of each part of the grid that lines and DC lines hold together."""
        graph = nx.empty_graph(bus.name for bus in self.buses)
        graph.add_edges_from((line.from_bus, line.to_bus) for line in self.lines)
        graph.add_edges_from((line.from_bus, line.to_bus) for line in self.dc_lines)
        return list(nx.connected_components(graph))


@dataclass(frozen=True)
class _Electrical:
    """A branch's impedance, per unit on 100 MVA and times any tap ratio, and its rating."""

    resistance: float
    reactance: float
    mva: float
    phase_shift_deg: float = 0.0


def read_grid(
    network: Network,
    capacities: Capacities,
    timeline: Timeline | None,
    assets: Assets,
    notes: Notes,
) -> Grid:
    """All the buses, and the branches that can carry power.

    Args:
        network: The components.
        capacities: Their sizes.
        timeline: The run's steps. Without it, a limit that varies is constant at its mean.
        assets: Receives the profiles and outages that stand for varying limits.
        notes: Told what is approximated or left out.
    """
    return _GridReader(network, capacities, timeline, assets, notes).read()


def voltage_kv(bus: Component) -> float:
    """A bus's nominal voltage."""
    kv = bus.number("v_nom")
    if kv <= 0:
        raise bus.error("v_nom", f"{kv:g} cannot be used. Give the voltage in kV, above 0.")
    return kv


class _GridReader:
    def __init__(
        self,
        network: Network,
        capacities: Capacities,
        timeline: Timeline | None,
        assets: Assets,
        notes: Notes,
    ) -> None:
        self._network = network
        self._capacities = capacities
        self._timeline = timeline
        self._assets = assets
        self._notes = notes
        self._buses = {bus.name: bus for bus in network["buses"]}
        self._line_types = LINE_TYPES | {
            row.name: LineType(*map(row.number, LineType._fields)) for row in network["line_types"]
        }
        self._transformer_types = TRANSFORMER_TYPES | {
            row.name: TransformerType(*map(row.number, TransformerType._fields))
            for row in network["transformer_types"]
        }
        self._grid = Grid([], [], [], [])
        self._without_capacity: list[Component] = []

    def read(self) -> Grid:
        for bus in self._buses.values():
            with bus.blamed():
                self._grid.buses.append(Bus(name=bus.name))
        for line in self._network["lines"]:
            self._add(line, self._line(line))
        for transformer in self._network["transformers"]:
            self._add(transformer, self._transformer(transformer))
        self._grid.dc_lines.extend(
            read_links(self._network, self._capacities, self._timeline, self._assets, self._notes)
        )
        self._refuse_missing_ratings()
        return self._grid

    def _line(self, line: Component) -> _Electrical:
        """A line's impedance is in ohms. A type replaces whatever the line gives itself."""
        mva = self._capacities.settled(line)
        per_unit = BASE_MVA / voltage_kv(self._buses[line.text("bus0")]) ** 2
        if not line.text("type"):
            return _Electrical(line.number("r") * per_unit, line.number("x") * per_unit, mva)
        kind = _type_of(line, self._line_types, "line_types.csv")
        circuits = line.number("num_parallel", least=0)
        if not circuits:
            return _Electrical(math.inf, math.inf, 0.0)
        scale = line.number("length", least=0) / circuits * per_unit
        return _Electrical(kind.r_per_length * scale, kind.x_per_length * scale, mva)

    def _transformer(self, transformer: Component) -> _Electrical:
        """A transformer's impedance is per unit of its s_nom, even if that has been extended."""
        mva = self._capacities.settled(transformer)
        if transformer.text("type"):
            return self._typed_transformer(transformer, mva)
        base_mva = transformer.limit("s_nom")
        if not mva:
            return _Electrical(math.inf, math.inf, 0.0)
        if not base_mva:
            message = "is 0, but x is per unit of it. Give the rating that x refers to."
            raise transformer.error("s_nom", message)
        scale = (transformer.number("tap_ratio", least=0) or 1) * BASE_MVA / base_mva
        return _Electrical(
            resistance=transformer.number("r") * scale,
            reactance=transformer.number("x") * scale,
            mva=mva,
            phase_shift_deg=self._notes.constant(transformer, "phase_shift"),
        )

    def _typed_transformer(self, transformer: Component, own_mva: float) -> _Electrical:
        """As in PyPSA, parallel transformers lower the impedance but do not add to the rating."""
        kind = _type_of(transformer, self._transformer_types, "transformer_types.csv")
        if kind.s_nom <= 0 or kind.vsc < abs(kind.vscr):
            message = "this type needs an s_nom above 0, and a vsc of at least vscr. Correct it."
            raise transformer.error("type", message)
        units = transformer.number("num_parallel", least=0)
        if not units:
            return _Electrical(math.inf, math.inf, 0.0)
        taps = transformer.number("tap_position") - kind.tap_neutral
        tap_ratio = 1 + taps * kind.tap_step / 100
        scale = tap_ratio / units * BASE_MVA / kind.s_nom
        is_extended = transformer.flag("s_nom_extendable") and (
            own_mva > 0 or not self._capacities.is_undecided(transformer)
        )
        return _Electrical(
            resistance=kind.vscr / 100 * scale,
            reactance=math.sqrt(kind.vsc**2 - kind.vscr**2) / 100 * scale,
            mva=own_mva if is_extended else kind.s_nom,
            phase_shift_deg=kind.phase_shift,
        )

    def _add(self, branch: Component, electrical: _Electrical) -> None:
        if branch.text("bus0") == branch.text("bus1"):
            self._notes.about(branch, "one that ends where it starts is left out.")
            return
        finite_mva = 0.0 if math.isinf(electrical.mva) else electrical.mva
        shares = branch.values("s_max_pu", least=0)
        follows_series = bool(self._timeline and finite_mva)
        if follows_series:
            share = float(shares.max())
        else:
            share = self._notes.constant(branch, "s_max_pu", finite_mva, least=0)
        if not (share and electrical.mva):
            text = (
                "one whose s_nom, s_max_pu or num_parallel is 0 carries nothing, and is left out."
            )
            self._notes.about(branch, text)
            self._without_capacity.append(branch)
            return

        name = self._assets.claim_branch(branch.name, "transformer")
        reactance = self._reactance(branch, electrical)
        rating_mw = electrical.mva * share
        angle_mw = self._angle_limit_mw(branch, reactance)
        shift_mw = math.radians(electrical.phase_shift_deg) * BASE_MVA / reactance
        with branch.blamed():
            if follows_series:
                self._add_varying_rating(name, rating_mw, shares / share)
            if not shift_mw:
                rating_mw = min(rating_mw, angle_mw)
            elif math.isfinite(angle_mw):
                limits = Section(
                    name=self._assets.claim_branch(f"{name} angle", "section"),
                    lines={name: 1},
                    min_mw=-angle_mw - shift_mw,
                    max_mw=angle_mw - shift_mw,
                )
                self._grid.sections.append(limits)
            line = Line(
                name=name,
                from_bus=branch.text("bus0"),
                to_bus=branch.text("bus1"),
                reactance=reactance,
                rating_mw=None if math.isinf(rating_mw) else rating_mw,
                phase_shift_deg=electrical.phase_shift_deg,
            )
        self._grid.lines.append(line)

    def _add_varying_rating(self, line: str, highest_mw: float, shares: Floats) -> None:
        """A section of the one line. Unlike an outage, it leaves the line closed at 0 MW."""
        if profile := self._assets.varying_profile(f"{line} s_max_pu", shares):
            rating = Section(
                name=self._assets.claim_branch(f"{line} rating", "section"),
                lines={line: 1},
                min_mw=-highest_mw,
                max_mw=highest_mw,
                min_profile=profile,
                max_profile=profile,
            )
            self._grid.sections.append(rating)

    def _carrier(self, branch: Component) -> str:
        return self._buses[branch.text("bus0")].text("carrier")

    def _reactance(self, branch: Component, electrical: _Electrical) -> float:
        """Between buses that are not AC, flows divide by resistance as AC flows do by reactance."""
        impedance = electrical.reactance
        if self._carrier(branch) != "AC":
            impedance = electrical.resistance or electrical.reactance
            if impedance and not electrical.resistance:
                text = "r is 0 between buses that are not AC, so flows divide by x here."
                self._notes.about(branch, text)
        if abs(impedance) < 1e-9:
            text = f"an impedance (x, or r for DC) of 0 is read as {_COUPLER_REACTANCE:g} per unit."
            self._notes.about(branch, text)
            return _COUPLER_REACTANCE
        return impedance

    def _angle_limit_mw(self, branch: Component, reactance: float) -> float:
        """The flow at which the angle across the branch reaches `v_ang_max`."""
        own_carrier = branch.text("carrier") if branch.kind == "lines" else "AC"
        if (own_carrier or self._carrier(branch)) != "AC":
            return math.inf
        degrees = branch.limit("v_ang_max")
        if degrees <= 0:
            raise branch.error("v_ang_max", "lets no power through. Give an angle above 0.")
        limit_mw = math.radians(degrees) * BASE_MVA / abs(reactance)
        return limit_mw if reactance != _COUPLER_REACTANCE else math.inf

    def _refuse_missing_ratings(self) -> None:
        """A branch that has yet to be given a size must not cut the grid in two."""
        market_of = {bus: k for k, buses in enumerate(self._grid.markets()) for bus in buses}
        for branch in self._without_capacity:
            ends = branch.text("bus0"), branch.text("bus1")
            if market_of[ends[0]] == market_of[ends[1]] or self._capacities.size(branch):
                continue
            joins = f"nothing else joins {ends[0]!r} to {ends[1]!r}"
            if self._capacities.is_undecided(branch):
                message = (
                    f"is 0 and extendable, the network has not been optimised, and {joins}. "
                    "Export it after optimize(), or give a rating."
                )
                raise branch.error("s_nom", message)
            if not branch.cells.get("s_nom") and not branch.flag("s_nom_extendable"):
                message = f"is not given, which means 0, and {joins}. Give it, or inf for no limit."
                raise branch.error("s_nom", message)


def _type_of(branch: Component, types: Mapping[str, T], file: str) -> T:
    name = branch.text("type")
    if name not in types:
        cure = suggest(name, types, "Add it there, or clear the cell and give x.")
        raise branch.error("type", f"{name!r} is no standard type, and is not in {file}. {cure}")
    return types[name]
