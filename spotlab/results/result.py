"""What a run returns."""

import dataclasses
import json
from datetime import datetime
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from spotlab.agents.strategies.learner import LEARNED_FORMAT
from spotlab.results import tables
from spotlab.results.explanation import Explanation, explain
from spotlab.results.export import export
from spotlab.results.io import netcdf
from spotlab.results.io.checkpoints import Checkpoints
from spotlab.results.learned import learned_table
from spotlab.results.offers import recorded_offers
from spotlab.results.plotting.plots import Plots
from spotlab.results.report import card, run_report
from spotlab.results.retirements import audited_again
from spotlab.results.slacks import slack_table
from spotlab.results.summary import Summary, summarise
from spotlab.results.validation.comparison import PriceComparison
from spotlab.results.validation.runs import ObservedRun
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.files.writing import claim_folder
from spotlab.scenarios.observed import PriceCurve
from spotlab.scenarios.scenario import Scenario


class Result:
    """The record of a run: its prices, schedules and payments, as labelled arrays.

    `simulate`, `clear` and `open_result` return one. Each stage of the market is an xarray
    dataset, in which every variable has `units` and a `long_name`. Money is in the scenario's
    currency. Under `record_days`, only `daily` and `summary` cover every day.

    Args:
        tree: All the run's arrays, exactly as results.nc holds them. It is kept as `tree`.

    Example:
        >>> result = spotlab.simulate("five_bus", days=1)
        >>> result.day_ahead["price"].dims
        ('time', 'bus')
        >>> result.summary.audit_passed
        True
    """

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
        """The scenario that ran, with any changes that were made on loading it."""
        return netcdf.unpacked(self.tree)

    @cached_property
    def summary(self) -> Summary:
        """The headline figures and the warnings, as summary.json holds them."""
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
        """Cost, energy, prices, profits and learners' actions for every day of the run.

        They are kept also for the days whose detail was dropped under `record_days`.
        """
        return self.tree["daily"].to_dataset()

    @property
    def day_ahead(self) -> xr.Dataset:
        """The day-ahead market's schedule and locational marginal prices (LMPs).

        The main variables are `price(time, bus)` in money per MWh, and `dispatch(time, unit)`,
        `demand(time, user)` and `flow(time, line)` in MW. Beside them are the LMP's parts, shadow
        prices, commitment, state of charge, reserve, regulation and slacks.
        """
        return self.tree["day_ahead"].to_dataset()

    @property
    def inter_provincial(self) -> xr.Dataset:
        """The inter-provincial market's offers, prices, awards and tie-line transfers.

        Raises:
            InputError: If the rules have no `inter_provincial` market.
        """
        if "inter_provincial" not in self.tree.children:
            raise InputError("This run has no such market. Set rules.inter_provincial.")
        return self.tree["inter_provincial"].to_dataset()

    @property
    def reliability(self) -> xr.Dataset:
        """The variables of `day_ahead` for the reliability commitment, which no one is paid for.

        Raises:
            InputError: If the run has no reliability commitment.
        """
        return tables.stage(self.tree, "reliability")

    @property
    def intraday(self) -> xr.Dataset:
        """The variables of `day_ahead`, with each period from its own intraday auction.

        Raises:
            InputError: If the run has no intraday auctions.
        """
        return tables.stage(self.tree, "intraday")

    @property
    def real_time(self) -> xr.Dataset:
        """The variables of `day_ahead` for real-time dispatch (SCED), in its own periods.

        `available` and `base_load` are the actual values, not forecasts.

        Raises:
            InputError: If the rules have no `real_time` market.
        """
        return tables.stage(self.tree, "real_time")

    @property
    def meters(self) -> xr.Dataset:
        """What was really delivered under `rules.imbalance`, such as `dispatch` and `demand`.

        `available` and `base_load` are the actual values, not forecasts.

        Raises:
            InputError: If the rules have no `imbalance`.
        """
        if "meters" not in self.tree.children:
            raise InputError("This run has no separate meters. Set rules.imbalance.")
        return self.tree["meters"].to_dataset()

    @property
    def samples(self) -> xr.Dataset:
        """What the day-ahead clearing expected of each sample of the forecast errors.

        It holds each sample's `probability`, and its balancing prices, dispatch, flows and cost.

        Raises:
            InputError: If the rules have no `samples`.
        """
        if "samples" not in self.tree["day_ahead"].children:
            raise InputError("This run has no samples. Set rules.samples.")
        return self.tree["day_ahead/samples"].to_dataset()

    @property
    def bids(self) -> xr.Dataset:
        """The day-ahead offers and bids as they were cleared, after caps and mitigation."""
        return self.tree["day_ahead/bids"].to_dataset()

    @property
    def settlement(self) -> xr.Dataset:
        """The ledger: `payment(time, account, item)`, positive if received, and `true_cost`."""
        return self.tree["settlement"].to_dataset()

    @property
    def plot(self) -> Plots:
        """The run's plotly figures, such as `result.plot.prices()`."""
        return Plots(self.tree, self.scenario)

    def statements(self) -> pd.DataFrame:
        """Each account's settlement statement over the recorded days.

        Returns:
            A row for each account: its `kind`, its payments by item, and its `revenue`,
            `true_cost` and `profit`. Money received is positive, so the revenues sum to zero.
            Beside a store's profit, `stored_value` is the worth of the change in its energy.

        Example:
            >>> result = spotlab.simulate("five_bus", days=1)
            >>> list(result.statements().columns[-4:])
            ['revenue', 'true_cost', 'profit', 'stored_value']
        """
        return tables.statements(self.tree, self.scenario)

    def contracts(self) -> xr.DataArray:
        """The MW that each contract delivers, by `(time, contract)`."""
        times = self.day_ahead["time"]
        names = [contract.name for contract in self.scenario.contracts]
        first_kept_day = self.daily.sizes["day"] - self.day_ahead.sizes["day"]
        mw = Deliveries(self.scenario).mw(first_kept_day * self.scenario.periods, len(times))
        return xr.DataArray(
            mw, [times, ("contract", names)], name="delivery", attrs={"units": "MW"}
        )

    def offers(self) -> pd.DataFrame:
        """The recorded offers of generators, farms and senders, after caps and mitigation.

        Returns:
            A row for each step, with the columns of `HistoricalOffer`: for a `day` where an offer
            is the same all day, and otherwise for a `time`. A scenario takes it as its `offers`.

        Example:
            >>> result = spotlab.simulate("five_bus", days=1)
            >>> again = result.scenario.replace(offers=result.offers())
            >>> again.offers[0].unit
            'unit_1'
        """
        return recorded_offers(self.tree, self.scenario)

    def learned(self) -> pd.DataFrame:
        """What each learning agent knows at the end of the run, in its last state.

        Returns:
            A row for each `agent` and `action` of its `lever`: the number of `tries`, the learned
            `value`, and the `chance` that it is chosen next. If any learner reads the day, there
            are rows for each situation that it met: the block that begins at `from_hour`, and the
            class of tightness from `tightness_above` to `tightness_to`.
        """
        return learned_table(json.loads(self.tree.attrs["learned"]))

    def export(self, path: str | Path) -> None:
        """Write the summary, statements, slacks, and each stage's main arrays as tables.

        Args:
            path: A workbook, if it ends in .xlsx. Otherwise a folder, for CSV files.
        """
        export(self.tree, self.scenario, self.summary, Path(path))

    def regrets(self) -> pd.DataFrame:
        """The worst-case regret of each robust clearing.

        Returns:
            A row for each clearing: its `regret`, the `lower_bound` on it and the `worst_cost`, in
            money; whether the worst case is `proven`; and whether the time limit `stopped` it.

        Raises:
            InputError: If the rules have no `intervals`.
        """
        return tables.regrets(self.tree, self.scenario)

    def slacks(self) -> pd.DataFrame:
        """Every shortage, surplus, overload or other limit that a clearing could not meet.

        Returns:
            A row for each, with its `stage`, `time`, `kind`, `place`, `amount` and `units`.
            The `kind` names the cause, such as "must-take output curtailed".
        """
        return slack_table(self.tree, self.scenario)

    def congestion(self, stage: str = "day_ahead") -> pd.DataFrame:
        """The lines, sections and DC lines that bind, with the highest congestion rent first.

        Args:
            stage: `day_ahead`, `intraday` or `real_time`.

        Returns:
            A row for each limit: its `hours_binding`, its `mean_shadow_price` over those hours in
            money per MWh, and its `rent` in money.
        """
        return tables.congestion(self.scenario, tables.group(self.tree, stage))

    def congestion_by_limit(self, stage: str = "day_ahead") -> xr.DataArray:
        """Split the congestion part of each LMP among the limits that cause it.

        Args:
            stage: `day_ahead`, `intraday` or `real_time`.

        Returns:
            Money per MWh by `(time, bus, limit)`: minus the limit's shadow price times its PTDF.
        """
        return tables.congestion_by_limit(self.scenario, tables.stage(self.tree, stage))

    def explain(
        self, time: str | datetime, bus: str | int, stage: str = "day_ahead"
    ) -> Explanation:
        """Say why an LMP is what it is: its parts, who was marginal, and what was binding.

        Args:
            time: Any time within the period, such as "2025-03-01 18:00".
            bus: The bus's name.
            stage: `day_ahead`, `intraday` or `real_time`.

        Returns:
            The explanation, which can be printed.

        Example:
            >>> result = spotlab.simulate("five_bus", days=1)
            >>> print(result.explain("2025-03-01 18:00", bus="4"))
            Bus 4 at 2025-03-01 18:00: ... USD/MWh
              ... energy
              ...
        """
        data = tables.stage(self.tree, stage)
        if str(bus) not in (buses := data.indexes["bus"]):
            raise InputError(f"There is no bus {bus!r}. {suggest(str(bus), buses, 'Name a bus.')}")
        period = tables.period_at(self.scenario, data, time)
        return explain(self.scenario, self.tree, stage, period, str(bus))

    def against_observed(
        self, stage: str = "day_ahead", bus: str | int | None = None
    ) -> PriceComparison:
        """Compare the recorded days' prices with one of the scenario's `observed` curves.

        If the two have periods of different lengths, the shorter ones are averaged.

        Args:
            stage: `day_ahead` or `real_time`.
            bus: The bus whose LMP to compare. By default the observed system price is compared
                with the mean LMP, weighted by load.

        Returns:
            Both prices and the baselines `yesterday` and `curve`, with their errors and figures.

        Raises:
            InputError: If the scenario has no such curve, or the run no such market.

        Example:
            >>> scenario = spotlab.load("five_bus").replace(observed={"day_ahead": [25] * 24})
            >>> comparison = spotlab.simulate(scenario, days=1).against_observed()
            >>> list(comparison.prices.columns)
            ['observed', 'simulated', 'yesterday', 'curve']
        """
        curve = PriceCurve.named(stage) if bus is None else PriceCurve(stage, str(bus))
        return ObservedRun(self.tree, self.scenario).comparison(curve)

    def price_errors(self) -> pd.DataFrame:
        """The errors against every `observed` curve whose market the run has.

        Returns:
            The rows of `PriceComparison.errors` for each curve, indexed by the curve's name and
            then by `simulated`, `yesterday` or `curve`.

        Raises:
            InputError: If there is no such curve.

        Example:
            >>> scenario = spotlab.load("five_bus").replace(observed={"day_ahead 4": [25] * 24})
            >>> errors = spotlab.simulate(scenario, days=1).price_errors()
            >>> int(errors.loc[("day_ahead 4", "simulated"), "periods"])
            24
        """
        return ObservedRun(self.tree, self.scenario).errors()

    def audit(self) -> list[str]:
        """Check the recorded schedules, prices and payments against the rules anew.

        Returns:
            What the audit found. An empty list means that every check passed.

        Raises:
            InputError: If `record_days` dropped the detail of some days.
        """
        if self.day_ahead.sizes["day"] < self.daily.sizes["day"]:
            raise InputError(
                "Only the last days were kept, so the run's own audit must do. "
                "To be able to repeat it, remove record_days."
            )
        return [str(finding) for finding in audited_again(self.tree, self.scenario)]

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write results.nc, summary.json, report.html and, if agents learned, learned.json.

        Args:
            folder: Where to write them. It is made if it is missing.
            overwrite: Whether to write into a folder that already holds files.
        """
        folder = Path(folder)
        claim_folder(folder, overwrite)
        netcdf.write(self.tree, folder / netcdf.FILE_NAME)
        describe(self, folder)

    def report(self, path: str | Path) -> None:
        """Write the run's report: one HTML file with figures and tables, which opens offline.

        Args:
            path: The file to write.
        """
        Path(path).write_text(run_report(self.tree, self.scenario, self.summary), encoding="utf-8")


def open_result(path: str | Path) -> Result:
    """Open a result that was saved.

    Args:
        path: A run's folder, or its results.nc.

    Returns:
        The result. Of a run that was cut short, it holds the days up to the last checkpoint.

    Example:
        >>> spotlab.simulate("five_bus", days=1).save("my_run")
        >>> spotlab.open_result("my_run").summary.days
        1
    """
    checkpoints = Checkpoints(Path(path))
    if checkpoints.exists and not checkpoints.has_newer_result:
        return Result(checkpoints.tree())
    return Result(netcdf.read(Path(path)))


def describe(result: Result, folder: Path) -> None:
    """Write the files that go with results.nc."""
    if learned := json.loads(result.tree.attrs["learned"]):
        stored = {"format_version": LEARNED_FORMAT, "agents": learned}
        (folder / "learned.json").write_text(json.dumps(stored, indent=1), encoding="utf-8")
    summary = json.dumps(dataclasses.asdict(result.summary), indent=2, ensure_ascii=False)
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
    result.report(folder / "report.html")
