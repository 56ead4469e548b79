"""The power flow of some periods, each in its own topology and with its own limits."""

import math
from functools import cached_property

import numpy as np

from spotlab.market.powerflow.topology import PowerFlow
from spotlab.market.records.grid import GridLimits
from spotlab.scenarios.series import Floats, Ints


class GridByPeriod:
    """Arrays are `[period, ..., place]`, where a sample axis may lie between.

    Args:
        grid: The power flow of the intact grid.
        limits: The open lines and the limits of each period.
    """

    def __init__(self, grid: PowerFlow, limits: GridLimits) -> None:
        self.limits = limits
        self._grid = grid
        self._topologies = [
            (grid.without(open_lines), slice(None) if holds.all() else holds)
            for open_lines, holds in limits.topologies.items()
        ]

    @cached_property
    def reference(self) -> Ints:
        """`[period, bus]`: the reference bus of its island, which also names that island."""
        reference = np.empty((len(self.limits.line_open), len(self._grid.island)), np.intp)
        for topology, periods in self._topologies:
            reference[periods] = topology.references[topology.island]
        return reference

    def flows(self, injection_mw: Floats) -> Floats:
        """MW on each line and section, from the injection at each bus."""
        flows = np.empty((*injection_mw.shape[:-1], self._grid.limit_count))
        for topology, periods in self._topologies:
            injected_mw = injection_mw[periods]
            shape = (*injected_mw.shape[:-1], self._grid.limit_count)
            flows[periods] = topology.flows(by_row(injected_mw)).reshape(shape)
        return flows

    def overloads(self, flows: Floats) -> Floats:
        """By how many MW each line and section is beyond its limits."""
        above_mw = flows - like(flows, self.limits.max_mw)
        below_mw = like(flows, self.limits.min_mw) - flows
        return np.maximum(above_mw, below_mw).clip(min=0)

    def overloads_after_outage(self, flows: Floats) -> tuple[Ints, Floats]:
        """The N-1 limits that may be broken, and `[period, those]` by how many MW.

        A limit is listed once for each topology in which it may be. N-1 never has samples.
        """
        limits = [np.zeros(0, np.intp)]
        excess = [np.zeros((len(flows), 0))]
        for topology, periods in self._topologies:
            if len(topology.outages):
                emergency_mw = self.limits.emergency_mw[periods]
                at_risk, excess_mw = topology.overloads_after_outage(flows[periods], emergency_mw)
                limits.append(at_risk)
                excess.append(np.zeros((len(flows), len(at_risk))))
                excess[-1][periods] = excess_mw
        return np.concatenate(limits), np.hstack(excess)

    def bounds(self, limits: Ints) -> tuple[Floats, Floats]:
        """`[period, those limits]`: the least and the most flow."""
        on, lost = self._grid.parts(limits)
        n1 = lost >= 0
        low_mw = self.limits.min_mw[:, on]
        high_mw = self.limits.max_mw[:, on]
        high_mw[:, n1] = self.limits.emergency_mw[:, on[n1]]
        low_mw[:, n1] = -high_mw[:, n1]
        return low_mw, high_mw


def by_row(values: Floats) -> Floats:
    """Periods and samples on one axis."""
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])


def like(values: np.ndarray, by_period: np.ndarray) -> np.ndarray:
    """`by_period[period, place]`, ready to be repeated along any sample axis of `values`."""
    return by_period[:, None] if values.ndim > by_period.ndim else by_period
