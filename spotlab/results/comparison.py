"""Two runs side by side."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go

from spotlab.results import tables
from spotlab.results.plotting.plots import MOST_POINTS
from spotlab.results.plotting.style import figure, plain
from spotlab.results.report import Part, page
from spotlab.results.result import Result
from spotlab.scenarios.differences import differences


def compare(
    first: Result,
    second: Result,
    report: str | Path | None = None,
    names: tuple[str, str] = ("first", "second"),
) -> pd.DataFrame:
    """Put two runs' headline figures side by side.

    Args:
        first: The run to compare against.
        second: The run whose change is shown.
        report: An HTML file to write as well, with both runs' prices and output, and who gains.
        names: What to call the two runs.

    Returns:
        A row for each figure of the summary, a column for each run, and the `change` from the
        first to the second.

    Example:
        >>> base = spotlab.simulate("five_bus", days=1)
        >>> capped = spotlab.simulate(spotlab.load("five_bus", {"rules.price_cap": 20}), days=1)
        >>> table = spotlab.compare(base, capped, names=("base", "capped"))
        >>> float(table.loc["highest_price", "capped"])
        20.0
    """
    if names[0] == names[1]:
        names = ("first", "second")
    runs = dict(zip(names, (first, second), strict=True))
    by_run = {name: _float_figures(run) for name, run in runs.items()}
    figures = _with_change(pd.DataFrame(by_run).rename_axis("figure"))
    if report is not None:
        Path(report).write_text(_page(runs, figures), encoding="utf-8")
    return figures


def _float_figures(run: Result) -> dict[str, float]:
    return {name: value for name, value in asdict(run.summary).items() if isinstance(value, float)}


def _with_change(table: pd.DataFrame) -> pd.DataFrame:
    first, second = table.columns
    return table.assign(change=table[second] - table[first])


def _page(runs: dict[str, Result], figures: pd.DataFrame) -> str:
    first, second = runs.values()
    money = first.scenario.currency
    change = figures["change"]
    headlines = [
        ("Change in cost", f"{change['cost']:+z,.2f} {money}"),
        ("Change in mean price", f"{change['mean_price']:+z,.2f} {money}/MWh"),
        ("Change in user price", f"{change['user_price']:+z,.2f} {money}/MWh"),
        ("Change in curtailment, MWh", f"{change['curtailment_mwh']:+z,.2f} "),
    ]
    warnings = [
        f"{name}: {warning}"
        for name, run in runs.items()
        for warning in (*run.summary.audit_findings[:5], *run.summary.warnings)
    ]
    parts = [
        Part("Figures", table=figures.reset_index()),
        Part("Prices and output", figures=[_prices(runs, money), _output(runs)]),
        Part("Who gains", f"Profit in {money}, by the size of its change.", table=_profits(runs)),
    ]
    if first.scenario.storage or second.scenario.storage:
        text = f"The worth of the change in each store's energy, in {money}. Profit leaves it out."
        parts.append(Part("Stored value", text, table=_stored_values(runs)))
    title = " against ".join(reversed(runs))
    changed = "; ".join(differences(first.scenario, second.scenario)[:12])
    lead = f"{changed}." if changed else "The scenarios are the same."
    return page(title, lead, headlines, warnings, parts)


def _prices(runs: dict[str, Result], money: str) -> go.Figure:
    fig = figure("Day-ahead price, weighted by load", f"{money}/MWh", "Time")
    for name, run in runs.items():
        price = tables.mean_price(run.day_ahead)
        if len(price) > MOST_POINTS:
            price = run.daily["mean_price"].to_series()
        steps = {"shape": "hv", "width": 1.5}
        fig.add_scatter(x=price.index, y=price, name=plain(name), line=steps)
    return fig


def _output(runs: dict[str, Result]) -> go.Figure:
    fig = figure("Net output", "MWh")
    for name, run in runs.items():
        mwh = run.summary.generation_mwh
        fig.add_bar(x=list(map(plain, mwh)), y=list(mwh.values()), name=plain(name))
    return fig


def _profits(runs: dict[str, Result]) -> pd.DataFrame:
    by_run = {name: run.daily["profit"].sum("day").to_series() for name, run in runs.items()}
    profits = _with_change(pd.DataFrame(by_run))
    return profits.sort_values("change", key=abs, ascending=False).reset_index()


def _stored_values(runs: dict[str, Result]) -> pd.DataFrame:
    by_run = {}
    for name, run in runs.items():
        values = tables.stored_value(run.tree, run.scenario, whole_run=True)
        by_account = pd.Series(values, run.daily.indexes["account"])
        by_run[name] = by_account[[store.name for store in run.scenario.storage]]
    return _with_change(pd.DataFrame(by_run)).rename_axis("account").reset_index()
