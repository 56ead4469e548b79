"""The sections of the study's report, with the paper's figures redrawn from our runs."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from spotlab.experiments.studies.regulation import measures
from spotlab.experiments.studies.regulation.cases import CASES, CENTRAL
from spotlab.experiments.studies.regulation.published import EARNINGS, SEASONS, implied_prices
from spotlab.experiments.studies.regulation.runs import APART, Runs
from spotlab.experiments.studies.regulation.weather import (
    CORRELATION,
    PERSISTENCE,
    SOLAR_SPREAD,
    WEIBULL_SHAPE,
)
from spotlab.results import tables as read
from spotlab.results.part import Part
from spotlab.results.plotting.style import figure
from spotlab.results.result import Result

_INPUTS = {
    "Printed": "The thermal units' limits, offers, ramps, and start and stop costs. The stores' "
    "offers. Every unit's bus. The 96 periods, the ten typical days, and pay for mileage alone.",
    "Derived": "Each farm's energy in each season: its revenue in Table 3 or 4, over the price "
    "that Table 5 implies. So a farm's size differs between the seasons.",
    "Fitted": "No input is fitted to a number. Two are chosen to agree with the text: a load at "
    "which units 1 to 5 are nearly full in winter, and stores that regulate more cheaply than "
    "thermal units.",
    "Assumed, and varied": f"A load that peaks at {CASES[CENTRAL].peak_mw:g} MW, just under the "
    f"985 MW of thermal units, with a valley at {CASES[CENTRAL].valley_share:.0%} of that. The "
    "IEEE line ratings. Four stores of 25 MW and 100 MWh. Mileage offers of 4 CNY/MW from thermal "
    "units, and of 1 to 1.3 from stores. Each case changes one of these, or the farms' sizes.",
    "Assumed, and not varied": "The shapes of the wind and solar curves, with a Weibull shape of "
    f"{WEIBULL_SHAPE}, a solar spread of {SOLAR_SPREAD:.0%}, and correlations of {PERSISTENCE} in "
    f"time and {CORRELATION} between farms. Regulation of 5% of load and renewable output, and "
    "eight times as much mileage. Capacity offers, performance scores, mileage ratios, charging "
    "bids and penalties. A thermal unit regulates by at most what it ramps in ten minutes. A "
    "reserve of 5%, and minimum times of four hours.",
    "Corrected": "Equation 1 takes the wind speed, not its mean. Equation 10 needs the period's "
    "length. The ramp of equation 11 is an inequality. The constraint of equation 15 is the "
    "balance at each bus.",
    "Added": "A thermal unit's regulation must fit within its limits of output. The stop costs of "
    "Table 1 count, though equation 14 leaves them out. Stores help to meet the needs of equation "
    "13, and those needs can be missed at a penalty.",
    "Chosen after a first run": "The farms' sizes were first fitted to Tables 3 and 4 at our own "
    "prices. They are now derived instead, and two cases vary them. The sensitivities make a unit "
    "larger, since a smaller one leaves the held commitment short of reserve.",
}
_HEADINGS = {
    "saving_cny": "Cost saved, CNY",
    "periods_short": "Periods short of regulation",
    "total_gain_cny": "Gain of all units, CNY",
    "curtailment_saved_mwh": "Curtailment saved, MWh",
    "mean_price": "Mean price, CNY/MWh",
    "curtailed_mwh": "Curtailed, MWh",
    "gap_percent": "Proven gap, %",
    "max_mw": "MW",
    "error_percent": "Error in mean output, % of capacity",
}


def earnings_by_unit(runs: Runs) -> pd.DataFrame:
    """Tables 2 to 5 beside the central case, in 10,000 CNY."""
    columns = {}
    for season in SEASONS:
        columns[f"published_{season}"] = EARNINGS[season]
        columns[f"ours_{season}"] = measures.earnings(runs.joint[CENTRAL, season])
    for order in APART:
        columns[f"summer_with_{order}"] = measures.earnings(runs.apart[CENTRAL, order])
    return pd.DataFrame(columns).reset_index(names="unit")


def parts(runs: Runs, tables: Mapping[str, pd.DataFrame]) -> Iterator[Part]:
    """The sections that follow the verdicts."""
    days = {season: runs.joint[CENTRAL, season] for season in SEASONS}
    yield Part("Inputs", table=pd.DataFrame(_INPUTS.items(), columns=["Source", "Inputs"]))
    yield Part(
        "What Table 5 holds",
        "Section 3.3.2 has units 1 to 5 near full output in winter. The table below gives the mean "
        "price, in CNY/MWh, at which a day at full output earns each printed figure. As revenue, "
        "most units would sell far below their offers. As profit, units 4 to 7 agree on one price "
        "in each season, though their sizes and offers differ. A unit that runs less needs a "
        "higher price while it runs. Only unit 8 offers above 300. Were prices set by offers "
        "alone, its 500 would have to set them for two thirds of the winter day and a quarter of "
        "the summer day. Units 1 and 3 stand far from the others, so the paper's grid appears to "
        "be congested, but it prints no line ratings.",
        table=_headed(implied_prices(days["winter"].scenario).reset_index()),
    )
    yield Part(
        "The cases",
        "Earnings are in 10,000 CNY: profit for thermal units, and net revenue for the others. "
        "Each day's commitment is proven to lie within its gap of the least cost.",
        table=_headed(tables["cases"]),
    )
    yield Part(
        "Load and typical days (Figures 7 to 10)",
        figures=[_load_and_farms(days), *(_kept_days(runs, season) for season in SEASONS)],
    )
    yield Part(
        "Earnings (Figure 11, and Tables 2 to 5)",
        "The central case, in 10,000 CNY. A period that is short of regulation pays the dearest "
        "accepted offer for mileage, so that our penalty does not count as earnings.",
        [_gains(tables["earnings"])],
        _headed(tables["earnings"]),
    )
    yield Part(
        "",
        "Joint clearing against each order of sequential clearing, in summer.",
        table=_headed(tables["joint_against_apart"]),
    )
    for variable, number in (("dispatch", 12), ("regulation", 13)):
        figures = [_thermal(run, season, variable) for season, run in days.items()]
        yield Part(f"Thermal units' {variable} (Figure {number})", figures=figures)
    yield Part("Stores and prices (Figure 14)", figures=[_stores(r, s) for s, r in days.items()])
    yield Part(
        "Sensitivity of prices (Table 6)",
        "In % of the mean price, when the unit is a tenth larger. Absolute is the mean size of "
        "the change in each period. Signed is the change in the day's mean.",
        table=_headed(tables["sensitivity"]),
    )
    yield Part("ADMM", figures=[_residuals(tables["admm"])])
    yield Part("Sampling (Figure 2)", table=_headed(tables["sampling"]))


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda c: _HEADINGS.get(c, c.replace("_", " ").capitalize()))


def _load_and_farms(days: Mapping[str, Result]) -> go.Figure:
    plot = figure("Load, and output on the likeliest days", "MW", "Hour")
    hour = measures.hour_of_day(days["summer"])
    plot.add_scatter(x=hour, y=days["summer"].day_ahead["demand"].sum("user"), name="load")
    for season, run in days.items():
        output = read.by_technology(run.day_ahead)
        for kind in ("wind", "solar"):
            plot.add_scatter(x=hour, y=output[kind], name=f"{kind} in {season}")
    return plot


def _kept_days(runs: Runs, season: str) -> go.Figure:
    plot = figure(f"Typical {season} days of wind_1 and solar_1", "Share of capacity", "Hour")
    hour = measures.hour_of_day(runs.joint[CENTRAL, season])
    kept = runs.weather[season].kept
    for position, chance in enumerate(kept["probability"].to_numpy()):
        colour = plot.layout.colorway[position]
        for site in ("wind_1", "solar_1"):
            plot.add_scatter(
                x=hour,
                y=kept[position].sel(site=site),
                name=f"probability {chance:.0%}",
                line={"color": colour, "width": 1, "dash": "dot" if site == "solar_1" else "solid"},
                legendgroup=str(position),
                showlegend=site == "wind_1",
            )
    return plot


def _gains(earnings: pd.DataFrame) -> go.Figure:
    plot = figure("What each unit gains by joint clearing in summer", "10,000 CNY")
    for order in APART:
        gain = earnings["ours_summer"] - earnings[f"summer_with_{order}"]
        plot.add_bar(x=earnings["unit"], y=gain, name=f"against {order.replace('_', ' ')}")
    return plot


def _thermal(run: Result, season: str, variable: str) -> go.Figure:
    plot = figure(season.capitalize(), "MW", "Hour")
    for name, mw in measures.by_unit(run, variable).filter(like="thermal").items():
        plot.add_bar(x=measures.hour_of_day(run), y=mw.round(3), name=name)
    return plot.update_layout(barmode="stack", bargap=0)


def _stores(run: Result, season: str) -> go.Figure:
    plot = figure(season.capitalize(), "MW, or CNY/MWh", "Hour")
    hour = measures.hour_of_day(run)
    plot.add_bar(x=hour, y=read.by_technology(run.day_ahead)["storage"], name="net output, MW")
    plot.add_scatter(x=hour, y=read.mean_price(run.day_ahead), name="mean price, CNY/MWh")
    return plot


def _residuals(history: pd.DataFrame) -> go.Figure:
    plot = figure("How far the two markets differ", "MW, or CNY/MWh", "Iteration")
    iteration = np.arange(len(history)) + 1
    plot.add_scatter(x=iteration, y=history["primal_residual"], name="primal residual, MW")
    plot.add_scatter(x=iteration, y=history["dual_residual"], name="dual residual, CNY/MWh")
    return plot.update_yaxes(type="log", exponentformat="power")
