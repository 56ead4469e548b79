"""What a sweep returns: one dataset, its statistics, and its report."""

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr
from scipy import stats

from spotlab.results.export import write_frames
from spotlab.results.io import netcdf
from spotlab.results.plotting.style import figure, plain
from spotlab.results.report import Part, page
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.files.tables import write_table

SWEEP_FORMAT = 1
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
            `point`, and one for `replication`. A failed run holds NaN.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def __repr__(self) -> str:
        table = self.table().to_string(max_rows=40, max_cols=8, float_format="{:,.5g}".format)
        return f"Sweep of {self.data.attrs['scenario']!r}\n{table}"

    def _repr_html_(self) -> str:
        return str(self.table().to_html(max_rows=40, float_format="{:,.4g}".format))

    def mean(self) -> xr.Dataset:
        """Each figure's mean over the replications, leaving out runs that failed."""
        return self._figures.mean("replication")

    def interval(self, level: float = 0.95) -> xr.Dataset:
        """Each figure's mean over the replications, with its confidence interval by Student's t.

        Args:
            level: The confidence level, from 0 to 1.

        Returns:
            Each figure's `mean`, `low` and `high`, along `statistic`. With a single replication
            the bounds are NaN.
        """
        return _interval(self._figures, level)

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
        self._check(parameter, self._parameters, "parameter")
        if baseline not in (known := self.data.indexes[parameter].tolist()):
            raise InputError(f"{parameter} was never {baseline!r}. Use one of {known}.")
        return _interval(self._figures - self._figures.sel({parameter: baseline}, drop=True), level)

    def errors(self) -> pd.DataFrame:
        """The runs that failed, and why."""
        table = self.data[["error"]].to_dataframe()
        return table[table["error"] != ""].reset_index()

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

        fig = figure(
            f"{measure.replace('_', ' ').capitalize()} by {parameter}",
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
            {"means": self.table().reset_index(), "runs": self.data.to_dataframe().reset_index()},
            Path(path),
        )

    def save(self, folder: str | Path) -> None:
        """Write sweep.nc, runs.csv and report.html, for `spotlab.open_sweep` to open.

        Args:
            folder: Where to write them. It is made if need be.
        """
        Path(folder).mkdir(parents=True, exist_ok=True)
        with netcdf.whole(Path(folder, "sweep.nc")) as path:
            self.data.to_netcdf(path, engine="h5netcdf")
        runs = self.data.to_dataframe().reset_index()
        write_table(Path(folder, "runs.csv"), list(runs), runs.itertuples(index=False), marked=True)
        self.report(Path(folder, "report.html"))

    def report(self, path: str | Path) -> None:
        """Write a page with a plot of each figure that varies, the means, and any failed runs.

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
            Part("Means", table=means.reset_index()),
        ]
        if len(errors):
            parts.append(Part("Failed runs", table=errors))

        title = f"Sweep of {self.data.attrs['scenario']}"
        runs = self.data["error"].size
        replications = self.data.sizes["replication"]
        lead = f"{runs:,} runs, {replications} at each point. Ranges are of means."
        html = page(title, lead, ranges, self._warnings(errors), parts)
        Path(path).write_text(html, encoding="utf-8")

    def _warnings(self, errors: pd.DataFrame) -> list[str]:
        runs = self.data["error"].size
        warnings = []
        if len(errors):
            warnings.append(f"{len(errors)} of {runs} runs failed. The first: {errors['error'][0]}")
        if "audit_passed" in self.data and (count := int((self.data["audit_passed"] == 0).sum())):
            warnings.append(f"{count} of {runs} runs failed the audit.")
        if "unserved_mwh" in self.data and (count := int((self.data["unserved_mwh"] > 0).sum())):
            warnings.append(f"{count} of {runs} runs shed load.")
        return warnings

    def _horizontal_axis(self, parameter: str | None) -> str:
        coords = [str(name) for name in self.data.coords if name not in ("replication", "run_seed")]
        choices = coords or ["point"]
        if not parameter:
            return choices[-1] if "point" in choices else choices[0]
        self._check(parameter, choices, "parameter")
        return parameter

    @property
    def _figures(self) -> xr.Dataset:
        return self.data.drop_vars("error")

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
        return next((unit for end, unit in by_end.items() if name.endswith(end)), "ratio")

    @staticmethod
    def _check(name: str, known: list[str], what: str) -> None:
        if name not in known:
            raise InputError(f"This sweep has no {what} {name!r}. {suggest(name, known)}")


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
    path = Path(folder, "sweep.nc")
    try:
        data = xr.load_dataset(path, engine="h5netcdf")
        if data.attrs["format_version"] > SWEEP_FORMAT:
            raise InputError(Problem("is from a newer spotlab. Upgrade to open it.", str(path)))
    except (OSError, KeyError, ValueError):
        raise InputError(
            Problem("is missing or damaged. Run the sweep again.", str(path))
        ) from None
    return Sweep(data)
