"""A run's headline figures, and what a reader should be warned of."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spotlab.results import tables
from spotlab.scenarios.cautions import cautions
from spotlab.scenarios.decomposition import years_without_breaks
from spotlab.scenarios.grid import splitting_lines
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.uncertainty.outages import all_outages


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
    export_mwh: float
    mean_price: float  # day ahead, nodal, weighted by load
    lowest_price: float
    highest_price: float
    real_time_price: float | None  # the same mean in real time
    user_price: float  # all that users paid, over their consumption
    congestion_rent: float
    audit_passed: bool | None  # None if the audit was switched off
    audit_findings: tuple[str, ...]
    warnings: tuple[str, ...]

    def headlines(self) -> list[tuple[str, str]]:
        """The figures as words, for a terminal or a page."""
        money, price = self.currency, f"{self.currency}/MWh"
        audit = {True: "passed", False: "FAILED", None: "switched off"}[self.audit_passed]
        late = self.real_time_price
        return [
            ("Cost at offered prices", f"{self.cost:,.2f} {money}"),
            ("Mean day-ahead price", f"{self.mean_price:,.2f} {price}"),
            ("Price range", f"{self.lowest_price:,.2f} to {self.highest_price:,.2f} {price}"),
            *([] if late is None else [("Mean real-time price", f"{late:,.2f} {price}")]),
            ("Price paid by users", f"{self.user_price:,.2f} {price}"),
            ("Consumption", f"{self.consumption_mwh:,.0f} MWh"),
            ("Curtailment", f"{self.curtailment_mwh:,.0f} MWh"),
            *([("Export", f"{self.export_mwh:,.0f} MWh")] if self.export_mwh else []),
            ("Unserved load", f"{self.unserved_mwh:,.1f} MWh"),
            ("Congestion rent", f"{self.congestion_rent:,.0f} {money}"),
            ("Proven gap", f"{self.gap:.3%}"),
            ("Audit", audit),
        ]


def summarise(tree: xr.DataTree, scenario: Scenario, findings: Sequence[str] | None) -> Summary:
    daily = tree["daily"].to_dataset()
    total = {name: float(values.sum()) for name, values in daily.items()}
    energy = daily["energy"].sum("day").to_series().groupby(daily["technology"].values, sort=False)

    def mean(price: str, load: str) -> float:
        return float(np.average(daily[price], weights=daily[load] if total[load] else None))

    return Summary(
        format_version=int(tree.attrs["format_version"]),
        spotlab_version=tree.attrs["spotlab_version"],
        scenario=scenario.name,
        seed=scenario.seed,
        days=daily.sizes["day"],
        currency=scenario.currency,
        cost=total["cost"],
        gap=(gap := float(daily["gap"].max())),
        consumption_mwh=total["consumption"],
        curtailment_mwh=total["curtailment"],
        unserved_mwh=total["unserved"],
        generation_mwh=energy.sum().to_dict(),
        export_mwh=total["export"],
        mean_price=mean("mean_price", "cleared_load"),
        lowest_price=float(daily["lowest_price"].min()),
        highest_price=float(daily["highest_price"].max()),
        real_time_price=mean("final_price", "consumption") if scenario.rules.real_time else None,
        user_price=total["bills"] / total["net_load"] if total["net_load"] else 0.0,
        congestion_rent=total["congestion_rent"],
        audit_passed=None if findings is None else not findings,
        audit_findings=tuple(findings or ()),
        warnings=(*scenario.notes, *cautions(scenario), *_warnings(tree, scenario, gap)),
    )


def _warnings(tree: xr.DataTree, scenario: Scenario, gap: float) -> Iterator[str]:
    bids, days = tree["day_ahead/bids"].to_dataset(), tree["daily"].sizes["day"]
    if days < scenario.days:
        yield f"The run stopped after {days:,} of its {scenario.days:,} days."
    if (kept := bids.sizes["day"]) < days:
        yield f"Totals cover every day. Details, and the warnings below, cover the last {kept:,}."
    if own := json.loads(tree.attrs["constraints"]):
        yield f"With own constraints ({', '.join(own)}), prices are not audited against awards."
    if mitigated := int(bids["mitigated"].any("generator").sum()):
        yield f"Mitigation lowered offers in {_count(mitigated, 'period')}."
    for (name, kind), rows in tables.all_slacks(tree).groupby(["stage", "kind"], sort=False):
        worst, periods = rows.loc[rows["amount"].idxmax()], f"{name.replace('_', '-')} period"
        yield (
            f"{kind.capitalize()} in {_count(rows['time'].nunique(), periods)}: at most "
            f"{worst.amount:,.4g} {worst.units}, for {worst.place} at {worst.time:%Y-%m-%d %H:%M}."
        )
    if not scenario.rules.real_time and any(outage.forced for outage in all_outages(scenario)):
        yield "Without real time, a forced outage counts only from the day after it begins."
    if years := years_without_breaks(scenario):
        yield (
            f"China's holiday breaks are not known for {', '.join(map(str, years))}, so contracts' "
            "standard curves lack those breaks' extra days off and make-up working days. "
            "A newer `holidays` package may have them."
        )
    terms = (t.min_mw or t.loss or t.max_profile or t.wheeling_profile for t in scenario.tie_lines)
    if not scenario.rules.inter_provincial and (scenario.senders or any(terms)):
        yield "Senders, losses and transfer profiles are unused without rules.inter_provincial."
    if scenario.rules.samples:
        samples = tree["day_ahead/samples"].to_dataset()
        for kind, mw in (
            ("Load shed", samples["load"] - samples["demand"]),
            ("Surplus", samples["surplus"]),
            ("Overload", samples["overload"]),
        ):
            if (mwh := float(tables.expected(samples, mw).sum()) * scenario.period_hours) > 1e-3:
                yield f"{kind} in samples: {mwh:,.4g} MWh expected, {mw.max():,.4g} MW at most."
    if scenario.rules.security == "n-1" and (radial := splitting_lines(scenario.lines)):
        names = ", ".join(scenario.lines[i].name for i in radial)
        yield f"N-1 security skips the lines whose loss splits the grid: {names}."
    for name in tables.stages(tree):
        if (regret := tree[name].children.get("regret")) and (rule := scenario.rules.intervals):
            what = f"{name.replace('_', '-').capitalize()} regret"
            if not regret["proven"].all():
                yield f"{what} is the worst that a search found. A worse wind may exist."
            if (
                apart := float(
                    (1 - regret["lower_bound"] / regret["regret"].clip(min=1))
                    .where(regret["regret"] > 1, 0)
                    .max()
                )
            ) > 0.05 and rule.criterion == "regret":
                yield f"{what} is up to {apart:.0%} above its lower bound."
            if regret["stopped"].any():
                yield f"{what} hit rules.intervals.time_limit_s. Its plan is the best so far."
    if gap > (asked := scenario.rules.solver.gap) + 1e-9 and not scenario.rules.intervals:
        yield (
            f"The proven gap is {gap:.3%}, above the {asked:.3%} asked for. "
            "Raise rules.solver.time_limit_s."
        )
    if len(capped := bids["unit"].to_numpy()[bids["offer_capped"].to_numpy().any(axis=0)]):
        names = ", ".join(capped[:5]) + (" and more" if len(capped) > 5 else "")
        yield f"A cap or floor changed the offers of {_count(len(capped), 'unit')}: {names}."
    for name in tables.stages(tree):
        stage = tables.stage(tree, name)
        raw = stage["energy_price"] + stage["congestion_price"]
        if limited := int((abs(raw - stage["price"]) > 0.02).any("bus").sum()):
            periods = _count(limited, f"{name.replace('_', '-')} period")
            yield f"The price cap or floor changed prices in {periods}."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
