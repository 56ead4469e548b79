"""The level at which a storage unit or a store begins."""

import math

from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.notes import Notes

# The attributes for a cyclic charge, the initial charge, and the charge in PyPSA's solution.
_CHARGE_ATTRIBUTES = {
    "storage_units": ("cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge"),
    "stores": ("e_cyclic", "e_initial", "e"),
}


def is_cyclic(row: Component) -> bool:
    """Whether PyPSA makes it end at the level at which it began."""
    cyclic, _, _ = _CHARGE_ATTRIBUTES[row.kind]
    return row.flag(cyclic)


def initial_mwh(
    row: Component, least_mwh: float, most_mwh: float, notes: Notes, *, is_kept: bool = True
) -> float:
    """The charge at the start. If it `is_kept`, the store also ends every day with it."""
    cyclic, initial, solved = _CHARGE_ATTRIBUTES[row.kind]
    if not is_cyclic(row):
        given_mwh = row.number(initial)
        within_mwh = min(max(given_mwh, least_mwh), most_mwh)
        if within_mwh != given_mwh:
            text = f"{initial} is moved into the store's range, by up to {{size}} MWh."
            notes.about(row, text, size=abs(within_mwh - given_mwh))
        if is_kept and within_mwh > least_mwh:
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
