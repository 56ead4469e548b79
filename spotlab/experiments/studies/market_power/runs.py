"""The study's runs, and what is kept of each."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from spotlab.experiments import measures
from spotlab.experiments.studies.market_power.market import (
    AT_COST,
    CYCLE_DAYS,
    MAIN_DESIGNS,
    MARKUPS,
    TIGHTNESS,
    designs,
    market,
)
from spotlab.experiments.studies.runner import Runner
from spotlab.results.result import Result
from spotlab.running import simulate
from spotlab.scenarios.scenario import Scenario

MEASURES = ("user_price", "mean_price", "lerner", "consumption")


@dataclass(frozen=True)
class Size:
    """How much is run.

    Attributes:
        days: The length of a run.
        measured_days: The last days, which its figures cover.
        main_seeds: The number of seeds for each of the main designs.
        other_seeds: The number for each of the rest.
        searched_seeds: The number of first seeds whose exploitability is measured.
        searched_days: The last days, on which it is measured.
    """

    days: int
    measured_days: int
    main_seeds: int
    other_seeds: int
    searched_seeds: int
    searched_days: int


FULL = Size(
    days=25 * CYCLE_DAYS,
    measured_days=5 * CYCLE_DAYS,
    main_seeds=20,
    other_seeds=5,
    searched_seeds=4,
    searched_days=CYCLE_DAYS,
)
REDUCED = Size(
    days=4,
    measured_days=2,
    main_seeds=2,
    other_seeds=0,
    searched_seeds=1,
    searched_days=1,
)


@dataclass(frozen=True)
class Job:
    """One run. With no `searched_days`, its exploitability is not measured."""

    scenario: Scenario
    measured_days: int
    searched_days: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """What is kept of a run.

    Attributes:
        figures: The `MEASURES` of its measured days, and the starts in them.
        daily: Its daily figures.
        learned: What its learners ended with, if it has any.
        deviations: Each firm's profit and its gain from deviating alone, if that was measured.
        audit_passed: Whether it passed the audit.
    """

    figures: dict[str, float]
    daily: xr.Dataset
    learned: pd.DataFrame | None
    deviations: pd.DataFrame | None
    audit_passed: bool


Outcomes = dict[tuple[str, int], Outcome]  # by design and seed


def run_designs(runner: Runner, size: Size) -> tuple[Result, Outcomes]:
    """The run at cost, and the outcome of each design on each seed."""
    base = market(size.days)
    truthful = base.with_settings({"days": size.measured_days, "strategies.generator": "cost"})
    at_cost = runner.simulate("Offers at cost", {AT_COST: truthful})[AT_COST]
    # Nothing is drawn when all offer their costs, so one seed stands for all.
    after_a_cycle = truthful.with_settings({"days": size.measured_days + size.searched_days})
    jobs = {(AT_COST, 0): Job(after_a_cycle, size.measured_days, size.searched_days)}
    for design, settings in designs(at_cost).items():
        for seed in range(size.main_seeds if design in MAIN_DESIGNS else size.other_seeds):
            searched_days = size.searched_days if seed < size.searched_seeds else 0
            scenario = base.with_settings({"seed": seed} | settings)
            jobs[design, seed] = Job(scenario, size.measured_days, searched_days)
    return at_cost, runner.each("Designs and seeds", _outcome, jobs)


def _outcome(job: Job) -> Outcome:
    result = simulate(job.scenario)
    figures = {name: getattr(measures, name)(result, job.measured_days) for name in MEASURES}
    switches = result.day_ahead["on"].astype(int).diff("time")
    measured_periods = job.measured_days * job.scenario.periods
    figures["starts"] = float((switches.isel(time=slice(-measured_periods, None)) > 0).sum())
    deviations = None
    if job.searched_days:
        deviations = measures.exploitability(
            result, job.searched_days, actions={"markup": MARKUPS}, tightness=TIGHTNESS
        )
    has_learners = bool(result.daily["action"].notnull().any())
    learned = result.learned() if has_learners else None
    return Outcome(figures, result.daily, learned, deviations, not result.findings)
