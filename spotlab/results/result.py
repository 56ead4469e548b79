"""What a run returns."""

import dataclasses
import json
from datetime import datetime
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from spotlab.market.audit import Auditor
from spotlab.market.book import Book
from spotlab.market.ledger import Ledger
from spotlab.market.outcome import Schedule
from spotlab.results import file, tables
from spotlab.results.explanation import Explanation, explain
from spotlab.results.plots import Plots
from spotlab.results.recorder import replayed
from spotlab.results.report import run_report
from spotlab.results.summary import Summary, summarise
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.writing import claim_folder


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
        return file.unpacked(self.tree)

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.tree, self.scenario, self.findings)

    @property
    def findings(self) -> list[str] | None:
        """What the audit found during the run, or None if it was switched off."""
        found: list[str] | None = json.loads(self.tree.attrs["audit_findings"])
        return found

    @property
    def day_ahead(self) -> xr.Dataset:
        return self.tree["day_ahead"].to_dataset()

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

    def slacks(self) -> pd.DataFrame:
        """Every shortage, surplus and overload, by time and place."""
        return tables.slacks(self.day_ahead)

    def congestion(self) -> pd.DataFrame:
        """The lines and sections that bind: for how long, at what shadow price and rent."""
        return tables.congestion(self.day_ahead, self.scenario.period_hours)

    def congestion_by_limit(self) -> xr.DataArray:
        """`(time, bus, limit)`: each binding line's or section's part of each price."""
        return tables.congestion_by_limit(self.scenario, self.day_ahead)

    def explain(self, time: str | datetime, bus: str | int) -> Explanation:
        """The price at a bus, in the period that holds `time`."""
        stage = self.day_ahead
        times, buses = stage.indexes["time"], stage.indexes["bus"]
        if str(bus) not in buses:
            raise InputError(f"There is no bus {bus!r}. {suggest(str(bus), buses, 'Name a bus.')}")
        try:
            period = (pd.Timestamp(time) - times[0]) // pd.Timedelta(
                minutes=self.scenario.period_minutes
            )
        except (TypeError, ValueError):
            period = -1
        if not 0 <= period < len(times):
            raise InputError(f"{time!r} is no time in the run. Give {times[0]} to {times[-1]}.")
        return explain(self.scenario, stage, self.bids, period, str(bus))

    def audit(self) -> list[str]:
        """Audit the recorded arrays anew. An empty list means that every check passed."""
        stage, bids = self.day_ahead, self.bids
        settlement = self.settlement.assign_coords(day=stage["day"])
        auditor = Auditor(self.scenario)
        return [
            str(finding)
            for day in range(stage.sizes["day"])
            for finding in auditor.check(
                replayed(Book, bids, day),
                replayed(Schedule, stage, day),
                replayed(Ledger, settlement, day),
            )
        ]

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write results.nc, summary.json and report.html."""
        folder = Path(folder)
        claim_folder(folder, overwrite)
        file.write(self.tree, folder / file.FILE_NAME)
        summary = json.dumps(dataclasses.asdict(self.summary), indent=2, ensure_ascii=False)
        (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
        self.report(folder / "report.html")

    def report(self, path: str | Path) -> None:
        """Write one HTML file that opens offline."""
        Path(path).write_text(run_report(self.tree, self.scenario, self.summary), encoding="utf-8")


def open_result(path: str | Path) -> Result:
    """Open a run's folder, or its results.nc."""
    return Result(file.read(Path(path)))
