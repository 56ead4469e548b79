"""What market designs do when generators learn to bid. No paper stands behind this study."""

from spotlab.experiments.studies.market_power.findings import (
    exploitability_findings,
    price_findings,
)
from spotlab.experiments.studies.market_power.report import parts
from spotlab.experiments.studies.market_power.runs import FULL, REDUCED, run_designs
from spotlab.experiments.studies.market_power.tables import (
    deviations_table,
    learning_table,
    markups_table,
    runs_table,
)
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study

_LEAD = (
    "Three firms learn markups by the tightness of the hour, against an operator that commits "
    "their units and makes them whole. The market is invented, so the findings show how each "
    "design works, and not how much it would save a province."
)


def run(runner: Runner) -> Study:
    size = REDUCED if runner.reduced else FULL
    at_cost, outcomes = run_designs(runner, size)
    tables = {
        "runs": runs_table(outcomes, size.measured_days),
        "deviations": deviations_table(outcomes),
        "markups": markups_table(outcomes),
        "learning": learning_table(outcomes),
    }
    return Study(
        title="Market power",
        lead=_LEAD,
        claims=[
            *price_findings(tables["runs"]),
            *exploitability_findings(tables["deviations"], size),
        ],
        parts=parts(tables, size),
        tables={name: table.reset_index() for name, table in tables.items()},
        runs={"at_cost": at_cost},
        sweeps_audited=all(outcome.audit_passed for outcome in outcomes.values()),
    )
