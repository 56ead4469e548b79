"""What a run returns."""

import dataclasses
import json
from datetime import datetime
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from spotlab.agents.strategies.learner import LEARNED_FORMAT
from spotlab.market.audit.auditor import Auditor
from spotlab.results import tables
from spotlab.results.explanation import Explanation, explain
from spotlab.results.export import export
from spotlab.results.io import netcdf
from spotlab.results.io.checkpoints import Checkpoints
from spotlab.results.io.tree import replayed_days
from spotlab.results.plotting.plots import Plots
from spotlab.results.report import card, run_report
from spotlab.results.summary import Summary, summarise
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.files.writing import claim_folder
from spotlab.scenarios.scenario import Scenario


class Result:
    """A run's labelled arrays. `tree` is exactly what results.nc holds."""

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree = tree

    def __repr__(self) -> str:
        summary = self.summary
        lines = [f"  {label}: {value}" for label, value in summary.headlines()]
        return "\n".join(
            [f"Result of {summary.scenario!r}, {summary.days} day(s)", *lines, *summary.warnings]
        )

    @cached_property
    def scenario(self) -> Scenario:
        return netcdf.unpacked(self.tree)

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.tree, self.scenario, self.findings)

    @property
    def findings(self) -> list[str] | None:
        """What the audit found during the run, or None if it was switched off."""
        found: list[str] | None = json.loads(self.tree.attrs["audit_findings"])
        return found

    def _repr_html_(self) -> str:
        return card(
            f"Result of {self.summary.scenario}", self.summary.headlines(), self.summary.warnings
        )

    @property
    def daily(self) -> xr.Dataset:
        """A few figures for every day, also for those whose detail was not kept."""
        return self.tree["daily"].to_dataset()

    @property
    def day_ahead(self) -> xr.Dataset:
        return self.tree["day_ahead"].to_dataset()

    @property
    def inter_provincial(self) -> xr.Dataset:
        if "inter_provincial" not in self.tree.children:
            raise InputError("This run has no such market. Set rules.inter_provincial.")
        return self.tree["inter_provincial"].to_dataset()

    @property
    def intraday(self) -> xr.Dataset:
        return tables.stage(self.tree, "intraday")

    @property
    def real_time(self) -> xr.Dataset:
        return tables.stage(self.tree, "real_time")

    @property
    def samples(self) -> xr.Dataset:
        """What the day-ahead clearing expected of each sample."""
        if "samples" not in self.tree["day_ahead"].children:
            raise InputError("This run has no samples. Set rules.samples.")
        return self.tree["day_ahead/samples"].to_dataset()

    @property
    def bids(self) -> xr.Dataset:
        """The day-ahead bids, as the operator took them."""
        return self.tree["day_ahead/bids"].to_dataset()

    @property
    def settlement(self) -> xr.Dataset:
        return self.tree["settlement"].to_dataset()

    @property
    def plot(self) -> Plots:
        return Plots(self.tree, self.scenario)

    def statements(self) -> pd.DataFrame:
        """Each account's payments by item, and its revenue, true cost and profit."""
        return tables.statements(self.settlement)

    def contracts(self) -> xr.DataArray:
        """`(time, contract)`: the MW that each contract delivers."""
        times, names = self.day_ahead["time"], [c.name for c in self.scenario.contracts]
        first = self.daily.sizes["day"] - self.day_ahead.sizes["day"]
        mw = Deliveries(self.scenario).mw(first * self.scenario.periods, len(times))
        return xr.DataArray(
            mw, [times, ("contract", names)], name="delivery", attrs={"units": "MW"}
        )

    def learned(self) -> pd.DataFrame:
        """For each learner and action: how often it was tried, its value, and its chance next."""
        rows = [
            (name, known["lever"], *row)
            for name, known in json.loads(self.tree.attrs["learned"]).items()
            for row in zip(
                known["actions"],
                known["tries"][known["state"]],
                known["values"][known["state"]],
                known["chances"],
                strict=True,
            )
        ]
        return pd.DataFrame(rows, columns=["agent", "lever", "action", "tries", "value", "chance"])

    def export(self, path: str | Path) -> None:
        """Write the main tables to a workbook, for a path in .xlsx, or to CSV files."""
        export(self.tree, self.summary, Path(path))

    def regrets(self) -> pd.DataFrame:
        """The worst regret found in each clearing over intervals, and its bounds."""
        return tables.regrets(self.tree, self.scenario)

    def slacks(self) -> pd.DataFrame:
        """Every shortage, surplus and overload, by stage, time and place."""
        return tables.all_slacks(self.tree)

    def congestion(self, stage: str = "day_ahead") -> pd.DataFrame:
        """The lines and sections that bind: for how long, at what shadow price and rent."""
        return tables.congestion(self.scenario, tables.stage(self.tree, stage))

    def congestion_by_limit(self, stage: str = "day_ahead") -> xr.DataArray:
        """`(time, bus, limit)`: each binding line's or section's part of each price."""
        return tables.congestion_by_limit(self.scenario, tables.stage(self.tree, stage))

    def explain(
        self, time: str | datetime, bus: str | int, stage: str = "day_ahead"
    ) -> Explanation:
        """The price at a bus, in the period that holds `time`."""
        data = tables.stage(self.tree, stage)
        if str(bus) not in (buses := data.indexes["bus"]):
            raise InputError(f"There is no bus {bus!r}. {suggest(str(bus), buses, 'Name a bus.')}")
        period = tables.period_at(self.scenario, data, time)
        return explain(self.scenario, self.tree[stage], period, str(bus))

    def audit(self) -> list[str]:
        """Audit the recorded arrays anew. An empty list means that every check passed."""
        if self.day_ahead.sizes["day"] < self.daily.sizes["day"]:
            raise InputError(
                "Only the last days were kept, so the run's own audit must do. "
                "To be able to repeat it, remove record_days."
            )
        auditor = Auditor(self.scenario, self.tree.attrs["constraints"] != "[]")
        return [str(finding) for day in replayed_days(self.tree) for finding in auditor.check(*day)]

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write results.nc, summary.json and report.html."""
        folder = Path(folder)
        claim_folder(folder, overwrite)
        netcdf.write(self.tree, folder / netcdf.FILE_NAME)
        describe(self, folder)

    def report(self, path: str | Path) -> None:
        """Write one HTML file that opens offline."""
        Path(path).write_text(run_report(self.tree, self.scenario, self.summary), encoding="utf-8")


def open_result(path: str | Path) -> Result:
    """Open a run's folder, or its results.nc. Of a run that was cut short, the days saved."""
    if (progress := Checkpoints(Path(path))).exists and not progress.has_newer_result:
        return Result(progress.tree())
    return Result(netcdf.read(Path(path)))


def describe(result: Result, folder: Path) -> None:
    """Write the files that go with results.nc."""
    if learned := json.loads(result.tree.attrs["learned"]):
        stored = {"format_version": LEARNED_FORMAT, "agents": learned}
        (folder / "learned.json").write_text(json.dumps(stored, indent=1), encoding="utf-8")
    summary = json.dumps(dataclasses.asdict(result.summary), indent=2, ensure_ascii=False)
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
    result.report(folder / "report.html")
