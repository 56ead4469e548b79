"""A run's headline figures, and what a reader should be warned of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spotlab.market.outcome import relative_gap
from spotlab.results import tables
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
    planned, stage = tables.stage(tree, "day_ahead"), tables.stage(tree, tables.stages(tree)[-1])
    settlement, hours = tree["settlement"].to_dataset(), tables.hours(scenario, stage)
    load = stage["demand"].to_numpy().clip(min=0)
    committing = [tables.stage(tree, name) for name in tables.stages(tree) if name != "real_time"]
    gap = max(max(map(relative_gap, s["objective"].values, s["bound"].values)) for s in committing)
    bills = -settlement["payment"].to_numpy()[:, settlement["kind"].to_numpy() == "user"].sum()
    net_mwh = stage["demand"].to_numpy().sum() * hours
    cost = float(stage["cost"].sum())
    if scenario.rules.settles_samples:
        samples = tree["day_ahead/samples"].to_dataset()
        cost += float(tables.expected(samples, samples["cost"]).sum())
    return Summary(
        format_version=int(tree.attrs["format_version"]),
        spotlab_version=tree.attrs["spotlab_version"],
        scenario=scenario.name,
        seed=scenario.seed,
        days=stage.sizes["day"],
        currency=scenario.currency,
        cost=cost,
        gap=float(gap),
        consumption_mwh=float(load.sum()) * hours,
        curtailment_mwh=float(stage["curtailment"].sum()) * hours,
        unserved_mwh=float(stage["shortage"].sum()) * hours,
        generation_mwh=(tables.by_technology(stage).sum() * hours).to_dict(),
        export_mwh=float(stage["export"].sum()) * hours,
        mean_price=_mean_price(planned),
        lowest_price=float(planned["price"].min()),
        highest_price=float(planned["price"].max()),
        real_time_price=_mean_price(stage) if scenario.rules.real_time else None,
        user_price=float(bills / net_mwh) if net_mwh else 0.0,
        congestion_rent=float(settlement["payment"].sel(item="congestion_rent").sum()),
        audit_passed=None if findings is None else not findings,
        audit_findings=tuple(findings or ()),
        warnings=(*scenario.notes, *_warnings(tree, scenario, gap)),
    )


def _mean_price(stage: xr.Dataset) -> float:
    load = stage["demand"].to_numpy().clip(min=0).sum(axis=1)
    return float(np.average(tables.mean_price(stage), weights=load if load.any() else None))


def _warnings(tree: xr.DataTree, scenario: Scenario, gap: float) -> Iterator[str]:
    bids = tree["day_ahead/bids"].to_dataset()
    for (name, kind), rows in tables.all_slacks(tree).groupby(["stage", "kind"], sort=False):
        worst, periods = rows.loc[rows["amount"].idxmax()], f"{name.replace('_', '-')} period"
        yield (
            f"{kind.capitalize()} in {_count(rows['time'].nunique(), periods)}: at most "
            f"{worst.amount:,.4g} {worst.units}, for {worst.place} at {worst.time:%Y-%m-%d %H:%M}."
        )
    if not scenario.rules.real_time and any(outage.forced for outage in all_outages(scenario)):
        yield "Without real time, a forced outage counts only from the day after it begins."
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
        names = ", ".join(capped[:5]) + (", ..." if len(capped) > 5 else "")
        yield f"A cap or floor changed the offers of {_count(len(capped), 'unit')}: {names}."
    for name in tables.stages(tree):
        stage = tables.stage(tree, name)
        raw = stage["energy_price"] + stage["congestion_price"]
        if limited := int((abs(raw - stage["price"]) > 0.02).any("bus").sum()):
            periods = _count(limited, f"{name.replace('_', '-')} period")
            yield f"The price cap or floor changed prices in {periods}."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
