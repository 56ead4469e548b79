"""DC power flow: exact flows for any injections, PTDFs for a few limits, and LODFs for N-1.

A power transfer distribution factor (PTDF), or shift factor, is the flow on a limit per MW sent
from a bus to its island's reference bus. A line outage distribution factor (LODF) is the share of
a lost line's flow that moves onto another line.
"""

from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spotlab.market.records.grid import OpenLines
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.grid import BASE_MVA, contingencies, islands
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints

DUST = 1e-9  # smaller PTDFs are rounding, and would mislead the solver


class PowerFlow:
    """A limit is a line or a section. The `limit` axis holds all lines, then all sections.

    Under N-1 security, each line after each outage is a limit too, numbered past that axis.

    Every topology numbers them alike. An open line keeps its place, and carries nothing.

    Args:
        scenario: Its buses, lines and sections.
        open_lines: The lines that are out of service.

    Attributes:
        references: The reference bus of each island.
        island: The island of each bus.
        shifted_mw: What phase shifters drive through each limit when nothing is injected.
        outages: The lines whose loss the grid must withstand.
    """

    def __init__(self, scenario: Scenario, open_lines: OpenLines = ()) -> None:
        lines = scenario.lines
        self._scenario = scenario
        self.open_lines = open_lines
        # A topology is kept only while a model uses it.
        self._others: WeakValueDictionary[OpenLines, PowerFlow] = WeakValueDictionary()
        members = islands(scenario.buses, lines, open_lines)
        self.references = np.array([island[0] for island in members], np.intp)
        self.island = np.empty(len(scenario.buses), np.intp)
        for i, island in enumerate(members):
            self.island[island] = i
        self.line_count = len(lines)
        self.limit_count = len(lines) + len(scenario.sections)

        incidence = _incidence(scenario)
        to_limits = _lines_in_limits(scenario)
        susceptance = np.array([BASE_MVA / line.reactance for line in lines], float)  # MW per rad
        susceptance[list(open_lines)] = 0
        # The angles of reference buses are zero. The others are free.
        self._free = np.setdiff1d(np.arange(len(scenario.buses)), self.references)
        line_mw_per_rad = sparse.csr_array(incidence.multiply(susceptance[:, None]))[:, self._free]
        self._limit_mw_per_rad = to_limits @ line_mw_per_rad  # [limit, free bus]
        try:
            self._bus_lu = splu(sparse.csc_array(incidence[:, self._free].T @ line_mw_per_rad))
        except RuntimeError:
            names = " and ".join(lines[i].name for i in open_lines)
            when = f" without {names}" if names else ""
            message = (
                f"negative reactances cancel the others{when}, so flows are undefined. Mend them."
            )
            raise InputError(Problem(message, "lines", None, "reactance")) from None

        forced_mw = -susceptance * np.radians([line.phase_shift_deg for line in lines])
        self.shifted_mw = np.zeros(self.limit_count)  # for the call of `flows` that follows
        self.shifted_mw = to_limits @ forced_mw - self.flows((incidence.T @ forced_mw)[None])[0]

        secured = contingencies(lines, open_lines) if scenario.rules.security == "n-1" else []
        self.outages = np.array(secured, np.intp)
        self._lodf = self._outage_factors(incidence)

    def without(self, open_lines: OpenLines) -> "PowerFlow":
        """The same grid with these lines open, and no others."""
        if open_lines == self.open_lines:
            return self
        topology = self._others.get(open_lines)
        if topology is None:
            topology = self._others[open_lines] = PowerFlow(self._scenario, open_lines)
        return topology

    def _outage_factors(self, incidence: sparse.csr_array) -> Floats:
        """`[outage, line]`: the LODFs."""
        # The flows that one MW causes, sent from one end of the lost line to the other.
        transfer = self.flows(incidence[self.outages].toarray()) - self.shifted_mw
        on_lines = transfer[:, : self.line_count]
        lost_line = np.arange(len(self.outages)), self.outages
        lodf = on_lines / (1 - on_lines[lost_line])[:, None]
        lodf[lost_line] = -1
        return lodf

    def flows(self, injection_mw: Floats) -> Floats:
        """MW `[period, limit]` from `[period, bus]`."""
        angles = self._bus_lu.solve(injection_mw.T[self._free])
        return (self._limit_mw_per_rad @ angles).T + self.shifted_mw

    def overloads_after_outage(self, flows: Floats, emergency_mw: Floats) -> tuple[Ints, Floats]:
        """The N-1 limits that may be broken, and `[period, those]` by how many MW."""
        # Screen the contingencies by the most that could flow, `[outage, line]`, in any period.
        peak_mw = np.abs(flows).max(axis=0)
        reach_mw = peak_mw[: self.line_count] + np.abs(self._lodf) * peak_mw[self.outages, None]
        outage, line = np.nonzero(reach_mw > emergency_mw.min(axis=0))
        lost = self.outages[outage]
        after_mw = flows[:, line] + self._lodf[outage, line] * flows[:, lost]
        excess_mw = (np.abs(after_mw) - emergency_mw[:, line]).clip(min=0)
        return self.after_outage(line, lost), excess_mw

    def after_outage(self, lines: Ints, lost: Ints) -> Ints:
        """The numbers of the limits on these lines after those are lost."""
        return self.limit_count + lost * self.line_count + lines

    def parts(self, limits: Ints) -> tuple[Ints, Ints]:
        """The line or section that each limit is on, and the line that is lost, or -1."""
        lost, line = np.divmod(limits - self.limit_count, max(self.line_count, 1))
        intact = limits < self.limit_count
        return np.where(intact, limits, line), np.where(intact, -1, lost)

    def has(self, limits: Ints) -> Bools:
        """Whether each limit applies here: its line is closed, and any loss is a contingency."""
        on, lost = self.parts(limits)
        return ~np.isin(on, self.open_lines) & ((lost < 0) | np.isin(lost, self.outages))

    def on_limits(self, limits: Ints, flows: Floats) -> Floats:
        """`[..., those limits]`: the MW on each, from `flows[..., line or section]`."""
        return (self._weights(limits) @ flows.T).T

    def shift_factors(self, limits: Ints) -> Floats:
        """`[limit, bus]`: the PTDFs of these limits."""
        mw_per_rad = (self._weights(limits) @ self._limit_mw_per_rad).toarray()
        ptdf = np.zeros((len(limits), len(self.island)))
        ptdf[:, self._free] = self._bus_lu.solve(mw_per_rad.T).T
        ptdf[np.abs(ptdf) < DUST] = 0.0
        return ptdf

    def _weights(self, limits: Ints) -> sparse.csr_array:
        """Each limit's flow from those before any loss: its own, plus LODF times a lost line's."""
        on, lost = self.parts(limits)
        n1 = np.flatnonzero(lost >= 0)
        lodf = self._lodf[np.searchsorted(self.outages, lost[n1]), on[n1]]
        weights = np.append(np.ones(len(limits)), lodf)
        rows = np.append(np.arange(len(limits)), n1)
        columns = np.append(on, lost[n1])
        return sparse.csr_array((weights, (rows, columns)), shape=(len(limits), self.limit_count))


def _incidence(scenario: Scenario) -> sparse.csr_array:
    """`[line, bus]`: 1 at the bus that a line leaves, and -1 at the one it reaches."""
    count = len(scenario.lines)
    position = {bus.name: i for i, bus in enumerate(scenario.buses)}
    ends = [position[name] for line in scenario.lines for name in (line.from_bus, line.to_bus)]
    signs = np.tile([1.0, -1.0], count)
    rows = np.repeat(np.arange(count), 2)
    return sparse.csr_array((signs, (rows, ends)), shape=(count, len(scenario.buses)))


def _lines_in_limits(scenario: Scenario) -> sparse.csr_array:
    """`[limit, line]`: the weight of each line's flow in each limit."""
    count = len(scenario.lines)
    position = {line.name: i for i, line in enumerate(scenario.lines)}
    in_sections = sparse.lil_array((len(scenario.sections), count))
    for i, section in enumerate(scenario.sections):
        for name, weight in section.lines.items():
            in_sections[i, position[name]] = weight
    return sparse.vstack([sparse.eye_array(count), in_sections], format="csr")
