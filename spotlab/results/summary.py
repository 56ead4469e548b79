"""A run's headline figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spotlab.results.run_warnings import run_warnings
from spotlab.results.validation.runs import ObservedRun
from spotlab.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Summary:
    """A run's headline figures over all its days, as summary.json holds them.

    Money is in `currency`, and prices are in money per MWh. Energy is metered with
    `rules.real_time` or `rules.imbalance`. Otherwise it is that of the last schedule, and the
    warnings say by how much deliveries differed.

    Attributes:
        format_version: The version of the stored result's format.
        spotlab_version: The version of spotlab that made the run.
        scenario: The scenario's name.
        seed: The seed of the run's random draws.
        days: How many market days were simulated.
        currency: The unit of money.
        cost: The final schedule at offered prices, with no-load, start and stop costs and without
            penalties. With samples and no later stage, it includes their expected deployment.
        gap: The largest relative gap of any day between its SCUC objective and the proven bound.
        consumption_mwh: The load that was served.
        curtailment_mwh: Renewable energy that was offered, or if metered available, but not taken.
        unserved_mwh: The load that was shed.
        generation_mwh: Output by technology, net of charging.
        export_mwh: Energy sold to other provinces.
        mean_price: The mean day-ahead locational marginal price (LMP), weighted by load.
        lowest_price: The lowest day-ahead LMP of any bus and period.
        highest_price: The highest day-ahead LMP of any bus and period.
        real_time_price: The mean real-time LMP, weighted by load. None without real time.
        user_price: All that users paid, uplift included, over their net consumption.
        congestion_rent: What the province's lines earned from the differences between LMPs.
        audit_passed: Whether the audit found nothing. None if it was switched off.
        audit_findings: What the audit found.
        warnings: What was guessed, clipped, left unmet or priced by a penalty.
        day_ahead_mae: The mean absolute error against the observed day-ahead system price, or
            without one over all observed buses, on the recorded days. None without such prices.
        real_time_mae: The same for real time.
    """

    format_version: int
    spotlab_version: str
    scenario: str
    seed: int
    days: int
    currency: str
    cost: float
    gap: float
    consumption_mwh: float
    curtailment_mwh: float
    unserved_mwh: float
    generation_mwh: dict[str, float]
    export_mwh: float
    mean_price: float
    lowest_price: float
    highest_price: float
    real_time_price: float | None
    user_price: float
    congestion_rent: float
    audit_passed: bool | None
    audit_findings: tuple[str, ...]
    warnings: tuple[str, ...]
    day_ahead_mae: float | None = None
    real_time_mae: float | None = None

    def headlines(self) -> list[tuple[str, str]]:
        """The main figures as pairs of a label and a formatted value, for a terminal or a page."""
        money = self.currency
        per_mwh = f"{money}/MWh"
        lines = [
            ("Cost at offered prices", f"{self.cost:z,.2f} {money}"),
            ("Mean day-ahead price", f"{self.mean_price:z,.2f} {per_mwh}"),
            ("Price range", f"{self.lowest_price:z,.2f} to {self.highest_price:z,.2f} {per_mwh}"),
        ]
        if self.real_time_price is not None:
            lines.append(("Mean real-time price", f"{self.real_time_price:z,.2f} {per_mwh}"))
        for stage, mae in (("Day-ahead", self.day_ahead_mae), ("Real-time", self.real_time_mae)):
            if mae is not None:
                lines.append((f"{stage} price error (MAE)", f"{mae:,.2f} {per_mwh}"))
        lines += [
            ("Price paid by users", f"{self.user_price:z,.2f} {per_mwh}"),
            ("Consumption", f"{self.consumption_mwh:z,.0f} MWh"),
            ("Curtailment", f"{self.curtailment_mwh:z,.0f} MWh"),
        ]
        if self.export_mwh:
            lines.append(("Export", f"{self.export_mwh:z,.0f} MWh"))
        lines += [
            ("Unserved load", f"{self.unserved_mwh:z,.1f} MWh"),
            ("Congestion rent", f"{self.congestion_rent:z,.0f} {money}"),
            ("Proven gap", f"{self.gap:.3%}"),
            ("Audit", {True: "passed", False: "FAILED", None: "switched off"}[self.audit_passed]),
        ]
        return lines


def summarise(tree: xr.DataTree, scenario: Scenario, findings: Sequence[str] | None) -> Summary:
    daily = tree["daily"].to_dataset()
    total = {name: float(values.sum()) for name, values in daily.items()}
    energy = daily["energy"].sum("day").to_series().groupby(daily["technology"].values, sort=False)

    def weighted_mean(price: str, load: str) -> float:
        return float(np.average(daily[price], weights=daily[load] if total[load] else None))

    final_price = weighted_mean("final_price", "consumption")
    observed = ObservedRun(tree, scenario)
    return Summary(
        format_version=int(tree.attrs["format_version"]),
        spotlab_version=tree.attrs["spotlab_version"],
        scenario=scenario.name,
        seed=scenario.seed,
        days=daily.sizes["day"],
        currency=scenario.currency,
        cost=total["cost"],
        gap=float(daily["gap"].max()),
        consumption_mwh=total["consumption"],
        curtailment_mwh=total["curtailment"],
        unserved_mwh=total["unserved"],
        generation_mwh=energy.sum().to_dict(),
        export_mwh=total["export"],
        mean_price=weighted_mean("mean_price", "cleared_load"),
        lowest_price=float(daily["lowest_price"].min()),
        highest_price=float(daily["highest_price"].max()),
        real_time_price=final_price if scenario.rules.real_time else None,
        user_price=total["bills"] / total["net_load"] if total["net_load"] else 0.0,
        congestion_rent=total["congestion_rent"],
        audit_passed=None if findings is None else not findings,
        audit_findings=tuple(findings or ()),
        warnings=(*run_warnings(tree, scenario), *observed.warnings()),
        day_ahead_mae=observed.mae("day_ahead"),
        real_time_mae=observed.mae("real_time"),
    )
