"""DC power flow: exact flows for any injections, and shift factors for a few limits."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.grid import BASE_MVA, contingencies, islands
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints

DUST = 1e-9  # smaller shift factors are rounding, and would mislead the solver


class PowerFlow:
    """A limit is a line or a section. The `limit` axis holds all lines, then all sections.

    Under N-1 security, each line after each outage is a limit too, numbered past that axis.
    """

    def __init__(self, scenario: Scenario) -> None:
        buses, lines, sections = scenario.buses, scenario.lines, scenario.sections
        members = islands(buses, lines)
        self.references = np.array([island[0] for island in members], np.intp)
        self.island = np.empty(len(buses), np.intp)
        for i, island in enumerate(members):
            self.island[island] = i

        bus = {bus.name: i for i, bus in enumerate(buses)}
        ends = [bus[name] for line in lines for name in (line.from_bus, line.to_bus)]
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], len(lines)), (np.repeat(np.arange(len(lines)), 2), ends)),
            shape=(len(lines), len(buses)),
        )
        position = {line.name: i for i, line in enumerate(lines)}
        weights = sparse.lil_array((len(sections), len(lines)))
        for i, section in enumerate(sections):
            for name, weight in section.lines.items():
                weights[i, position[name]] = weight
        to_limits = sparse.vstack([sparse.eye_array(len(lines)), weights], format="csr")

        self.line_count = len(lines)
        ratings = [line.rating_mw or np.inf for line in lines]
        self.max_mw = np.array(
            ratings + [np.inf if s.max_mw is None else s.max_mw for s in sections], float
        )
        self.min_mw = np.array(
            [-mw for mw in ratings] + [-np.inf if s.min_mw is None else s.min_mw for s in sections],
            float,
        )

        susceptance = np.array([BASE_MVA / line.reactance for line in lines], float)  # MW per rad
        self._free = np.setdiff1d(np.arange(len(buses)), self.references)
        by_angle = sparse.csr_array(incidence.multiply(susceptance[:, None]))[:, self._free]
        self._by_angle = to_limits @ by_angle
        try:
            self._factors = splu(sparse.csc_array(incidence[:, self._free].T @ by_angle))
        except RuntimeError:
            message = "negative reactances cancel the others, so flows are undefined. Mend them."
            raise InputError(Problem(message, "lines", None, "reactance")) from None
        forced = -susceptance * np.radians([line.phase_shift_deg for line in lines])
        # What phase shifters drive round the grid when nothing is injected.
        self.shifted_mw = np.zeros(len(self.max_mw))
        self.shifted_mw = to_limits @ forced - self.flows((incidence.T @ forced)[None])[0]

        self.outages = np.array(
            contingencies(lines) if scenario.rules.security == "n-1" else [], np.intp
        )
        self._emergency_mw = np.array(
            [line.emergency_mw or line.rating_mw or np.inf for line in lines]
        )
        # [outage, line]: the share of a lost line's flow that moves onto each line.
        moved = (self.flows(incidence[self.outages].toarray()) - self.shifted_mw)[:, : len(lines)]
        own = np.arange(len(self.outages)), self.outages
        self._outage_factors = moved / (1 - moved[own])[:, None]
        self._outage_factors[own] = -1

    def flows(self, injection_mw: Floats) -> Floats:
        """`[period, limit]` from `[period, bus]`."""
        angles = self._factors.solve(injection_mw.T[self._free])
        return (self._by_angle @ angles).T + self.shifted_mw

    def overloads(self, flows: Floats) -> tuple[Ints, Floats]:
        """The limits that may be broken, and `[period, those]` by how much."""
        excess = np.maximum(flows - self.max_mw, self.min_mw - flows).clip(min=0)
        limits = np.arange(len(self.max_mw))
        if not len(self.outages):
            return limits, excess
        peak = np.abs(flows).max(axis=0)
        reach = peak[: self.line_count] + np.abs(self._outage_factors) * peak[self.outages, None]
        case, line = np.nonzero(reach > self._emergency_mw)
        lost = self.outages[case]
        after = flows[:, line] + self._outage_factors[case, line] * flows[:, lost]
        beyond = (np.abs(after) - self._emergency_mw[line]).clip(min=0)
        return np.append(limits, self.after_outage(line, lost)), np.hstack([excess, beyond])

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
        low, high, n1 = self.min_mw[on], self.max_mw[on], lost >= 0
        low[n1], high[n1] = -self._emergency_mw[on[n1]], self._emergency_mw[on[n1]]
        shifted = self._weights(limits) @ self.shifted_mw
        return low - shifted, high - shifted

    def shift_factors(self, limits: Ints) -> Floats:
        """`[limit, bus]`: flow per MW sent from the bus to its island's reference bus."""
        factors = np.zeros((len(limits), len(self.island)))
        factors[:, self._free] = self._factors.solve(
            (self._weights(limits) @ self._by_angle).toarray().T
        ).T
        factors[np.abs(factors) < DUST] = 0.0
        return factors

    def _weights(self, limits: Ints) -> sparse.csr_array:
        """Each limit's flow as a sum of flows in the intact grid."""
        on, lost = self.parts(limits)
        n1 = np.flatnonzero(lost >= 0)
        shares = self._outage_factors[np.searchsorted(self.outages, lost[n1]), on[n1]]
        places = np.append(np.arange(len(limits)), n1), np.append(on, lost[n1])
        return sparse.csr_array(
            (np.append(np.ones(len(limits)), shares), places), (len(limits), len(self.max_mw))
        )
