"""The units and users of a scenario, while they are gathered."""

from dataclasses import dataclass, field

import numpy as np

from spotlab.scenarios.assets import Generator, Outage, Renewable, Storage, User
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.checks import GRID_COMPANY, OTHER_PROVINCES
from spotlab.scenarios.reservoirs import Reservoir
from spotlab.scenarios.series import Floats


@dataclass
class Assets:
    """Tables of a scenario, and the profiles that they name."""

    generators: list[Generator] = field(default_factory=list)
    renewables: list[Renewable] = field(default_factory=list)
    storage: list[Storage] = field(default_factory=list)
    reservoirs: list[Reservoir] = field(default_factory=list)
    users: list[User] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)
    profiles: dict[str, Floats] = field(default_factory=dict)
    # The generator, or the one or two farms, that each of PyPSA's generators became.
    units_of_generator: dict[str, list[str]] = field(default_factory=dict)
    # Units and links that could bring more power in PyPSA than here, each with the reason.
    missing: list[tuple[Component, str]] = field(default_factory=list)
    _names: set[str] = field(default_factory=lambda: {GRID_COMPANY, OTHER_PROVINCES})
    _branch_names: set[str] = field(default_factory=set)

    def claim(self, name: str, kind: str) -> str:
        """A name that no other asset has. PyPSA lets components of different kinds share one."""
        return _claim(name, kind, self._names)

    def claim_branch(self, name: str, kind: str) -> str:
        """A name that no other line, DC line or section has."""
        return _claim(name, kind, self._branch_names)

    def varying_profile(self, name: str, values: Floats) -> str | None:
        """Keep a series if it varies, and return the name that it was given."""
        if not np.ptp(values):
            return None
        name = self.claim(name, "profile")  # farms and loads have profiles of their own names
        self.profiles[name] = values
        return name

    def add_profile(self, name: str, mw: Floats) -> float:
        """Keep a series as shares of its largest magnitude, and return that magnitude in MW."""
        peak_mw = float(np.abs(mw).max())
        self.profiles[name] = mw / peak_mw if peak_mw else np.zeros_like(mw)
        return peak_mw


def _claim(name: str, kind: str, taken: set[str]) -> str:
    while name in taken:
        name = f"{kind} {name}"
    taken.add(name)
    return name
