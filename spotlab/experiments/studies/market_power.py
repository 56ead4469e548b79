"""What market designs do when generators learn to bid. No paper stands behind this study."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from spotlab.experiments.studies.claims import Claim
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.experiments.sweeps import Sweep, sweep
from spotlab.results.report import Part
from spotlab.running import load, simulate
from spotlab.scenarios.scenario import Scenario

SEEDS = 6
DAYS = 600
LAST_DAYS = 100
MEASURES = ("user_price", "lerner", "congestion_rent", "learning_settled")
GANSU_LEARNER = {"name": "q_learning", "actions": [0, 0.1, 0.25, 0.5, 1], "exploration_days": 30}


def designs(base: Scenario) -> dict[str, dict[str, Any]]:
    competitive = simulate(base.with_settings({"days": 1, "strategies.generator": "cost"}))
    mean_mw = competitive.day_ahead["dispatch"].mean("time").to_series()

    def cover(share: float) -> dict[str, Any]:
        terms = {"buyer": base.users[0].name, "price": competitive.summary.mean_price}
        return {
            "contracts": [
                {"name": n, "seller": n, "mw": share * mw, **terms} for n, mw in mean_mw.items()
            ]
        }

    def elastic(elasticity: float) -> dict[str, Any]:
        answers = {"elasticity": elasticity, "reference_price": competitive.summary.mean_price}
        return {"strategies.user": {"name": "elastic", "limits": "none", **answers}}

    return {
        "learning": {},
        "at cost": {"strategies.generator": {"name": "q_learning", "actions": [0]}},
        "contracts 50%": cover(0.5),
        "contracts 90%": cover(0.9),
        "elasticity -0.1": elastic(-0.1),
        "elasticity -0.3": elastic(-0.3),
        "no line limits": {"lines.*.rating_mw": None},
        "mitigation": {"rules.mitigation": {"threshold": 1.2}},
        "pay as bid": {"rules.pricing.pay_as_bid": True},
    }


def run(runner: Runner) -> Study:
    base = load("learning39", {"days": DAYS, "record_days": LAST_DAYS})
    how: dict[str, Any] = {"replications": SEEDS, "progress": False}
    swept = sweep(base, {"design": designs(base)}, measures=MEASURES, last_days=LAST_DAYS, **how)
    gansu = sweep(
        load("gansu", {"days": 150, "record_days": 30, "strategies.user.expectation": "smoothed"}),
        {
            "generators": {"as printed": {}, "learning": {"strategies.generator": GANSU_LEARNER}},
            "rules.demand_side": ["fixed_tariff", "quantity"],
        },
        measures=("consumption", "curtailment", "mean_price", "user_price"),
        last_days=30,
        **how,
    )
    example = simulate(base)
    tables = {"designs": swept.table().reset_index(), "gansu": gansu.table().reset_index()}
    text = (
        f"Means over {SEEDS} seeds, with 95% intervals. Measures cover the last days of each run."
    )
    parts = [
        Part(
            "Designs on IEEE 39",
            text,
            [swept.plot(name) for name in MEASURES[:2]],
            tables["designs"][["design", *MEASURES]],
        ),
        Part("One run", figures=[example.plot.learning(), example.plot.grid()]),
        Part("Gansu", figures=[gansu.plot(name) for name in ("consumption", "curtailment")]),
    ]
    claims = [*_design_claims(swept), *_gansu_claims(gansu)]
    audited = all(bool((s.data["audit_passed"] == 1).all()) for s in (swept, gansu))
    lead = "What market designs do when generators learn to bid."
    return Study(
        title="Market power",
        lead=lead,
        claims=claims,
        parts=parts,
        tables=tables,
        runs={"learning39": example},
        sweeps_audited=audited,
    )


def _within(row: pd.Series, scale: float = 1) -> str:
    return f"{scale * row['mean']:+,.1f} ± {scale * (row['high'] - row['mean']):,.1f}"


def _design_claims(swept: Sweep) -> Iterator[Claim]:
    level = swept.mean()["user_price"].sel(design="learning").item()
    change = swept.difference("design", "learning")["user_price"].to_series()
    for design in swept.data.indexes["design"][1:]:
        claim = f"Change in users' price, USD/MWh: {design}"
        yield Claim(
            claim=claim,
            published="",
            measured=_within(change.xs(design, level="design")),
            verdict="beyond the paper",
            note=f"From {level:.1f} with learners.",
        )


def _gansu_claims(gansu: Sweep) -> Iterator[Claim]:
    change = gansu.difference("rules.demand_side", "fixed_tariff").sel(
        {"rules.demand_side": "quantity"}
    )
    one_sided = gansu.mean().sel({"rules.demand_side": "fixed_tariff"})
    for name, published in (("consumption", 5.8), ("curtailment", -22.0), ("user_price", -23.3)):
        for generators in gansu.data.indexes["generators"]:
            row, level = (data[name].sel(generators=generators) for data in (change, one_sided))
            claim = f"Two-sided change in {name.replace('_', ' ')}, %, with offers {generators}"
            yield Claim(
                claim, published, _within(row.to_series(), 100 / level.item()), "beyond the paper"
            )
