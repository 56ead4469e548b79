"""`calibrate`: the runs of a search on the fit days, and then the runs that judge it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spotlab.agents.given import STAND_IN, GivenStrategy
from spotlab.agents.loading import check_strategies, chosen_strategies
from spotlab.experiments.calibration.days import Window, split_days
from spotlab.experiments.calibration.parameters import Parameter, Space
from spotlab.experiments.calibration.result import (
    Calibration,
    error_warnings,
    search_warnings,
    trial_table,
)
from spotlab.experiments.calibration.search import Search
from spotlab.experiments.own_code import Packed, check_code, fixed_code, fresh_arguments
from spotlab.experiments.workers import contents, pool, progress_bar, with_contents
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.settlement.custom import SettlementRules
from spotlab.results.validation.comparison import PriceComparison
from spotlab.results.validation.runs import ObservedRun
from spotlab.running import as_scenario, simulate
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.observed import PriceCurve
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_RUNS_FOR_EACH_PARAMETER = 20


@dataclass(frozen=True)
class _Runs:
    """What some runs have in common. They differ by their settings."""

    scenario: Scenario
    files: Mapping[str, bytes]  # of its strategies
    curve: PriceCurve
    code: Packed


class _Judgement(NamedTuple):
    """An audited run's prices beside the observed ones, and what it warns of."""

    prices: pd.DataFrame
    warnings: tuple[str, ...]


def calibrate(
    scenario: Scenario | str | Path,
    parameters: Mapping[str, Parameter | Sequence[float]],
    *,
    fit: Window,
    judge: Window | None = None,
    stage: str = "day_ahead",
    bus: str | int | None = None,
    runs: int | None = None,
    seed: int = 0,
    strategies: Mapping[str, GivenStrategy] | None = None,
    constraints: Sequence[CustomConstraint] = (),
    settlement_rules: SettlementRules = (),
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Calibration:
    """Fit settings to a scenario's observed prices on some days, and judge them on others.

    Each trial simulates the fit days alone, and the one with the least mean absolute error is
    kept. The search is local, so other values may fit better. Two audited runs then judge the
    scenario as it was given and as it was calibrated.

    Args:
        scenario: A scenario with observed prices, or its path.
        parameters: For each dotted key of the settings, `(low, high)` or `(low, high, start)`.
            Or under a name of your own, a `Parameter`, which may set several keys.
        fit: The first and the last day to fit to, such as `("2025-03-01", "2025-03-14")`.
        judge: The first and the last day to judge on, outside `fit`. By default, all other days
            of the scenario that have observed prices.
        stage: The market whose prices are fitted: `day_ahead` or `real_time`.
        bus: The bus whose observed prices are fitted. By default, the system's.
        runs: The most trials. By default, 20 for each parameter and 20 more.
        seed: The seed of the search. The scenario's own seed still draws the weather.
        strategies: Strategies for every run, as `simulate` takes them. Each run gets a fresh copy.
            The calibrated scenario holds no code, so give them again when you simulate it.
        constraints: Custom constraints, likewise.
        settlement_rules: Custom settlement rules, likewise.
        workers: The number of local processes, which does not change the result. By default, one
            for each core.
        client: A Dask client, or a scheduler's address, to use in place of local processes.
        progress: Whether to show a progress bar.

    Returns:
        The fitted values, the calibrated scenario, its errors, every trial, and warnings.

    Raises:
        InputError: If the windows overlap or have no prices, or the starting values cannot be set.

    Example:
        >>> scenario = spotlab.Scenario(
        ...     days=2,
        ...     buses=[spotlab.Bus(name="hub")],
        ...     generators=[spotlab.Generator(name="gas", bus="hub", max_mw=9, marginal_cost=50)],
        ...     users=[spotlab.User(name="city", bus="hub", load_mw=5)],
        ...     observed={"day_ahead": [60] * 24 + [62] * 24},
        ... )
        >>> cost = {"generators.gas.marginal_cost": (40, 80, 50)}
        >>> found = spotlab.calibrate(
        ...     scenario, cost, fit=("2025-01-01", "2025-01-01"), workers=1, progress=False
        ... )
        >>> found.errors().loc["judged", "mae"][["uncalibrated", "calibrated"]].round().tolist()
        [12.0, 2.0]
    """
    given = as_scenario(scenario, {})
    base, code = fixed_code(given, strategies, constraints, settlement_rules)
    space = Space(parameters)
    curve = PriceCurve(stage, None if bus is None else str(bus))
    days = split_days(base, curve, fit, judge)
    budget = _budget(runs, len(space))
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed: {seed!r} cannot be used. Give a whole number from 0 up.")
    check_strategies(base)
    at_start = base.with_settings(space.settings(np.nan_to_num(space.start, nan=0.5)))
    check_strategies(at_start)
    check_code(at_start, code)
    _refuse_parameters_of_code(at_start)

    files = contents([base])
    packed = code.packed()
    on_fit_days = _Runs(days.to_fit(base), files, curve, packed)
    on_all_days = _Runs(days.to_judge(base), files, curve, packed)
    with pool(budget, workers, client) as each_done, progress_bar(progress) as bar:
        task = bar.add_task("Run", total=budget + 2)

        def in_order(work: Any, shared: _Runs, jobs: list[dict[str, float]]) -> list[Any]:
            outcomes = {}
            for position, outcome in each_done(work, shared, jobs):
                outcomes[position] = outcome
                bar.advance(task)
            return [outcomes[position] for position in range(len(jobs))]

        def run_trials(positions: Sequence[Floats]) -> list[Any]:
            return in_order(_price_errors, on_fit_days, [space.settings(p) for p in positions])

        search = Search(run_trials, budget)
        search.run(space.start, seed)
        bar.update(task, total=len(search.trials) + 2)
        settings = space.settings(search.best.position)
        before, after = in_order(_judgement, on_all_days, [{}, settings])

    for label, outcome in (("uncalibrated", before), ("calibrated", after)):
        if isinstance(outcome, Exception):
            outcome.add_note(f"This ended the {label} run. The fitted settings were {settings}.")
            raise outcome
    prices = after.prices
    prices.insert(2, "uncalibrated", before.prices["simulated"])
    fitted = PriceComparison(prices[prices.index.normalize().isin(days.fit)], base.currency)
    judged = PriceComparison(prices[prices.index.normalize().isin(days.judged)], base.currency)
    return Calibration(
        values=space.values(search.best.position),
        settings=settings,
        scenario=given.with_settings(settings),
        fit=fitted,
        judged=judged,
        trials=trial_table(space, search),
        warnings=(
            *search_warnings(space, search),
            *error_warnings(fitted, judged, search.best.mae),
            *(f"In the calibrated run: {text}" for text in after.warnings),
            *(f"In the uncalibrated run: {t}" for t in before.warnings if t not in after.warnings),
        ),
    )


def _refuse_parameters_of_code(scenario: Scenario) -> None:
    """The calibrated scenario could not hold them, as it does not hold the strategy."""
    for agent, choice in chosen_strategies(scenario).items():
        if choice.name.startswith(STAND_IN) and choice.parameters:
            raise InputError(
                f"The strategy for {agent!r} is given in Python, so its parameters cannot be "
                "fitted. Put it in a file, and name it in the scenario as file.py:Class."
            )


def _budget(runs: int | None, parameters: int) -> int:
    if runs is None:
        return _RUNS_FOR_EACH_PARAMETER * (parameters + 1)
    fewest = parameters + 2  # the start, a slope for each parameter, and one step
    if not isinstance(runs, int) or runs < fewest:
        raise InputError(f"runs: {runs!r} cannot be used. Give a whole number from {fewest} up.")
    return runs


def _price_errors(shared: _Runs, settings: Mapping[str, float]) -> Floats:
    """One trial: the simulated less the observed price, in each period that has both."""
    with with_contents(shared.scenario.with_settings(settings), shared.files) as scenario:
        result = simulate(scenario, audit=False, **fresh_arguments(scenario, shared.code))
    comparison = ObservedRun(result.tree, scenario).comparison(shared.curve, with_baselines=False)
    prices = comparison.prices.dropna(subset=["observed"])
    if prices.empty:
        raise InputError("fit: no period of these days has all its observed prices. Choose others.")
    errors: Floats = (prices["simulated"] - prices["observed"]).to_numpy()
    if missing := np.isnan(errors).sum():
        raise RuntimeError(f"The run has no price in {missing} of the observed periods.")
    return errors


def _judgement(shared: _Runs, settings: Mapping[str, float]) -> _Judgement:
    with (
        with_contents(shared.scenario.with_settings(settings), shared.files) as scenario,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "The audit failed")  # the calibration says so
        result = simulate(scenario, **fresh_arguments(scenario, shared.code))
    failure = [f"The audit failed. {result.findings[0]}"] if result.findings else []
    prices = result.against_observed(*shared.curve).prices
    return _Judgement(prices, (*failure, *result.summary.warnings))
