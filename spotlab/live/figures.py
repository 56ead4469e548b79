"""The view's figures. Each takes the scenario, and the days so far or None before the first."""

import pandas as pd
import plotly.graph_objects as go

from spotlab.results import tables
from spotlab.results.plotting import one_period
from spotlab.results.plotting.plots import MOST_BARS
from spotlab.results.plotting.style import COLOURS, TECHNOLOGIES, figure, plain
from spotlab.results.result import Result
from spotlab.scenarios.assets import TieLine, firm_of
from spotlab.scenarios.scenario import Scenario

_GRID_MARGIN = {"l": 20, "b": 10}  # pixels, as it has no axes
_MOST_PRICE_LABELS = 12  # buses
_LEAST_COLOUR_RANGE = 1.0  # money/MWh, so that rounding errors get no colours of their own


def grid(scenario: Scenario, result: Result | None) -> go.Figure:
    """The grid in the last day's dearest period, on the colour scale of all the days in detail."""
    if result is None:
        return one_period.unpriced_grid(scenario).update_layout(margin=_GRID_MARGIN)
    dearest = tables.mean_price(result.day_ahead).iloc[-scenario.periods :].idxmax()
    fig = result.plot.grid(dearest)
    fig.update_layout(title_text=f"Prices in the day's dearest period, {dearest:%Y-%m-%d %H:%M}")
    fig.update_layout(margin=_GRID_MARGIN)

    buses = fig.data[-1]
    lowest = float(result.day_ahead["price"].min())
    highest = float(result.day_ahead["price"].max())
    buses.marker.update(cmin=lowest, cmax=max(highest, lowest + _LEAST_COLOUR_RANGE))
    if len(scenario.buses) <= _MOST_PRICE_LABELS:
        prices = zip(buses.text, buses.marker.color, strict=True)
        buses.text = [f"{name}: <b>{price:,.1f}</b>" for name, price in prices]
        buses.hovertemplate = "%{text}<extra></extra>"
    return fig


def prices(scenario: Scenario, result: Result | None) -> go.Figure:
    """Prices period by period, over the days that are kept in detail."""
    if result is None:
        return _waiting("Nodal prices")
    return result.plot.prices().update_xaxes(title=None)


def daily_prices(scenario: Scenario, result: Result | None) -> go.Figure:
    """Each day's highest, mean and lowest day-ahead price, over the whole run."""
    title = "Day-ahead prices by day"
    if result is None:
        return _waiting(title)
    fig = figure(title, f"{scenario.currency}/MWh")
    days = result.daily.sizes["day"]
    for name, colour in (("highest", COLOURS[3]), ("mean", COLOURS[0]), ("lowest", COLOURS[2])):
        fig.add_scatter(
            x0=1,
            y=result.daily[f"{name}_price"].to_numpy(),
            name=name,
            mode="lines+markers" if days <= 30 else "lines",
            line={"color": colour, "width": 1.5},
        )
    fig.update_xaxes(tickprefix="day ", dtick=1 if days <= 10 else None, range=[0.5, days + 0.5])
    return fig.update_layout(hovermode="x unified", yaxis_hoverformat=",.1f")


def profits(scenario: Scenario, result: Result | None) -> go.Figure:
    """Each firm's profit over the whole run, by technology, with losses below zero."""
    title = "Profit so far, by firm"
    if result is None:
        return _waiting(title)
    table = profit_table(scenario, result)
    if len(table) > MOST_BARS:
        title += f" (the {MOST_BARS} largest gains and losses of {len(table)})"
        largest = table.sum(axis=1).abs().nlargest(MOST_BARS).index
        table = table[table.index.isin(largest)]
    fig = figure(title, scenario.currency).update_layout(barmode="relative", showlegend=True)
    for technology, profit in table.items():
        fig.add_bar(
            x=list(map(plain, table.index)),
            y=profit.to_numpy(),
            name=plain(technology),
            marker_color=TECHNOLOGIES.get(technology),
        )
    fig.update_xaxes(type="category", dtick=1, tickfont_size=10)
    return fig.update_yaxes(zerolinecolor="#52606d")


def profit_table(scenario: Scenario, result: Result) -> pd.DataFrame:
    """`[firm, technology]`: the profit of the province's sellers and traders over the whole run."""
    profit = result.daily["profit"].sum("day").to_series()
    units = [unit for unit in scenario.units if not isinstance(unit, TieLine)]
    rows = [(firm_of(unit), unit.technology, profit[unit.name]) for unit in units]
    rows += [(trader, "import", profit[trader]) for trader in scenario.traders]
    table = pd.DataFrame(rows, columns=["firm", "technology", "profit"])
    return table.pivot_table("profit", "firm", "technology", aggfunc="sum", sort=False)


def _waiting(title: str) -> go.Figure:
    fig = figure(title, "").update_xaxes(visible=False).update_yaxes(visible=False)
    fig.update_layout(plot_bgcolor="#f5f7fa")
    return fig.add_annotation(text="No day has run yet.", showarrow=False, font_color=COLOURS[7])
