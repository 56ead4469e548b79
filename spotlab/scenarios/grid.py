"""Buses, lines, DC lines and sections, and the islands that they form."""

from collections.abc import Collection, Sequence
from typing import Annotated, Self

import networkx as nx
from pydantic import Field, model_validator

from spotlab.scenarios.record import Name, Number, Positive, Record, mistake, require_scales

BASE_MVA = 100.0


class Bus(Record):
    """A node of the grid, which has its own locational marginal price (LMP)."""

    name: Name = Field(description="Its name, which no other bus may have.")
    zone: Name | None = Field(
        default=None, description="Its price zone. Zonal pricing needs one for every bus."
    )
    reference: bool = Field(
        default=False,
        description="Whether its LMP is the energy price of its island. By default an island's "
        "reference is its first bus by name.",
    )


class Line(Record):
    """A line or transformer of the DC power flow."""

    name: Name = Field(description="Its name, which no other line or section may have.")
    from_bus: Name = Field(description="The bus that a positive flow leaves.")
    to_bus: Name = Field(description="The bus that a positive flow reaches.")
    reactance: Number = Field(
        description="Its reactance, per unit on 100 MVA, times any tap ratio."
    )
    rating_mw: Positive | None = Field(
        default=None,
        description="The limit on its flow in either direction, in MW. By default there is no "
        "limit.",
    )
    phase_shift_deg: Number = Field(
        default=0.0, description="The fixed angle of a phase-shifting transformer, in degrees."
    )
    emergency_mw: Positive | None = Field(
        default=None,
        description="The limit on its flow after another line is lost, in MW. By default it is "
        "`rating_mw`.",
    )
    contingency: bool = Field(
        default=True, description="Whether N-1 security covers the loss of this line."
    )

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        if self.from_bus == self.to_bus:
            raise mistake("to_bus", "the line ends where it starts. Join two different buses.")
        if abs(self.reactance) < 1e-9:
            raise mistake("reactance", "cannot be 0. For a bus coupler use 0.0000001.")
        return self


class DcLine(Record):
    """A link whose flow the operator chooses. Flows and limits are measured where power enters."""

    name: Name = Field(description="Its name, which no other line or section may have.")
    from_bus: Name = Field(description="The bus that a positive flow leaves.")
    to_bus: Name = Field(description="The bus that a positive flow reaches.")
    max_mw: Number = Field(description="The highest flow, in MW.")
    min_mw: Number | None = Field(
        default=None,
        description="The lowest flow, in MW. By default it is minus `max_mw`, so that the line "
        "carries as much the other way. With 0 it carries power one way only.",
    )
    loss: Annotated[float, Field(ge=0, le=0.5)] = Field(
        default=0.0, description="The share of what is sent that is lost, in either direction."
    )

    @property
    def lowest_mw(self) -> float:
        """The lowest flow, in MW, whether it was given or not."""
        return -self.max_mw if self.min_mw is None else self.min_mw

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        if self.from_bus == self.to_bus:
            raise mistake("to_bus", "the line ends where it starts. Join two different buses.")
        if self.lowest_mw > self.max_mw:
            raise mistake("min_mw", f"{self.lowest_mw:g} is above max_mw. Give a lower one.")
        return self


class Section(Record):
    """A limit on a weighted sum of line flows, also called an interface or a flowgate."""

    name: Name = Field(description="Its name, which no other line or section may have.")
    lines: dict[Name, Number] = Field(
        default_factory=dict,
        description="The weight of each line, by its name. A weight of -1 reverses a line. In a "
        "folder, these are the rows of `section_lines.csv`.",
    )
    min_mw: Number | None = Field(
        default=None, description="The lower limit on the sum, in MW. Give this, `max_mw` or both."
    )
    max_mw: Number | None = Field(default=None, description="The upper limit on the sum, in MW.")
    min_profile: Name | None = Field(
        default=None, description="A profile that multiplies `min_mw`."
    )
    max_profile: Name | None = Field(
        default=None, description="A profile that multiplies `max_mw`."
    )

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        require_scales(self, min_profile="min_mw", max_profile="max_mw")
        if self.min_mw is None and self.max_mw is None:
            raise mistake("max_mw", "a section needs a limit. Give max_mw, min_mw or both.")
        if self.min_profile or self.max_profile:  # the scenario compares them period by period
            return self
        if self.min_mw is not None and self.max_mw is not None and self.min_mw > self.max_mw:
            raise mistake("min_mw", f"{self.min_mw:g} is above max_mw. Lower it.")
        return self


def _closed(lines: Sequence[Line], open_lines: Collection[int]) -> dict[int, Line]:
    """The lines in service, by their positions."""
    skipped = set(open_lines)
    return {i: line for i, line in enumerate(lines) if i not in skipped}


def islands(
    buses: Sequence[Bus], lines: Sequence[Line], open_lines: Collection[int] = ()
) -> list[list[int]]:
    """The positions of each island's buses, its reference bus first."""
    position = {bus.name: i for i, bus in enumerate(buses)}
    closed = _closed(lines, open_lines).values()
    graph = nx.empty_graph(len(buses))
    graph.add_edges_from((position[line.from_bus], position[line.to_bus]) for line in closed)
    return sorted(
        sorted(island, key=lambda i: (not buses[i].reference, i))
        for island in nx.connected_components(graph)
    )


def splitting_lines(lines: Sequence[Line], open_lines: Collection[int] = ()) -> list[int]:
    """The positions of the lines whose loss would split the grid."""
    ends = {i: (line.from_bus, line.to_bus) for i, line in _closed(lines, open_lines).items()}
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(list(ends.values())))))
    return [i for i, pair in ends.items() if frozenset(pair) in bridges]


def contingencies(lines: Sequence[Line], open_lines: Collection[int] = ()) -> list[int]:
    """The positions of the lines whose loss N-1 security covers."""
    skipped = {*open_lines, *splitting_lines(lines, open_lines)}
    return [i for i, line in enumerate(lines) if line.contingency and i not in skipped]
