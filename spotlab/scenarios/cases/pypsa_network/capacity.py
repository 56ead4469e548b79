"""The size of a component whose capacity PyPSA may optimise."""

import math

from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes

# The attribute that holds each component's capacity.
NOMINAL = {
    "generators": "p_nom",
    "storage_units": "p_nom",
    "links": "p_nom",
    "processes": "p_nom",
    "stores": "e_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
}
# An optimised capacity below this many MW or MWh is what a solver leaves of 0.
_NEGLIGIBLE = 1e-6
# Stands for the infinite capacity of a unit, in MW or MWh. It is beyond the load of any grid.
UNLIMITED = 1e7


class Capacities:
    """Nominal capacities. A spot market builds nothing, so extendable ones must be settled."""

    def __init__(self, network: Network, notes: Notes) -> None:
        self._notes = notes
        self._optimised = network.optimised or any(
            component.limit(f"{nominal}_opt") > 0
            for kind, nominal in NOMINAL.items()
            for component in network[kind]
            if component.flag(f"{nominal}_extendable")
        )

    def is_undecided(self, component: Component) -> bool:
        """Whether the component is extendable, and the files do not say to what size."""
        nominal = NOMINAL[component.kind]
        is_set = not math.isnan(component.limit(f"{nominal}_set"))
        return component.flag(f"{nominal}_extendable") and not (self._optimised or is_set)

    def size(self, component: Component) -> float:
        """In MW, MVA or MWh. It may be infinite."""
        nominal = NOMINAL[component.kind]
        existing = component.limit(nominal)
        if existing < 0:
            raise component.error(nominal, f"{existing:g} is negative. Give 0 or more.")
        if not component.flag(f"{nominal}_extendable"):
            return existing
        if self.is_undecided(component):
            at_least = max(existing, component.limit(f"{nominal}_min"))
            return min(at_least, component.limit(f"{nominal}_max"))
        chosen = component.limit(f"{nominal}_opt" if self._optimised else f"{nominal}_set")
        return chosen if chosen > _NEGLIGIBLE else 0.0

    def noted_mw(self, component: Component) -> float:
        """The power that a note on the component counts: 0 unless it has a finite one."""
        if NOMINAL.get(component.kind) not in ("p_nom", "s_nom"):
            return 0.0
        size = self.size(component)
        return size if math.isfinite(size) else 0.0

    def settled(self, component: Component) -> float:
        """The size, with a note on how it was chosen if the component is extendable."""
        nominal = NOMINAL[component.kind]
        size = self.size(component)
        mw = self.noted_mw(component)
        if self.is_undecided(component):
            text = (
                f"{nominal} is extendable, but the network has not been optimised and a spot "
                f"market builds nothing. {nominal} is used, within {nominal}_min and "
                f"{nominal}_max, and one of 0 is left out."
            )
            self._notes.about(component, text, mw)
        elif component.flag(f"{nominal}_extendable"):
            source = f"{nominal}_opt" if self._optimised else f"{nominal}_set"
            text = f"{nominal} is extendable. It is fixed at {source}, without capital costs."
            self._notes.about(component, text, mw)
        return size

    def finite(self, component: Component) -> float:
        """The settled size of a unit or a link, which a scenario needs as a finite number."""
        size = self.settled(component)
        if math.isinf(size):
            text = f"an infinite {NOMINAL[component.kind]} is read as {UNLIMITED:,.0f}."
            self._notes.about(component, text)
            return UNLIMITED
        return size
