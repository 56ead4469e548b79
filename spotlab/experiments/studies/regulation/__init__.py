"""Li et al. (2025): energy and frequency regulation, cleared together, apart and by ADMM."""

from spotlab.experiments.studies.regulation import market_claims, measures, method_claims, report
from spotlab.experiments.studies.regulation.cases import CENTRAL
from spotlab.experiments.studies.regulation.published import SEASONS
from spotlab.experiments.studies.regulation.runs import APART, run_all
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study


def run(runner: Runner) -> Study:
    """Clear a summer and a winter day in each case, and judge the paper's claims."""
    runs = run_all(runner)
    tables = {
        "cases": measures.outcomes(runs),
        "earnings": report.earnings_by_unit(runs),
        "joint_against_apart": measures.joint_against_apart(runs),
        "sensitivity": measures.sensitivities(runs),
        "admm": measures.admm_history(runs),
        "sampling": runs.sampling,
    }
    claims = [
        *market_claims.joint_clearing(tables["joint_against_apart"]),
        *market_claims.earnings(runs, tables["cases"]),
        *market_claims.thermal_output(runs),
        *market_claims.storage(runs),
        *method_claims.sensitivity(tables["sensitivity"]),
        *method_claims.admm(runs),
        *method_claims.sampling(runs),
    ]
    return Study(
        title="Energy and regulation",
        lead="Li et al. (2025) clear energy and frequency regulation together on the IEEE 39-bus "
        "grid, with thermal units, wind, solar and storage. They print the thermal units, but "
        "no numbers for the load, the ratings, the sizes of farms and stores, or regulation. Their "
        "figures, which plot the load and the farms' output, were not available to us. So a "
        f"summer and a winter day are cleared in {len(runs.cases)} cases. Our figure is that of "
        "the central case.",
        claims=claims,
        parts=list(report.parts(runs, tables)),
        tables=tables,
        runs={
            **{season: runs.joint[CENTRAL, season] for season in SEASONS},
            **{order: runs.apart[CENTRAL, order] for order in APART},
            "admm": runs.admm,
        },
        sweeps_audited=runs.audit_passed,
    )
