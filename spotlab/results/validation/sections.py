"""What a report says about a comparison with observed prices."""

from collections.abc import Iterator

import pandas as pd

from spotlab.results.part import Part
from spotlab.results.validation.baselines import CURVE_DAYS
from spotlab.results.validation.comparison import PriceComparison
from spotlab.results.validation.runs import ObservedRun
from spotlab.scenarios.observed import OBSERVED_STAGES

_BASELINES = {
    "yesterday": "repeats the latest earlier day",
    "curve": "gives the price that the same bidding space, which is load less renewable output, "
    f"fetched on up to {CURVE_DAYS} earlier days",
}


def run_parts(run: ObservedRun, currency: str) -> Iterator[Part]:
    """For each stage, the system price or else the first bus in full, and then a table of buses."""
    for stage in OBSERVED_STAGES:
        curves = [curve for curve in run.curves if curve.stage == stage]
        if not curves:
            continue
        title = f"Against observed {stage.replace('_', '-')} prices"
        place = "" if curves[0].bus is None else f" at bus {curves[0].bus}"
        yield from comparison_parts(run.comparison(curves[0]), title + place)
        if len(curves) > 1:
            buses = {curve.name: curve.bus for curve in curves if curve.bus is not None}
            errors = run.own_errors.loc[list(buses)].rename(index=buses)
            table = error_table(errors.sort_values("mae", ascending=False), currency, "Bus")
            yield Part(f"{title}, by bus", "The largest errors come first.", table=table)


def comparison_parts(
    comparison: PriceComparison, title: str = "Against observed prices"
) -> list[Part]:
    """The sections of a report on one comparison: its verdict and errors, and then its figures."""
    errors = comparison.errors()
    if not errors.at["simulated", "periods"]:
        return [Part(title, "No simulated period has an observed price.")]
    errors = errors[errors["periods"] > 0]
    meanings = [f"The baseline “{n}” {_BASELINES[n]}." for n in errors.index if n in _BASELINES]
    text = " ".join([verdict(comparison), *meanings])
    table = error_table(errors, comparison.currency, "Prices")
    figures = [comparison.overlay(), comparison.duration_curves(), comparison.errors_by_hour()]
    return [Part(title, text, table=table), Part("", figures=figures)]


def verdict(comparison: PriceComparison) -> str:
    """Say how large the simulation's error is, and whether it beats each baseline."""
    errors = comparison.errors()
    own, *others = errors.to_dict("records")
    per_mwh = f"{comparison.currency}/MWh"
    sentences = [
        f"The simulated price misses the observed one by {own['mae']:,.2f} {per_mwh} on average, "
        f"with a bias of {round(own['bias'], 2) + 0.0:+,.2f}."
    ]
    for name, row in zip(comparison.baselines, others, strict=True):
        if not row["periods"]:
            sentences.append(f"The baseline “{name}” needs earlier days, and has none.")
            continue
        where = "" if row["periods"] == own["periods"] else " in the periods that both cover"
        sentences.append(
            f"Its error is {_relative(row['simulated_mae'], row['mae'])} that of the baseline "
            f"“{name}”{where}: {row['simulated_mae']:,.2f} against {row['mae']:,.2f}."
        )
    return " ".join(sentences)


def _relative(error: float, baseline: float) -> str:
    if round(error, 2) == round(baseline, 2):
        return "the same as"
    side = "below" if error < baseline else "above"
    return f"{abs(error / baseline - 1):,.1%} {side}" if round(baseline, 2) else side


def error_table(errors: pd.DataFrame, currency: str, first_column: str) -> pd.DataFrame:
    """Rows of `PriceComparison.errors`, with titles for a page."""
    per_mwh = f"{currency}/MWh"
    if errors["periods"].nunique() == 1 or errors["mae"].equals(errors["simulated_mae"]):
        errors = errors.drop(columns="simulated_mae")  # it would only repeat figures
    titles = {
        "mae": f"Mean absolute error (MAE), {per_mwh}",
        "rmse": f"RMSE, {per_mwh}",
        "bias": f"Bias, {per_mwh}",
        "correlation": "Correlation",
        "periods": "Periods",
        "simulated_mae": f"Simulation's MAE in these periods, {per_mwh}",
    }
    return errors.rename(columns=titles).reset_index(names=first_column)
