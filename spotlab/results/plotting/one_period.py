"""Figures that have no time axis: the grid, and the offer curve."""

from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np
import plotly.graph_objects as go
import xarray as xr

from spotlab.results import tables
from spotlab.results.pieces import summed_over_time
from spotlab.results.plotting.style import COLOURS, PRICE_SCALE, TECHNOLOGIES, figure, plain
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints

_GREY = "#b8c0c7"
_BOW = 0.15  # of a DC line's length, which keeps it clear of any AC line between the same buses


def grid(scenario: Scenario, stage: xr.Dataset, dc_flows: xr.Dataset | None) -> go.Figure:
    """Buses coloured by their mean price over the periods of `stage`, and the lines by state."""
    when = "mean" if stage.sizes["time"] > 1 else f"{stage.indexes['time'][0]:%Y-%m-%d %H:%M}"
    fig = figure(f"Day-ahead prices on the grid ({when})", "")
    fig.update_layout(height=520, legend={"orientation": "h"})
    place = _layout(scenario)
    congested = _congested_lines(scenario, stage)
    is_open = np.zeros(len(scenario.lines), bool)
    for open_lines in tables.topologies_of(stage):
        is_open[list(open_lines)] = True
    _add_lines(fig, "line", _paths(scenario, place, ~congested & ~is_open), color=_GREY)
    _add_lines(fig, "congested", _paths(scenario, place, congested), color=COLOURS[3], width=4)
    if is_open.any():
        name = "open at times" if stage.sizes["time"] > 1 else "open"
        _add_lines(fig, name, _paths(scenario, place, is_open), color="#323f4b", dash="dot")
    if dc_flows:
        binds = tables.ever_binds(dc_flows["shadow_price"])
        for name, drawn, width in (("DC line", ~binds, 2), ("DC line at a limit", binds, 4)):
            if drawn.any():
                _add_lines(fig, name, _arcs(scenario, place, drawn), color=COLOURS[4], width=width)

    price = summed_over_time(stage["price"]).to_numpy() / stage.sizes["time"]
    bar = {"title": {"text": plain(f"{scenario.currency}/MWh")}}
    hover = "%{text}: %{marker.color:,.2f}"
    return _with_buses(fig, place, hover, color=price, colorscale=PRICE_SCALE, colorbar=bar)


def unpriced_grid(scenario: Scenario) -> go.Figure:
    """The buses and lines alone, as before any clearing."""
    fig = figure("The grid", "")
    place = _layout(scenario)
    _add_lines(
        fig, "line", _paths(scenario, place, np.ones(len(scenario.lines), bool)), color=_GREY
    )
    if scenario.dc_lines:
        arcs = _arcs(scenario, place, np.ones(len(scenario.dc_lines), bool))
        _add_lines(fig, "DC line", arcs, color=COLOURS[4])
    return _with_buses(fig, place, "%{text}", color="white")


def _with_buses(fig: go.Figure, place: dict[str, Any], hover: str, **marker: Any) -> go.Figure:
    """Add the buses as the last trace. Many are drawn smaller, and without their names."""
    x, y = np.array(list(place.values())).T
    are_few = len(place) <= 60
    fig.add_scatter(
        x=x,
        y=y,
        mode="markers+text" if are_few else "markers",
        text=list(map(plain, place)),
        textposition="top center",
        cliponaxis=False,
        hovertemplate=f"{hover}<extra></extra>",
        showlegend=False,
        marker={"size": 16 if are_few else 9, "line": {"width": 1, "color": "#52606d"}, **marker},
    )
    return fig.update_xaxes(visible=False).update_yaxes(visible=False)


def _add_lines(fig: go.Figure, name: str, paths: list[Floats], **style: Any) -> None:
    """One trace, from each line's `[point, x and y]`."""
    pen_up = np.full((1, 2), np.nan)
    x, y = np.vstack([pen_up[:0], *(np.vstack([path, pen_up]) for path in paths)]).T
    fig.add_scatter(x=x, y=y, mode="lines", name=name, line=style, hoverinfo="skip")


def _paths(scenario: Scenario, place: dict[str, Any], drawn: Bools) -> list[Floats]:
    """The two ends of some AC lines."""
    lines = [scenario.lines[i] for i in np.flatnonzero(drawn)]
    return [np.array([place[line.from_bus], place[line.to_bus]]) for line in lines]


def _arcs(scenario: Scenario, place: dict[str, Any], drawn: Bools) -> list[Floats]:
    """Points along some DC lines. Each further one between the same buses bows out more."""
    share = np.linspace(0, 1, 17)[:, None]
    ends = [sorted((line.from_bus, line.to_bus)) for line in scenario.dc_lines]
    arcs = []
    for i in np.flatnonzero(drawn):
        start, end = (place[bus] for bus in ends[i])
        dx, dy = end - start
        bow = _BOW * (1 + ends[:i].count(ends[i])) * np.array([-dy, dx])
        arcs.append(start + share * (end - start) + 4 * share * (1 - share) * bow)
    return arcs


def _layout(scenario: Scenario) -> dict[str, Any]:
    """Where to draw each bus, in the scenario's order."""
    buses = tuple(bus.name for bus in scenario.buses)
    ends = [(line.from_bus, line.to_bus) for line in scenario.lines]
    ends += [(line.from_bus, line.to_bus) for line in scenario.dc_lines]
    place = _laid_out(buses, tuple(ends))
    return {bus: place[bus] for bus in buses}


@lru_cache(maxsize=4)  # it takes seconds for hundreds of buses, and the live view draws every day
def _laid_out(buses: tuple[str, ...], ends: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    graph = nx.Graph(list(ends))
    graph.add_nodes_from(buses)
    if 1 < len(graph) <= 300 and nx.is_connected(graph):
        return nx.kamada_kawai_layout(graph)
    return nx.spring_layout(graph, seed=0)


def _congested_lines(scenario: Scenario, stage: xr.Dataset) -> Bools:
    """`[line]`: whether it ever binds, by itself, within a section or after an outage."""
    line_count = len(scenario.lines)
    binds = tables.ever_binds(stage["shadow_price"])  # [line, then section]
    congested = binds[:line_count]
    sections = [scenario.sections[i] for i in np.flatnonzero(binds[line_count:])]
    in_sections = {name for section in sections for name in section.lines}
    congested |= np.array([line.name in in_sections for line in scenario.lines], bool)
    congested[stage["n1_line"].to_numpy()[stage["n1_shadow_price"].to_numpy() != 0]] = True
    return congested


def offers(scenario: Scenario, period: xr.Dataset, bids: xr.Dataset) -> go.Figure:
    """Of the units that run, with their minimum output first. The grid can clear off this curve."""
    now = period.isel(time=0)
    minimum_mw, step_mw = _offered_steps(scenario, now, bids)
    unit, price, width = _in_merit_order(step_mw, bids["offer_price"].to_numpy())
    middle = minimum_mw.sum() + width.cumsum() - width / 2
    kinds = now["technology"].to_numpy()[unit]
    fig = figure(
        f"Offers at {period.indexes['time'][0]:%Y-%m-%d %H:%M}",
        f"{scenario.currency}/MWh",
        "MW, with minimum output first",
    )
    for kind in dict.fromkeys(kinds):
        own = kinds == kind
        colour = TECHNOLOGIES.get(kind, COLOURS[7])
        marker = {"color": colour, "line": {"color": colour, "width": 2}}
        names = [plain(scenario.units[u].name) for u in unit[own]]
        fig.add_bar(
            x=middle[own],
            y=price[own],
            width=width[own],
            name=plain(kind),
            hovertext=names,
            marker=marker,
        )
    sold = float(now["dispatch"].clip(min=0).sum())
    point = {"size": 13, "symbol": "x", "color": COLOURS[3]}
    fig.add_scatter(
        x=[sold],
        y=tables.mean_price(period),
        mode="markers",
        name="cleared, at the mean price",
        marker=point,
    )
    return fig.update_layout(barmode="overlay").update_xaxes(rangemode="tozero")


def _offered_steps(scenario: Scenario, now: xr.Dataset, bids: xr.Dataset) -> tuple[Floats, Floats]:
    """Minimum output `[unit]`, and the MW `[unit, step]` above it. Units that are off have none."""
    generators = scenario.span("generators")
    on = now["on"].to_numpy()
    edges = bids["offer_mw"].clip(max=now["available"]).to_numpy()
    edges[generators] *= on[:, None]
    minimum_mw = np.zeros(len(scenario.units))
    minimum_mw[generators] = on * [max(unit.min_mw, 0) for unit in scenario.generators]
    return minimum_mw, np.diff(np.maximum(edges, minimum_mw[:, None]), prepend=minimum_mw[:, None])


def _in_merit_order(step_mw: Floats, price: Floats) -> tuple[Ints, Floats, Floats]:
    """The unit, price and MW of each step that has any, cheapest first."""
    offered = step_mw > 0
    unit, _ = np.nonzero(offered)
    order = price[offered].argsort(kind="stable")
    return unit[order], price[offered][order], step_mw[offered][order]
