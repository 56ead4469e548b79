"""The audit's own model of the grid. It works from bus angles, and uses no PTDFs."""

from functools import cached_property
from weakref import WeakValueDictionary

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spotlab.market.audit.tables import buses_of, column
from spotlab.scenarios.grid import BASE_MVA, contingencies, islands
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints


class Network:
    """Buses and lines under DC power flow, in one topology.

    Args:
        scenario: Its buses and lines.
        open_lines: The positions of the lines that are out of service.

    Attributes:
        from_bus: `[line]`: the position of the bus that its flow leaves.
        to_bus: `[line]`: the position of the bus that its flow reaches.
        incidence: `[bus, line]`: 1 at the line's `from_bus`, and -1 at its `to_bus`.
        mw_per_rad: `[line, 1]`: its susceptance, which is 0 if it is open.
        reference: `[bus]`: the position of its island's reference bus.
        bus_mw_per_rad: `[bus, 1]`: the susceptances of its lines together.
    """

    def __init__(self, scenario: Scenario, open_lines: tuple[int, ...] = ()) -> None:
        self._open_lines = open_lines
        self._buses = scenario.buses
        self._lines = scenario.lines
        self.from_bus = buses_of(scenario, self._lines, "from_bus")
        self.to_bus = buses_of(scenario, self._lines, "to_bus")
        self.incidence = self.placed_at(self.from_bus) - self.placed_at(self.to_bus)
        self._is_closed: Bools = ~np.isin(np.arange(len(self._lines)), open_lines)
        self._reactance = column(self._lines, "reactance")
        self.mw_per_rad = (BASE_MVA / self._reactance * self._is_closed)[:, None]
        self.bus_mw_per_rad = np.maximum(abs(self.incidence) @ np.abs(self.mw_per_rad), 1e-9)
        self._shift_rad = np.radians(column(self._lines, "phase_shift_deg"))[:, None]

        self.reference = np.empty(len(self._buses), np.intp)
        for island in islands(self._buses, self._lines, open_lines):
            self.reference[island] = island[0]
        self._other_buses = np.flatnonzero(self.reference != np.arange(len(self._buses)))

        self._tree = self._spanning_tree()
        tree_incidence = self.incidence[self._other_buses][:, self._tree]
        self._along_tree = splu(sparse.csc_array(tree_incidence.T))

    def placed_at(self, buses: Ints) -> sparse.csr_array:
        """`[bus, thing]`: 1 where `buses[thing]` is the bus."""
        things = np.arange(len(buses))
        shape = (len(self._buses), len(buses))
        return sparse.csr_array((np.ones(len(buses)), (buses, things)), shape=shape)

    def _spanning_tree(self) -> Ints:
        graph = nx.MultiGraph()
        for i in np.flatnonzero(self._is_closed).tolist():
            graph.add_edge(self.from_bus[i], self.to_bus[i], i, weight=abs(self._reactance[i]))
        return np.array([i for *_, i in nx.minimum_spanning_edges(graph, data=False)], np.intp)

    def implied_flow_mw(self, flow_mw: Floats) -> Floats:
        """`[line, period]`. Flows on a spanning tree fix every angle, and the angles every flow."""
        across_rad = flow_mw * self._reactance[:, None] / BASE_MVA + self._shift_rad
        angle_rad = np.zeros((len(self._buses), flow_mw.shape[1]))
        angle_rad[self._other_buses] = self._along_tree.solve(across_rad[self._tree])
        across_rad = angle_rad[self.from_bus] - angle_rad[self.to_bus]
        return (across_rad - self._shift_rad) * self.mw_per_rad

    @cached_property
    def contingencies(self) -> list[int]:
        """The positions of the lines whose loss N-1 security covers."""
        return contingencies(self._lines, self._open_lines)

    @cached_property
    def lodf(self) -> Floats:
        """`[line, lost line]`: line outage distribution factors.

        Losing a line is the same as sending so much between its ends that it carries just that.
        """
        lost = self.contingencies
        incidence = self.incidence[self._other_buses]
        susceptance = sparse.diags_array(self._is_closed / self._reactance)
        admittance = sparse.csc_array(incidence @ susceptance @ incidence.T)
        angles = splu(admittance).solve(incidence[:, lost].toarray())
        carried = susceptance @ (incidence.T @ angles)  # [line, lost], per MW sent between its ends
        on_itself = carried[lost, np.arange(len(lost))]
        lodf = np.zeros((len(self._lines), len(self._lines)))
        lodf[:, lost] = carried / (1 - on_itself)
        lodf[lost, lost] = -1
        return lodf


# A network holds on to its two tables, so their ids are not reused while it is listed here.
_IN_USE: WeakValueDictionary[tuple[int, int, tuple[int, ...]], Network] = WeakValueDictionary()


def network_of(scenario: Scenario, open_lines: tuple[int, ...] = ()) -> Network:
    """One topology's network. Stages share it, since the LODFs of a large grid are costly."""
    key = (id(scenario.buses), id(scenario.lines), open_lines)
    network = _IN_USE.get(key)
    if network is None:
        network = _IN_USE[key] = Network(scenario, open_lines)
    return network
