"""What a calibration found, and what to doubt in it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from spotlab.experiments.calibration.parameters import Space
from spotlab.experiments.calibration.search import Search
from spotlab.experiments.workers import described
from spotlab.results.validation.comparison import PriceComparison
from spotlab.scenarios.errors import counted
from spotlab.scenarios.scenario import Scenario

_EDGE = 0.01  # of a range
_NOTABLE_DIFFERENCE = 0.05  # between two mean absolute errors, as a share of the larger
_LEAST_DIFFERENCE = 0.005  # money per MWh, which two decimals would not show


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The best values that `calibrate` tried, and their errors. Other values may fit better.

    Attributes:
        values: The fitted value of each parameter, by its name.
        settings: The same values by dotted key, as `Scenario.with_settings` takes them.
        scenario: The given scenario with those settings.
        fit: The prices of the fit days. `simulated` is the calibrated scenario, and
            `uncalibrated`, the scenario as it was given, stands among the baselines.
        judged: The same for the judged days. Only these errors say how well the scenario predicts.
        trials: A row for each run on the fit days, in order: the parameters' values, the `mae`
            in money per MWh, and the `error` that ended the run if it failed.
        warnings: What to doubt, such as failed runs, a value at the edge of its range, or a
            parameter that changed nothing.
    """

    values: Mapping[str, float]
    settings: Mapping[str, float]
    scenario: Scenario
    fit: PriceComparison
    judged: PriceComparison
    trials: pd.DataFrame
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        mae = self.errors()["mae"].unstack("days", sort=False).rename_axis(index=None, columns=None)
        return "\n".join(
            [
                f"Calibration of {self.scenario.name!r}: the best of "
                f"{counted(len(self.trials), 'run')}",
                *(f"  {name} = {value:.4g}" for name, value in self.values.items()),
                f"Mean absolute error, in {self.scenario.currency}/MWh",
                mae.add_suffix(" days").to_string(float_format="{:.2f}".format),
                *(f"Warning: {warning}" for warning in self.warnings),
            ]
        )

    def errors(self) -> pd.DataFrame:
        """The errors before and after calibration, beside those of the baselines.

        Returns:
            The columns of `PriceComparison.errors`, indexed by `fit` or `judged`, and then by
            `calibrated`, `uncalibrated`, `yesterday` or `curve`.
        """
        errors = {"fit": self.fit.errors(), "judged": self.judged.errors()}
        return pd.concat(errors, names=["days", "prices"]).rename(index={"simulated": "calibrated"})


def trial_table(space: Space, search: Search) -> pd.DataFrame:
    """Every run of the search, as `Calibration.trials` holds them."""
    rows = [
        {
            **space.values(trial.position),
            "mae": trial.mae,
            "error": described(trial.outcome) if isinstance(trial.outcome, Exception) else "",
        }
        for trial in search.trials
    ]
    return pd.DataFrame(rows).rename_axis("trial")


def search_warnings(space: Space, search: Search) -> Iterator[str]:
    """What went wrong in the search, and which values the prices did not settle."""
    failures = [trial.outcome for trial in search.trials if isinstance(trial.outcome, Exception)]
    if failures:
        yield (
            f"{len(failures)} of {len(search.trials)} runs failed, and trials holds their errors. "
            f"The first was: {described(failures[0])}"
        )
    if search.was_cut_short:
        yield "The search stopped at its budget. More runs may find a better fit."
    for number, (name, parameter) in enumerate(space.parameters.items()):
        if search.moves_prices.get(number) is False:
            yield (
                f"{name} changed no price on the fit days whenever it was moved alone, so they do "
                "not settle its value. Remove it, or give it another start."
            )
        elif not _EDGE < search.best.position[number] < 1 - _EDGE:
            yield (
                f"{name} ended at the edge of its range, {parameter.low:g} to {parameter.high:g}. "
                "Widen the range, or look for what the scenario lacks."
            )


def error_warnings(fit: PriceComparison, judged: PriceComparison, best_mae: float) -> Iterator[str]:
    """Where the whole run does not bear out the best trial, whose error was `best_mae`."""
    fit_mae = fit.errors()["mae"]["simulated"]
    tolerance = max(_NOTABLE_DIFFERENCE * max(fit_mae, best_mae), _LEAST_DIFFERENCE)
    if abs(fit_mae - best_mae) > tolerance:
        yield (
            f"The fit days have an error of {best_mae:.2f} when they run alone, and {fit_mae:.2f} "
            "after the days before them, which leave other states and draw other outages. Begin "
            "fit on the scenario's first day to avoid that."
        )
    judged_mae = judged.errors()["mae"]
    if judged_mae["simulated"] > judged_mae["uncalibrated"] + _LEAST_DIFFERENCE:
        yield (
            f"Calibration raised the error on the judged days from "
            f"{judged_mae['uncalibrated']:.2f} to {judged_mae['simulated']:.2f}. Fit fewer "
            "parameters, or more days."
        )
