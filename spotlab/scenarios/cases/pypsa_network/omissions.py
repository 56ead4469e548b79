"""Notes on all that a network uses and a scenario cannot express."""

import math

import numpy as np

from spotlab.scenarios.cases.pypsa_network.capacity import NOMINAL, Capacities
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.specification import SPECIFICATION

_ELECTRIC_CARRIERS = ("AC", "DC")


def note_omissions(network: Network, capacities: Capacities, notes: Notes) -> None:
    """Note each component that is left out, and each use of an attribute that is not modelled."""
    for converter in (*network["links"], *network["processes"]):
        text = "these are not modelled, and are left out with all the power that they carry."
        notes.about(converter, text, _capacity_mw(converter, capacities))
    for limit in network["global_constraints"]:
        terms = [limit.text(key) for key in ("type", "carrier_attribute", "sense")]
        text = f"the limit {' '.join(terms)} {limit.limit('constant'):g} is not modelled."
        notes.about(limit, text)
    for bus in network["buses"]:
        if bus.text("carrier") not in _ELECTRIC_CARRIERS:
            text = "a carrier other than AC or DC is traded and counted as electricity."
            notes.about(bus, text)

    for kind, components in network.components.items():
        if not SPECIFICATION[kind].left_out:
            for component in components:
                _note_attributes(component, _capacity_mw(component, capacities), notes)


def _capacity_mw(component: Component, capacities: Capacities) -> float:
    if NOMINAL.get(component.kind) not in ("p_nom", "s_nom"):
        return 0.0
    size = capacities.size(component)
    return size if math.isfinite(size) else 0.0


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
