"""State of charge, and the choice between charging and discharging."""

import numpy as np
import pandas as pd

from spotlab.market.formulation.axes import Expression, along, earlier
from spotlab.market.register import Stores
from spotlab.market.solving.program import Program, Solution
from spotlab.scenarios.series import Bools, Floats

IDLE_MW = 1e-6


class StateOfCharge:
    """`discharge[time, unit]` belongs to the caller: an offer's steps, or a plan's variable."""

    def __init__(
        self, program: Program, limits: Stores, hours: float, discharge: Expression
    ) -> None:
        self._limits, self._hours = limits, hours
        time: pd.Index = discharge.indexes["time"]
        unit: pd.Index = discharge.indexes["unit"]
        self.charge = program.variable("charge", [time, unit])
        self.charging = program.variable("charging", [time, unit], upper=1)
        self.soc = program.variable("soc", [time, unit])
        self.short = program.variable("soc_shortage", [unit])
        self.spare = program.variable("spare_soc", [unit])
        self.soc.lower[:], self.soc.upper[:] = limits.min_soc_mwh, limits.energy_mwh

        soc, charge_room = self.soc.var, self.charging.times(limits.power_mw)
        stored = self.charge.times(hours * limits.charge_efficiency)
        drawn = along(hours / limits.discharge_efficiency, unit) * discharge
        self._balance = program.constrain(
            "state_of_charge", soc - earlier(soc) - stored + drawn == 0
        )
        program.constrain("charge_limit", self.charge.var - charge_room <= 0)
        rows = program.constrain("discharge_limit", discharge + charge_room <= 0)
        rows.rhs[:] = limits.power_mw
        final = soc.isel(time=[-1]).sum("time")
        self._final = program.constrain("final_soc", final + self.short.var - self.spare.var == 0)

    def load(
        self,
        soc_mwh: Floats,
        charge_mw: Floats,
        price: Floats,
        final_mwh: Floats,
        penalty: Floats | float,
        reward: Floats | float = 0.0,
    ) -> None:
        """`price[period, store]` is what a MWh of charging is worth.

        Each MWh short of the final charge costs `penalty`, and each beyond it earns `reward`.
        """
        limits = self._limits
        self._balance.rhs[0] = np.clip(soc_mwh, limits.min_soc_mwh, limits.energy_mwh)
        self.charge.upper[:] = charge_mw
        self.charge.cost[:] = -price * self._hours
        self._final.rhs[:] = np.minimum(final_mwh, limits.energy_mwh)
        self.short.cost[:], self.spare.cost[:] = penalty, -reward
        self.release()

    def release(self) -> None:
        self.charging.lower[:], self.charging.upper[:] = 0, 1

    def fix(self, where: Bools, charging: Bools) -> None:
        self.charging.lower[where] = self.charging.upper[where] = charging[where]

    def value(self, solution: Solution) -> Floats:
        """`[period, store]`: what a MWh more at the period's start is worth."""
        return 0.0 - solution.dual(self._balance)

    def both_ways(self, solution: Solution, discharge_mw: Floats) -> Bools:
        """`[period, store]`: where a relaxed solution charges and discharges at once."""
        return np.minimum(solution.value(self.charge), discharge_mw) > IDLE_MW
