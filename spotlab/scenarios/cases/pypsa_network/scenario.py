"""A whole PyPSA network as a scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.branches import read_grid
from spotlab.scenarios.cases.pypsa_network.capacity import Capacities
from spotlab.scenarios.cases.pypsa_network.generators import add_generators
from spotlab.scenarios.cases.pypsa_network.global_limits import read_global_limits
from spotlab.scenarios.cases.pypsa_network.islands import live_grid
from spotlab.scenarios.cases.pypsa_network.loads import add_loads
from spotlab.scenarios.cases.pypsa_network.netcdf import as_csv_folder
from spotlab.scenarios.cases.pypsa_network.network import Folder
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.omissions import note_omissions
from spotlab.scenarios.cases.pypsa_network.specification import SPECIFICATION
from spotlab.scenarios.cases.pypsa_network.storage import add_storage
from spotlab.scenarios.cases.pypsa_network.timeline import Timeline, lay_out
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.record import LARGEST
from spotlab.scenarios.rules import Penalties
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.settings import settings_from

# PyPSA allows no slack, so shedding load must cost far more than the dearest unit.
_SHORTAGE_OVER_DEAREST = 10


def read_pypsa(path: Path, changes: Mapping[str, Any]) -> Scenario:
    """Read a PyPSA network, with every unit at its true cost.

    Args:
        path: A folder from `export_to_csv_folder`, or a file from `export_to_netcdf`. The file
            needs PyPSA to be installed.
        changes: Keys of scenario.toml to replace, such as `start` and `days`.

    Returns:
        The scenario, whose `notes` say what was approximated or left out.
    """
    name = path.resolve().name if path.is_dir() else path.stem
    with as_csv_folder(path) as folder:
        return _read_folder(folder, name, changes)


def _read_folder(path: Path, name: str, changes: Mapping[str, Any]) -> Scenario:
    notes = Notes()
    folder = Folder(path, SPECIFICATION, notes)
    timeline = lay_out(folder.snapshots, changes, str(path / "snapshots.csv"), notes)
    network = folder.network(timeline.steps)
    capacities = Capacities(network, notes)
    note_omissions(network, capacities, notes)

    assets = Assets()
    add_generators(network, capacities, timeline, assets, notes)
    add_storage(network, capacities, timeline, assets, notes)
    add_loads(network, assets, notes)
    groups = read_global_limits(network, timeline, assets, notes)
    grid = read_grid(network, capacities, timeline, assets, notes)
    grid = live_grid(network, grid, assets, notes)
    if not (assets.generators or assets.renewables or assets.storage):
        message = "has no active generator with a capacity. Add one, with a p_nom above 0."
        raise InputError(Problem(message, str(path / "generators.csv")))
    if not assets.users:
        message = "has no active load, so there is no market to clear. Add one."
        raise InputError(Problem(message, str(path / "loads.csv")))

    defaults = {
        "name": name,
        "description": folder.name,
        "currency": "EUR",
        "rules": {"penalties": _penalties(assets)},
        **timeline.settings,
    }
    settings = settings_from(defaults, changes)
    if (assets.storage or assets.reservoirs) and settings.days > 1:
        notes.say(
            f"Each of the {settings.days} days is cleared by itself, and storage ends it with at "
            "least its starting charge. PyPSA plans storage over all the snapshots at once."
        )
    if assets.outages and settings.repeat_series:
        notes.say(
            f"The {len(assets.outages)} outages that stand for links' varying limits have dates, "
            "and do not repeat with the series."
        )
    fields: dict[str, Any] = dict(settings) | {"notes": (*settings.notes, *notes.all())}
    return Scenario(
        **fields,
        buses=tuple(grid.buses),
        lines=tuple(grid.lines),
        dc_lines=tuple(grid.dc_lines),
        sections=tuple(grid.sections),
        generators=tuple(assets.generators),
        renewables=tuple(assets.renewables),
        storage=tuple(assets.storage),
        reservoirs=tuple(assets.reservoirs),
        groups=tuple(groups),
        users=tuple(assets.users),
        outages=tuple(assets.outages),
        forecasts=_forecasts(assets, timeline),
    )


def _penalties(assets: Assets) -> dict[str, float]:
    """The usual penalties, raised together if some unit's energy comes near them."""
    prices = []
    for unit in assets.generators:
        fuel_price = np.abs(assets.profiles[unit.fuel_profile]).max() if unit.fuel_profile else 0
        prices += [abs(step.price) + fuel_price for step in unit.cost_curve]
    prices += [farm.marginal_cost for farm in assets.renewables]
    prices += [store.wear_cost for store in assets.storage]
    usual = Penalties()
    factor = _SHORTAGE_OVER_DEAREST * float(np.abs(prices).max()) / usual.shortage
    if factor <= 1:
        return {}
    slacks = usual.model_dump(exclude={"curtailment"}, exclude_none=True)
    return {slack: min(penalty * factor, LARGEST) for slack, penalty in slacks.items()}


def _forecasts(assets: Assets, timeline: Timeline) -> Any:
    """A frame of the profiles, or None if nothing varies."""
    if not assets.profiles:
        return None
    times = pd.date_range(
        timeline.start, periods=len(timeline.steps), freq=f"{timeline.step_minutes}min"
    )
    return pd.DataFrame(assets.profiles, index=times)
