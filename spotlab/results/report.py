"""report.html: one page that opens offline."""

from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources

import jinja2
import pandas as pd
import xarray as xr
from plotly.offline import get_plotlyjs

from spotlab.results import tables
from spotlab.results.part import Part as Part
from spotlab.results.pieces import in_pieces
from spotlab.results.plotting.plots import Plots
from spotlab.results.run_warnings import counted
from spotlab.results.slacks import largest_slacks
from spotlab.results.summary import Summary
from spotlab.results.validation.runs import ObservedRun
from spotlab.results.validation.sections import run_parts
from spotlab.scenarios.scenario import Scenario
from spotlab.version import __version__

MOST_ROWS = 60
_MOST_LINES_DRAWN = 499


def page(
    title: str,
    lead: str,
    headlines: Sequence[tuple[str, str]],
    warnings: Sequence[str],
    parts: Sequence[Part],
) -> str:
    source = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = _cell
    return environment.from_string(source).render(
        title=title,
        lead=lead,
        headlines=headlines,
        warnings=warnings,
        parts=parts,
        most_rows=MOST_ROWS,
        plotly=get_plotlyjs(),
        version=__version__,
    )


def card(title: str, headlines: Sequence[tuple[str, str]], warnings: Sequence[str]) -> str:
    """For a notebook."""
    rows = "".join(
        f"<tr><th>{escape(label)}</th><td>{escape(value)}</td></tr>" for label, value in headlines
    )
    notes = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f"<b>{escape(title)}</b><table>{rows}</table><ul>{notes}</ul>"


def _cell(value: object) -> str:
    if isinstance(value, float):
        digits = 0 if abs(value) >= 1000 else 2
        return "" if pd.isna(value) else f"{round(value, digits) + 0.0:,.{digits}f}"
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, pd.Timestamp) else str(value)


def run_report(tree: xr.DataTree, scenario: Scenario, summary: Summary) -> str:
    """The page of one run."""
    plots = Plots(tree, scenario)
    parts = [
        *_market_parts(tree, scenario, summary, plots),
        _congestion_part(tree, scenario, plots),
        *_settlement_parts(tree, scenario, plots),
        *_regret_and_slack_parts(tree, scenario),
    ]
    lead = (
        f"{scenario.description} {counted(summary.days, 'day')} from {scenario.start}, "
        f"in periods of {scenario.period_minutes} minutes. Seed {scenario.seed}."
    )
    failures = [f"Audit: {finding}" for finding in summary.audit_findings[:MOST_ROWS]]
    return page(scenario.name, lead, summary.headlines(), [*failures, *summary.warnings], parts)


def _market_parts(
    tree: xr.DataTree, scenario: Scenario, summary: Summary, plots: Plots
) -> Iterator[Part]:
    day_ahead = tree["day_ahead"].to_dataset()
    several_periods = day_ahead.sizes["time"] > 1
    prices = [plots.prices()]
    if 0 < len(scenario.lines) + len(scenario.dc_lines) <= _MOST_LINES_DRAWN:
        prices.append(plots.grid())
    yield Part("Prices", figures=prices)
    yield from run_parts(ObservedRun(tree, scenario), scenario.currency)
    energy = pd.DataFrame(summary.generation_mwh.items(), columns=["Technology", "Net output, MWh"])
    yield Part("Dispatch", figures=[plots.dispatch()] if several_periods else [], table=energy)
    if tree["daily/action"].notnull().any():
        yield Part("Learning", figures=[plots.learning(), plots.learning("mean_price")])
    if not several_periods:
        return
    loads = in_pieces(day_ahead[["demand", "base_load"]])
    if any(abs(load["demand"] - load["base_load"]).max() > 1e-3 for load in loads):
        yield Part("Demand response", figures=[plots.load()])
    if scenario.tie_lines:
        yield Part("Imports and exports", figures=[plots.imports()])
    if scenario.rules.regulation:
        yield Part("Regulation", figures=[plots.regulation()])
    if scenario.storage:
        yield Part("Storage", figures=[plots.storage()])
    if any(row.max_mwh > row.min_mwh for row in scenario.reservoirs):
        yield Part("Reservoirs", figures=[plots.reservoirs()])


def _congestion_part(tree: xr.DataTree, scenario: Scenario, plots: Plots) -> Part:
    congested = tables.congestion(scenario, tree.children["day_ahead"]).reset_index()
    if congested.empty:
        return Part("Congestion", "No line or section reached its limit.")
    congested.columns = [
        "Line or section",
        "Hours binding",
        f"Mean shadow price, {scenario.currency}/MWh",
        f"Rent, {scenario.currency}",
    ]
    text = "A shadow price is what one more MW of the limit would save in an hour."
    return Part("Congestion", text, [plots.congestion()], congested)


def _settlement_parts(tree: xr.DataTree, scenario: Scenario, plots: Plots) -> Iterator[Part]:
    money = scenario.currency
    statements = tables.statements(tree, scenario)
    totals = {
        "revenue": f"Received, {money}",
        "true_cost": f"True cost, {money}",
        "profit": f"Profit, {money}",
    }
    text = "Payments sum to zero. A user's profit is minus its bill."
    if scenario.retailers:
        text += " A retailer's is what its users pay it, less what it pays in the market."
    if scenario.storage:
        totals["stored_value"] = f"Stored value, {money}"
        text += " Stored value is the worth of the change in a store's energy, beside its profit."
    accounts = statements[["kind", *totals]].rename(columns={"kind": "Kind", **totals})
    by_kind = accounts.groupby("Kind", sort=False).sum().reset_index()
    yield Part("Who earned what", text, [plots.profits()], by_kind)

    payments = statements.drop(columns=[*totals, "stored_value"])
    by_item = payments.groupby("kind", sort=False).sum().T.reset_index(names="Item")
    yield Part("Payments by item", f"In {money}, by kind of account.", table=by_item)

    largest_first = accounts.iloc[(-statements["revenue"].abs()).argsort(kind="stable")]
    yield Part("Accounts", table=largest_first.rename_axis("Account").reset_index())


def _regret_and_slack_parts(tree: xr.DataTree, scenario: Scenario) -> Iterator[Part]:
    if any("regret" in stage.children for stage in tree.children.values()):
        regrets = tables.regrets(tree, scenario)
        regrets = regrets.rename(columns=lambda name: name.replace("_", " ").capitalize())
        yield Part("Regret", f"In {scenario.currency}, for each clearing.", table=regrets)
    slacks, count = largest_slacks(tree, scenario, MOST_ROWS)
    if count:
        text = "Where a limit or a need could not be met."
        if count > MOST_ROWS:
            text += f" These are the largest {MOST_ROWS} of {count:,}."
        yield Part("Slacks", text, table=slacks.rename(columns=str.capitalize))
