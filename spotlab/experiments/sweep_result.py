"""What a sweep returns: one dataset, its statistics, and its report."""

from collections import defaultdict
from html import escape
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from scipy import stats

from spotlab.experiments import measures
from spotlab.experiments.sweep_file import read_dataset, write_dataset
from spotlab.experiments.sweep_warnings import grouped
from spotlab.results.export import write_frames
from spotlab.results.plotting.style import figure, plain
from spotlab.results.report import Part, page
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.files.tables import write_table

OWN_NAMES = ("replication", "run_seed", "run_warnings", "error", "statistic")
# These follow the name of a parameter or of a measure, if something else has that name.
VARIED = " (varied)"
MEASURED = " (measure)"
_MOST_WARNINGS = 5  # in a notebook or a terminal
_MOST_LINES = 20  # in one plot
_NOT_SHOWN = ("gap", "audit_passed", "warnings", "lowest_price", "highest_price")
_MONEY = ("cost", "congestion_rent", "consumer_surplus", "producer_surplus", "exploitability")


class Sweep:
    """The figures of a sweep's runs, with their statistics, plots and report.

    `spotlab.sweep` and `spotlab.open_sweep` return one.

    Args:
        data: The figures, as described below.

    Attributes:
        data: A variable for each figure, and `error`. There is a dimension for each parameter, or
            `point`, and one for `replication`. A failed run holds NaN. Each figure's attribute
            `days` says which days it covers, and the coordinate `run_warnings` holds each run's
            warnings.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def __repr__(self) -> str:
        table = self.table().to_string(max_rows=40, max_cols=8, float_format="{:,.5g}".format)
        title = f"Sweep of {self.data.attrs['scenario']!r}"
        notices = [f"Warning: {notice}" for notice in self._notices(_MOST_WARNINGS)]
        return "\n".join([title, table, self._days_in_words(), *notices])

    def _repr_html_(self) -> str:
        table = self.table().to_html(max_rows=40, float_format="{:,.4g}".format)
        notices = "".join(f"<li>{escape(text)}</li>" for text in self._notices(_MOST_WARNINGS))
        return f"{table}<p>{escape(self._days_in_words())}</p><ul>{notices}</ul>"

    def mean(self) -> xr.Dataset:
        """Each figure's mean over the replications, leaving out runs that failed."""
        return self._with_attributes(self._figures.mean("replication"))

    def interval(self, level: float = 0.95) -> xr.Dataset:
        """Each figure's mean over the replications, with its confidence interval by Student's t.

        Args:
            level: The confidence level, from 0 to 1.

        Returns:
            Each figure's `mean`, `low` and `high`, along `statistic`. With a single replication
            the bounds are NaN.
        """
        return self._with_attributes(_interval(self._figures, level))

    def difference(self, parameter: str, baseline: Any, level: float = 0.95) -> xr.Dataset:
        """Each figure less its value at a baseline, paired by replication, with its interval.

        Args:
            parameter: The dimension along which to compare, such as `rules.price_cap`.
            baseline: The value of that parameter with which all others are compared.
            level: The confidence level, from 0 to 1.

        Returns:
            Each figure's `mean`, `low` and `high`, along `statistic`. With a single replication
            the bounds are NaN.
        """
        parameter = self._parameter(parameter, self._parameters)
        if baseline not in (known := self.data.indexes[parameter].tolist()):
            raise InputError(f"{parameter} was never {baseline!r}. Use one of {known}.")
        change = self._figures - self._figures.sel({parameter: baseline}, drop=True)
        return self._with_attributes(_interval(change, level))

    def errors(self) -> pd.DataFrame:
        """The runs that failed, and why."""
        table = self.data[["error"]].drop_vars("run_warnings", errors="ignore").to_dataframe()
        return table[table["error"] != ""].reset_index()

    def warnings(self) -> pd.DataFrame:
        """The runs' warnings, the commonest first. Those that differ only in numbers share a row.

        Returns:
            For each: in how many `runs` it came, the `first_run` of those, and that `warning`.
        """
        if "run_warnings" not in self.data.coords:  # the file is older than they are
            return grouped([])
        runs = self.data["run_warnings"].to_series()
        places = runs.index.to_frame().to_dict("records")
        labels = [", ".join(f"{dim} = {at}" for dim, at in place.items()) for place in places]
        return grouped(list(zip(labels, runs, strict=True)))

    def table(self) -> pd.DataFrame:
        """Means, with a row for each point."""
        means = self.mean()
        return (means if means.dims else means.expand_dims(point=[0])).to_dataframe()

    def plot(self, measure: str = "mean_price", parameter: str | None = None) -> go.Figure:
        """Plot a figure's means and 95% intervals along one parameter.

        There is a line for each combination of the other parameters, up to 20.

        Args:
            measure: The figure's name in `data`.
            parameter: The parameter on the horizontal axis. By default a grid's first, or the last
                of a list of points.
        """
        self._check(measure, list(map(str, self._figures)), "figure")
        parameter = self._horizontal_axis(parameter)
        intervals = self.interval()[measure]
        if not self._parameters:
            intervals = intervals.expand_dims(point=[0])
        along = intervals[parameter].dims[0]
        labels = intervals[parameter].to_numpy()
        numeric = labels.dtype.kind in "if"

        title = f"{measure.replace('_', ' ').capitalize()} by {parameter}"
        fig = figure(
            title + self._days_in_title(measure),
            self._units(measure),
            parameter,
        )
        others = [dim for dim in self._parameters if dim != along]
        combinations = np.ndindex(*(intervals.sizes[dim] for dim in others))
        for positions in islice(combinations, _MOST_LINES):
            line = intervals.isel(dict(zip(others, positions, strict=True)))
            mean = line.sel(statistic="mean").to_numpy()
            high = line.sel(statistic="high").to_numpy()
            fig.add_scatter(
                x=labels if numeric else list(map(plain, labels)),
                y=mean,
                error_y={"array": high - mean, "thickness": 1},
                mode="lines+markers" if numeric and along == parameter else "markers",
                name=plain(", ".join(f"{dim} = {line[dim].item()}" for dim in others)),
            )
        if not numeric:
            fig.update_xaxes(type="category").update_layout(scattermode="group")
        return fig

    def export(self, path: str | Path) -> None:
        """Write two tables: the means, and every run.

        Args:
            path: A workbook, if it ends in .xlsx. Otherwise a folder for CSV files.
        """
        write_frames(
            {"means": self.table().reset_index(), "runs": self._runs()},
            Path(path),
        )

    def save(self, folder: str | Path) -> None:
        """Write sweep.nc, runs.csv and report.html, for `spotlab.open_sweep` to open.

        Args:
            folder: Where to write them. It is made if need be.
        """
        Path(folder).mkdir(parents=True, exist_ok=True)
        write_dataset(self.data, Path(folder, "sweep.nc"))
        runs = self._runs()
        write_table(Path(folder, "runs.csv"), list(runs), runs.itertuples(index=False), marked=True)
        self.report(Path(folder, "report.html"))

    def report(self, path: str | Path) -> None:
        """Write a page with a plot of each figure that varies, the means, warnings and failed runs.

        Args:
            path: The HTML file to write.
        """
        means = self.table()
        errors = self.errors()
        shown = [str(name) for name in self._figures if name not in _NOT_SHOWN]
        varying = [name for name in shown if means[name].nunique() > 1]
        ranges = [
            (
                name.replace("_", " ").capitalize(),
                f"{means[name].min():,.5g} to {means[name].max():,.5g} {self._units(name)}",
            )
            for name in varying
        ]
        parts = [
            Part("Figures", "Bars are 95% confidence intervals.", [self.plot(n) for n in varying]),
            Part("Means", self._days_in_words(), table=means.reset_index()),
        ]
        if len(groups := self.warnings()):
            text = "Warnings that differ only in their numbers share a row."
            parts.append(Part("The runs' warnings", text, table=groups))
        if len(errors):
            parts.append(Part("Failed runs", table=errors))

        title = f"Sweep of {self.data.attrs['scenario']}"
        runs = self.data["error"].size
        replications = self.data.sizes["replication"]
        lead = f"{runs:,} runs, {replications} at each point. Ranges are of means. "
        lead += self._days_in_words()
        html = page(title, lead, ranges, self._notices(_MOST_WARNINGS), parts)
        Path(path).write_text(html, encoding="utf-8")

    def _notices(self, most: int) -> list[str]:
        """Failures, lost load, and the commonest of the runs' warnings."""
        runs = self.data["error"].size
        notices = failures(self)
        if "unserved_mwh" in self.data and (count := int((self.data["unserved_mwh"] > 0).sum())):
            notices.append(f"{count} of {runs} runs shed load.")
        groups = self.warnings()
        for count, first_run, text in groups.head(most).itertuples(index=False):
            notices.append(f"In {count} of {runs} runs, first at {first_run}: {text}")
        if len(groups) > most:
            notices.append(f"warnings() lists {len(groups) - most} more.")
        return notices

    def _days(self, figure: str) -> str:
        return str(self.data[figure].attrs.get("days", "not recorded"))

    def _days_in_title(self, figure: str) -> str:
        days = self.data[figure].attrs.get("days")
        return f" (days covered: {days})" if days else ""

    def _with_attributes(self, statistics: xr.Dataset) -> xr.Dataset:
        for name in statistics:
            statistics[name].attrs = dict(self.data[name].attrs)
        return statistics

    def _days_in_words(self) -> str:
        """The figures grouped by their days. The largest group comes last, and is not listed."""
        groups: dict[str, list[str]] = defaultdict(list)
        for name in map(str, self._figures):
            groups[self._days(name)].append(name)
        if not groups:
            return ""
        *others, commonest = sorted(groups, key=lambda days: len(groups[days]))
        parts = [f"{', '.join(groups[days])}: {days}." for days in others]
        rest = "Other figures" if others else "Every figure"
        return " ".join(["Days covered.", *parts, f"{rest}: {commonest}."])

    def _runs(self) -> pd.DataFrame:
        """A row for each run. Its last columns say which days each figure covers."""
        runs = self.data.to_dataframe(dim_order=self.data["error"].dims).reset_index()
        if "run_warnings" in runs:
            runs["run_warnings"] = runs.pop("run_warnings")  # after the figures
        days = {f"days of {name}": self._days(str(name)) for name in self._figures}
        return pd.concat([runs, pd.DataFrame(days, index=runs.index)], axis="columns")

    def _parameter(self, name: str, known: list[str]) -> str:
        """A parameter's name in `data`, which differs from the given one if that was taken."""
        name = f"{name}{VARIED}" if f"{name}{VARIED}" in known else name
        self._check(name, known, "parameter")
        return name

    def _horizontal_axis(self, parameter: str | None) -> str:
        coords = [str(name) for name in self.data.coords if name not in OWN_NAMES]
        choices = coords or ["point"]
        if not parameter:
            return choices[-1] if "point" in choices else choices[0]
        return self._parameter(parameter, choices)

    @property
    def _figures(self) -> xr.Dataset:
        return self.data.drop_vars(["error", "run_warnings"], errors="ignore")

    @property
    def _parameters(self) -> list[str]:
        return [str(dim) for dim in self.data["error"].dims[:-1]]

    def _units(self, name: str) -> str:
        money = self.data.attrs["currency"]
        if name in _MONEY:
            return money
        by_end = {
            "_price": f"{money}/MWh",
            "_mwh": "MWh",
            "consumption": "MWh",
            "emissions": "t CO2",
            "hhi": "points",
        }
        otherwise = "ratio" if name in (*measures.__all__, "gap") else ""  # the user's own
        return next((unit for end, unit in by_end.items() if name.endswith(end)), otherwise)

    @staticmethod
    def _check(name: str, known: list[str], what: str) -> None:
        if name not in known:
            raise InputError(f"This sweep has no {what} {name!r}. {suggest(name, known)}")


def failures(swept: Sweep) -> list[str]:
    """How many runs ended in an error, and how many failed the audit."""
    data = swept.data
    runs = data["error"].size
    found = []
    if len(errors := swept.errors()):
        found.append(f"{len(errors)} of {runs} runs failed. The first: {errors['error'][0]}")
    if "audit_passed" in data and (count := int((data["audit_passed"] == 0).sum())):
        found.append(f"{count} of {runs} runs failed the audit.")
    return found


def _interval(values: xr.Dataset, level: float) -> xr.Dataset:
    count = values.count("replication")
    mean = values.mean("replication")
    degrees_of_freedom = (count - 1).where(count > 1)
    variance = ((values - mean) ** 2).sum("replication") / degrees_of_freedom
    standard_error = (variance / count) ** 0.5
    half = standard_error * xr.apply_ufunc(stats.t.ppf, (1 + level) / 2, degrees_of_freedom)
    return xr.concat(
        [mean, mean - half, mean + half], pd.Index(["mean", "low", "high"], name="statistic")
    )


def open_sweep(folder: str | Path) -> Sweep:
    """Open a sweep that was saved.

    Args:
        folder: The folder that holds its sweep.nc, such as the `out` of `spotlab.sweep`.

    Returns:
        The sweep, with all of its figures in memory.
    """
    return Sweep(read_dataset(Path(folder, "sweep.nc")))
