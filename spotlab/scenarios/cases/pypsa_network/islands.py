"""Which parts of the grid trade, and whether they can without what was left out."""

from collections.abc import Collection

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
    """The grid without the parts that hold no unit or user.

    Raises:
        InputError: If a part would shed load for want of something that was left out.
    """
    tables = (assets.generators, assets.renewables, assets.storage, assets.users)
    used = {asset.bus for table in tables for asset in table}
    markets = [buses for buses in grid.markets() if buses & used]
    ac_islands = [{grid.buses[i].name for i in each} for each in islands(grid.buses, grid.lines)]
    for buses in (*markets, *(ac_islands if grid.dc_lines else ())):
        _refuse_if_starved(buses, network, grid, assets)

    market_of = {bus: k for k, buses in enumerate(markets) for bus in buses}
    if any(
        len({market_of[bus] for bus in converter.ports.values() if bus in market_of}) > 1
        for converter in (*network["links"], *network["processes"])
    ):
        notes.say(
            f"Without the links and processes that are left out, the network is {len(markets)} "
            "separate markets. Their costs and prices may not be those of PyPSA's joint optimum."
        )
    for bus in network["buses"]:
        if bus.name not in market_of:
            notes.about(bus, "one that no line joins to a unit or a load is left out.")
    lines = [line for line in grid.lines if line.from_bus in market_of]
    line_names = {line.name for line in lines}
    return Grid(
        buses=[bus for bus in grid.buses if bus.name in market_of],
        lines=lines,
        dc_lines=[line for line in grid.dc_lines if line.from_bus in market_of],
        sections=[section for section in grid.sections if section.lines.keys() <= line_names],
    )


def _refuse_if_starved(buses: set[str], network: Network, grid: Grid, assets: Assets) -> None:
    processes = [
        (process, "is a process, which is not modelled") for process in network["processes"]
    ]
    causes: list[tuple[Component, str, str]] = []  # each with its column and its explanation
    for component, reason in (*processes, *assets.missing):
        inside = [column for column, bus in component.ports.items() if bus in buses]
        if inside == ["bus"]:
            why = f"{component.name!r} {reason}. Give the capacity that the load needs"
            causes.append((component, "name", why))
        elif 0 < len(inside) < len(component.ports):
            cure = "Give a line, an electric link or a generator that can supply it"
            causes.insert(0, (component, inside[0], f"{component.name!r} {reason}. {cure}"))
    if not causes:
        return
    short_mw = float(_shortfall_mw(buses, assets).max()) - _import_limit_mw(buses, grid)
    if short_mw > _ROUNDING_MW:
        component, column, why = causes[0]
        names = some_of(sorted(buses))
        message = f"the load at {names} would lack up to {short_mw:,.6g} MW, because {why}."
        raise component.error(column, message)


def _import_limit_mw(buses: set[str], grid: Grid) -> float:
    """The most that DC lines can deliver to these buses from others."""
    limit_mw = 0.0
    for line in grid.dc_lines:
        if (line.from_bus in buses) != (line.to_bus in buses):
            sent_mw = line.max_mw if line.to_bus in buses else -line.lowest_mw
            limit_mw += max(sent_mw, 0) * (1 - line.loss)
    return limit_mw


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
