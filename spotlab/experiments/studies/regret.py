"""Jiang et al.: day-ahead and intraday markets, cleared by minimax regret."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spotlab.experiments.studies.claims import Claim, interval, predicted, stated
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.results.plotting.style import figure
from spotlab.results.report import Part
from spotlab.results.result import Result
from spotlab.running import load
from spotlab.scenarios.scenario import Scenario

VARIANTS: dict[str, dict[str, Any]] = {
    "regret": {},
    "worst_case": {"criterion": "worst_case"},
    "intraday_25": {"intraday_share": 0.25},
    "intraday_75": {"intraday_share": 0.75},
    "day_ahead_50": {"deviations": 1},
    "day_ahead_150": {"deviations": 3},
    "payment_regret": {"measure": "payment"},
    "payment_worst_case": {"measure": "payment", "criterion": "worst_case"},
}
PUBLISHED = {  # regret, and the MWh by which wind may exceed its schedule, or fall short of it
    ("regret", "day_ahead"): (2594, 329.1, 367.6),
    ("worst_case", "day_ahead"): (5451, 518.8, 177.9),
    ("regret", "intraday"): (2317, 187.44, 160.9),
    ("worst_case", "intraday"): (8072, 348.34, 0),
}
AUCTIONS = (0, 1, 2, 3, 6, 12)
DAYS = 30


def run(runner: Runner) -> Study:
    base = load("regret30")
    runs = runner.simulate(
        "Run",
        {
            name: base.with_settings({f"rules.intervals.{k}": v for k, v in changes.items()})
            for name, changes in VARIANTS.items()
        },
    )
    figures = pd.concat({name: _figures(run) for name, run in runs.items()}, names=["run"])
    costs = realised_costs(base)
    tables = {
        "table_1": pd.DataFrame(runs["regret"].day_ahead["dispatch"].to_pandas())
        .round(1)
        .reset_index(),
        "table_2": _adjustments(runs["regret"]).round(2).reset_index(),
        "regret": figures.round(1).reset_index(),
        "auctions": pd.DataFrame(
            [(n, cost.mean(), *interval(cost - costs[0])) for n, cost in costs.items()],
            columns=["auctions", "mean_daily_cost", "change_from_none", "within_95"],
        ).round(0),
    }
    wind = figure("Scheduled wind within its day-ahead interval", "MW", "Hour")
    for end in ("low", "high"):
        band = runs["regret"].tree["day_ahead/regret"].to_dataset()[end][:, 0]
        wind.add_scatter(y=band, name=end, line={"color": "#9aa5ad", "dash": "dot"})
    for name in ("regret", "worst_case"):
        wind.add_scatter(
            y=runs[name].day_ahead["dispatch"].sel(unit="wind"), name=name.replace("_", " ")
        )
    moved = figure("Thermal adjustments, by the width of the intraday interval", "MW", "Hour")
    for name, share in (("intraday_25", "25%"), ("regret", "50%"), ("intraday_75", "75%")):
        moved.add_scatter(y=_adjustments(runs[name])["thermal_adjustment"].to_numpy(), name=share)
    parts = [
        Part("Day-ahead schedule, MW (Table 1)", figures=[wind], table=tables["table_1"]),
        Part("Intraday auctions, MW (Table 2)", figures=[moved], table=tables["table_2"]),
        Part("Regret, USD, and deviation energies, MWh", table=tables["regret"]),
        Part("How many auctions?", realised_costs.__doc__ or "", table=tables["auctions"]),
    ]
    claims = [*_claims(figures), *_auction_claims(tables["auctions"])]
    return Study(
        title="Clearing by minimax regret",
        lead="Jiang et al., rerun.",
        claims=claims,
        parts=parts,
        tables=tables,
        runs=runs,
    )


def realised_costs(
    base: Scenario, days: int = DAYS, counts: Sequence[int] = AUCTIONS
) -> dict[int, np.ndarray]:
    """Daily true cost and shed load at its penalty, on point forecasts and the same weather."""
    point = base.with_settings(
        {"days": days, "rules.intervals": False, "rules.real_time.minutes": 60}
    )
    runs = Runner().simulate(
        "Run",
        {n: point.with_settings({"rules.intraday": bool(n) and {"auctions": n}}) for n in counts},
    )
    costs = {}
    for count, result in runs.items():
        shed = result.real_time["shortage"].sum("user") * base.rules.penalties.shortage
        costs[count] = (
            (result.settlement["true_cost"].sum("account") + shed)
            .values.reshape(days, -1)
            .sum(axis=1)
        )
    return costs


def _deviations(result: Result, stage: str) -> tuple[pd.Series, pd.Series]:
    band = result.tree[f"{stage}/regret"]
    scheduled = result.tree[stage]["dispatch"].sel(unit="wind")
    low, high = (band[end].sum("renewable") for end in ("low", "high"))
    return (high - scheduled).to_series(), (scheduled - low).clip(min=0).to_series()


def _figures(result: Result) -> pd.DataFrame:
    table = (
        result.regrets()
        .groupby("stage")
        .agg({"regret": "sum", "lower_bound": "sum", "proven": "all"})
    )
    table[["up_mwh", "down_mwh"]] = [
        [mw.sum() for mw in _deviations(result, s)] for s in table.index
    ]
    return table


def _adjustments(result: Result) -> pd.DataFrame:
    change = (result.intraday["dispatch"] - result.day_ahead["dispatch"]).drop_sel(unit="wind")
    up, down = _deviations(result, "intraday")
    regret = result.tree["intraday/regret/regret"].to_series()
    return pd.DataFrame(
        {
            "thermal_adjustment": change.sum("unit").to_series(),
            "down": down,
            "up": up,
            "auction_regret": regret,
        }
    )


def _claims(figures: pd.DataFrame) -> Iterator[Claim]:
    regret = figures["regret"]
    for (name, stage), printed in PUBLISHED.items():
        row = figures.loc[name, stage]
        what = f"{name} plan, {stage}".replace("_", " ")
        note = "Offers are assumed. " + ("" if row["proven"] else "The worst that a search found.")
        yield predicted(f"Regret of the {what}, USD", printed[0], row["regret"], note)
        yield predicted(f"Upward deviation of the {what}, MWh", printed[1], row["up_mwh"])
    for prefix, measure in (("", "as offered"), ("payment_", "by payment")):
        for stage in ("day_ahead", "intraday"):
            ours, theirs = (regret[prefix + name, stage] for name in ("regret", "worst_case"))
            claim = f"The regret plan regrets less, {stage.replace('_', ' ')}, {measure}"
            yield stated(claim, ours < theirs, f"{ours:,.0f} against {theirs:,.0f}")
    for claim, names in (
        ("Regret grows with the day-ahead width", ("day_ahead_50", "regret", "day_ahead_150")),
        ("Regret grows as the intraday width shrinks", ("intraday_75", "regret", "intraday_25")),
    ):
        values = [regret[name, "day_ahead"] for name in names]
        yield stated(claim, values == sorted(values), ", ".join(f"{v:,.0f}" for v in values))


def _auction_claims(table: pd.DataFrame) -> Iterator[Claim]:
    for row in table[1:].itertuples():
        measured = f"{row.change_from_none:,.0f} ± {row.within_95:,.0f}"
        yield Claim(
            f"Change in daily cost with {row.auctions} auctions, USD",
            "",
            measured,
            "beyond the paper",
        )
