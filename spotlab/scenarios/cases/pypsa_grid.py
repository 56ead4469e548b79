"""The grid and loads of a PyPSA network, for a scenario that has its own units and series."""

from pathlib import Path
from typing import Any

from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.branches import read_grid
from spotlab.scenarios.cases.pypsa_network.capacity import Capacities
from spotlab.scenarios.cases.pypsa_network.loads import add_loads
from spotlab.scenarios.cases.pypsa_network.netcdf import as_csv_folder
from spotlab.scenarios.cases.pypsa_network.network import Folder
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.omissions import note_omissions
from spotlab.scenarios.cases.pypsa_network.specification import SPECIFICATION
from spotlab.scenarios.cases.pypsa_network.timeline import in_one_investment_period

_NOT_READ = ("generators", "storage_units", "stores", "global_constraints")


def read_pypsa_grid(folder: Path) -> dict[str, Any]:
    """Read the buses, lines, transformers, links, loads and shunts of a PyPSA network.

    Args:
        folder: A folder from `export_to_csv_folder`, or a file from `export_to_netcdf`.

    Returns:
        Lists under "buses", "lines", "dc_lines", "sections", "users" and "notes". A load or a
        limit that varies in time is constant at its mean over the snapshots.
    """
    notes = Notes()
    assets = Assets()
    with as_csv_folder(folder) as path:
        files = Folder(path, [kind for kind in SPECIFICATION if kind not in _NOT_READ], notes)
        network = files.network(in_one_investment_period(files.snapshots, None, notes))
        capacities = Capacities(network, notes)
        note_omissions(network, capacities, notes)
        grid = read_grid(network, capacities, None, assets, notes)
        add_loads(network, assets, notes, as_means=True)
        unread = [f"{kind}.csv" for kind in _NOT_READ if (path / f"{kind}.csv").is_file()]
    if unread:
        notes.say(f"Only the PyPSA network's grid and loads are read, not {', '.join(unread)}.")
    return {
        "buses": grid.buses,
        "lines": grid.lines,
        "dc_lines": grid.dc_lines,
        "sections": grid.sections,
        "users": assets.users,
        "notes": notes.all(),
    }
