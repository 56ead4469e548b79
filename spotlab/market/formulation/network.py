"""A balance for each island, and PTDF flow limits that are added once they are found to matter.

The intact grid's islands balance in every period. All other rows belong to one topology, and
limit nothing in the periods of another.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.dc_lines import DcLines
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.powerflow import GridByPeriod, PowerFlow
from spotlab.market.powerflow.periods import by_row, like
from spotlab.market.solving.program import Columns, Rows, Solution
from spotlab.scenarios.series import Floats, Ints

OVERLOAD_MW = 1e-6  # flow beyond an unwatched limit that gets it watched
MOST_ADDED = 60  # limits in one round: relieving the worst often relieves the rest


@dataclass(frozen=True, eq=False)
class _Sums:
    """Rows that each add up the injections at some buses, with fixed load on the right side."""

    rows: Rows
    weights: Floats  # [row, bus]
    user_weights: Floats  # [user, row]


@dataclass(frozen=True, eq=False)
class _CutOff:
    """The balances of the islands that one topology cuts off from their reference buses."""

    topology: PowerFlow
    sums: _Sums
    exchange: Columns  # with the rest of the grid: 0 while the topology holds


@dataclass(frozen=True, eq=False)
class _Watch:
    """Limits that were added together, in one topology. The weights are their PTDFs."""

    topology: PowerFlow
    sums: _Sums
    flow: Columns  # that injections cause
    shifted_mw: Floats  # that phase shifters add
    places: Ints  # among the limits that are watched


class Network(Block):
    """In samples, the schedule's surplus stands, and more can be added.

    Attributes:
        watched: The limits that have rows in the model, as the power flow numbers them.
        added: The limits that were added together, and where their rows begin.
        by_period: The power flow and the limits of the clearing that is loaded.
    """

    holds_in_samples = True
    by_period: GridByPeriod

    def __init__(self, parts: ModelParts) -> None:
        self._parts = parts
        self._prefix = parts.program.prefix
        self._scheduled: Network | None = parts.scheduled.get(Network) if parts.scheduled else None
        self.grid = grid = parts.grid
        self._topologies = [grid.without(open_lines) for open_lines in parts.size.topologies]
        self.demand = parts.get(Demand)
        self.dc_lines = parts.find(DcLines)
        self._add_surplus(parts)

        register = parts.register
        in_island = _in_island(grid)
        balance = parts.program.constrain("balance", self._injected(in_island, "island") == 0)
        self._balance = self._sums(balance, in_island)
        self._cut_off: list[_CutOff] = []
        for topology in self._topologies:
            if len(topology.references) > len(grid.references):
                self._add_cut_off_islands(topology)
        self._watches: list[_Watch] = []
        self.watched = np.zeros(0, np.intp)
        self.added: list[tuple[int, Ints]] = []
        self._is_loaded = False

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

    def _add_cut_off_islands(self, topology: PowerFlow) -> None:
        """Once these balance, so does the part of each intact island that keeps its reference."""
        program = self._parts.program
        in_island = _in_island(topology)[~np.isin(topology.references, self.grid.references)]
        number = len(self._cut_off)
        coords = [*self._parts.scope.axes, axis("island", len(in_island))]
        mask = self._periods_of(topology)
        exchange = program.variable(f"exchange_{number}", coords, mask=mask)
        left_over = self._injected(in_island, "island") - exchange.var
        rows = program.constrain(f"cut_off_balance_{number}", left_over == 0, mask)
        self._cut_off.append(_CutOff(topology, self._sums(rows, in_island), exchange))

    def _periods_of(self, topology: PowerFlow) -> xr.DataArray | None:
        """The periods in which the model has rows for a topology, unless that is all of them."""
        may_hold = self._parts.size.topologies[topology.open_lines]
        return None if may_hold.all() else along(may_hold, self._parts.time)

    def _sums(self, rows: Rows, weights: Floats) -> _Sums:
        return _Sums(rows, weights, weights[:, self._parts.register.user_bus].T)

    @property
    def _all_sums(self) -> list[_Sums]:
        cut_off = [islands.sums for islands in self._cut_off]
        return [self._balance, *cut_off, *(watch.sums for watch in self._watches)]

    def _injected(self, weights: Floats, name: str) -> Expression:
        """`weights[row, bus]` times the injections at each bus, leaving out fixed load."""
        row = axis(name, len(weights))
        register = self._parts.register

        def weighted(term: Expression, dim: str, buses: Ints) -> Expression:
            return term @ along(weights[:, buses].T, term.indexes[dim], row)

        injected = (
            weighted(self._parts.dispatch.var, "unit", register.unit_bus)
            - weighted(self.demand.change, "user", register.user_bus)
            - weighted(self._dumped, "source", self._sources)
        )
        for sent, at_buses in self.dc_lines.injections if self.dc_lines else ():
            injected += sent.var @ along((weights @ at_buses).T, sent.var.indexes["dc_line"], row)
        return injected

    def load(self, inputs: ClearingInputs) -> None:
        if not (self._is_loaded and self.by_period.limits is inputs.grid):
            self.by_period = GridByPeriod(self.grid, inputs.grid)
            self._is_loaded = True
            for islands in self._cut_off:
                self._bound(islands.exchange, islands.topology, 0.0, 0.0)
            for watch in self._watches:
                self._load_limits(watch)
        if not self._scheduled:  # each sample has a load of its own
            self.fix_load(inputs.book.fixed_demand)

    def _load_limits(self, watch: _Watch) -> None:
        low_mw, high_mw = self.by_period.bounds(self.watched[watch.places])
        self._bound(
            watch.flow, watch.topology, low_mw - watch.shifted_mw, high_mw - watch.shifted_mw
        )

    def _bound(
        self, mw: Columns, topology: PowerFlow, low_mw: Floats | float, high_mw: Floats | float
    ) -> None:
        """Bound a variable in the periods in which a topology holds, and free it in the others."""
        never = np.zeros(len(self._parts.time), bool)
        holds = self.by_period.limits.topologies.get(topology.open_lines, never)[:, None]
        mw.lower[:] = like(mw.lower, np.where(holds, low_mw, -np.inf))
        mw.upper[:] = like(mw.upper, np.where(holds, high_mw, np.inf))

    def fix_load(self, fixed_mw: Floats) -> None:
        """Put the load that is served at any price, `[period, ..., user]`, on the right side."""
        self.demand.fix_load(fixed_mw)
        left_over_mw = (-fixed_mw).clip(min=0)
        if self._scheduled:  # imports, stores and shedding stand, though a sample has less load
            scheduled_mw = self._scheduled.demand.fixed_mw[:, None]
            left_over_mw = np.maximum(left_over_mw, scheduled_mw.clip(min=0) - fixed_mw)
        self._surplus_limit.rhs[:] = self._pumps_mw + left_over_mw @ self._user_source
        for sums in self._all_sums:
            sums.rows.rhs[:] = fixed_mw @ sums.user_weights

    def rows_per_load(self, period: Ints, bus: Ints) -> sparse.csr_array:
        """`[row label, place]`: what a MW more of load at each place adds to the right-hand sides.

        A place is a period and a bus. In samples, the MW is added in each of them.
        """
        total = sparse.csr_array((len(self._parts.program.rhs), len(bus)))
        for sums in self._all_sums:
            weights = sums.weights
            labels = sums.rows.labels.reshape(len(self._parts.time), -1, len(weights))
            samples = labels.shape[1]
            row, place = np.nonzero(weights[:, bus])
            added = weights[row, bus[place]].repeat(samples)
            entries = labels[period[place], :, row].ravel(), place.repeat(samples)
            total += sparse.csr_array((added, entries), total.shape)
        return total

    def watch(self, limits: Ints) -> None:
        """Add these limits to the model, in each topology that has them, and from now on."""
        self.added.append((len(self._parts.program.rhs), limits))
        places = len(self.watched) + np.arange(len(limits))
        self.watched = np.append(self.watched, limits)
        for topology in self._topologies:
            if (applies := topology.has(limits)).any():
                self._add_flow_rows(topology, places[applies])

    def _add_flow_rows(self, topology: PowerFlow, places: Ints) -> None:
        parts = self._parts
        program, scope = parts.program, parts.scope
        limits = self.watched[places]
        ptdf = topology.shift_factors(limits)
        number = len(self._watches)
        mask = self._periods_of(topology)
        with program.building(), program.prefixed(self._prefix):
            coords = [*scope.axes, axis("limit", len(limits))]
            flow = program.variable(f"flow_{number}", coords, mask=mask)
            over = parts.slacks.add(f"over_{number}", coords, "overload", scope.hours, mask)
            under = parts.slacks.add(f"under_{number}", coords, "overload", scope.hours, mask)
            unexplained = self._injected(ptdf, "limit") - (flow.var + over.var - under.var)
            rows = program.constrain(f"flow_{number}", unexplained == 0, mask)
        rows.lazy[:] = True
        shifted_mw = topology.on_limits(limits, topology.shifted_mw)
        self._watches.append(_Watch(topology, self._sums(rows, ptdf), flow, shifted_mw, places))
        if self._is_loaded:
            self._load_limits(self._watches[-1])

    def watch_overloaded(self, solution: Solution) -> bool:
        """Check every limit against exact flows. True if any had to be added."""
        flows = self.flows(solution)
        n1_limits, n1_excess_mw = self.by_period.overloads_after_outage(flows)
        limits = np.append(np.arange(self.grid.limit_count), n1_limits)
        excess_mw = by_row(self.by_period.overloads(flows)).max(axis=0)
        excess_mw = np.append(excess_mw, n1_excess_mw.max(axis=0))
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
        injected_mw = (self._to_bus @ by_row(by_place).T).T.reshape(*by_place.shape[:-1], -1)
        if self.dc_lines:
            injected_mw = injected_mw + self.dc_lines.injected_mw(solution)
        return self.by_period.flows(injected_mw)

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
        energy = solution.dual(self._balance.rows)[..., self.grid.island] / hours
        for islands in self._cut_off:
            energy += solution.dual(islands.sums.rows) / hours @ islands.sums.weights
        congestion = np.zeros_like(energy)
        shadow = np.zeros((*energy.shape[:-1], len(self.watched)))
        for watch in self._watches:
            dual = solution.dual(watch.sums.rows) / hours
            shadow[..., watch.places] -= dual
            congestion += dual @ watch.sums.weights
        return energy, congestion, shadow


def _in_island(topology: PowerFlow) -> Floats:
    """`[island, bus]`: 1 where the bus lies in the island."""
    return (topology.island == np.arange(len(topology.references))[:, None]).astype(float)
