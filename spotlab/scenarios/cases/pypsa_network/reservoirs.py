"""PyPSA's storage units that cannot charge, as generators that draw on reservoirs."""

from typing import Any

import numpy as np

from spotlab.scenarios.assets import Generator
from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.costs import linear_cost
from spotlab.scenarios.cases.pypsa_network.levels import initial_mwh, is_cyclic
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.timeline import Timeline
from spotlab.scenarios.reservoirs import Reservoir


def add_reservoir(
    row: Component,
    nominal_mw: float,
    energy_mwh: float,
    efficiency: float,
    timeline: Timeline,
    assets: Assets,
    notes: Notes,
) -> None:
    """Add a generator and its reservoir, both under the storage unit's name.

    Args:
        row: The storage unit.
        nominal_mw: Its `p_nom`.
        energy_mwh: Its highest state of charge.
        efficiency: Its `efficiency_dispatch`. A reservoir counts water as the MWh that it makes,
            so PyPSA's levels and inflow are multiplied by this.
        timeline: The run's steps.
        assets: Receives the two, and their profiles.
        notes: Told what is approximated.
    """
    name = assets.claim(row.name, "storage")
    available_mw = nominal_mw * row.values("p_max_pu").clip(min=0)
    max_mw = float(available_mw.max())
    generator = Generator(
        name=name,
        bus=row.text("bus"),
        technology=row.text("carrier") or "hydro",
        max_mw=max_mw,
        max_profile=assets.varying_profile(f"{name} p_max_pu", available_mw / max_mw),
        must_run=True,
        reservoir=name,
        **linear_cost(row.values("marginal_cost"), name, assets),
    )
    assets.generators.append(generator)

    # With no later day to keep water for, the one day may use it all, as PyPSA may.
    may_empty = timeline.is_one_day and not is_cyclic(row)
    reservoir = Reservoir(
        name=name,
        max_mwh=energy_mwh * efficiency,
        initial_mwh=initial_mwh(row, 0.0, energy_mwh, notes, is_kept=not may_empty) * efficiency,
        target_mwh=0.0 if may_empty else None,
        **_inflow(row, name, efficiency, assets, notes),
    )
    assets.reservoirs.append(reservoir)
    if loss := float(row.values("standing_loss", least=0).max()):
        text = "standing_loss, of up to {size}, is not modelled for one that cannot charge."
        notes.about(row, text, nominal_mw, loss)


def _inflow(
    row: Component, name: str, efficiency: float, assets: Assets, notes: Notes
) -> dict[str, Any]:
    given_mw = row.values("inflow")
    if given_mw.min() < 0:
        text = "a negative inflow, of up to {size} MW, is read as 0."
        notes.about(row, text, size=float(given_mw.min()))
    inflow_mw = np.maximum(given_mw, 0) * efficiency
    peak_mw = float(inflow_mw.max())
    profile = assets.varying_profile(f"{name} inflow", inflow_mw / (peak_mw or 1))
    return {"inflow_mw": peak_mw, "inflow_profile": profile}
