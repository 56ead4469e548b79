"""Plots of a run, as plotly figures."""

from collections.abc import Sequence
from datetime import datetime
from itertools import cycle
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from spotlab.results import tables
from spotlab.results.plotting import one_period
from spotlab.results.plotting.style import COLOURS, PRICE_SCALE, TECHNOLOGIES, figure, plain
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.scenario import Scenario

MOST_POINTS = 1500  # along the time axis; longer runs are shown as means
MOST_BARS = 30


class Plots:
    """`result.plot.prices()` and its kin. Call `.show()` on a figure outside a notebook."""

    def __init__(self, tree: xr.DataTree, scenario: Scenario) -> None:
        self._stage, self._settlement = (
            tables.stage(tree, "day_ahead"),
            tree["settlement"].to_dataset(),
        )
        self._later = {name: tables.stage(tree, name) for name in tables.stages(tree)[1:]}
        self._final = tables.stage(tree, tables.stages(tree)[-1])
        self._tree = tree
        self._trade: Any = tree.children.get("inter_provincial")
        self._scenario, self._per_mwh = scenario, f"{scenario.currency}/MWh"

    def prices(self, buses: Sequence[str] = ()) -> go.Figure:
        """Load-weighted prices within the day-ahead range over all buses, or some buses' prices."""
        price = self._stage["price"].to_pandas()
        if len(price) == 1 and not buses:
            fig = figure("Nodal prices", self._per_mwh, "Bus").update_xaxes(type="category")
            return fig.add_scatter(
                x=list(map(plain, price.columns)), y=price.iloc[0], mode="markers"
            )
        fig = self._over_time("Nodal prices", self._per_mwh)
        for bus in map(str, [buses] if isinstance(buses, str) else buses):
            if bus not in price:
                raise InputError(f"There is no bus {bus!r}. {suggest(bus, price, 'Name a bus.')}")
            self._line(fig, price[bus], f"bus {bus}")
        if not buses:
            band = {
                "line": {"width": 0},
                "fillcolor": "rgba(42,111,176,0.2)",
                "legendgroup": "range",
            }
            self._line(fig, price.min(axis=1), "lowest bus", showlegend=False, **band)
            self._line(fig, price.max(axis=1), "day ahead, all buses", fill="tonexty", **band)
            for k, (name, stage) in enumerate({"day_ahead": self._stage, **self._later}.items()):
                self._line(
                    fig,
                    tables.mean_price(stage),
                    name.replace("_", " "),
                    line={"color": COLOURS[k]},
                )
            if self._trade:
                style = {"color": TECHNOLOGIES["import"], "dash": "dot"}
                self._line(fig, self._trade["price"].to_pandas(), "inter-provincial", line=style)
        return fig

    def price_map(self) -> go.Figure:
        """Day-ahead prices by time and bus."""
        price = pd.DataFrame(self._stage["price"].to_pandas())
        price = price.resample(f"{self._scenario.period_minutes * self._grouped}min").mean()
        fig = figure("Nodal prices", "Bus", "Time").update_yaxes(type="category")
        bar = {"title": {"text": plain(self._per_mwh)}}
        return fig.add_heatmap(
            x=price.index,
            y=list(map(plain, price)),
            z=price.T.to_numpy("float32"),
            colorscale=PRICE_SCALE,
            colorbar=bar,
        )

    def grid(self, time: str | datetime | None = None) -> go.Figure:
        """Buses coloured by price, with congested lines marked: on average, or at a time."""
        at = slice(None) if time is None else [tables.period_at(self._scenario, self._stage, time)]
        return one_period.grid(self._scenario, self._stage.isel(time=at))

    def offers(self, time: str | datetime | None = None) -> go.Figure:
        """The offer curve and where it cleared: at a time, or at the peak of load."""
        peak = int(self._stage["demand"].sum("user").to_numpy().argmax())
        t = peak if time is None else tables.period_at(self._scenario, self._stage, time)
        return one_period.offers(
            self._scenario,
            self._stage.isel(time=[t]),
            self._tree["day_ahead/bids"].to_dataset().isel(time=t),
        )

    def learning(self, variable: str = "action") -> go.Figure:
        """Each learner's `action` or `profit`, or another daily figure such as `mean_price`."""
        daily = self._tree["daily"].to_dataset()
        if variable not in daily:
            raise InputError(
                f"{variable!r} is no daily figure. {suggest(variable, map(str, daily))}"
            )
        values, days = daily[variable], max(daily.sizes["day"] // 100, 1)
        if "account" in values.dims:
            values = values.isel(account=daily["action"].notnull().any("day"))
        table = pd.DataFrame(values.to_pandas()).reset_index(drop=True)
        units = values.attrs["units"].replace("1", "markup, share, quantile or spread")
        title = variable.replace("_", " ").capitalize() + f" (means over {days} days)" * (days > 1)
        fig = figure(title, units, "Day").update_layout(showlegend=values.ndim > 1)
        for name, line in list(table.groupby(table.index // days * days).mean().items())[
            :MOST_BARS
        ]:
            fig.add_scatter(x=line.index, y=line, name=plain(name), line={"width": 1.5})
        return fig

    def dispatch(self) -> go.Figure:
        """Output stacked by technology, with charging below zero, against the load."""
        fig, stage = self._over_time("Dispatch by technology", "MW"), self._final
        output = tables.by_technology(stage.assign(dispatch=stage["dispatch"].clip(min=0)))
        taken = tables.by_technology(stage.assign(dispatch=stage["dispatch"].clip(max=0)))
        order, spare = list(TECHNOLOGIES), cycle(COLOURS[3:])
        for name in sorted(output, key=lambda t: order.index(t) if t in order else 4.5):
            area = {
                "line": {"width": 0},
                "fillcolor": TECHNOLOGIES.get(name) or next(spare),
                "legendgroup": plain(name),
            }
            self._line(fig, output[name], name, stackgroup="out", **area)
            if taken[name].any():
                self._line(fig, taken[name], name, stackgroup="in", showlegend=False, **area)
        if (curtailed := stage["curtailment"].sum("renewable").to_pandas()).any():
            hatched = {"shape": "/", "fgcolor": "#9aa5ad", "bgcolor": "white", "size": 5}
            self._line(
                fig,
                curtailed,
                "curtailed",
                stackgroup="out",
                line={"width": 0},
                fillpattern=hatched,
            )
        self._line(
            fig,
            stage["demand"].sum("user").to_pandas(),
            "load",
            line={"color": "black", "width": 1.5},
        )
        return fig

    def congestion(self) -> go.Figure:
        """The shadow price of the lines and sections that earn the most rent."""
        ranked = tables.congestion(self._scenario, self._stage).index
        shadow = tables.binding(self._scenario, self._stage)[0][ranked[:MOST_BARS]].abs()
        if len(shadow) == 1:
            fig = figure("Shadow prices of congested limits", self._per_mwh, "Line or section")
            return fig.add_bar(x=list(map(plain, shadow)), y=shadow.iloc[0]).update_xaxes(
                type="category"
            )
        fig = self._over_time("Shadow prices of congested limits", self._per_mwh)
        for limit in ranked[: len(COLOURS)]:
            self._line(fig, shadow[limit], limit)
        return fig

    def profits(self) -> go.Figure:
        """Revenue and profit of the sellers that take in the most."""
        table = tables.statements(self._settlement)
        sellers = table[~table["kind"].isin(["user", "grid", "outside"])].nlargest(
            MOST_BARS, "revenue"
        )
        fig = figure("Revenue and profit", self._scenario.currency).update_xaxes(type="category")
        for column in ("revenue", "profit"):
            fig.add_bar(x=list(map(plain, sellers.index)), y=sellers[column], name=column)
        return fig

    def load(self) -> go.Figure:
        """Load before and after users respond to prices."""
        fig = self._over_time("Load before and after response", "MW")
        self._line(
            fig,
            self._stage["base_load"].sum("user").to_pandas(),
            "base load",
            line={"color": COLOURS[-1]},
        )
        self._line(
            fig,
            self._stage["demand"].sum("user").to_pandas(),
            "cleared day ahead",
            line={"color": COLOURS[0]},
        )
        if self._scenario.rules.real_time:
            self._line(
                fig,
                self._final["demand"].sum("user").to_pandas(),
                "metered",
                line={"color": COLOURS[1]},
            )
        return fig

    def imports(self) -> go.Figure:
        """What lands over each tie-line, with exports below zero."""
        fig, ties = self._over_time("Tie-line flows", "MW"), self._scenario.span("tie_lines")
        for name, mw in self._final["dispatch"][:, ties].to_pandas().items():
            self._line(fig, mw, name)
        return fig

    def regulation(self) -> go.Figure:
        """Who holds regulation."""
        fig, held = self._over_time("Regulation held", "MW"), self._final["regulation"].to_pandas()
        for name in held.columns[held.max() > 1e-6]:
            self._line(fig, held[name], name, stackgroup="held", line={"width": 0})
        return fig

    def storage(self) -> go.Figure:
        """Each store's state of charge at the end of each period."""
        fig = self._over_time("State of charge", "MWh")
        for name, soc in self._final["soc"].to_pandas().items():
            self._line(fig, soc, name)
        return fig

    @property
    def _grouped(self) -> int:
        """How many periods make one point."""
        periods, count = self._scenario.periods, self._stage.sizes["time"]
        hour = max(60 // self._scenario.period_minutes, 1)
        return next((n for n in (1, hour, periods) if count / n <= MOST_POINTS), 7 * periods)

    def _over_time(self, title: str, units: str) -> go.Figure:
        hours = self._grouped * self._scenario.period_hours
        fig = figure(
            title + (f" (means over {hours:g} h)" if self._grouped > 1 else ""), units, "Time"
        )
        return fig.update_layout(hovermode="x unified", showlegend=True, yaxis_hoverformat=",.1f")

    def _line(
        self, fig: go.Figure, values: pd.Series, name: object, line: Any = None, **style: Any
    ) -> None:
        """A value holds for its whole period, so it is drawn as a step up to the period's end."""
        step = pd.Timedelta(minutes=self._scenario.period_minutes * self._grouped)
        if self._grouped == 1 and len(values) > 1:
            step = values.index[1] - values.index[0]  # a later stage has shorter periods
        means = values.resample(step, origin="start").mean()
        fig.add_scatter(
            x0=means.index[0].isoformat(),
            dx=step.total_seconds() * 1000,
            y=pd.concat([means, means[-1:]]).to_numpy("float32"),
            name=plain(name),
            mode="lines",
            line={"shape": "hv", "width": 1.5, **(line or {})},
            **style,
        ).update_xaxes(type="date")
