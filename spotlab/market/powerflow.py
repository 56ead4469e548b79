"""DC power flow: exact flows for any injections, and shift factors for a few limits."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.grid import BASE_MVA, islands
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints

DUST = 1e-9  # smaller shift factors are rounding, and would mislead the solver


class PowerFlow:
    """A limit is a line or a section. The `limit` axis holds all lines, then all sections."""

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

    def flows(self, injection_mw: Floats) -> Floats:
        """`[period, limit]` from `[period, bus]`."""
        angles = self._factors.solve(injection_mw.T[self._free])
        return (self._by_angle @ angles).T + self.shifted_mw

    def shift_factors(self, limits: Ints) -> Floats:
        """`[limit, bus]`: flow per MW sent from the bus to its island's reference bus."""
        factors = np.zeros((len(limits), len(self.island)))
        factors[:, self._free] = self._factors.solve(self._by_angle[limits].toarray().T).T
        factors[np.abs(factors) < DUST] = 0.0
        return factors
