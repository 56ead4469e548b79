"""How a bus was joined to the rest of the grid in one period, for the explanation of its price."""

from collections.abc import Iterator

import networkx as nx
import numpy as np
import xarray as xr

from spotlab.results import tables
from spotlab.scenarios.grid import DcLine, islands
from spotlab.scenarios.scenario import Scenario

_MW = 1e-5


class Connections:
    """The lines that were closed, and the DC lines whose flow could have changed.

    Args:
        scenario: The scenario that ran.
        stage: The group of one stage.
        t: The period's position in it.
    """

    def __init__(self, scenario: Scenario, stage: xr.DataTree, t: int) -> None:
        self._scenario = scenario
        (self._open_lines,) = tables.topologies_of(stage.to_dataset().isel(time=[t]))
        self._free: list[tuple[DcLine, float]] = []  # each with its flow in MW
        if scenario.dc_lines:
            now = stage.children["dc_lines"].to_dataset().isel(time=t)
            is_free = np.abs(now["shadow_price"].to_numpy()) <= tables.BINDING
            flows = zip(scenario.dc_lines, now["flow"].values.tolist(), is_free, strict=True)
            self._free = [(line, mw) for line, mw, free in flows if free and abs(mw) > _MW]

    def joined_to(self, bus: str) -> list[str]:
        """The buses of its island, and of those that DC lines tie to its prices."""
        scenario = self._scenario
        graph = nx.Graph((line.from_bus, line.to_bus) for line, _ in self._free)
        for island in islands(scenario.buses, scenario.lines, self._open_lines):
            nx.add_path(graph, [scenario.buses[i].name for i in island])
        return sorted(nx.node_connected_component(graph, bus))

    def marginal_dc_lines(self) -> Iterator[str]:
        """In words, each DC line that carries a price from one end to the other."""
        for line, mw in self._free:
            source, sink = (line.from_bus, line.to_bus) if mw > 0 else (line.to_bus, line.from_bus)
            losing = f" and losing {100 * line.loss:g}%" if line.loss else ""
            yield f"DC line {line.name}, sending {abs(mw):,.1f} MW from {source} to {sink}{losing}"

    def outages(self, bus: str, is_congested: bool) -> Iterator[str]:
        """In words, the open lines, if they cut the bus's island or shape congestion at the bus."""
        scenario = self._scenario
        if not self._open_lines:
            return
        names = ", ".join(scenario.lines[i].name for i in self._open_lines)
        position = [row.name for row in scenario.buses].index(bus)
        now = islands(scenario.buses, scenario.lines, self._open_lines)
        island = next(found for found in now if position in found)
        if island not in islands(scenario.buses, scenario.lines):
            reference = scenario.buses[island[0]].name
            yield f"the outage of {names}, which leaves bus {reference}'s island a price of its own"
        elif is_congested:
            yield f"the outage of {names}, which changes the paths that power takes"
