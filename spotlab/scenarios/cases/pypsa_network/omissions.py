"""Notes on all that a network uses and a scenario cannot express."""

import numpy as np

from spotlab.scenarios.cases.pypsa_network.capacity import Capacities
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.specification import SPECIFICATION

_ELECTRIC_CARRIERS = ("ac", "dc", "electricity", "low voltage", "battery")


def is_electric(bus: Component) -> bool:
    """Whether the bus has one of the carriers that PyPSA's models use for electricity."""
    return bus.text("carrier").lower() in _ELECTRIC_CARRIERS


def note_omissions(network: Network, capacities: Capacities, notes: Notes) -> None:
    """Note each component that is left out, and each use of an attribute that is not modelled."""
    for process in network["processes"]:
        text = "these are not modelled, and are left out with all the power that they carry."
        notes.about(process, text, capacities.noted_mw(process))
    for bus in network["buses"]:
        if not is_electric(bus):
            text = "a carrier that is not electric is traded and counted as electricity."
            notes.about(bus, text)

    for kind, components in network.components.items():
        if not SPECIFICATION[kind].left_out:
            for component in components:
                _note_attributes(component, capacities.noted_mw(component), notes)


def _note_attributes(component: Component, mw: float, notes: Notes) -> None:
    for attribute, default in SPECIFICATION[component.kind].warned.items():
        if isinstance(default, bool):
            if component.flag(attribute) != default:
                notes.about(component, f"{attribute} is not modelled.", mw)
            continue
        column = component.series.get(attribute)
        values = column.values if column else np.array([component.limit(attribute)])
        used = values[~np.isnan(values) & (values != default)]
        if len(used):
            largest = float(used[np.abs(used).argmax()])
            notes.about(component, f"{attribute}, of up to {{size}}, is not modelled.", mw, largest)

    for attribute, curve in component.curves.items():
        if (component.kind, attribute) != ("generators", "marginal_cost"):
            text = f"a piecewise {attribute}, of up to {{size}}, is not modelled."
            notes.about(component, text, mw, float(np.abs(curve.values).max(initial=0)))
