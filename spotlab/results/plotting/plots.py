"""Plots of a run, as plotly figures."""

from collections.abc import Sequence
from datetime import datetime
from itertools import cycle, islice
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from spotlab.results import tables
from spotlab.results.pieces import by_period
from spotlab.results.plotting import one_period
from spotlab.results.plotting.style import COLOURS, PRICE_SCALE, TECHNOLOGIES, figure, plain
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.scenario import Scenario

MOST_POINTS = 1500  # along the time axis; longer runs are shown as means
MOST_BARS = 30


class Plots:
    """A run's figures, reached as `result.plot`. Each method returns a new plotly figure.

    A notebook shows it. Elsewhere, call its `show()` or `write_html(path)`. A long run is drawn as
    hourly, daily or weekly means.

    Args:
        tree: The run's arrays.
        scenario: The scenario that ran.

    Example:
        >>> result = spotlab.simulate("five_bus", days=1)
        >>> figure = result.plot.prices(["1", "4"])
        >>> [line.name for line in figure.data]
        ['bus 1', 'bus 4']
    """

    def __init__(self, tree: xr.DataTree, scenario: Scenario) -> None:
        self._tree = tree
        self._scenario = scenario
        self._stages = {name: tables.stage(tree, name) for name in tables.stages(tree)}
        self._day_ahead = self._stages["day_ahead"]
        self._final = self._stages[tables.stages(tree)[-1]]
        self._settlement = tree["settlement"].to_dataset()
        self._per_mwh = f"{scenario.currency}/MWh"

    def prices(self, buses: Sequence[str] = ()) -> go.Figure:
        """Locational marginal prices (LMPs) over time, or by bus for a run of one period.

        Args:
            buses: The buses whose day-ahead LMPs to draw. By default, each stage's mean LMP,
                weighted by load, is drawn within the day-ahead range over all buses.
        """
        price = self._day_ahead["price"]
        names = self._day_ahead.indexes["bus"]
        if len(price) == 1 and not buses:
            fig = figure("Nodal prices", self._per_mwh, "Bus").update_xaxes(type="category")
            return fig.add_scatter(x=list(map(plain, names)), y=price[0].to_numpy(), mode="markers")
        fig = self._over_time("Nodal prices", self._per_mwh)
        for bus in map(str, [buses] if isinstance(buses, str) else buses):
            if bus not in names:
                raise InputError(f"There is no bus {bus!r}. {suggest(bus, names, 'Name a bus.')}")
            self._add_line(fig, price.sel(bus=bus).to_series(), f"bus {bus}")
        if not buses:
            self._add_price_range(fig, price)
            self._add_mean_prices(fig)
        return fig

    def _add_price_range(self, fig: go.Figure, price: xr.DataArray) -> None:
        lowest = by_period(price, lambda piece: piece.min("bus")).to_series()
        highest = by_period(price, lambda piece: piece.max("bus")).to_series()
        band = {"line": {"width": 0}, "fillcolor": "rgba(42,111,176,0.2)", "legendgroup": "range"}
        self._add_line(fig, lowest, "lowest bus", showlegend=False, **band)
        self._add_line(fig, highest, "day ahead, all buses", fill="tonexty", **band)

    def _add_mean_prices(self, fig: go.Figure) -> None:
        for colour, name in zip(COLOURS, tables.markets(self._tree), strict=False):
            stage = self._stages[name]
            label = name.replace("_", " ")
            self._add_line(fig, tables.mean_price(stage), label, line={"color": colour})
        if "inter_provincial" in self._tree.children:
            price = self._tree["inter_provincial"].to_dataset()["price"].to_pandas()
            style = {"color": TECHNOLOGIES["import"], "dash": "dot"}
            self._add_line(fig, price, "inter-provincial", line=style)

    def price_map(self) -> go.Figure:
        """A heat map of day-ahead LMPs, by time and bus."""
        price = pd.DataFrame(self._day_ahead["price"].to_pandas())
        minutes = self._scenario.period_minutes * self._periods_per_point
        price = price.resample(f"{minutes}min").mean()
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
        """The grid, with buses coloured by day-ahead LMP and congested, open and DC lines marked.

        Args:
            time: Any time within the period to show. By default, mean prices are shown, and every
                line that ever binds or is open.
        """
        periods = slice(None)
        if time is not None:
            t = tables.period_at(self._scenario, self._day_ahead, time)
            periods = slice(t, t + 1)
        dc_lines = self._tree["day_ahead"].children.get("dc_lines")
        dc_flows = dc_lines.to_dataset().isel(time=periods) if dc_lines else None
        return one_period.grid(self._scenario, self._day_ahead.isel(time=periods), dc_flows)

    def offers(self, time: str | datetime | None = None) -> go.Figure:
        """The day-ahead offers of the units that run, in merit order, and where they cleared.

        Args:
            time: Any time within the period to show. By default, the period of peak load.
        """
        peak = int(_total(self._day_ahead["demand"]).argmax())
        t = peak if time is None else tables.period_at(self._scenario, self._day_ahead, time)
        return one_period.offers(
            self._scenario,
            self._day_ahead.isel(time=[t]),
            self._tree["day_ahead/bids"].to_dataset().isel(time=t),
        )

    def learning(self, variable: str = "action") -> go.Figure:
        """How a daily figure moves as agents learn.

        Args:
            variable: A variable of `result.daily`: `action` or `profit`, drawn for each learner, or
                a figure of the whole market, such as `mean_price`.
        """
        daily = self._tree["daily"].to_dataset()
        if variable not in daily:
            raise InputError(
                f"{variable!r} is no daily figure. {suggest(variable, map(str, daily))}"
            )
        values = daily[variable]
        if "account" in values.dims:
            values = values.isel(account=daily["action"].notnull().any("day"))
        days_per_point = max(daily.sizes["day"] // 100, 1)
        by_day = pd.DataFrame(values.to_pandas()).reset_index(drop=True)
        means = by_day.groupby(by_day.index // days_per_point * days_per_point).mean()

        title = variable.replace("_", " ").capitalize()
        if days_per_point > 1:
            title += f" (means over {days_per_point} days)"
        units = values.attrs["units"].replace("1", "the lever's value")
        fig = figure(title, units, "Day").update_layout(showlegend=values.ndim > 1)
        for name, line in islice(means.items(), MOST_BARS):
            fig.add_scatter(x=line.index, y=line, name=plain(name), line={"width": 1.5})
        return fig

    def dispatch(self) -> go.Figure:
        """Final output in MW, stacked by technology against load, with charging below zero."""
        fig = self._over_time("Dispatch by technology", "MW")
        stage = self._final
        output = tables.by_technology(stage, least=0)
        taken = tables.by_technology(stage, most=0)
        spare_colours = cycle(COLOURS[3:])
        for name in sorted(output, key=_place_in_stack):
            area = {
                "line": {"width": 0},
                "fillcolor": TECHNOLOGIES.get(name) or next(spare_colours),
                "legendgroup": plain(name),
            }
            self._add_line(fig, output[name], name, stackgroup="out", **area)
            if taken[name].any():
                self._add_line(fig, taken[name], name, stackgroup="in", showlegend=False, **area)
        if (curtailed := _total(stage["curtailment"])).any():
            hatched = {"shape": "/", "fgcolor": "#9aa5ad", "bgcolor": "white", "size": 5}
            self._add_line(
                fig,
                curtailed,
                "curtailed",
                stackgroup="out",
                line={"width": 0},
                fillpattern=hatched,
            )
        self._add_line(fig, _total(stage["demand"]), "load", line={"color": "black", "width": 1.5})
        return fig

    def congestion(self) -> go.Figure:
        """The day-ahead shadow prices of the lines, sections and DC lines with the most rent."""
        group = self._tree.children["day_ahead"]
        ranked = tables.congestion(self._scenario, group).index
        signed = tables.shadow_prices(self._scenario, group)
        shadow = signed[ranked[:MOST_BARS]].abs()
        if len(shadow) == 1:
            fig = figure("Shadow prices of congested limits", self._per_mwh, "Line or section")
            return fig.add_bar(x=list(map(plain, shadow)), y=shadow.iloc[0]).update_xaxes(
                type="category"
            )
        fig = self._over_time("Shadow prices of congested limits", self._per_mwh)
        for limit in ranked[: len(COLOURS)]:
            self._add_line(fig, shadow[limit], limit)
        return fig

    def profits(self) -> go.Figure:
        """Revenue, profit and any stored value of the sellers that take in the most."""
        table = tables.statements(self._tree, self._scenario)
        is_seller = ~table["kind"].isin(["user", "grid", "outside"])
        sellers = table[is_seller].nlargest(MOST_BARS, "revenue")
        fig = figure("Revenue and profit", self._scenario.currency).update_xaxes(type="category")
        for column in ("revenue", "profit"):
            fig.add_bar(x=list(map(plain, sellers.index)), y=sellers[column], name=column)
        if (stored := sellers["stored_value"]).any():
            fig.add_bar(x=list(map(plain, sellers.index)), y=stored, name="stored value")
        return fig

    def load(self) -> go.Figure:
        """Load in MW before and after users respond to prices."""
        fig = self._over_time("Load before and after response", "MW")
        curves = [
            ("base load", self._day_ahead["base_load"], COLOURS[-1]),
            ("cleared day ahead", self._day_ahead["demand"], COLOURS[0]),
        ]
        if self._scenario.rules.real_time:
            curves.append(("metered", self._final["demand"], COLOURS[1]))
        for name, load, colour in curves:
            self._add_line(fig, _total(load), name, line={"color": colour})
        return fig

    def imports(self) -> go.Figure:
        """The MW that land over each tie-line, with exports below zero."""
        fig = self._over_time("Tie-line flows", "MW")
        landed = self._final["dispatch"].isel(unit=self._scenario.span("tie_lines"))
        for name, mw in landed.to_pandas().items():
            self._add_line(fig, mw, name)
        return fig

    def regulation(self) -> go.Figure:
        """The MW of regulation that each unit holds, stacked."""
        fig = self._over_time("Regulation held", "MW")
        held = self._final["regulation"].to_pandas()
        for name in held.columns[held.max() > 1e-6]:
            self._add_line(fig, held[name], name, stackgroup="held", line={"width": 0})
        return fig

    def storage(self) -> go.Figure:
        """Each store's state of charge in MWh, at the end of each period."""
        fig = self._over_time("State of charge", "MWh")
        for name, soc in self._final["soc"].to_pandas().items():
            self._add_line(fig, soc, name)
        return fig

    def reservoirs(self) -> go.Figure:
        """Each reservoir's level at the end of each period, in per cent of its usable range."""
        fig = self._over_time("Reservoir levels", "% of the usable range")
        final = self._tree[tables.stages(self._tree)[-1]]
        for row in self._scenario.reservoirs:
            if usable_mwh := row.max_mwh - row.min_mwh:
                level_mwh = final["reservoirs/level"].sel(reservoir=row.name).to_series()
                self._add_line(fig, 100 * (level_mwh - row.min_mwh) / usable_mwh, row.name)
        return fig

    @property
    def _periods_per_point(self) -> int:
        """How many periods make one point."""
        count = self._day_ahead.sizes["time"]
        in_hour = max(60 // self._scenario.period_minutes, 1)
        in_day = self._scenario.periods
        return next((n for n in (1, in_hour, in_day) if count / n <= MOST_POINTS), 7 * in_day)

    def _over_time(self, title: str, units: str) -> go.Figure:
        if self._periods_per_point > 1:
            title += f" (means over {self._periods_per_point * self._scenario.period_hours:g} h)"
        fig = figure(title, units, "Time")
        return fig.update_layout(hovermode="x unified", showlegend=True, yaxis_hoverformat=",.1f")

    def _add_line(
        self, fig: go.Figure, values: pd.Series, name: object, line: Any = None, **style: Any
    ) -> None:
        """A value holds for its whole period, so it is drawn as a step up to the period's end."""
        step = pd.Timedelta(minutes=self._scenario.period_minutes * self._periods_per_point)
        if self._periods_per_point == 1 and len(values) > 1:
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


def _total(mw: xr.DataArray) -> pd.Series:
    """The sum over all users or farms, in each period."""
    return by_period(mw, lambda piece: piece.sum(piece.dims[1:])).to_series()


def _place_in_stack(technology: str) -> float:
    """Technologies of a user's own naming lie between the thermal ones and hydro."""
    order = list(TECHNOLOGIES)
    return order.index(technology) if technology in order else order.index("hydro") - 0.5
