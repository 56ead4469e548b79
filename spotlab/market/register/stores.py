"""Stores' declared limits."""

from collections.abc import Sequence

from spotlab.market.register.columns import as_floats
from spotlab.scenarios.assets import Storage


class StorageLimits:
    """Arrays over stores."""

    def __init__(self, units: Sequence[Storage]) -> None:
        self.power_mw = as_floats(s.power_mw for s in units)
        self.energy_mwh = as_floats(s.energy_mwh for s in units)
        self.min_soc_mwh = as_floats(s.min_soc_mwh for s in units)
        self.charge_efficiency = as_floats(s.charge_efficiency for s in units)
        self.discharge_efficiency = as_floats(s.discharge_efficiency for s in units)
