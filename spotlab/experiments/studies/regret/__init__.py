"""Jiang et al.: day-ahead and intraday markets, cleared by minimax regret."""

from collections.abc import Iterator

from spotlab.experiments.studies.regret import paper
from spotlab.experiments.studies.regret.auctions import auction_findings, by_number_of_auctions
from spotlab.experiments.studies.regret.cases import PRICES, Case, plan_of, scenario_of
from spotlab.experiments.studies.regret.report import LEAD, parts_of, tables_of
from spotlab.experiments.studies.regret.verdicts import claims_of
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.running import load

_SAVED = {
    "day_ahead_regret": Case("day_ahead"),
    "day_ahead_worst_case": Case("day_ahead", criterion="worst_case"),
    "intraday_regret": Case("intraday"),
    "intraday_worst_case": Case("intraday", criterion="worst_case"),
}


def run(runner: Runner) -> Study:
    """Clear the paper's day in every case, and judge its claims."""
    base = load("regret30")
    scenarios = {
        case: scenario_of(base, case, _hours(case, runner.reduced))
        for case in _cases(runner.reduced)
    }
    results = runner.simulate("Robust clearings", scenarios)
    plans = {case: plan_of(case, result) for case, result in results.items()}
    runs = {name: results[case] for name, case in _SAVED.items()}

    counts = [2] if runner.reduced else [2, 6]
    days = 2 if runner.reduced else 30
    auctions, auctions_audited = by_number_of_auctions(runner, base, counts, days)
    tables = tables_of(plans, runs["day_ahead_regret"]) | {"auctions": auctions.round(1)}
    return Study(
        title="Clearing by minimax regret",
        lead=LEAD,
        claims=[*claims_of(plans), *auction_findings(auctions, days)],
        parts=parts_of(plans, tables),
        tables=tables,
        runs=runs,
        sweeps_audited=auctions_audited and not any(r.findings for r in results.values()),
    )


def _cases(reduced: bool) -> Iterator[Case]:
    """The slowest come first, so that the workers finish together."""
    yield Case("day_ahead")
    yield Case("day_ahead", criterion="worst_case")
    for prices in ["central"] if reduced else PRICES:
        yield Case("intraday", prices=prices)
        yield Case("intraday", prices=prices, criterion="worst_case")
        yield Case("intraday", prices=prices, intraday_share=0.25)
        yield Case("day_ahead", "offers", "worst_case", prices)
        for share in paper.TABLE_3:
            yield Case("day_ahead", "offers", prices=prices, intraday_share=share)
    # Past 1.2, the interval would exceed the farm's capacity.
    for width in (0.6,) if reduced else (0.6, 0.8, 1.2):
        yield Case("day_ahead", "offers", width=width)


def _hours(case: Case, reduced: bool) -> int:
    if not reduced:
        return 24
    if case.stage == "intraday":
        return paper.AUCTION_HOURS
    return 1 if case.measure == "payment" else 5  # four or fewer would start a slow proof
