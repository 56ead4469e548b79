"""The figures of a `PriceComparison`. Each takes its columns of prices, indexed by time."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from spotlab.results.plotting.style import COLOURS, figure, plain

_MOST_POINTS = 40_000  # of one line over time: a year of quarter-hours
_DAYS_IN_VIEW = 14  # of a longer overlay, whose slider reaches the rest
_DURATION_POINTS = 1001
_OBSERVED_COLOUR = "#24292f"


def overlay(prices: pd.DataFrame, currency: str) -> go.Figure:
    title = "Observed and simulated prices"
    step = pd.Timedelta(np.diff(prices.index).min() if len(prices) > 1 else "1h")
    if len(prices) > _MOST_POINTS:
        step = pd.Timedelta(days=1)
        title += " (daily means)"
        prices = prices.dropna(subset=["observed", "simulated"])
    fig = figure(title, f"{currency}/MWh", "Time")
    if prices.empty:
        return fig
    # Missing days become NaN, at which a line breaks.
    regular = prices.resample(step, origin="start").mean()
    for name, line in _lines(prices).items():
        values = regular[name].to_numpy("float32")
        fig.add_scatter(
            x0=regular.index[0].isoformat(),
            dx=step.total_seconds() * 1000,
            y=np.append(values, values[-1]),  # the last price holds until its period ends
            name=plain(name),
            mode="lines",
            line=line | {"shape": "hv"},
            visible=True if name in ("observed", "simulated") else "legendonly",
        )
    end = regular.index[-1] + step
    first_in_view = end - pd.Timedelta(days=_DAYS_IN_VIEW)
    if step < pd.Timedelta(days=1) and first_in_view > regular.index[0]:
        fig.update_xaxes(range=[first_in_view, end], rangeslider_visible=True)
        fig.update_layout(height=480)
    fig.update_xaxes(type="date")
    return fig.update_layout(hovermode="x unified", yaxis_hoverformat=",.1f")


def duration_curves(prices: pd.DataFrame, currency: str) -> go.Figure:
    fig = figure("Price duration curves", f"{currency}/MWh", "Share of periods, %")
    if prices.empty:
        return fig
    lines = _lines(prices)
    shares = np.linspace(0, 1, min(len(prices) + 1, _DURATION_POINTS))
    ranks = np.minimum(np.round(shares * len(prices)).astype(int), len(prices) - 1)
    for name in ("observed", "simulated"):
        descending = np.sort(prices[name].to_numpy(float))[::-1]
        line = lines[name] | {"shape": "hv"}
        fig.add_scatter(x=100 * shares, y=descending[ranks], name=name, mode="lines", line=line)
    return fig.update_layout(hovermode="x unified", yaxis_hoverformat=",.1f")


def errors_by_hour(prices: pd.DataFrame, currency: str) -> go.Figure:
    title = "Errors by hour of the day"
    if prices.isna().any(axis=None):
        prices = prices.dropna()
        title += f" (in the {len(prices):,} periods that the baselines cover)"
    fig = figure(title, f"{currency}/MWh", "Start of the hour")
    errors = prices.drop(columns="observed").sub(prices["observed"], axis=0)
    hours = pd.DatetimeIndex(prices.index).hour
    bias = errors["simulated"].groupby(hours).mean()
    fig.add_bar(x=bias.index, y=bias.to_numpy(), name="bias, simulated", marker_color="#b9d0e8")
    lines = _lines(prices)
    for name, mae in errors.abs().groupby(hours).mean().items():
        fig.add_scatter(
            x=mae.index,
            y=mae.to_numpy(),
            name=plain(f"MAE, {name}"),
            mode="lines+markers",
            line=lines[str(name)],
        )
    fig.update_xaxes(dtick=2, ticksuffix=":00")
    return fig.update_layout(hovermode="x unified", yaxis_hoverformat=",.1f")


def _lines(prices: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Each column has the same look in every figure."""
    lines: dict[str, dict[str, Any]] = {
        "observed": {"color": _OBSERVED_COLOUR, "width": 1.2},
        "simulated": {"color": COLOURS[0], "width": 1.8},
    }
    for i, name in enumerate(prices.columns.drop(list(lines))):
        colour = COLOURS[1 + i % (len(COLOURS) - 1)]
        lines[name] = {"color": colour, "width": 1.2, "dash": "dot"}
    return lines
