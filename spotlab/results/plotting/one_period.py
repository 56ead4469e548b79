"""Figures that have no time axis: the grid, and the offer curve."""

import networkx as nx
import numpy as np
import plotly.graph_objects as go
import xarray as xr

from spotlab.results import tables
from spotlab.results.plotting.style import COLOURS, PRICE_SCALE, TECHNOLOGIES, figure, plain
from spotlab.scenarios.scenario import Scenario


def grid(scenario: Scenario, stage: xr.Dataset) -> go.Figure:
    graph = nx.Graph((line.from_bus, line.to_bus) for line in scenario.lines)
    graph.add_nodes_from(bus.name for bus in scenario.buses)
    few = len(graph) <= 300 and nx.is_connected(graph)
    place = (
        nx.kamada_kawai_layout(graph) if few and len(graph) > 1 else nx.spring_layout(graph, seed=0)
    )
    when = "mean" if stage.sizes["time"] > 1 else f"{stage.indexes['time'][0]:%Y-%m-%d %H:%M}"
    fig = figure(f"Day-ahead prices on the grid ({when})", "").update_layout(
        height=520, legend={"orientation": "h"}
    )
    binds = (
        (abs(stage["shadow_price"]) > tables.BINDING).any("time").to_numpy()[: len(scenario.lines)]
    )
    sections = stage["shadow_price"][:, len(scenario.lines) :].any("time").to_numpy()
    cut = {
        name for s, on in zip(scenario.sections, sections, strict=True) if on for name in s.lines
    }
    binds |= np.array([line.name in cut for line in scenario.lines], bool)
    binds[stage["n1_line"].to_numpy()[stage["n1_shadow_price"].to_numpy() != 0]] = True
    for name, marked, style in (
        ("line", False, {"color": "#b8c0c7"}),
        ("congested", True, {"color": COLOURS[3], "width": 4}),
    ):
        ends = [
            point
            for line, on in zip(scenario.lines, binds, strict=True)
            if on == marked
            for point in (place[line.from_bus], place[line.to_bus], (np.nan, np.nan))
        ]
        x, y = np.reshape(ends, (-1, 2)).T
        fig.add_scatter(x=x, y=y, mode="lines", name=name, line=style, hoverinfo="skip")
    price, names = stage["price"].mean("time").to_numpy(), [bus.name for bus in scenario.buses]
    x, y = np.array([place[name] for name in names]).T
    bar = {"title": {"text": plain(f"{scenario.currency}/MWh")}}
    fig.add_scatter(
        x=x,
        y=y,
        mode="markers+text" if len(names) <= 60 else "markers",
        text=list(map(plain, names)),
        textposition="top center",
        hovertemplate="%{text}: %{marker.color:,.2f}<extra></extra>",
        showlegend=False,
        marker={
            "size": 16,
            "color": price,
            "colorscale": PRICE_SCALE,
            "colorbar": bar,
            "line": {"width": 1, "color": "#52606d"},
        },
    )
    return fig.update_xaxes(visible=False).update_yaxes(visible=False)


def offers(scenario: Scenario, period: xr.Dataset, bids: xr.Dataset) -> go.Figure:
    """Of the units that run, with their minimum output first. The grid can clear off this curve."""
    now, count = period.isel(time=0), len(scenario.generators)
    top, least = (
        bids["offer_mw"].clip(max=now["available"]).to_numpy(),
        np.zeros(len(scenario.units)),
    )
    top[:count] *= now["on"].to_numpy()[:, None]
    least[:count] = now["on"].to_numpy() * [max(unit.min_mw, 0) for unit in scenario.generators]
    width = np.diff(np.maximum(top, least[:, None]), prepend=least[:, None])
    unit, price = np.nonzero(width > 0)[0], bids["offer_price"].to_numpy()[width > 0]
    order, width = price.argsort(kind="stable"), width[width > 0]
    unit, price, width = unit[order], price[order], width[order]
    middle, kinds = least.sum() + width.cumsum() - width / 2, now["technology"].to_numpy()[unit]
    fig = figure(
        f"Offers at {period.indexes['time'][0]:%Y-%m-%d %H:%M}",
        f"{scenario.currency}/MWh",
        "MW, with minimum output first",
    )
    for kind in dict.fromkeys(kinds):
        own, colour = kinds == kind, TECHNOLOGIES.get(kind, COLOURS[7])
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
