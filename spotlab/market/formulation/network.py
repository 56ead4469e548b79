"""A balance for each island, and PTDF flow limits that are added once they are found to matter."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.solving.program import Rows, Solution
from spotlab.scenarios.series import Floats, Ints

OVERLOAD_MW = 1e-6  # flow beyond an unwatched limit that gets it watched
MOST_ADDED = 60  # limits in one round: relieving the worst often relieves the rest


@dataclass(frozen=True, eq=False)
class _Watch:
    """Limits that were added together."""

    limits: Ints
    ptdf: Floats  # [limit, bus]
    user_ptdf: Floats  # [user, limit]
    rows: Rows


class Network(Block):
    """In samples, the schedule's surplus stands, and more can be added.

    Attributes:
        watched: The limits that have rows in the model, as the power flow numbers them.
    """

    holds_in_samples = True

    def __init__(self, parts: ModelParts) -> None:
        self._parts = parts
        self._prefix = parts.program.prefix
        self._scheduled: Network | None = parts.scheduled.get(Network) if parts.scheduled else None
        self.grid = grid = parts.grid
        self.demand = parts.get(Demand)
        self._add_surplus(parts)

        register = parts.register
        in_island = (grid.island == np.arange(len(grid.references))[:, None]).astype(float)
        self.user_island = in_island[:, register.user_bus].T  # [user, island]
        self._balance = parts.program.constrain("balance", self._injected(in_island, "island") == 0)
        self._watches: list[_Watch] = []
        self.watched = np.zeros(0, np.intp)

        # [bus, place], where the places are the units, then the users, then the surplus.
        buses = np.concatenate([register.unit_bus, register.user_bus, self._sources])
        places = np.arange(len(buses))
        signs = np.where(places < len(register.units), 1.0, -1.0)
        self._to_bus = sparse.csr_array((signs, (buses, places)), (len(grid.island), len(buses)))

    def _add_surplus(self, parts: ModelParts) -> None:
        """Power can be left over at a generator, or where a user injects or takes less."""
        register, scope = parts.register, parts.scope
        generators = register.generator_span
        can_leave_power = parts.size.injects | register.load_is_sampled
        sources = np.union1d(register.unit_bus[generators], register.user_bus[can_leave_power])
        self._sources = sources if len(sources) else self.grid.references[:1]
        source = axis("source", len(self._sources))
        self.surplus = parts.slacks.add("surplus", [*scope.axes, source], "surplus", scope.hours)
        self._dumped = self.surplus.var
        if self._scheduled:
            self._dumped += scope.each(self._scheduled.surplus.var)

        # A bus dumps no more than it makes, or it could push back against a congested line.
        generates_at = register.unit_bus[:, None] == self._sources  # [unit, source]
        generates_at[generators.stop :] = False
        pumps = register.min_mw < 0
        made = parts.dispatch.var @ along(generates_at * ~pumps[:, None] * 1.0, parts.unit, source)
        self._surplus_limit = parts.program.constrain("surplus_limit", self._dumped - made <= 0)
        self._surplus_limit.lazy[:] = True
        self._pumps_mw = (register.max_mw.clip(min=0) * pumps) @ generates_at
        self._user_source = register.user_bus[:, None] == self._sources

    def _injected(self, weights: Floats, name: str) -> Expression:
        """`weights[row, bus]` times the injections at each bus, leaving out fixed load."""
        row = axis(name, len(weights))
        register = self._parts.register

        def weighted(term: Expression, dim: str, buses: Ints) -> Expression:
            return term @ along(weights[:, buses].T, term.indexes[dim], row)

        return (
            weighted(self._parts.dispatch.var, "unit", register.unit_bus)
            - weighted(self.demand.change, "user", register.user_bus)
            - weighted(self._dumped, "source", self._sources)
        )

    def load(self, inputs: ClearingInputs) -> None:
        if not self._scheduled:  # each sample has a load of its own
            self.fix_load(inputs.book.fixed_demand)

    def fix_load(self, fixed_mw: Floats) -> None:
        """Put the load that is served at any price, `[period, ..., user]`, on the right side."""
        self.demand.fix_load(fixed_mw)
        left_over_mw = (-fixed_mw).clip(min=0)
        if self._scheduled:  # imports, stores and shedding stand, though a sample has less load
            scheduled_mw = self._scheduled.demand.fixed_mw[:, None]
            left_over_mw = np.maximum(left_over_mw, scheduled_mw.clip(min=0) - fixed_mw)
        self._surplus_limit.rhs[:] = self._pumps_mw + left_over_mw @ self._user_source
        self._balance.rhs[:] = fixed_mw @ self.user_island
        for watch in self._watches:
            watch.rows.rhs[:] = fixed_mw @ watch.user_ptdf

    def rows_per_load(self, period: Ints, bus: Ints) -> sparse.csr_array:
        """`[row label, place]`: what a MW more of load at each place adds to the right-hand sides.

        A place is a period and a bus. In samples, the MW is added in each of them.
        """
        in_island = self.grid.island == np.arange(len(self.grid.references))[:, None]
        weighted_rows = [(self._balance, in_island * 1.0)]
        weighted_rows += [(watch.rows, watch.ptdf) for watch in self._watches]
        total = sparse.csr_array((len(self._parts.program.rhs), len(bus)))
        for rows, weights in weighted_rows:  # weights[row, bus]
            labels = rows.labels.reshape(len(self._parts.time), -1, len(weights))
            samples = labels.shape[1]
            row, place = np.nonzero(weights[:, bus])
            added = weights[row, bus[place]].repeat(samples)
            entries = labels[period[place], :, row].ravel(), place.repeat(samples)
            total += sparse.csr_array((added, entries), total.shape)
        return total

    def watch(self, limits: Ints) -> None:
        """Add these limits to the model, for every period and from now on."""
        parts = self._parts
        program, scope = parts.program, parts.scope
        ptdf = self.grid.shift_factors(limits)
        number = len(self._watches)
        with program.building(), program.prefixed(self._prefix):
            coords = [*scope.axes, axis("limit", len(limits))]
            flow = program.variable(f"flow_{number}", coords)
            over = parts.slacks.add(f"over_{number}", coords, "overload", scope.hours)
            under = parts.slacks.add(f"under_{number}", coords, "overload", scope.hours)
            carried = flow.var + over.var - under.var
            rows = program.constrain(f"flow_{number}", self._injected(ptdf, "limit") - carried == 0)
        rows.lazy[:] = True
        flow.lower[:], flow.upper[:] = self.grid.bounds(limits)
        self._watches.append(_Watch(limits, ptdf, ptdf[:, parts.register.user_bus].T, rows))
        self.watched = np.append(self.watched, limits)

    @property
    def added(self) -> list[tuple[int, Ints]]:
        """The limits that were added together, and where their rows begin."""
        return [(watch.rows.span.start, watch.limits) for watch in self._watches]

    def watch_overloaded(self, solution: Solution) -> bool:
        """Check every limit against exact flows. True if any had to be added."""
        limits, excess_mw = self.grid.overloads(_by_row(self.flows(solution)))
        excess_mw = excess_mw.max(axis=0)
        new = np.flatnonzero(excess_mw > OVERLOAD_MW)
        if len(new):
            new = new[~np.isin(limits[new], self.watched)]
        if not len(new):
            return False
        worst_first = limits[new[np.argsort(-excess_mw[new], kind="stable")]]
        # One outage for each line at a time: guarding against the worst often covers the others.
        lines, _ = self.grid.parts(worst_first)
        _, first_of_each = np.unique(lines, return_index=True)
        self.watch(np.sort(worst_first[np.sort(first_of_each)[:MOST_ADDED]]))
        self.fix_load(self.demand.fixed_mw)
        return True

    def flows(self, solution: Solution) -> Floats:
        """`[period, ..., limit]`: MW on every line and section."""
        dispatch_mw = solution.value(self._parts.dispatch)
        served_mw = self.demand.served_mw(solution)
        by_place = np.concatenate([dispatch_mw, served_mw, self._dumped_mw(solution)], axis=-1)
        flows = self.grid.flows((self._to_bus @ _by_row(by_place).T).T)
        return flows.reshape(*by_place.shape[:-1], flows.shape[-1])

    def _dumped_mw(self, solution: Solution) -> Floats:
        mw = solution.value(self.surplus)
        return mw + solution.value(self._scheduled.surplus)[:, None] if self._scheduled else mw

    def surplus_mw(self, solution: Solution) -> Floats:
        """`[period, ..., bus]`."""
        surplus_mw = np.zeros((*self.surplus.shape[:-1], len(self.grid.island)))
        surplus_mw[..., self._sources] = self._dumped_mw(solution)
        return surplus_mw

    def prices(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """The LMP's energy and congestion parts by bus, and the watched limits' shadow prices."""
        hours = self._parts.scope.hours
        energy = solution.dual(self._balance)[..., self.grid.island] / hours
        congestion = np.zeros_like(energy)
        shadow = [energy[..., :0]]
        for watch in self._watches:
            dual = solution.dual(watch.rows) / hours
            shadow.append(0.0 - dual)
            congestion += dual @ watch.ptdf
        return energy, congestion, np.concatenate(shadow, axis=-1)


def _by_row(values: Floats) -> Floats:
    """Periods and samples on one axis."""
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
