"""Simulated prices beside observed ones, and their errors."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from spotlab.results.validation import figures
from spotlab.scenarios.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class PriceComparison:
    """Simulated prices beside observed ones and baselines, as `Result.against_observed` gives them.

    Attributes:
        prices: Money per MWh, indexed by the starts of periods. The columns are `observed`,
            `simulated` and any baselines, such as `yesterday` and `curve`. NaN marks a gap.
        currency: The unit of money.

    Example:
        >>> import pandas as pd
        >>> hours = pd.date_range("2025-03-01", periods=2, freq="h")
        >>> prices = pd.DataFrame({"observed": [200, 400], "simulated": [250, 390]}, hours)
        >>> errors = spotlab.PriceComparison(prices, "CNY").errors()
        >>> errors.loc["simulated", ["mae", "bias"]].tolist()
        [30.0, 20.0]
    """

    prices: pd.DataFrame
    currency: str

    def __post_init__(self) -> None:
        has_times = isinstance(self.prices.index, pd.DatetimeIndex)
        if not has_times or not {"observed", "simulated"} <= set(self.prices.columns):
            raise InputError("Give prices an index of times, and columns observed and simulated.")

    def __repr__(self) -> str:
        return f"Errors against observed prices, in {self.currency}/MWh\n{self.errors().round(2)}"

    @property
    def baselines(self) -> list[str]:
        """The names of the columns of `prices` that are neither observed nor simulated."""
        return [name for name in self.prices.columns if name not in ("observed", "simulated")]

    def errors(self) -> pd.DataFrame:
        """Measure how far the simulation and each baseline lie from the observed prices.

        Returns:
            A row for `simulated` and for each baseline. It holds the mean absolute error `mae`,
            the root mean square error `rmse`, and the `bias`, which is positive if the prices are
            too high, all in money per MWh; Pearson's `correlation`; and the number of `periods`
            that were compared. A baseline may lack the first day, so compare its `mae` with
            `simulated_mae`, which is the simulation's error in exactly the periods of that row.
        """
        compared = self._compared
        rows = {name: _errors_of(name, compared) for name in ("simulated", *self.baselines)}
        return pd.DataFrame.from_dict(rows, orient="index")

    def between(self, first_day: str | date, last_day: str | date) -> "PriceComparison":
        """Keep only some of the days, such as those to which nothing was fitted.

        Args:
            first_day: The first day to keep, such as "2025-03-01".
            last_day: The last day to keep, which is included.
        """
        days = pd.DatetimeIndex(self.prices.index).normalize()
        is_kept = (days >= _as_day(first_day)) & (days <= _as_day(last_day))
        if not is_kept.any():
            raise InputError(
                f"There are no prices from {first_day} to {last_day}. "
                f"Give days from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}."
            )
        return replace(self, prices=self.prices[is_kept])

    def overlay(self) -> go.Figure:
        """Draw the prices over time. A click in the legend shows a baseline too."""
        return figures.overlay(self.prices, self.currency)

    def duration_curves(self) -> go.Figure:
        """Draw the observed and the simulated prices of the same periods, from high to low."""
        return figures.duration_curves(self._compared, self.currency)

    def errors_by_hour(self) -> go.Figure:
        """Draw the mean absolute errors and the simulation's bias, by hour of the day.

        All are taken over the same periods: those that every baseline with any prices covers.
        """
        empty = [name for name in self.baselines if self._compared[name].isna().all()]
        return figures.errors_by_hour(self._compared.drop(columns=empty), self.currency)

    @property
    def _compared(self) -> pd.DataFrame:
        """The periods that have both an observed and a simulated price."""
        return self.prices.dropna(subset=["observed", "simulated"])


def _errors_of(name: str, compared: pd.DataFrame) -> dict[str, float]:
    prices = compared.dropna(subset=[name])
    observed = prices["observed"]
    error = prices[name] - observed
    # Prices that differ only by the solver's rounding are flat, and correlate with nothing.
    both_vary = min(prices[name].std(), observed.std()) > 1e-6
    return {
        "mae": error.abs().mean(),
        "rmse": np.sqrt((error**2).mean()),
        "bias": error.mean(),
        "correlation": prices[name].corr(observed) if both_vary else np.nan,
        "periods": len(prices),
        "simulated_mae": (prices["simulated"] - observed).abs().mean(),
    }


def _as_day(day: str | date) -> pd.Timestamp:
    try:
        return pd.Timestamp(day).normalize()
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{day!r} is no day. Write it as 2025-03-01.") from None
