"""PyPSA's storage units and stores, as a scenario's storage."""

import math

from spotlab.scenarios.assets import Storage
from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.capacity import UNLIMITED, Capacities
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.timeline import Timeline

# The attributes for a cyclic charge, the initial charge, and the charge in PyPSA's solution.
_CHARGE_ATTRIBUTES = {
    "storage_units": ("cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge"),
    "stores": ("e_cyclic", "e_initial", "e"),
}


def add_storage(
    network: Network, capacities: Capacities, timeline: Timeline, assets: Assets, notes: Notes
) -> None:
    """Add each storage unit and store that can both charge and discharge to `assets`."""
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
                _add_storage_unit(row, nominal, assets, notes)


def _add_storage_unit(row: Component, nominal_mw: float, assets: Assets, notes: Notes) -> None:
    discharge_mw = nominal_mw * notes.constant(row, "p_max_pu", nominal_mw)
    charge_mw = -nominal_mw * notes.constant(row, "p_min_pu", nominal_mw)
    energy_mwh = min(nominal_mw * row.limit("max_hours"), UNLIMITED)
    charge_efficiency = _efficiency(row, "efficiency_store", nominal_mw, notes)
    discharge_efficiency = _efficiency(row, "efficiency_dispatch", nominal_mw, notes)
    if min(discharge_mw, charge_mw, energy_mwh, charge_efficiency, discharge_efficiency) <= 0:
        text = (
            "one that cannot both charge and discharge, such as a hydro reservoir, is left out "
            "(see p_min_pu, p_max_pu, max_hours and the efficiencies)."
        )
        notes.about(row, text, nominal_mw)
        assets.missing.append((row, "cannot both charge and discharge, and is not modelled"))
        return
    if not math.isclose(discharge_mw, charge_mw):
        text = (
            "p_min_pu and p_max_pu allow different powers. The smaller holds both ways, which "
            "takes up to {size} MW from the other."
        )
        notes.about(row, text, nominal_mw, abs(discharge_mw - charge_mw))
    wear_cost = notes.constant(row, "marginal_cost", nominal_mw)
    if wear_cost < 0:
        text = "a negative marginal_cost, of up to {size}, is read as 0."
        notes.about(row, text, nominal_mw, wear_cost)
    store = Storage(
        name=assets.claim(row.name, "storage"),
        bus=row.text("bus"),
        technology=row.text("carrier") or "storage",
        power_mw=min(discharge_mw, charge_mw),
        energy_mwh=energy_mwh,
        initial_soc_mwh=_initial_mwh(row, 0.0, energy_mwh, notes),
        charge_efficiency=charge_efficiency,
        discharge_efficiency=discharge_efficiency,
        wear_cost=max(wear_cost, 0.0),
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
    initial_mwh = _initial_mwh(row, least_mwh, most_mwh, notes)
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
        initial_soc_mwh=initial_mwh + lift_mwh,
        charge_efficiency=1,
        discharge_efficiency=1,
    )
    assets.storage.append(store)


def _efficiency(row: Component, attribute: str, nominal_mw: float, notes: Notes) -> float:
    efficiency = notes.constant(row, attribute, nominal_mw, least=0)
    if efficiency > 1:
        raise row.error(attribute, f"{efficiency:g} is above 1. Give a share, such as 0.92.", 0)
    return efficiency


def _initial_mwh(row: Component, least_mwh: float, most_mwh: float, notes: Notes) -> float:
    """The charge at the start, with which the store also ends every day."""
    cyclic, initial, solved = _CHARGE_ATTRIBUTES[row.kind]
    if not row.flag(cyclic):
        given_mwh = row.number(initial)
        within_mwh = min(max(given_mwh, least_mwh), most_mwh)
        if within_mwh != given_mwh:
            text = f"{initial} is moved into the store's range, by up to {{size}} MWh."
            notes.about(row, text, size=abs(within_mwh - given_mwh))
        if within_mwh > least_mwh:
            text = (
                f"each day ends with at least {initial}, of up to {{size}} MWh, "
                "which PyPSA may use up."
            )
            notes.about(row, text, size=within_mwh)
        return within_mwh

    last_mwh = float(row.values(solved)[-1])
    has_solution = not math.isnan(last_mwh)
    level = "at the last level of PyPSA's solution" if has_solution else "half full"
    start_mwh = last_mwh if has_solution else (least_mwh + most_mwh) / 2
    text = (
        f"{cyclic} lets PyPSA choose the level at both ends. Here the run starts, and each day "
        f"ends, {level}: up to {{size}} MWh."
    )
    notes.about(row, text, size=start_mwh)
    return min(max(start_mwh, least_mwh), most_mwh)
