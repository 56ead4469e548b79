"""The sections of the study's report."""

import pandas as pd
import plotly.graph_objects as go

from spotlab.experiments.studies.claims import interval
from spotlab.experiments.studies.market_power import market
from spotlab.experiments.studies.market_power.findings import TIGHT, changes
from spotlab.experiments.studies.market_power.market import AT_COST, LEARNING
from spotlab.experiments.studies.market_power.runs import Size
from spotlab.results.plotting.style import figure
from spotlab.results.report import Part


def parts(tables: dict[str, pd.DataFrame], size: Size) -> list[Part]:
    """The designs' effects, the learning behind them, and all that is assumed."""
    runs = tables["runs"]
    effects = (
        f"Figures cover the last {size.measured_days} of {size.days} days. A change is clear of "
        "the noise if its 95% interval excludes zero. Otherwise it is tightly bounded if the "
        f"interval lies within {TIGHT:.0%} of the price to either side of zero. All seeds meet the "
        "same loads, so the intervals cover the luck of learning alone."
    )
    learning = (
        "Each firm learns one markup on its energy costs for each class of tightness, by "
        f"Q-learning. The markups are {_listed(market.MARKUPS)}, and the classes part at "
        f"{_listed(market.TIGHTNESS)}. Its chance of exploring fades to about 2% by the first "
        "measured day. Demand is fixed and firms are pivotal at the peak, so only the highest "
        "markup bounds prices there. Prices settle as exploration fades, even away from an "
        "equilibrium, so exploitability is the better test of an outcome. The table gives the "
        "markups that firms ended with, as means over firms and seeds."
    )
    return [
        Part("What the designs change", effects, [_changes_figure(runs)], _levels(runs, size)),
        Part(
            "How the firms learn",
            learning,
            [_learning_figure(tables["learning"])],
            _mean_markups(tables["markups"]),
        ),
        Part("The market", _market_in_words(), table=_fleet()),
        Part("The designs", _designs_in_words()),
    ]


def _listed(values: tuple[float, ...]) -> str:
    *first, last = (f"{value:g}" for value in values)
    return f"{', '.join(first)} and {last}"


def _changes_figure(runs: pd.DataFrame) -> go.Figure:
    plot = figure(f"Change in users' price from {LEARNING}", "USD/MWh")
    by_design = {
        design: changes(runs, design, "user_price")
        for design in runs.index.unique("design").drop(LEARNING)
    }
    means, half_widths = zip(*(interval(c.to_numpy()) for c in by_design.values()), strict=True)
    plot.add_bar(
        x=list(by_design), y=means, error_y={"array": half_widths}, name="mean and 95% interval"
    )
    seeds = pd.concat(by_design)
    plot.add_scatter(x=seeds.index.get_level_values(0), y=seeds, mode="markers", name="one seed")
    return plot


def _levels(runs: pd.DataFrame, size: Size) -> pd.DataFrame:
    by_design = runs.groupby("design", sort=False)
    means = by_design.mean()
    columns = {
        "Seeds": by_design.size(),
        "Users' price, USD/MWh": means["user_price"].round(1),
        "Mean LMP, USD/MWh": means["mean_price"].round(1),
        "Load served, MWh a day": (means["consumption"] / size.measured_days).round(),
        "Starts a day": (means["starts"] / size.measured_days).round(2),
    }
    return pd.DataFrame(columns).reset_index(names="Design")


def _learning_figure(learning: pd.DataFrame) -> go.Figure:
    plot = figure("Users' price in each cycle of loads, as a mean over seeds", "USD/MWh", "Day")
    for design, prices in learning["user_price"].groupby("design", sort=False):
        mean = prices.groupby("day").mean()
        plot.add_scatter(x=mean.index, y=mean, mode="lines", name=design)
    return plot


def _mean_markups(markups: pd.DataFrame) -> pd.DataFrame:
    means = markups.pivot_table("markup", "design", "tightness_above", sort=False)
    low, high = market.TIGHTNESS
    titles = [f"Tightness up to {low}", f"{low} to {high}", f"Above {high}"]
    table = means.sort_index(axis=1).set_axis(titles, axis=1)
    return table.round(2).reset_index(names="Design")


def _fleet() -> pd.DataFrame:
    titles = ["Unit", "Firm", "Bus", "Minimum, MW", "Maximum, MW", "Cost, USD/MWh", "Start, USD"]
    return pd.DataFrame(market.UNITS, columns=titles)


def _market_in_words() -> str:
    return (
        "Every input is assumed, and none is fitted. Three firms own six units at two buses, "
        f"which a line of {market.LINE_MW} MW joins. The usual peak is {market.PEAK_MW['north']} "
        f"MW in the north and {market.PEAK_MW['south']} MW in the south. A day has three periods "
        f"of eight hours, at {_listed(market.LOAD_SHAPE)} times its peak, and the peaks repeat in "
        f"a cycle of {market.CYCLE_DAYS} days, from {min(market.LOAD_LEVELS)} to "
        f"{max(market.LOAD_LEVELS)} times the usual one. The operator commits units at a gap of "
        "zero, prices the dispatch by LMPs, and makes each unit whole on its offered costs. "
        "Start costs are offered truthfully."
    )


def _designs_in_words() -> str:
    return (
        f"Each design changes one thing in {LEARNING}, and its firms learn afresh. Under "
        f"{AT_COST}, nobody learns. Financial contracts cover a share of the energy that each unit "
        "sells at cost, along the load curve, at its bus's mean LMP at cost. Mitigation caps a "
        f"firm's offers at {market.MITIGATION['margin']:.0%} above cost while its residual supply "
        f"index is below {market.MITIGATION['threshold']}. Under pay as bid, units are paid their "
        f"offers. Under elastic demand, users bid {market.FLEXIBLE_SHARE:.0%} of their load in "
        f"equal blocks at {_listed(market.DEMAND_PRICES)} USD/MWh."
    )
