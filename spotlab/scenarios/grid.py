"""Buses, lines and sections, and the islands that they form."""

from collections.abc import Sequence
from typing import Self

import networkx as nx
from pydantic import Field, model_validator

from spotlab.scenarios.record import Name, Number, Positive, Record, mistake

BASE_MVA = 100.0


class Bus(Record):
    """A node of the grid. The price at an island's `reference` bus is its energy price."""

    name: Name
    zone: Name | None = None
    reference: bool = False


class Line(Record):
    """A line or transformer. `reactance` is per unit on 100 MVA, times any tap ratio."""

    name: Name
    from_bus: Name
    to_bus: Name
    reactance: Number
    rating_mw: Positive | None = None
    phase_shift_deg: Number = 0.0
    emergency_mw: Positive | None = None  # the limit after another line is lost
    contingency: bool = True  # whether N-1 security covers its loss

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        if self.from_bus == self.to_bus:
            raise mistake("to_bus", "the line ends where it starts. Join two different buses.")
        if abs(self.reactance) < 1e-9:
            raise mistake("reactance", "cannot be 0. For a bus coupler use 0.0000001.")
        return self


class Section(Record):
    """A limit on a weighted sum of line flows. A weight of -1 reverses a line."""

    name: Name
    lines: dict[Name, Number] = Field(default_factory=dict)
    min_mw: Number | None = None
    max_mw: Number | None = None

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_mw is None and self.max_mw is None:
            raise mistake("max_mw", "a section needs a limit. Give max_mw, min_mw or both.")
        if self.min_mw is not None and self.max_mw is not None and self.min_mw > self.max_mw:
            raise mistake("min_mw", f"{self.min_mw:g} is above max_mw. Lower it.")
        return self


def islands(buses: Sequence[Bus], lines: Sequence[Line]) -> list[list[int]]:
    """The positions of each island's buses, its reference bus first."""
    position = {bus.name: i for i, bus in enumerate(buses)}
    graph = nx.empty_graph(len(buses))
    graph.add_edges_from((position[line.from_bus], position[line.to_bus]) for line in lines)
    return sorted(
        sorted(island, key=lambda i: (not buses[i].reference, i))
        for island in nx.connected_components(graph)
    )


def splitting_lines(lines: Sequence[Line]) -> list[int]:
    """The positions of the lines whose loss would split the grid."""
    graph = nx.MultiGraph((line.from_bus, line.to_bus) for line in lines)
    bridges = set(map(frozenset, nx.bridges(graph)))
    return [i for i, line in enumerate(lines) if frozenset((line.from_bus, line.to_bus)) in bridges]


def contingencies(lines: Sequence[Line]) -> list[int]:
    """The positions of the lines whose loss N-1 security covers."""
    skipped = set(splitting_lines(lines))
    return [i for i, line in enumerate(lines) if line.contingency and i not in skipped]
