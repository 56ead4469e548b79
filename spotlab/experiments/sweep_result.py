"""What a sweep returns: one dataset, its statistics, and its report."""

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
_NOT_SHOWN = ("gap", "audit_passed", "warnings", "lowest_price", "highest_price")
_MONEY = ("cost", "congestion_rent", "consumer_surplus", "producer_surplus", "exploitability")


class Sweep:
    """`data` has a dimension for each parameter, and `replication`. A failed run holds NaN."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def __repr__(self) -> str:
        table = self.table().to_string(max_rows=40, max_cols=8, float_format="{:,.5g}".format)
        return f"Sweep of {self.data.attrs['scenario']!r}\n{table}"

    def _repr_html_(self) -> str:
        return str(self.table().to_html(max_rows=40, float_format="{:,.4g}".format))

    def mean(self) -> xr.Dataset:
        return self._figures.mean("replication")

    def interval(self, level: float = 0.95) -> xr.Dataset:
        """The `mean`, `low` and `high` of each figure over the replications, along `statistic`."""
        return _interval(self._figures, level)

    def difference(self, parameter: str, baseline: Any, level: float = 0.95) -> xr.Dataset:
        """The same for each value of a parameter less its baseline, paired by replication."""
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
        """Means and 95% intervals along a parameter, with a line for each value of the others."""
        self._check(measure, list(map(str, self._figures)), "figure")
        choices = [str(c) for c in self.data.coords if c not in ("replication", "run_seed")] or [
            "point"
        ]
        self._check(
            parameter := parameter or choices[-1 if "point" in choices else 0], choices, "parameter"
        )
        found = self.interval()[measure]
        found = found if self._parameters else found.expand_dims(point=[0])
        along, labels = found[parameter].dims[0], found[parameter].to_numpy()
        numeric = labels.dtype.kind in "if"
        fig = figure(
            f"{measure.replace('_', ' ').capitalize()} by {parameter}",
            self._units(measure),
            parameter,
        )
        others = [dim for dim in self._parameters if dim != along]
        for at in list(np.ndindex(*(found.sizes[dim] for dim in others)))[:20]:
            line = found.isel(dict(zip(others, at, strict=True)))
            mean, high = (line.sel(statistic=name).to_numpy() for name in ("mean", "high"))
            fig.add_scatter(
                x=labels if numeric else list(map(plain, labels)),
                y=mean,
                error_y={"array": high - mean, "thickness": 1},
                mode="lines+markers" if numeric and along == parameter else "markers",
                name=plain(", ".join(f"{dim} = {line[dim].item()}" for dim in others)),
            )
        return (
            fig if numeric else fig.update_xaxes(type="category").update_layout(scattermode="group")
        )

    def export(self, path: str | Path) -> None:
        """Write the means and every run to a workbook, for a path in .xlsx, or to CSV files."""
        write_frames(
            {"means": self.table().reset_index(), "runs": self.data.to_dataframe().reset_index()},
            Path(path),
        )

    def save(self, folder: str | Path) -> None:
        """Write sweep.nc, runs.csv and report.html."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        with netcdf.whole(Path(folder, "sweep.nc")) as path:
            self.data.to_netcdf(path, engine="h5netcdf")
        runs = self.data.to_dataframe().reset_index()
        write_table(Path(folder, "runs.csv"), list(runs), runs.itertuples(index=False), marked=True)
        self.report(Path(folder, "report.html"))

    def report(self, path: str | Path) -> None:
        table, errors, runs = self.table(), self.errors(), self.data["error"].size
        moving = [str(n) for n in self._figures if n not in _NOT_SHOWN and table[n].nunique() > 1]
        findings = [
            (
                n.replace("_", " ").capitalize(),
                f"{table[n].min():,.5g} to {table[n].max():,.5g} {self._units(n)}",
            )
            for n in moving
        ]
        warnings = (
            [f"{len(errors)} of {runs} runs failed. The first: {errors['error'][0]}"]
            if len(errors)
            else []
        )
        for name, bad, words in (
            ("audit_passed", 0, "failed the audit"),
            ("unserved_mwh", None, "shed load"),
        ):
            if name in self.data and (
                count := int((self.data[name] > 0 if bad is None else self.data[name] == bad).sum())
            ):
                warnings.append(f"{count} of {runs} runs {words}.")
        parts = [
            Part("Figures", "Bars are 95% confidence intervals.", [self.plot(n) for n in moving]),
            Part("Means", table=table.reset_index()),
        ]
        if len(errors):
            parts.append(Part("Failed runs", table=errors))
        lead = (
            f"{runs:,} runs, {self.data.sizes['replication']} at each point. Ranges are of means."
        )
        Path(path).write_text(
            page(f"Sweep of {self.data.attrs['scenario']}", lead, findings, warnings, parts),
            encoding="utf-8",
        )

    @property
    def _figures(self) -> xr.Dataset:
        return self.data.drop_vars("error")

    @property
    def _parameters(self) -> list[str]:
        return [str(dim) for dim in self.data["error"].dims[:-1]]

    def _units(self, name: str) -> str:
        money = self.data.attrs["currency"]
        by_end = {
            "_price": f"{money}/MWh",
            "_mwh": "MWh",
            "consumption": "MWh",
            "emissions": "t CO2",
            "hhi": "points",
        }
        return (
            money
            if name in _MONEY
            else next((u for end, u in by_end.items() if name.endswith(end)), "ratio")
        )

    @staticmethod
    def _check(name: str, known: list[str], what: str) -> None:
        if name not in known:
            raise InputError(f"This sweep has no {what} {name!r}. {suggest(name, known)}")


def _interval(values: xr.Dataset, level: float) -> xr.Dataset:
    count, mean = values.count("replication"), values.mean("replication")
    freedom = (count - 1).where(count > 1)
    error = (((values - mean) ** 2).sum("replication") / freedom / count) ** 0.5
    half = error * xr.apply_ufunc(stats.t.ppf, (1 + level) / 2, freedom)
    return xr.concat(
        [mean, mean - half, mean + half], pd.Index(["mean", "low", "high"], name="statistic")
    )


def open_sweep(folder: str | Path) -> Sweep:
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
