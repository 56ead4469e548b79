"""Chen et al. (2020): what changes when Gansu's users face spot prices and answer to them."""

from collections import Counter
from collections.abc import Mapping

from spotlab.experiments.studies.bilateral import assumptions, declared_curves, report, verdicts
from spotlab.experiments.studies.bilateral.assumptions import CENTRAL
from spotlab.experiments.studies.bilateral.markets import (
    ONE_SIDED,
    SYSTEM_PRICE,
    Case,
    run_case,
    scenario_of,
)
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study

MIXTURES = 32
DAYS = 60
EXPECTATIONS = {"naive": 1.0, "smoothed_0.3": 0.3, "smoothed_0.1": 0.1}  # the newest day's weight
_REDUCED_CASES = (CENTRAL, "line_ratings = 4")
_REDUCED_DAYS = 4


def run(runner: Runner) -> Study:
    chosen = assumptions.cases(MIXTURES)
    if runner.reduced:
        chosen = {name: chosen[name] for name in _REDUCED_CASES}
    cases = runner.each("Ratings and curves", run_case, chosen)
    central = cases[CENTRAL]
    if central.fault:
        raise RuntimeError(f"The central case {central.fault}.")

    one_day = scenario_of(central.assumed, [central.levels])
    two_sided = one_day.with_settings({**SYSTEM_PRICE, "days": 2})
    markets = runner.simulate(
        "Central case", {"one_sided": one_day.with_settings(ONE_SIDED), "two_sided": two_sided}
    )
    daily = {
        "days": _REDUCED_DAYS if runner.reduced else DAYS,
        "strategies.user.expectation": "smoothed",
    }
    repeated = runner.simulate(
        "Day after day",
        {
            name: two_sided.with_settings({**daily, "strategies.user.smoothing": weight})
            for name, weight in EXPECTATIONS.items()
        },
    )
    trial = declared_curves.trial(runner, markets["one_sided"])

    evidence = verdicts.Evidence([case for case in cases.values() if not case.fault], one_day.rules)
    tables = report.tables(cases, evidence, trial, repeated)
    return Study(
        title="One-sided and two-sided spot markets",
        lead=_lead(cases),
        claims=[
            *verdicts.baseline_claims(evidence),
            *verdicts.consumption_claims(evidence),
            *verdicts.curtailment_claims(evidence),
            *verdicts.price_claims(evidence),
            *verdicts.grid_claims(evidence),
            *verdicts.contract_claims(trial, markets["one_sided"]),
            *verdicts.own_claims(evidence, repeated),
        ],
        parts=list(report.parts(tables, evidence, trial)),
        tables=tables,
        runs={**markets, **repeated},
        sweeps_audited=all(case.audited for case in cases.values())
        and not any(run.findings for run in trial.runs.values()),
    )


def _lead(cases: Mapping[str, Case]) -> str:
    faults = Counter(case.fault for case in cases.values() if case.fault)
    left_out = "".join(
        f" We leave out {count} in which the market {why}." for why, count in faults.items()
    )
    return (
        "Chen et al. (2020), rerun. The paper prints no line ratings, and shows its curves only in "
        f"figures, which our copy lacks. So {len(cases)} cases of ratings and curves were tried, "
        "each fitted to the one-sided market alone. "
        f"Our ranges cover {len(cases) - faults.total()} of them.{left_out}"
    )
