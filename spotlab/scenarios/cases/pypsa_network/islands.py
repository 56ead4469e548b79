"""What is left of the grid without its links: which islands trade, and whether they can."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.branches import Grid
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes, some_of
from spotlab.scenarios.grid import islands
from spotlab.scenarios.series import Floats

_ROUNDING_MW = 1e-3


def live_grid(network: Network, grid: Grid, assets: Assets, notes: Notes) -> Grid:
    """The grid without the islands that hold no unit or user.

    Raises:
        InputError: If an island would shed load for want of something that was left out.
    """
    tables = (assets.generators, assets.renewables, assets.storage, assets.users)
    used = {asset.bus for table in tables for asset in table}
    live: set[str] = set()
    markets = 0
    for positions in islands(grid.buses, grid.lines):
        island = {grid.buses[i].name for i in positions}
        if island & used:
            _refuse_if_starved(island, network, assets)
            live |= island
            markets += 1

    if markets > 1 and (network["links"] or network["processes"]):
        notes.say(
            f"Without its links, the network is {markets} separate markets. Their costs and "
            "prices are not those of PyPSA's joint optimum."
        )
    for bus in network["buses"]:
        if bus.name not in live:
            notes.about(bus, "one that no line joins to a unit or a load is left out.")
    lines = [line for line in grid.lines if line.from_bus in live]
    line_names = {line.name for line in lines}
    return replace(
        grid,
        buses=[bus for bus in grid.buses if bus.name in live],
        lines=lines,
        sections=[section for section in grid.sections if section.lines.keys() <= line_names],
    )


def _refuse_if_starved(island: Collection[str], network: Network, assets: Assets) -> None:
    causes: list[tuple[Component, str, str]] = []  # each with its column and its explanation
    for converter in (*network["links"], *network["processes"]):
        ends_inside = [end for end in ("bus0", "bus1") if converter.text(end) in island]
        if len(ends_inside) == 1:
            why = f"{converter.kind} are not modelled. Replace it with a line or a generator"
            causes.append((converter, ends_inside[0], why))
    for unit, reason in assets.missing:
        if unit.text("bus") in island:
            why = f"{unit.name!r} {reason}. Give the capacity that the load needs"
            causes.append((unit, "name", why))
    if not causes:
        return
    short_mw = float(_shortfall_mw(island, assets).max())
    if short_mw > _ROUNDING_MW:
        component, column, why = causes[0]
        buses = some_of(sorted(island))
        message = f"the load at {buses} would lack up to {short_mw:,.6g} MW, because {why}."
        raise component.error(column, message)


def _shortfall_mw(island: Collection[str], assets: Assets) -> Floats:
    """In each step, the island's load less all that its units could give."""

    def shares(profile: str | None) -> Floats:
        return assets.profiles[profile] if profile else np.ones(1)

    loads = [u.load_mw * shares(u.profile) for u in assets.users if u.bus in island]
    farms = [f.capacity_mw * shares(f.profile) for f in assets.renewables if f.bus in island]
    firm_mw = sum(generator.max_mw for generator in assets.generators if generator.bus in island)
    storage_mw = sum(store.power_mw for store in assets.storage if store.bus in island)
    net_load_mw = sum(loads, np.zeros(1)) - sum(farms, np.zeros(1)) - firm_mw
    # Storage can cover a peak, but not a lack of energy over the whole run.
    return np.maximum(net_load_mw - storage_mw, net_load_mw.mean())
