"""What a backcast returns, and the files that it writes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from spotlab.results.plotting.style import COLOURS, figure
from spotlab.results.report import Part, card, page
from spotlab.results.result import Result
from spotlab.results.validation.comparison import PriceComparison
from spotlab.results.validation.sections import comparison_parts
from spotlab.scenarios.errors import counted
from spotlab.scenarios.files.writing import claim_folder, save_scenario
from spotlab.scenarios.scenario import Scenario

_MOST_POINTS = 6000  # in a scatter plot


@dataclass(frozen=True, eq=False, repr=False)
class Backcast:
    """The simulated prices of a backcast beside the observed ones, and the market that gave them.

    Attributes:
        prices: A row for each simulated period, indexed by its start. The prices are `observed`,
            `simulated`, and the baselines `yesterday` and `curve`. Beside them are the published
            `bidding_space_mw` and the fitted `online_mw`.
        comparison: The same prices, with their errors and figures.
        fits: A row for each simulated day, with what was fitted for it.
        result: The audited run of the calibrated scenario.
        skipped: The days that were asked for, and could not be simulated.
        readings: How the file's times and units were taken.
        warnings: What was skipped, guessed or changed.
    """

    prices: pd.DataFrame
    comparison: PriceComparison
    fits: pd.DataFrame
    result: Result
    skipped: Sequence[date]
    readings: Sequence[str]
    warnings: Sequence[str]

    def __repr__(self) -> str:
        lines = [f"  {label}: {value}" for label, value in self.headlines()]
        return "\n".join([self._title, *lines, *self.warnings])

    def _repr_html_(self) -> str:
        return card(self._title, self.headlines(), self.warnings)

    @property
    def _title(self) -> str:
        return f"Backcast of {self.scenario.name}"

    @property
    def scenario(self) -> Scenario:
        """The calibrated scenario, which gives the simulated prices again when it is run."""
        return self.result.scenario

    def headlines(self) -> list[tuple[str, str]]:
        """Say how the backcast went, as pairs of a label and a figure."""
        per_mwh = f"{self.scenario.currency}/MWh"
        days = self.fits.index
        lines = [("Days", f"{len(days)}, from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}")]
        errors = self.comparison.errors()
        for name, label in (
            ("simulated", "Mean absolute error"),
            ("curve", "Error of the baseline curve"),
            ("yesterday", "Error of yesterday's price"),
        ):
            if errors.at[name, "periods"]:
                lines.append((label, f"{errors.at[name, 'mae']:,.2f} {per_mwh}"))
        return [*lines, ("Audit", "passed" if self.result.summary.audit_passed else "failed")]

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write backcast.csv, fits.csv, report.html, the calibrated `scenario` and its `run`.

        Args:
            folder: Where to write them. It is made if it is missing.
            overwrite: Whether to write into a folder that already holds files.
        """
        folder = Path(folder)
        claim_folder(folder, overwrite)
        (self.prices.round(6) + 0.0).to_csv(folder / "backcast.csv", date_format="%Y-%m-%d %H:%M")
        self.fits.round(3).to_csv(folder / "fits.csv")
        save_scenario(self.scenario, folder / "scenario", overwrite=True)
        self.result.save(folder / "run", overwrite=True)
        self.report(folder / "report.html")

    def report(self, path: str | Path) -> None:
        """Write the backcast's report: one HTML file with figures and tables, which opens offline.

        Args:
            path: The file to write.
        """
        lead = (
            f"{counted(len(self.fits), 'day')} of the day-ahead market. Each was cleared from "
            "offers that were fitted to the prices of earlier days alone."
        )
        market = (
            "Bidding space is the load and net export that is left to thermal units. The price "
            "follows it as a share of the thermal capacity that is online, which is fitted too."
        )
        parts = [
            *comparison_parts(self.comparison, "Simulated against observed prices"),
            Part("The fitted market", market, [self._price_by_space(), self._online()]),
            Part("Day by day", "The largest errors come first.", table=self._by_day()),
            Part("How the file was read", ". ".join(self.readings) + "."),
        ]
        failures = [f"Audit: {finding}" for finding in self.result.summary.audit_findings[:20]]
        text = page(self._title, lead, self.headlines(), [*failures, *self.warnings], parts)
        Path(path).write_text(text, encoding="utf-8")

    def _price_by_space(self) -> go.Figure:
        per_mwh = f"{self.scenario.currency}/MWh"
        fig = figure("Price against bidding space", per_mwh, "Bidding space, MW")
        rows = np.linspace(0, len(self.prices) - 1, min(len(self.prices), _MOST_POINTS))
        some = self.prices.iloc[rows.astype(int)].astype("float32")
        for name, colour in (("observed", "#24292f"), ("simulated", COLOURS[0])):
            marker = {"color": colour, "size": 4, "opacity": 0.4}
            fig.add_scatter(
                x=some["bidding_space_mw"], y=some[name], name=name, mode="markers", marker=marker
            )
        return fig

    def _online(self) -> go.Figure:
        fig = figure("Online capacity and bidding space", "MW", "Time")
        hourly = self.prices.resample("h").mean().astype("float32")
        names = {"online_mw": "online, fitted", "bidding_space_mw": "bidding space"}
        for column, name in names.items():
            fig.add_scatter(x=hourly.index, y=hourly[column], name=name, mode="lines")
        return fig

    def _by_day(self) -> pd.DataFrame:
        per_mwh = f"{self.scenario.currency}/MWh"
        prices = self.prices
        error = f"Mean absolute error, {per_mwh}"
        columns = {
            f"Mean observed price, {per_mwh}": prices["observed"],
            f"Mean simulated price, {per_mwh}": prices["simulated"],
            error: (prices["simulated"] - prices["observed"]).abs(),
            f"Error of the baseline curve, {per_mwh}": (prices["curve"] - prices["observed"]).abs(),
            "Mean online capacity, MW": prices["online_mw"],
        }
        days = pd.DataFrame(columns).groupby(pd.DatetimeIndex(prices.index).date).mean()
        return days.sort_values(error, ascending=False).reset_index(names="Day")
