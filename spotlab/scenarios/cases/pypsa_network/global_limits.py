"""PyPSA's global constraints: as groups with a daily energy limit, or else as notes."""

import math

import numpy as np

from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.timeline import Timeline
from spotlab.scenarios.groups import Group


def read_global_limits(
    network: Network, timeline: Timeline, assets: Assets, notes: Notes
) -> list[Group]:
    """A group for each limit that counts some generators' energy alike, over one market day."""
    groups = []
    for limit in network["global_constraints"]:
        is_daily = timeline.is_one_day and math.isnan(limit.limit("investment_period"))
        if is_daily and limit.text("sense") == "<=" and (group := _group(limit, network, assets)):
            groups.append(group)
            continue
        terms = [limit.text(key) for key in ("type", "carrier_attribute", "sense")]
        text = f"the limit {' '.join(terms)} {limit.limit('constant'):g} is not modelled."
        if _is_on_co2(limit) and limit.limit("mu") < 0:
            text += f" PyPSA's solution prices it as rules.carbon_price = {-limit.limit('mu'):.8g}."
        notes.about(limit, text)
    return groups


def _is_on_co2(limit: Component) -> bool:
    terms = limit.text("type"), limit.text("carrier_attribute")
    return terms == ("primary_energy", "co2_emissions")


def _counted_carriers(limit: Component, network: Network) -> dict[str, float]:
    """What a MWh of each carrier counts toward the limit. Empty for limits of other types."""
    if limit.text("type") == "operational_limit":
        return {limit.text("carrier_attribute"): 1.0}
    if _is_on_co2(limit):
        return {c.name: t for c in network["carriers"] if (t := c.number("co2_emissions"))}
    return {}


def _group(limit: Component, network: Network, assets: Assets) -> Group | None:
    """None unless the limit is on a plain sum of output, since a group has no weights."""
    carriers = _counted_carriers(limit, network)
    stores = (*network["storage_units"], *network["stores"])
    if any(store.text("carrier") in carriers for store in stores):
        return None
    units: list[str] = []
    weights: list[float] = []  # what a MWh at the grid counts, for each generator and step
    for row in network["generators"]:
        if row.text("carrier") in carriers and row.name in assets.units_of_generator:
            # Emissions are per MWh of fuel.
            efficiency = row.values("efficiency") if _is_on_co2(limit) else np.ones(1)
            weights.extend(carriers[row.text("carrier")] / efficiency / row.number("sign"))
            units += assets.units_of_generator[row.name]
    consumers = {generator.name for generator in assets.generators if generator.min_mw < 0}
    if not units or min(weights) <= 0 or not consumers.isdisjoint(units):
        return None
    if not math.isclose(min(weights), max(weights)) or math.isinf(limit.limit("constant")):
        return None
    with limit.blamed():
        energy_mwh = limit.number("constant", least=0) / weights[0]
        return Group(name=limit.name, units=tuple(units), daily_energy_mwh=energy_mwh)
