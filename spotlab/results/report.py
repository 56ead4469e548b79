"""report.html: one page that opens offline."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources

import jinja2
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from plotly.offline import get_plotlyjs

from spotlab.results import tables
from spotlab.results.plotting.plots import Plots
from spotlab.results.summary import Summary
from spotlab.scenarios.scenario import Scenario
from spotlab.version import __version__

MOST_ROWS = 60


@dataclass(frozen=True, eq=False)
class Part:
    """A section of a page. A table's index is not shown."""

    title: str
    text: str = ""
    figures: Sequence[go.Figure] = ()
    table: pd.DataFrame | None = None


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
    stage, plots = tree["day_ahead"].to_dataset(), Plots(tree, scenario)
    money, several = scenario.currency, stage.sizes["time"] > 1
    energy = pd.DataFrame(summary.generation_mwh.items(), columns=["Technology", "Net output, MWh"])
    parts = [
        Part(
            "Prices",
            figures=[plots.prices(), *([plots.grid()] if 0 < len(scenario.lines) < 500 else [])],
        ),
        Part("Dispatch", figures=[plots.dispatch()] if several else [], table=energy),
    ]
    if tree["daily/action"].notnull().any():
        parts.append(Part("Learning", figures=[plots.learning(), plots.learning("mean_price")]))
    if several and abs(stage["demand"] - stage["base_load"]).max() > 1e-3:
        parts.append(Part("Demand response", figures=[plots.load()]))
    if several and scenario.tie_lines:
        parts.append(Part("Imports and exports", figures=[plots.imports()]))
    if several and scenario.rules.regulation:
        parts.append(Part("Regulation", figures=[plots.regulation()]))
    if several and scenario.storage:
        parts.append(Part("Storage", figures=[plots.storage()]))

    congested = tables.congestion(scenario, stage).reset_index()
    congested.columns = [
        "Line or section",
        "Hours binding",
        f"Mean shadow price, {money}/MWh",
        f"Rent, {money}",
    ]
    if len(congested):
        text = "A shadow price is what one more MW of the limit would save in an hour."
        parts.append(Part("Congestion", text, [plots.congestion()], congested))
    else:
        parts.append(Part("Congestion", "No line or section reached its limit."))

    accounts = tables.statements(tree["settlement"].to_dataset())[
        ["kind", "revenue", "true_cost", "profit"]
    ]
    accounts.columns = ["Kind", f"Received, {money}", f"True cost, {money}", f"Profit, {money}"]
    by_item = (
        tables.statements(tree["settlement"].to_dataset()).groupby("kind", sort=False).sum().T[:-3]
    )
    by_size = accounts.iloc[(-accounts.iloc[:, 1].abs()).argsort(kind="stable")]
    text = "Payments sum to zero. A user's profit is minus its bill."
    parts += [
        Part(
            "Who earned what",
            text,
            [plots.profits()],
            accounts.groupby("Kind", sort=False).sum().reset_index(),
        ),
        Part(
            "Payments by item",
            f"In {money}, by kind of account.",
            table=by_item.reset_index(names="Item"),
        ),
        Part("Accounts", table=by_size.rename_axis("Account").reset_index()),
    ]
    if any("regret" in stage.children for stage in tree.children.values()):
        regrets = tables.regrets(tree, scenario).rename(
            columns=lambda c: c.replace("_", " ").capitalize()
        )
        parts.append(Part("Regret", f"In {money}, for each clearing.", table=regrets))
    if len(slacks := tables.all_slacks(tree)):
        slacks = slacks.sort_values("amount", ascending=False).rename(columns=str.capitalize)
        parts.append(Part("Slacks", "Where a limit or a need could not be met.", table=slacks))

    days = f"{summary.days} day{'s' * (summary.days > 1)}"
    lead = (
        f"{scenario.description} {days} from {scenario.start}, "
        f"in periods of {scenario.period_minutes} minutes. Seed {scenario.seed}."
    )
    failures = [f"Audit: {finding}" for finding in summary.audit_findings[:MOST_ROWS]]
    return page(scenario.name, lead, summary.headlines(), [*failures, *summary.warnings], parts)
