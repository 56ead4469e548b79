"""Zhou et al. (2019): physical contracts, and energy and reserve cleared over wind samples."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from spotlab.experiments.studies.claims import Claim, interval, predicted, stated
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.market.operator import Operator
from spotlab.results.plotting.style import figure
from spotlab.results.report import Part
from spotlab.results.result import Result
from spotlab.running import load, simulate
from spotlab.scenarios.rules import Sampling
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.sampler import Sampler
from spotlab.scenarios.uncertainty.streams import random_stream
from spotlab.simulation import Simulation

COSTS = {"high": 44_762, "sequential": 47_382}  # Table 4
DISPATCH = {  # Table 3, by period and unit
    "high": [[600, 180, 127.9, 92.1], [587.7, 210, 83.2, 94.2], [600, 177.4, 75, 92.6]],
    "low": [[600, 177.1, 128.3, 94.6], [587.7, 210, 83.2, 94.2], [600, 190.6, 60, 89.4]],
    "none": [[600, 177.1, 128.3, 94.6], [587.7, 210, 83.2, 94.2], [600, 194.6, 49.87, 95.6]],
}
PRICES = [[10, 15, 28.43, 30, 16.27], [10, 16.98, 26.38, 30, 39.94], [15, 15, 25, 15.67, 15]]
REVENUES = [21_437, 9_590, 8_858, 5_648]  # Table 5
WIND_MW = (100, 200, 300)
ERRORS = (0.05, 0.1, 0.15)
RESERVE_SHARES = (1.2, 0.1)  # of the last step's price: the paper's, and a cheap one
FRESH = 200  # samples that no schedule was made for
SEQUENTIAL = {"rules.samples.clearing": "sequential"}


def run(runner: Runner) -> Study:
    high = load("contracts5")
    low = [c.replace(profile=f"low_{i}") for i, c in enumerate(high.contracts, start=1)]
    small = {
        "high": simulate(high),
        "low": simulate(high.replace(contracts=low)),
        "none": simulate(high.replace(contracts=())),
        "sequential": simulate(high.with_settings(SEQUENTIAL)),
    }
    base = load("contracts118")
    cases = [(mw, 0.1) for mw in WIND_MW] + [(200, sigma) for sigma in ERRORS if sigma != 0.1]
    large = runner.simulate(
        "Run",
        {
            (share, *case): _with_wind(base, share, *case)
            for share in RESERVE_SHARES
            for case in cases
        },
    )
    fresh = {"five buses": out_of_sample(high), "IEEE 118": out_of_sample(base)}
    tables = {
        "table_3": _beside(
            {n: np.array(mw) for n, mw in DISPATCH.items()}, small, "dispatch", "unit"
        ),
        "table_4": _beside({"high": np.array(PRICES)}, small, "price", "bus"),
        "table_5": _revenues(small["high"]),
        "ieee_118": _sensitivity(large),
        "out_of_sample": _judged(fresh),
    }
    reserve = figure("Balancing reserve, up plus down, when it is cheap", "MW", "Hour")
    for (_, mw, sigma), result in list(large.items())[len(cases) :]:
        held = result.day_ahead["balancing_reserve"].sum(["generator", "direction"])
        reserve.add_scatter(y=held.to_numpy(), name=f"3 × {mw} MW, error {sigma:.0%}")
    judged = (
        f"Each schedule and its reserve meet the same {FRESH} new samples. Shed load costs 1,000."
    )
    parts = [
        Part("Dispatch, MW (Table 3)", table=tables["table_3"]),
        Part("Energy prices, USD/MWh (Table 4)", table=tables["table_4"]),
        Part("Settlement, USD (Table 5)", table=tables["table_5"]),
        Part("IEEE 118", figures=[reserve], table=tables["ieee_118"]),
        Part("On fresh samples", judged, table=tables["out_of_sample"]),
    ]
    runs = {f"five_bus_{name}": result for name, result in small.items()}
    runs |= {
        f"ieee_118_{mw}_mw_{100 * sigma:.0f}_percent_reserve_{share}": result
        for (share, mw, sigma), result in large.items()
    }
    claims = [
        *_small_claims(small, tables),
        *_large_claims(tables["ieee_118"]),
        *_fresh_claims(fresh),
    ]
    return Study(
        title="Contracts, wind and reserve",
        lead="Zhou et al. (2019), rerun.",
        claims=claims,
        parts=parts,
        tables=tables,
        runs=runs,
    )


def out_of_sample(joint: Scenario, count: int = FRESH) -> dict[str, Floats]:
    """Each design's total cost in each of the same fresh samples."""
    assert joint.rules.samples
    sigma = joint.errors["wind"].sigma
    batch = joint.rules.samples.count
    rule_of_thumb = {way: {"renewable_share": 2 * sigma} for way in ("up", "down")}
    designs = {
        "joint": joint,
        "sequential": joint.with_settings(SEQUENTIAL),
        "point forecast": joint.with_settings(
            {"rules.samples": False, "rules.reserve": rule_of_thumb}
        ),
    }
    bids = Simulation(joint).bids()
    judge = Operator(joint)
    sampler = Sampler(joint, Sampling(count=batch, drawn=batch, method="monte_carlo"))
    rng = random_stream(joint.seed, "fresh samples")
    batches = [sampler.samples(0, joint.periods, rng) for _ in range(count // batch)]
    costs = {}
    for name, design in designs.items():
        schedule = Operator(design).clear(bids).schedule
        if not design.rules.samples:  # its required reserve is what it has to deploy
            schedule = replace(
                schedule, balancing_reserve=schedule.reserve[..., :2], reserve=0 * schedule.reserve
            )
        outcomes = [judge.replay(bids, schedule, samples) for samples in batches]
        costs[name] = schedule.cost.sum() + np.concatenate(
            [(o.cost + o.penalty).sum(axis=0) for o in outcomes]
        )
    return costs


def _with_wind(base: Scenario, share: float, mw: float, sigma: float) -> Scenario:
    farms = [farm.replace(capacity_mw=mw) for farm in base.renewables]
    return base.replace(renewables=farms).with_settings(
        {"errors.wind.sigma": sigma, "strategies.generator.reserve_share": share}
    )


def _beside(
    published: Mapping[str, Floats], runs: Mapping[str, Result], variable: str, axis: str
) -> pd.DataFrame:
    rows = [
        (share, t + 1, name, printed[t, i], round(runs[share].day_ahead[variable].item((t, i)), 2))
        for share, printed in published.items()
        for t in range(len(printed))
        for i, name in enumerate(runs[share].day_ahead.indexes[axis])
    ]
    return pd.DataFrame(rows, columns=["contracts", "period", axis, "published", "measured"])


def _revenues(result: Result) -> pd.DataFrame:
    table = result.statements()[["contract", "day_ahead", "balancing", "revenue"]][: len(REVENUES)]
    return table.round(2).assign(published=np.array(REVENUES, float)).reset_index()


def _sensitivity(runs: Mapping[tuple[float, int, float], Result]) -> pd.DataFrame:
    rows = []
    for (share, mw, sigma), result in runs.items():
        price = result.samples["price"].mean("bus")
        chance = result.samples["probability"][0]
        rows.append(
            {
                "reserve_share": share,
                "farm_mw": mw,
                "error": sigma,
                "cost": result.summary.cost,
                "gap_percent": 100 * result.summary.gap,
                "mean_price": result.summary.mean_price,
                "reserve_mw": float(result.day_ahead["balancing_reserve"].sum()) / 24,
                "balancing_price_deviation": float(price.weighted(chance).std("sample").mean()),
            }
        )
    return pd.DataFrame(rows).round(2)


def _judged(fresh: Mapping[str, Mapping[str, Floats]]) -> pd.DataFrame:
    rows = [
        (case, design, *interval(cost), *interval(cost - costs["joint"]))
        for case, costs in fresh.items()
        for design, cost in costs.items()
    ]
    columns = ["case", "design", "mean_cost", "within_95", "above_joint", "above_joint_within_95"]
    return pd.DataFrame(rows, columns=columns).round(1)


def _small_claims(
    runs: Mapping[str, Result], tables: Mapping[str, pd.DataFrame]
) -> Iterator[Claim]:
    cost = {name: result.summary.cost for name, result in runs.items()}
    yield predicted(
        "Joint cost, USD", COSTS["high"], cost["high"], "It includes 9,360 for three starts."
    )
    yield predicted("Sequential cost, USD", COSTS["sequential"], cost["sequential"])
    note = "The paper prints neither its samples nor its deployment prices."
    saving = COSTS["sequential"] - COSTS["high"]
    yield predicted(
        "Saving from joint clearing, USD",
        saving,
        cost["sequential"] - cost["high"],
        note,
        change=True,
    )
    measured = " ≥ ".join(f"{cost[name]:,.0f}" for name in ("high", "low", "none"))
    yield stated("More contracts cost more", cost["high"] > cost["none"], measured)
    for row in tables["table_5"].itertuples():
        yield predicted(f"Revenue of {row.account}, USD", row.published, row.revenue)


def _large_claims(table: pd.DataFrame) -> Iterator[Claim]:
    wind = table[table["error"] == 0.1]
    error = table[table["farm_mw"] == 200].sort_values("error")
    for claim, rows, column, sign in (
        ("More wind lowers prices", wind, "mean_price", -1),
        ("More wind raises reserve", wind, "reserve_mw", 1),
        ("Larger error raises reserve", error, "reserve_mw", 1),
        (
            "Larger error makes balancing prices more volatile",
            error,
            "balancing_price_deviation",
            1,
        ),
    ):
        printed, cheap = (rows[rows["reserve_share"] == s][column] for s in RESERVE_SHARES)
        note = "" if printed.any() else "At the paper's price, scheduling less wind is cheaper. "
        note += f"With cheap reserve: {', '.join(map(str, cheap))}."
        holds = bool((sign * np.diff(printed) > 0).all())
        yield stated(claim, holds, ", ".join(map(str, printed)), note)


def _fresh_claims(fresh: Mapping[str, Mapping[str, Floats]]) -> Iterator[Claim]:
    for case, costs in fresh.items():
        for design in ("sequential", "point forecast"):
            mean, width = interval(costs[design] - costs["joint"])
            claim = f"Cost of {design} above joint on fresh samples, {case}, USD"
            yield Claim(
                claim=claim,
                published="",
                measured=f"{mean:,.0f} ± {width:,.0f}",
                verdict="beyond the paper",
                note="95% interval",
            )
