"""The units and users of a scenario, while they are gathered."""

from dataclasses import dataclass, field

import numpy as np

from spotlab.scenarios.assets import Generator, Outage, Renewable, Storage, User
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.checks import GRID_COMPANY, OTHER_PROVINCES
from spotlab.scenarios.series import Floats


@dataclass
class Assets:
    """Tables of a scenario, and the profiles that they name."""

    generators: list[Generator] = field(default_factory=list)
    renewables: list[Renewable] = field(default_factory=list)
    storage: list[Storage] = field(default_factory=list)
    users: list[User] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)
    profiles: dict[str, Floats] = field(default_factory=dict)
    # Units that could supply power in PyPSA, but cannot here, each with the reason.
    missing: list[tuple[Component, str]] = field(default_factory=list)
    _names: set[str] = field(default_factory=lambda: {GRID_COMPANY, OTHER_PROVINCES})

    def claim(self, name: str, kind: str) -> str:
        """A name that no other asset has. PyPSA lets components of different kinds share one."""
        while name in self._names:
            name = f"{kind} {name}"
        self._names.add(name)
        return name

    def add_profile(self, name: str, mw: Floats) -> float:
        """Keep a series as shares of its largest magnitude, and return that magnitude in MW."""
        peak_mw = float(np.abs(mw).max())
        self.profiles[name] = mw / peak_mw if peak_mw else np.zeros_like(mw)
        return peak_mw
