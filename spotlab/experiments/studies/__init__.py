"""Reruns of published experiments. Each is a bundled scenario and a short script."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.experiments.workers import local_client
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.files.writing import claim_folder

STUDIES = {
    "bilateral": "Chen et al. (2020): a one-sided against a two-sided market, then 60 days of it.",
    "contracts": "Zhou et al. (2019): contracts, and energy and reserve cleared over wind samples.",
    "trader": "Guo et al. (2019): a risk-averse trader in a two-level market.",
    "regulation": "Li et al. (2025): energy and regulation, together, apart and by ADMM.",
    "regret": "Jiang et al.: day-ahead and intraday markets, cleared by minimax regret.",
    "market-power": "How prices answer to market design when generators learn to bid.",
}
_REDUCED = "This is the reduced form, whose figures and verdicts say nothing about the paper."


def run_study(
    name: str,
    folder: str | Path | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    progress: bool = True,
    reduced: bool = False,
) -> Study:
    """Rerun a published experiment, and set our figures beside its claims.

    Args:
        name: `bilateral`, `contracts`, `trader`, `regulation`, `regret` or `market-power`.
        folder: Where to write comparison.csv, the study's tables and runs, and report.html. By
            default nothing is written.
        overwrite: Whether to write into a folder that is not empty.
        workers: The number of local processes. By default, one for each core.
        progress: Whether to show progress bars.
        reduced: Whether to run a tiny form, which only shows that every step works. Its figures
            and verdicts say nothing about the paper.

    Returns:
        The study, with a verdict on each claim in `comparison`.
    """
    if name not in STUDIES:
        raise InputError(f"There is no study {name!r}. {suggest(name, STUDIES)}")
    if folder is not None:
        claim_folder(Path(folder), overwrite)
    script = import_module(f"{__name__}.{name.replace('-', '_')}")
    with local_client(workers) as client:
        study: Study = script.run(Runner(client, progress, reduced))
    if reduced:
        study = replace(study, lead=f"{_REDUCED} {study.lead}")
    if folder is not None:
        study.write(Path(folder))
    return study
