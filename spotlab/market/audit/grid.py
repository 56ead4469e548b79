"""Flows by Kirchhoff's two laws, their limits, and the pattern of prices that they allow."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spotlab.market.audit.findings import MW, PRICE, Findings, buses_of, column
from spotlab.market.audit.security import SecurityAudit
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.grid import BASE_MVA, islands
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Ints


class GridAudit:
    """It uses no shift factors. Arrays here are `[place, period]`."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, lines, count = scenario, scenario.lines, len(scenario.buses)
        self._limits = (*lines, *scenario.sections)

        def at(buses: Ints) -> sparse.csr_array:
            entries = np.ones(len(buses)), (buses, np.arange(len(buses)))
            return sparse.csr_array(entries, shape=(count, len(buses)))

        self._from, self._to = (
            buses_of(scenario, lines, "from_bus"),
            buses_of(scenario, lines, "to_bus"),
        )
        self._leaving = at(self._from) - at(self._to)
        units, users = (
            at(buses_of(scenario, scenario.units)),
            at(buses_of(scenario, scenario.users)),
        )
        self._net = sparse.hstack([units, -users, -self._leaving], format="csr")
        self._sources = sparse.hstack([units, users], format="csr")
        self._pumps_mw = units @ np.array(
            [
                [max(getattr(u, "max_mw", 0), 0) * (getattr(u, "min_mw", 0) < 0)]
                for u in scenario.units
            ]
        )
        self._mw_per_rad = BASE_MVA / column(lines, "reactance")[:, None]
        self._shift = np.radians(column(lines, "phase_shift_deg"))[:, None]
        self._stiffness = np.maximum(abs(self._leaving) @ np.abs(self._mw_per_rad), 1e-9)
        self._weights = np.array(
            [[section.lines.get(line.name, 0.0) for line in lines] for section in scenario.sections]
        ).reshape(len(scenario.sections), len(lines))
        rating = column(lines, "rating_mw")
        self._max = np.append(rating, column(scenario.sections, "max_mw"))
        self._min = np.append(-rating, column(scenario.sections, "min_mw", -np.inf))

        self._reference = np.empty(count, np.intp)
        for island in islands(scenario.buses, lines):
            self._reference[island] = island[0]
        self._others = np.flatnonzero(self._reference != np.arange(count))
        graph = nx.MultiGraph()
        for i, line in enumerate(lines):
            graph.add_edge(self._from[i], self._to[i], i, weight=abs(line.reactance))
        self._tree = np.array(
            [i for *_, i in nx.minimum_spanning_edges(graph, data=False)], np.intp
        )
        self._along_tree = splu(sparse.csc_array(self._leaving[self._others][:, self._tree].T))
        secured = scenario.rules.security == "n-1" and bool(lines)
        self._security = SecurityAudit(scenario, self._leaving, self._others) if secured else None

    def check(self, found: Findings, schedule: Schedule) -> None:
        scenario, flow = self._scenario, schedule.flow.T
        net = self._net @ np.vstack([schedule.dispatch.T, schedule.demand.T, flow])
        found.zero("balance", net.T - schedule.surplus, scenario.buses)
        made = (
            self._sources @ np.hstack([schedule.dispatch, -schedule.demand]).clip(min=0).T
            + self._pumps_mw
        )
        found.at_most(
            "surplus", np.maximum(-schedule.surplus, schedule.surplus - made.T), scenario.buses
        )

        # The flows on a spanning tree fix every angle, and the angles every other flow.
        angle = np.zeros_like(net)
        angle[self._others] = self._along_tree.solve(
            (flow / self._mw_per_rad + self._shift)[self._tree]
        )
        driven = (angle[self._from] - angle[self._to] - self._shift) * self._mw_per_rad
        found.zero("flow follows reactance", (driven - flow).T, scenario.lines)

        sections = schedule.flow @ self._weights.T
        found.zero("section flow", sections - schedule.section_flow, scenario.sections)
        carried = np.hstack([schedule.flow, sections])
        above, below = carried - self._max, self._min - carried
        beyond = np.maximum(np.maximum(above, below), 0)
        found.zero("flow limit", beyond - schedule.overload, self._limits)

        shadow, penalty = schedule.shadow_price, scenario.rules.penalties.overload
        highest = np.where(below > MW, -penalty, np.where(above > -MW, penalty, 0.0))
        lowest = np.where(above > MW, penalty, np.where(below > -MW, -penalty, 0.0))
        found.at_most(
            "shadow price", np.maximum(shadow - highest, lowest - shadow), self._limits, PRICE
        )

        if self._security:
            self._security.check(found, schedule)
        self.check_pattern(found, schedule)

    def check_pattern(self, found: Findings, schedule: Schedule) -> None:
        """No change of one bus's angle may save money: this ties price differences to limits."""
        scenario, shadow, lines = self._scenario, schedule.shadow_price, len(self._from)
        price = (schedule.energy_price + schedule.congestion_price).T
        on_lines = (shadow[:, :lines] + shadow[:, lines:] @ self._weights).T
        if self._security:
            on_lines += self._security.on_lines(schedule).T
        pull = self._leaving @ (self._mw_per_rad * (price[self._from] - price[self._to] + on_lines))
        found.zero("congestion price", (pull / self._stiffness).T, scenario.buses, PRICE)
        found.zero(
            "energy price", price[self._reference].T - schedule.energy_price, scenario.buses, PRICE
        )
