"""Guo et al. (2019): a trader that moves the price it pays, and weighs the risk in its costs."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from spotlab.agents.planning.purchase import Purchase
from spotlab.agents.strategies import Bilevel
from spotlab.experiments.studies.claims import Claim, interval, predicted, stated
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.market.records.trade import Bulletin
from spotlab.results.plotting.style import figure
from spotlab.results.report import Part
from spotlab.results.result import Result
from spotlab.running import load, simulate
from spotlab.scenarios.rules import Sampling
from spotlab.scenarios.scenario import Scenario
from spotlab.simulation import Simulation

MONEY = 1e4  # the paper counts costs in 10,000 yuan
TABLE_3 = {0: (466_683, 447.3), 1: (479_618, 218.8), 50: (491_363, 141.9)}  # MWh; spread of costs
MEAN_COST = 59_012  # of Table 2
AVERSIONS = (0, 0.25, 1, 4, 50)
PEAK_HOURS = [11, 12, 13, 18, 19, 20, 21]
CORRIDOR_MW = (30_000, 25_000, 20_000)
FRESH = Sampling(count=200, drawn=200, method="monte_carlo")


def run(runner: Runner) -> Study:
    scenario = load("two_level")
    bulletin = _bulletin(scenario)
    plans = {d: Bilevel(risk_aversion=d, gap=1e-7).plan(bulletin) for d in AVERSIONS}
    judge = Bilevel(samples=FRESH).problem(bulletin, seed=1)
    fresh = {d: judge.judge(plan.mw, plan.risk) for d, plan in plans.items()}
    methods = {
        method: Bilevel(method=method, gap=1e-6).plan(bulletin)
        for method in ("steps", "kkt", "price_taking", "revise")
    }
    closed = scenario.replace(tie_lines=[tie.replace(max_mw=0) for tie in scenario.tie_lines])
    runs = {"two_level": simulate(scenario), "closed": simulate(closed)}
    tables = {
        "costs_by_sample": pd.DataFrame(
            {"sample": range(1, 11), "probability": plans[0].probability}
            | {f"delta_{d}": plans[d].costs / MONEY for d in TABLE_3}
        ),
        "table_3": pd.DataFrame(
            {"hour": range(1, 25)}
            | {f"{v}_delta_{d}": getattr(plans[d], v) for d in TABLE_3 for v in ("price", "mw")}
        ),
        "frontier": pd.DataFrame(
            (d, *_figures(plans[d]), *_figures(fresh[d]), interval(_above(fresh[d], fresh[0]))[1])
            for d in AVERSIONS
        ).set_axis(
            ["delta", "mean", "cvar", "fresh_mean", "fresh_cvar", "change_within_95"], axis=1
        ),
        "methods": pd.DataFrame(
            [(m, p.expected_cost / MONEY, p.mw.sum(), p.settled) for m, p in methods.items()],
            columns=["method", "expected_cost", "imports_mwh", "settled"],
        ),
        "grid": ignoring_the_grid(scenario),
    }
    tables = {name: table.round(3) for name, table in tables.items()}
    prices = figure("Prices", "CNY/MWh", "Hour")
    frontier = tables["frontier"]
    prices.add_scatter(y=runs["two_level"].inter_provincial["price"], name="inter-provincial")
    for name, result in runs.items():
        prices.add_scatter(
            y=result.day_ahead["price"][:, 0], name=f"province, {name.replace('_', '-')}"
        )
    curve = figure("Change from δ = 0", "CVaR, 10,000 CNY", "Expected cost, 10,000 CNY")
    for name, prefix in (("planned", ""), ("fresh samples", "fresh_")):
        x, y = (frontier[prefix + part] - frontier[prefix + part][0] for part in ("mean", "cvar"))
        curve.add_scatter(x=x, y=y, text=[f"δ = {d}" for d in AVERSIONS], name=name)
    parts = [
        Part("Costs by sample, 10,000 CNY (Table 2)", table=tables["costs_by_sample"]),
        Part("Prices and purchases (Table 3)", table=tables["table_3"]),
        Part("Tie-lines and prices", figures=[runs["two_level"].plot.imports(), prices]),
        Part(
            "Expected cost against CVaR", f"Also on {FRESH.count} new samples.", [curve], frontier
        ),
        Part("Ways to decide", table=tables["methods"]),
        Part("Ignoring the grid", "Costs on fresh samples, in 10,000 CNY.", table=tables["grid"]),
    ]
    claims = [*_claims(plans, runs), *_further_claims(methods, fresh, tables["grid"])]
    return Study(
        title="The inter-provincial trader",
        lead="Guo et al. (2019), rerun.",
        claims=claims,
        parts=parts,
        tables=tables,
        runs=runs,
    )


def ignoring_the_grid(scenario: Scenario, fresh: Sampling = FRESH) -> pd.DataFrame:
    rows = []
    for mw in CORRIDOR_MW:
        bulletin = _bulletin(scenario.replace(lines=[scenario.lines[0].replace(rating_mw=mw)]))
        judge = Bilevel(samples=fresh).problem(bulletin, seed=1)
        plans = (Bilevel(grid=grid, gap=1e-6).plan(bulletin) for grid in (True, False))
        heeded, ignored = (judge.judge(plan.mw, plan.risk) for plan in plans)
        rows.append((mw, heeded.expected_cost / MONEY, *interval(_above(ignored, heeded))))
    return pd.DataFrame(
        rows, columns=["corridor_mw", "cost_if_heeded", "more_if_ignored", "within_95"]
    )


def _bulletin(scenario: Scenario) -> Bulletin:
    bulletin = Simulation(scenario).bulletin()
    assert bulletin
    return bulletin


def _figures(plan: Purchase) -> tuple[float, float]:
    return plan.expected_cost / MONEY, plan.cvar / MONEY


def _above(plan: Purchase, other: Purchase) -> np.ndarray:
    return (plan.costs - other.costs) / MONEY


def _claims(plans: Mapping[float, Purchase], runs: Mapping[str, Result]) -> Iterator[Claim]:
    note = "The paper's cost needs a load that its closed province could not serve."
    yield predicted("Expected cost, 10,000 CNY", MEAN_COST, plans[0].expected_cost / MONEY, note)
    note = (
        "The paper's trader pays up to 469.5 while its own coal costs 420. "
        "Ours stops at the edge of a step, where more would raise the price of all that it buys."
    )
    yield predicted("Imports at δ = 0, MWh", TABLE_3[0][0], float(plans[0].mw.sum()), note)
    for d in (1, 50):
        published = TABLE_3[d][0] / TABLE_3[0][0]
        measured = float(plans[d].mw.sum() / plans[0].mw.sum())
        claim = f"Change in imports at δ = {d}, %"
        yield predicted(claim, round(100 * published - 100, 1), 100 * measured - 100, change=True)
    spread = {d: float(np.ptp(plans[d].costs)) / MONEY for d in TABLE_3}
    yield predicted("Spread of costs at δ = 0, 10,000 CNY", TABLE_3[0][1], spread[0])
    for d in (1, 50):
        claim = f"Change in that spread at δ = {d}, %"
        published = TABLE_3[d][1] / TABLE_3[0][1]
        measured = spread[d] / spread[0]
        yield predicted(claim, round(100 * published - 100, 1), 100 * measured - 100, change=True)
    mean, cvar = np.diff([_figures(plan) for plan in plans.values()], axis=0).T
    holds = bool(mean.min() > -0.01 and cvar.max() < 0.01)
    measured_text = f"{mean.sum():+.1f} and {cvar.sum():+.1f}, in 10,000 CNY"
    yield stated("As δ rises, cost rises and CVaR falls", holds, measured_text)
    closed, opened = (
        float(runs[n].day_ahead["price"][PEAK_HOURS].mean()) for n in ("closed", "two_level")
    )
    yield Claim(
        claim="Peak price of a closed province",
        published=730,
        measured=closed,
        verdict="calibrated",
        note="The load was set so.",
    )
    yield predicted("Peak price with imports", 420, opened, "The provincial price.")


def _further_claims(
    methods: Mapping[str, Purchase], fresh: Mapping[float, Purchase], grid: pd.DataFrame
) -> Iterator[Claim]:
    def beyond(claim: str, measured: float, note: str = "") -> Claim:
        return Claim(
            claim=f"{claim}, 10,000 CNY",
            published="",
            measured=round(measured, 1) + 0.0,
            verdict="beyond the paper",
            note=note,
        )

    for method, plan in list(methods.items())[1:]:
        more = (plan.expected_cost - methods["steps"].expected_cost) / MONEY
        note = "" if plan.settled else "It never settles. This is the best of its declarations."
        yield beyond(f"Cost of {method.replace('_', ' ')} above the step method", more, note)
    yield beyond(
        "CVaR on fresh samples, δ = 50 less δ = 0", (fresh[50].cvar - fresh[0].cvar) / MONEY
    )
    for row in grid.itertuples():
        claim = f"Cost of ignoring a corridor of {row.corridor_mw:,} MW"
        yield beyond(claim, row.more_if_ignored, f"± {row.within_95:.1f} at 95%")
