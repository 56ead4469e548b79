"""DC power flow: exact flows for any injections, PTDFs for a few limits, and LODFs for N-1.

A power transfer distribution factor (PTDF), or shift factor, is the flow on a limit per MW sent
from a bus to its island's reference bus. A line outage distribution factor (LODF) is the share of
a lost line's flow that moves onto another line.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.grid import BASE_MVA, contingencies, islands
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints

DUST = 1e-9  # smaller PTDFs are rounding, and would mislead the solver


class PowerFlow:
    """A limit is a line or a section. The `limit` axis holds all lines, then all sections.

    Under N-1 security, each line after each outage is a limit too, numbered past that axis.

    Attributes:
        references: The reference bus of each island.
        island: The island of each bus.
        min_mw: The least flow on each limit, and `max_mw` the most.
        shifted_mw: What phase shifters drive through each limit when nothing is injected.
        outages: The lines whose loss the grid must withstand.
    """

    def __init__(self, scenario: Scenario) -> None:
        lines = scenario.lines
        members = islands(scenario.buses, lines)
        self.references = np.array([island[0] for island in members], np.intp)
        self.island = np.empty(len(scenario.buses), np.intp)
        for i, island in enumerate(members):
            self.island[island] = i
        self.line_count = len(lines)
        self.min_mw, self.max_mw = _flow_bounds(scenario)

        incidence = _incidence(scenario)
        to_limits = _lines_in_limits(scenario)
        susceptance = np.array([BASE_MVA / line.reactance for line in lines], float)  # MW per rad
        # The angles of reference buses are zero. The others are free.
        self._free = np.setdiff1d(np.arange(len(scenario.buses)), self.references)
        line_mw_per_rad = sparse.csr_array(incidence.multiply(susceptance[:, None]))[:, self._free]
        self._limit_mw_per_rad = to_limits @ line_mw_per_rad  # [limit, free bus]
        try:
            self._bus_lu = splu(sparse.csc_array(incidence[:, self._free].T @ line_mw_per_rad))
        except RuntimeError:
            message = "negative reactances cancel the others, so flows are undefined. Mend them."
            raise InputError(Problem(message, "lines", None, "reactance")) from None

        forced_mw = -susceptance * np.radians([line.phase_shift_deg for line in lines])
        self.shifted_mw = np.zeros(len(self.max_mw))  # for the call of `flows` that follows
        self.shifted_mw = to_limits @ forced_mw - self.flows((incidence.T @ forced_mw)[None])[0]

        secured = contingencies(lines) if scenario.rules.security == "n-1" else []
        self.outages = np.array(secured, np.intp)
        self._emergency_mw = np.array(
            [line.emergency_mw or line.rating_mw or np.inf for line in lines]
        )
        self._lodf = self._outage_factors(incidence)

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

    def overloads(self, flows: Floats) -> tuple[Ints, Floats]:
        """The limits that may be broken, and `[period, those]` by how many MW."""
        excess_mw = np.maximum(flows - self.max_mw, self.min_mw - flows).clip(min=0)
        limits = np.arange(len(self.max_mw))
        if not len(self.outages):
            return limits, excess_mw
        # Screen the contingencies by the most that could flow, `[outage, line]`, in any period.
        peak_mw = np.abs(flows).max(axis=0)
        reach_mw = peak_mw[: self.line_count] + np.abs(self._lodf) * peak_mw[self.outages, None]
        outage, line = np.nonzero(reach_mw > self._emergency_mw)
        lost = self.outages[outage]
        after_mw = flows[:, line] + self._lodf[outage, line] * flows[:, lost]
        n1_excess_mw = (np.abs(after_mw) - self._emergency_mw[line]).clip(min=0)
        n1_limits = self.after_outage(line, lost)
        return np.append(limits, n1_limits), np.hstack([excess_mw, n1_excess_mw])

    def after_outage(self, lines: Ints, lost: Ints) -> Ints:
        """The numbers of the limits on these lines after those are lost."""
        return len(self.max_mw) + lost * self.line_count + lines

    def parts(self, limits: Ints) -> tuple[Ints, Ints]:
        """The line or section that each limit is on, and the line that is lost, or -1."""
        lost, line = np.divmod(limits - len(self.max_mw), max(self.line_count, 1))
        intact = limits < len(self.max_mw)
        return np.where(intact, limits, line), np.where(intact, -1, lost)

    def bounds(self, limits: Ints) -> tuple[Floats, Floats]:
        """The least and most flow that injections may cause, beside what phase shifters drive."""
        on, lost = self.parts(limits)
        n1 = lost >= 0
        low, high = self.min_mw[on], self.max_mw[on]
        low[n1], high[n1] = -self._emergency_mw[on[n1]], self._emergency_mw[on[n1]]
        shifted_mw = self._weights(limits) @ self.shifted_mw
        return low - shifted_mw, high - shifted_mw

    def shift_factors(self, limits: Ints) -> Floats:
        """`[limit, bus]`: the PTDFs of these limits."""
        mw_per_rad = (self._weights(limits) @ self._limit_mw_per_rad).toarray()
        ptdf = np.zeros((len(limits), len(self.island)))
        ptdf[:, self._free] = self._bus_lu.solve(mw_per_rad.T).T
        ptdf[np.abs(ptdf) < DUST] = 0.0
        return ptdf

    def _weights(self, limits: Ints) -> sparse.csr_array:
        """Each limit's flow from the intact grid's: its own, plus LODF times a lost line's."""
        on, lost = self.parts(limits)
        n1 = np.flatnonzero(lost >= 0)
        lodf = self._lodf[np.searchsorted(self.outages, lost[n1]), on[n1]]
        weights = np.append(np.ones(len(limits)), lodf)
        rows = np.append(np.arange(len(limits)), n1)
        columns = np.append(on, lost[n1])
        return sparse.csr_array((weights, (rows, columns)), shape=(len(limits), len(self.max_mw)))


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


def _flow_bounds(scenario: Scenario) -> tuple[Floats, Floats]:
    """`[limit]`: the least and the most MW."""
    ratings = np.array([line.rating_mw or np.inf for line in scenario.lines], float)
    least = [-np.inf if s.min_mw is None else s.min_mw for s in scenario.sections]
    most = [np.inf if s.max_mw is None else s.max_mw for s in scenario.sections]
    return np.append(-ratings, least), np.append(ratings, most)
