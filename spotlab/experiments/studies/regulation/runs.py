"""Every run of the study: the cases of joint clearing, and the experiments on them."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from spotlab.experiments.studies.regulation import cases
from spotlab.experiments.studies.regulation.cases import CASES, CENTRAL
from spotlab.experiments.studies.regulation.published import SEASONS, SENSITIVITY
from spotlab.experiments.studies.regulation.weather import (
    TypicalDays,
    sampling_trials,
    typical_days,
)
from spotlab.experiments.studies.runner import Runner
from spotlab.results.result import Result

APART = ("regulation_first", "energy_first")
# A sensitivity adds output, since less would leave the held commitment short of reserve.
LARGER = 1.1


@dataclass(frozen=True, eq=False)
class Runs:
    """What the study's claims and figures are made from.

    Attributes:
        weather: The typical days, by season.
        sampling: The time and the error of each way to sample.
        joint: Joint clearing, by case and season.
        apart: The summer day cleared in sequence, by case and order, on the joint commitment.
        admm: The central summer day cleared by ADMM, on the joint commitment.
        larger: The central summer day with one unit larger, by unit, on the joint commitment.
    """

    weather: Mapping[str, TypicalDays]
    sampling: pd.DataFrame
    joint: Mapping[tuple[str, str], Result]
    apart: Mapping[tuple[str, str], Result]
    admm: Result
    larger: Mapping[str, Result]

    @property
    def cases(self) -> list[str]:
        """The names of the cases, with the central one first."""
        return list(dict.fromkeys(case for case, _ in self.joint))

    @property
    def audit_passed(self) -> bool:
        """Whether every run passed the audit."""
        groups = (self.joint, self.apart, self.larger)
        runs = [self.admm, *(run for group in groups for run in group.values())]
        return not any(run.findings for run in runs)


def run_all(runner: Runner) -> Runs:
    """Do every run. The reduced form has two cases, and one unit of each kind made larger."""
    reduced = runner.reduced
    base = cases.base_scenario(reduced)
    counts = (5, 50) if reduced else (10, 100, 1000)
    weather = {season: typical_days(base, season, counts[-1]) for season in SEASONS}
    days = {s: cases.on_day(base, s, weather[s].likeliest) for s in SEASONS}

    names = list(CASES)[:2] if reduced else list(CASES)
    joint = runner.simulate(
        "Joint clearing",
        {(case, s): cases.assuming(days[s], CASES[case]) for case in names for s in SEASONS},
    )
    apart = runner.simulate(
        "Clearing apart",
        {
            (case, order): cases.with_statuses_of(joint[case, "summer"], order)
            for case in names
            for order in APART
        },
    )
    summer = joint[CENTRAL, "summer"]
    held = cases.with_statuses_of(summer)
    units = SENSITIVITY.index[:6:2] if reduced else SENSITIVITY.index
    larger = runner.simulate(
        "Sensitivities", {unit: cases.resized(held, {unit: LARGER}) for unit in units}
    )
    admm = runner.simulate("ADMM", {"admm": cases.with_statuses_of(summer, "admm")})["admm"]
    return Runs(weather, sampling_trials(base, counts), joint, apart, admm, larger)
