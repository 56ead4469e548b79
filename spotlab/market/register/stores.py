"""Stores' declared limits."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.register.columns import as_floats
from spotlab.scenarios.assets import Storage
from spotlab.scenarios.series import Floats


class StorageLimits:
    """Arrays over stores."""

    def __init__(self, units: Sequence[Storage]) -> None:
        self.power_mw = as_floats(s.power_mw for s in units)
        self.charge_mw = as_floats(
            s.power_mw if s.charge_mw is None else s.charge_mw for s in units
        )
        self.energy_mwh = as_floats(s.energy_mwh for s in units)
        self.min_soc_mwh = as_floats(s.min_soc_mwh for s in units)
        self.charge_efficiency = as_floats(s.charge_efficiency for s in units)
        self.discharge_efficiency = as_floats(s.discharge_efficiency for s in units)
        self.self_discharge = as_floats(s.self_discharge for s in units)

    def charge_limit_mw(self, available_mw: Floats) -> Floats:
        """`[period, store]`, from what each can discharge. An outage limits both directions."""
        is_derated = available_mw < self.power_mw
        return np.where(is_derated, np.minimum(available_mw, self.charge_mw), self.charge_mw)

    def retention(self, hours: float) -> Floats:
        """The share of the charge above its minimum that each store keeps for so many hours."""
        return (1 - self.self_discharge) ** hours
