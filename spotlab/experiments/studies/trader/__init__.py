"""Guo et al. (2019): a trader that moves the price it pays, and weighs the risk in its costs."""

from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.experiments.studies.trader import report, verdicts
from spotlab.experiments.studies.trader.experiments import run_all
from spotlab.experiments.studies.trader.inputs import CENTRAL


def run(runner: Runner) -> Study:
    outcomes = run_all(runner)
    tables = report.tables(outcomes)
    days = [*outcomes.open_days.values(), *outcomes.closed_days.values()]
    return Study(
        title="The inter-provincial trader",
        lead=report.LEAD,
        claims=verdicts.claims(outcomes),
        parts=report.parts(outcomes, tables),
        tables=tables,
        runs={"two_level": outcomes.open_days[CENTRAL], "closed": outcomes.closed_days[CENTRAL]},
        sweeps_audited=not any(day.findings for day in days),
    )
