"""A run's headline figures, and what a reader should be warned of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spotlab.market.outcome import relative_gap
from spotlab.results import tables
from spotlab.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Summary:
    """What summary.json holds. Money is in `currency`, and prices are per MWh."""

    format_version: int
    spotlab_version: str
    scenario: str
    seed: int
    days: int
    currency: str
    cost: float  # the final schedule at offered prices, without penalties
    gap: float  # the largest of any day, between the schedule and its proven bound
    consumption_mwh: float
    curtailment_mwh: float
    unserved_mwh: float
    generation_mwh: dict[str, float]  # by technology; net of charging
    mean_price: float  # nodal, weighted by load
    lowest_price: float
    highest_price: float
    user_price: float  # what users paid, tariffs included
    congestion_rent: float
    audit_passed: bool | None  # None if the audit was switched off
    audit_findings: tuple[str, ...]
    warnings: tuple[str, ...]

    def headlines(self) -> list[tuple[str, str]]:
        """The figures as words, for a terminal or a page."""
        money, price = self.currency, f"{self.currency}/MWh"
        audit = {True: "passed", False: "FAILED", None: "switched off"}[self.audit_passed]
        return [
            ("Cost at offered prices", f"{self.cost:,.2f} {money}"),
            ("Mean nodal price", f"{self.mean_price:,.2f} {price}"),
            ("Price range", f"{self.lowest_price:,.2f} to {self.highest_price:,.2f} {price}"),
            ("Price paid by users", f"{self.user_price:,.2f} {price}"),
            ("Consumption", f"{self.consumption_mwh:,.0f} MWh"),
            ("Curtailment", f"{self.curtailment_mwh:,.0f} MWh"),
            ("Unserved load", f"{self.unserved_mwh:,.1f} MWh"),
            ("Congestion rent", f"{self.congestion_rent:,.0f} {money}"),
            ("Proven gap", f"{self.gap:.3%}"),
            ("Audit", audit),
        ]


def summarise(tree: xr.DataTree, scenario: Scenario, findings: Sequence[str] | None) -> Summary:
    stage, hours = tree["day_ahead"].to_dataset(), scenario.period_hours
    settlement = tree["settlement"].to_dataset()
    load = stage["demand"].to_numpy().clip(min=0)
    weights = load if load.any() else np.ones_like(load)
    gap = max(map(relative_gap, stage["objective"].to_numpy(), stage["bound"].to_numpy()))
    return Summary(
        format_version=int(tree.attrs["format_version"]),
        spotlab_version=tree.attrs["spotlab_version"],
        scenario=scenario.name,
        seed=scenario.seed,
        days=stage.sizes["day"],
        currency=scenario.currency,
        cost=float(stage["cost"].sum()),
        gap=float(gap),
        consumption_mwh=float(load.sum()) * hours,
        curtailment_mwh=float(stage["curtailment"].sum()) * hours,
        unserved_mwh=float(stage["shortage"].sum()) * hours,
        generation_mwh=(tables.by_technology(stage).sum() * hours).to_dict(),
        mean_price=float(np.average(tables.mean_price(stage), weights=weights.sum(axis=1))),
        lowest_price=float(stage["price"].min()),
        highest_price=float(stage["price"].max()),
        user_price=float(np.average(settlement["user_price"], weights=weights)),
        congestion_rent=float(settlement["payment"].sel(item="congestion_rent").sum()),
        audit_passed=None if findings is None else not findings,
        audit_findings=tuple(findings or ()),
        warnings=(*scenario.notes, *_warnings(tree, scenario, gap)),
    )


def _warnings(tree: xr.DataTree, scenario: Scenario, gap: float) -> Iterator[str]:
    stage, bids = tree["day_ahead"].to_dataset(), tree["day_ahead/bids"].to_dataset()
    for kind, rows in tables.slacks(stage).groupby("kind", sort=False):
        worst = rows.loc[rows["amount"].idxmax()]
        yield (
            f"{kind.capitalize()} in {_count(rows['time'].nunique(), 'period')}: at most "
            f"{worst.amount:,.4g} {worst.units}, for {worst.place} at {worst.time:%Y-%m-%d %H:%M}."
        )
    if gap > (asked := scenario.rules.solver.gap) + 1e-9:
        yield (
            f"The proven gap is {gap:.3%}, above the {asked:.3%} asked for. "
            "Raise rules.solver.time_limit_s."
        )
    if len(capped := bids["unit"].to_numpy()[bids["offer_capped"].to_numpy().any(axis=0)]):
        names = ", ".join(capped[:5]) + (", ..." if len(capped) > 5 else "")
        yield f"A cap or floor changed the offers of {_count(len(capped), 'unit')}: {names}."
    raw = stage["energy_price"] + stage["congestion_price"]
    if limited := int((abs(raw - stage["price"]) > 1e-6).any("bus").sum()):
        yield f"The price cap or floor changed prices in {_count(limited, 'period')}."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
