"""A balance for each island, and flow limits that are added once they are found to matter."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spotlab.market.formulation.axes import Expression, Room, along, axis
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Rows, Solution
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
    def __init__(
        self,
        program: Program,
        time: pd.Index,
        register: Register,
        room: Room,
        grid: PowerFlow,
        offers: Offers,
        demand: Demand,
        slacks: Slacks,
    ) -> None:
        self._program, self._register, self._grid = program, register, grid
        self._time, self._offers, self._demand = time, offers, demand
        self._slacks = slacks
        # Only these buses can be left with power that has nowhere to go.
        self._sources = np.unique(
            np.concatenate(
                [
                    register.unit_bus[register.generator_span],
                    register.user_bus[room.injects],
                    grid.references,
                ]
            )
        )
        self.surplus = slacks.add(
            "surplus", [time, axis("source", len(self._sources))], "surplus", register.hours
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
            weighted(self._offers.dispatch.var, "unit", register.unit_bus)
            - weighted(self._demand.change, "user", register.user_bus)
            - weighted(self.surplus.var, "source", self._sources)
        )

    def watch(self, limits: Ints) -> None:
        """Add these limits to the model, for every period and from now on."""
        program, grid, register = self._program, self._grid, self._register
        factors, n = grid.shift_factors(limits), len(self._watches)
        with program.building():
            coords = [self._time, axis("limit", len(limits))]
            flow = program.variable(f"flow_{n}", coords)
            over, under = (
                self._slacks.add(f"{name}_{n}", coords, "overload", register.hours)
                for name in ("over", "under")
            )
            carried = flow.var + over.var - under.var
            rows = program.constrain(f"flow_{n}", self._injected(factors, "limit") - carried == 0)
        flow.lower[:], flow.upper[:] = grid.bounds(limits)
        self._watches.append(_Watch(limits, factors, factors[:, register.user_bus].T, rows))
        self.watched = np.append(self.watched, limits)

    def watch_overloaded(self, solution: Solution) -> bool:
        """Check every limit against exact flows. True if any had to be added."""
        limits, excess = self._grid.overloads(self.flows(solution))
        excess = excess.max(axis=0)
        new = np.flatnonzero(excess > OVERLOAD_MW)
        if not len(new) or not len(new := new[~np.isin(limits[new], self.watched)]):
            return False
        worst = limits[new[np.argsort(-excess[new], kind="stable")]]
        # One outage for each line at a time: guarding against the worst often covers the others.
        _, firsts = np.unique(self._grid.parts(worst)[0], return_index=True)
        self.watch(np.sort(worst[np.sort(firsts)[:MOST_ADDED]]))
        self.fix_load(self._demand.fixed_mw)
        return True

    def fix_load(self, fixed_mw: Floats) -> None:
        self._demand.fix_load(fixed_mw)
        self._balance.rhs[:] = fixed_mw @ self._user_island
        for watch in self._watches:
            watch.rows.rhs[:] = fixed_mw @ watch.user_factors

    def flows(self, solution: Solution) -> Floats:
        """`[period, limit]`."""
        parts = [
            solution.value(self._offers.dispatch),
            self._demand.served_mw(solution),
            solution.value(self.surplus),
        ]
        return self._grid.flows((self._to_bus @ np.hstack(parts).T).T)

    def surplus_mw(self, solution: Solution) -> Floats:
        """`[period, bus]`."""
        surplus = np.zeros((len(self._time), len(self._grid.island)))
        surplus[:, self._sources] = solution.value(self.surplus)
        return surplus

    def prices(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """Energy and congestion prices `[period, bus]`, and shadow prices `[period, watched]`."""
        hours = self._register.hours
        energy = solution.dual(self._balance)[:, self._grid.island] / hours
        congestion, shadow = np.zeros_like(energy), [energy[:, :0]]
        for watch in self._watches:
            dual = solution.dual(watch.rows) / hours
            shadow.append(0.0 - dual)
            congestion += dual @ watch.factors
        return energy, congestion, np.hstack(shadow)
