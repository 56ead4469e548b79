"""A store's best plan against given prices, under the same limits that the operator applies."""

import numpy as np

from spotlab.market.formulation.axes import axis
from spotlab.market.formulation.storage import FinalCharge, StateOfCharge
from spotlab.market.register import StorageLimits
from spotlab.market.solving.highs import WarmHighs
from spotlab.market.solving.program import Program, Search
from spotlab.scenarios.assets import Storage
from spotlab.scenarios.series import Floats

_LEAST_KEPT = 1e-3  # of a day's charge after self-discharge, so that the penalty stays well scaled


class StoragePlanner:
    """One store's arbitrage as a price taker. Its model is built once, and solved each day."""

    def __init__(self, store: Storage, periods: int, hours: float) -> None:
        self._store = store
        self._hours = hours
        self._limits = limits = StorageLimits([store])
        program = Program()
        with program.building():
            coords = [axis("time", periods), axis("unit", 1)]
            self._discharge = program.variable("discharge", coords)
            self._block = StateOfCharge(program, limits, hours, self._discharge.var)
            if store.max_cycles is not None:
                drawn = self._discharge.var.sum("time") * (hours / store.discharge_efficiency)
                cycles = program.constrain("max_cycles", drawn <= 0)
                cycles.rhs[:] = store.max_cycles * store.energy_mwh
        self._solver = WarmHighs(program)

    def forget(self) -> None:
        """Drop the solver's basis, so that the next plan does not depend on earlier ones."""
        self._solver.forget()

    def plan(
        self, price: Floats, available_mw: Floats, soc_mwh: float, final_soc_mwh: float
    ) -> tuple[Floats, Floats]:
        """MW to charge and to discharge in each period, to end with at least `final_soc_mwh`."""
        store = self._store
        block = self._block
        discharge = self._discharge
        # Dearer than any way of charging, so the target is missed only if it cannot be met.
        kept_share = max(self._limits.retention(len(price) * self._hours).item(), _LEAST_KEPT)
        penalty = 2 * (np.abs(price).max() + 1) / (store.charge_efficiency * kept_share)
        price = price[:, None]  # [period, unit], with this one unit
        limit = available_mw[:, None]
        final = FinalCharge(np.array([final_soc_mwh]), penalty)
        charge_limit = self._limits.charge_limit_mw(limit)
        block.load_bids(np.array([soc_mwh]), charge_limit[..., None], -price[..., None], final)
        discharge.upper[:] = limit
        discharge.cost[:] = (store.wear_cost - price) * self._hours
        plan = self._solver.solve_lp()
        if block.both_ways(plan, plan.value(discharge)).any():
            plan = self._solver.solve_milp([block.charging], Search(1e-6)) or plan
        return plan.value(block.charge).ravel().clip(min=0), plan.value(discharge).ravel().clip(
            min=0
        )
