"""A balance for each island, and flow limits that are added once they are found to matter."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spotlab.market.formulation.axes import Expression, ModelSize, Scope, along, axis
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.solving.program import Columns, Program, Rows, Solution
from spotlab.scenarios.series import Floats, Ints

OVERLOAD_MW = 1e-6  # flow beyond an unwatched limit that gets it watched
MOST_ADDED = 60  # limits in one round: relieving the worst often relieves the rest


@dataclass(frozen=True, eq=False)
class _Watch:
    """Limits that were added together."""

    limits: Ints
    factors: Floats  # [limit, bus]
    user_factors: Floats  # [user, limit]
    rows: Rows


class Network:
    """In samples, the surplus of the `scheduled` network stands, and more can be added."""

    def __init__(
        self,
        program: Program,
        scope: Scope,
        register: Register,
        room: ModelSize,
        grid: PowerFlow,
        dispatch: Columns,
        demand: Demand,
        slacks: Slacks,
        scheduled: "Network | None" = None,
    ) -> None:
        self._program, self._prefix, self._register, self.grid = (
            program,
            program.prefix,
            register,
            grid,
        )
        self._scope, self._dispatch, self.demand = scope, dispatch, demand
        self._slacks, self._scheduled = slacks, scheduled
        # Only these buses can be left with power that has nowhere to go.
        generators = register.generator_span
        self._sources = np.union1d(register.unit_bus[generators], register.user_bus[room.injects])
        self._sources = self._sources if len(self._sources) else grid.references[:1]
        source = axis("source", len(self._sources))
        self.surplus = slacks.add("surplus", [*scope.axes, source], "surplus", scope.hours)
        self._dumped = (
            self.surplus.var + scope.each(scheduled.surplus.var) if scheduled else self.surplus.var
        )
        # Else an empty bus could absorb power, to push back against a congested line.
        here, pumps = register.unit_bus[:, None] == self._sources, register.min_mw < 0
        here[generators.stop :] = False
        made = dispatch.var @ along(
            here * ~pumps[:, None] * 1.0, dispatch.var.indexes["unit"], source
        )
        self._limit = program.constrain("surplus_limit", self._dumped - made <= 0)
        self._pumps_mw, self._user_source = (
            (register.max_mw.clip(min=0) * pumps) @ here,
            register.user_bus[:, None] == self._sources,
        )
        in_island = (grid.island == np.arange(len(grid.references))[:, None]).astype(float)
        self._user_island = in_island[:, register.user_bus].T
        self._balance = program.constrain("balance", self._injected(in_island, "island") == 0)
        self._watches: list[_Watch] = []
        self.watched = np.zeros(0, np.intp)
        places = np.concatenate([register.unit_bus, register.user_bus, self._sources])
        signs = np.where(np.arange(len(places)) < len(register.units), 1.0, -1.0)
        self._to_bus = sparse.csr_array(
            (signs, (places, np.arange(len(places)))), shape=(len(grid.island), len(places))
        )

    def _injected(self, weights: Floats, name: str) -> Expression:
        """`weights[row, bus]` times the injections at each bus, leaving out fixed load."""
        row, register = axis(name, len(weights)), self._register

        def weighted(term: Expression, dim: str, buses: Ints) -> Expression:
            return term @ along(weights[:, buses].T, term.indexes[dim], row)

        return (
            weighted(self._dispatch.var, "unit", register.unit_bus)
            - weighted(self.demand.change, "user", register.user_bus)
            - weighted(self._dumped, "source", self._sources)
        )

    def watch(self, limits: Ints) -> None:
        """Add these limits to the model, for every period and from now on."""
        program, grid, register = self._program, self.grid, self._register
        factors, n = grid.shift_factors(limits), len(self._watches)
        with program.building(), program.prefixed(self._prefix):
            coords = [*self._scope.axes, axis("limit", len(limits))]
            flow = program.variable(f"flow_{n}", coords)
            over, under = (
                self._slacks.add(f"{name}_{n}", coords, "overload", self._scope.hours)
                for name in ("over", "under")
            )
            carried = flow.var + over.var - under.var
            rows = program.constrain(f"flow_{n}", self._injected(factors, "limit") - carried == 0)
        flow.lower[:], flow.upper[:] = grid.bounds(limits)
        self._watches.append(_Watch(limits, factors, factors[:, register.user_bus].T, rows))
        self.watched = np.append(self.watched, limits)

    @property
    def added(self) -> list[tuple[int, Ints]]:
        """The limits that were added together, and where their rows begin."""
        return [(watch.rows.span.start, watch.limits) for watch in self._watches]

    def watch_overloaded(self, solution: Solution) -> bool:
        """Check every limit against exact flows. True if any had to be added."""
        limits, excess = self.grid.overloads(_by_row(self.flows(solution)))
        excess = excess.max(axis=0)
        new = np.flatnonzero(excess > OVERLOAD_MW)
        if not len(new) or not len(new := new[~np.isin(limits[new], self.watched)]):
            return False
        worst = limits[new[np.argsort(-excess[new], kind="stable")]]
        # One outage for each line at a time: guarding against the worst often covers the others.
        _, firsts = np.unique(self.grid.parts(worst)[0], return_index=True)
        self.watch(np.sort(worst[np.sort(firsts)[:MOST_ADDED]]))
        self.fix_load(self.demand.fixed_mw)
        return True

    def fix_load(self, fixed_mw: Floats) -> None:
        self.demand.fix_load(fixed_mw)
        self._limit.rhs[:] = self._pumps_mw + (-fixed_mw).clip(min=0) @ self._user_source
        self._balance.rhs[:] = fixed_mw @ self._user_island
        for watch in self._watches:
            watch.rows.rhs[:] = fixed_mw @ watch.user_factors

    def flows(self, solution: Solution) -> Floats:
        """`[period, ..., limit]`."""
        parts = [
            solution.value(self._dispatch),
            self.demand.served_mw(solution),
            self._dumped_mw(solution),
        ]
        mw = np.concatenate(parts, axis=-1)
        flows = self.grid.flows((self._to_bus @ _by_row(mw).T).T)
        return flows.reshape(*mw.shape[:-1], flows.shape[-1])

    def _dumped_mw(self, solution: Solution) -> Floats:
        mw = solution.value(self.surplus)
        return mw + solution.value(self._scheduled.surplus)[:, None] if self._scheduled else mw

    def surplus_mw(self, solution: Solution) -> Floats:
        """`[period, ..., bus]`."""
        surplus = np.zeros((*self.surplus.shape[:-1], len(self.grid.island)))
        surplus[..., self._sources] = self._dumped_mw(solution)
        return surplus

    def prices(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """Energy and congestion prices by bus, and the shadow prices of the watched limits."""
        hours = self._scope.hours
        energy = solution.dual(self._balance)[..., self.grid.island] / hours
        congestion, shadow = np.zeros_like(energy), [energy[..., :0]]
        for watch in self._watches:
            dual = solution.dual(watch.rows) / hours
            shadow.append(0.0 - dual)
            congestion += dual @ watch.factors
        return energy, congestion, np.concatenate(shadow, axis=-1)


def _by_row(values: Floats) -> Floats:
    """Periods and samples on one axis."""
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
