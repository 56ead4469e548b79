"""PyPSA's storage units and stores, as a scenario's storage."""

import numpy as np

from spotlab.scenarios.assets import Storage
from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.capacity import UNLIMITED, Capacities
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.levels import initial_mwh, is_cyclic
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.reservoirs import add_reservoir
from spotlab.scenarios.cases.pypsa_network.timeline import Timeline


def add_storage(
    network: Network, capacities: Capacities, timeline: Timeline, assets: Assets, notes: Notes
) -> None:
    """Add each storage unit and store to `assets`. One that cannot charge is a reservoir."""
    for row in (*network["storage_units"], *network["stores"]):
        nominal = capacities.finite(row)
        if capacities.is_undecided(row):
            assets.missing.append((row, "is extendable, and the network has not been optimised"))
        if not nominal:
            continue
        with row.blamed():
            if row.kind == "stores":
                _add_store(row, nominal, timeline.step_minutes / 60, assets, notes)
            else:
                _add_storage_unit(row, nominal, timeline, assets, notes)


def _add_storage_unit(
    row: Component, nominal_mw: float, timeline: Timeline, assets: Assets, notes: Notes
) -> None:
    energy_mwh = min(nominal_mw * row.limit("max_hours"), UNLIMITED)
    charge_efficiency = _efficiency(row, "efficiency_store", nominal_mw, notes)
    discharge_efficiency = _efficiency(row, "efficiency_dispatch", nominal_mw, notes)
    can_discharge = discharge_efficiency > 0 and row.values("p_max_pu").mean() > 0
    can_charge = min(charge_efficiency, energy_mwh, -row.values("p_min_pu").mean()) > 0
    if not can_discharge:
        text = "one that cannot discharge is left out (see p_max_pu and efficiency_dispatch)."
        notes.about(row, text, nominal_mw)
        return
    if not can_charge:
        add_reservoir(row, nominal_mw, energy_mwh, discharge_efficiency, timeline, assets, notes)
        return

    if inflow_mw := float(np.abs(row.values("inflow")).max()):
        text = "inflow, of up to {size} MW, is not modelled for one that can also charge."
        notes.about(row, text, nominal_mw, inflow_mw)
        assets.missing.append((row, "has an inflow and can also charge, which is not modelled"))
    discharge_mw = nominal_mw * notes.constant(row, "p_max_pu", nominal_mw)
    charge_mw = -nominal_mw * notes.constant(row, "p_min_pu", nominal_mw)
    start_mwh = initial_mwh(row, 0.0, energy_mwh, notes)
    wear_cost = notes.constant(row, "marginal_cost", nominal_mw)
    if wear_cost < 0:
        text = "a negative marginal_cost, of up to {size}, is read as 0."
        notes.about(row, text, nominal_mw, wear_cost)
    store = Storage(
        name=assets.claim(row.name, "storage"),
        bus=row.text("bus"),
        technology=row.text("carrier") or "storage",
        power_mw=discharge_mw,
        charge_mw=None if charge_mw == discharge_mw else charge_mw,
        energy_mwh=energy_mwh,
        initial_soc_mwh=start_mwh,
        charge_efficiency=charge_efficiency,
        discharge_efficiency=discharge_efficiency,
        wear_cost=max(wear_cost, 0.0),
        self_discharge=_self_discharge(row, 0.0, start_mwh, notes),
    )
    assets.storage.append(store)


def _add_store(
    row: Component, nominal_mwh: float, step_hours: float, assets: Assets, notes: Notes
) -> None:
    """A store has no losses and no limit of power: it can fill or empty within one period."""
    least_mwh = nominal_mwh * notes.constant(row, "e_min_pu")
    most_mwh = nominal_mwh * notes.constant(row, "e_max_pu")
    if most_mwh <= least_mwh:
        notes.about(row, "one whose e_max_pu is not above its e_min_pu is left out.")
        return
    start_mwh = initial_mwh(row, least_mwh, most_mwh, notes)
    lift_mwh = max(-least_mwh, 0.0)  # PyPSA allows a negative level, and a scenario does not
    if lift_mwh:
        text = "e_min_pu is negative, so every level is reported up to {size} MWh higher."
        notes.about(row, text, size=lift_mwh)
    store = Storage(
        name=assets.claim(row.name, "store"),
        bus=row.text("bus"),
        technology=row.text("carrier") or "storage",
        power_mw=(most_mwh - least_mwh) / step_hours,
        energy_mwh=most_mwh + lift_mwh,
        min_soc_mwh=least_mwh + lift_mwh,
        initial_soc_mwh=start_mwh + lift_mwh,
        charge_efficiency=1,
        discharge_efficiency=1,
        self_discharge=_self_discharge(row, least_mwh, start_mwh, notes),
    )
    assets.storage.append(store)


def _self_discharge(row: Component, least_mwh: float, start_mwh: float, notes: Notes) -> float:
    """The share lost in an hour. Here it is a share of the charge above the minimum."""
    loss = notes.constant(row, "standing_loss", least=0)
    if loss >= 1:
        raise row.error("standing_loss", f"{loss:g} leaves nothing. Give a share below 1.", 0)
    if loss and least_mwh:
        text = (
            "standing_loss takes only from the energy above e_min_pu, which is off by up to "
            "{size} MWh an hour."
        )
        notes.about(row, text, size=abs(loss * least_mwh))
    if loss and start_mwh > least_mwh and not is_cyclic(row):
        text = (
            "standing_loss also takes from the initial charge in the first snapshot, which PyPSA "
            "spares: up to {size} MWh an hour."
        )
        notes.about(row, text, size=loss * (start_mwh - least_mwh))
    return loss


def _efficiency(row: Component, attribute: str, nominal_mw: float, notes: Notes) -> float:
    efficiency = notes.constant(row, attribute, nominal_mw, least=0)
    if efficiency > 1:
        raise row.error(attribute, f"{efficiency:g} is above 1. Give a share, such as 0.92.", 0)
    return efficiency
