"""Two runs side by side."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd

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
    """Their headline figures and the change. With `report`, also write a page."""
    runs = dict(
        zip(names if names[0] != names[1] else ("first", "second"), (first, second), strict=True)
    )

    def changed(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(change=table.iloc[:, 1] - table.iloc[:, 0])

    figures = changed(
        pd.DataFrame(
            {
                name: {k: v for k, v in asdict(run.summary).items() if isinstance(v, float)}
                for name, run in runs.items()
            }
        ).rename_axis("figure")
    )
    if report is None:
        return figures
    money = first.scenario.currency
    prices, energy = (
        figure("Day-ahead price, weighted by load", f"{money}/MWh", "Time"),
        figure("Net output", "MWh"),
    )
    for name, run in runs.items():
        price = tables.mean_price(run.day_ahead)
        price = price if len(price) <= MOST_POINTS else run.daily["mean_price"].to_series()
        prices.add_scatter(
            x=price.index, y=price, name=plain(name), line={"shape": "hv", "width": 1.5}
        )
        output = run.summary.generation_mwh
        energy.add_bar(x=list(map(plain, output)), y=list(output.values()), name=plain(name))
    profits = changed(
        pd.DataFrame(
            {name: run.daily["profit"].sum("day").to_series() for name, run in runs.items()}
        )
    )
    profits = profits.sort_values("change", key=abs, ascending=False)
    parts = [
        Part("Figures", table=figures.reset_index()),
        Part("Prices and output", figures=[prices, energy]),
        Part(
            "Who gains",
            f"Profit in {money}, by the size of its change.",
            table=profits.reset_index(),
        ),
    ]
    leading = {
        "cost": money,
        "mean_price": f"{money}/MWh",
        "user_price": f"{money}/MWh",
        "curtailment_mwh": "",
    }
    headlines = [
        (
            f"Change in {k.replace('_', ' ').replace(' mwh', ', MWh')}",
            f"{figures['change'][k]:+,.2f} {u}",
        )
        for k, u in leading.items()
    ]
    warnings = [
        f"{name}: {w}"
        for name, run in runs.items()
        for w in (*run.summary.audit_findings[:5], *run.summary.warnings)
    ]
    lead = (
        "; ".join(differences(first.scenario, second.scenario)[:12]) or "The scenarios are the same"
    )
    Path(report).write_text(
        page(" against ".join(list(runs)[::-1]), f"{lead}.", headlines, warnings, parts),
        encoding="utf-8",
    )
    return figures
