"""What a clearing publishes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spotlab.market.records.arrays import documented, during, joined, over
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.market.records.state import State
from spotlab.market.records.trade import Trade
from spotlab.scenarios.series import Bools, Floats, Ints

# The `penalty` axis.
# `schedule` is any of the others that real time inherits, in the worth of keeping to the schedule.
PENALTIES = (
    "shortage",
    "surplus",
    "overload",
    "floor",
    "reserve",
    "regulation",
    "storage_target",
    "schedule",
    "operating_limit",
)


@documented
@dataclass(frozen=True, eq=False)
class Prices:
    """Only the outages that bind are listed, each in a `slot`. Other slots hold zeros."""

    price: Floats = over("time bus", "money/MWh", "nodal price, within the cap and floor")
    energy_price: Floats = over("time bus", "money/MWh", "price at the island's reference bus")
    congestion_price: Floats = over("time bus", "money/MWh", "part of the price due to limits")
    penalty_price: Floats = over(
        "time bus", "money/MWh", "part of the price that the penalties of used slacks make"
    )
    pricing_penalty: Bools = over(
        "time slack", "1", "whether its penalty is in any price of the period", absent=True
    )
    shadow_price: Floats = over(
        "time limit", "money/MWh", "saving per MW more of a limit; negative at its lower end"
    )
    n1_line: Ints = over("time slot", "1", "position of the line that would be overloaded")
    n1_outage: Ints = over("time slot", "1", "position of the line that would be lost")
    n1_shadow_price: Floats = over(
        "time slot", "money/MWh", "shadow price of the limit after the loss"
    )
    ramp_price: Floats = over(
        "time generator", "money/MWh", "saving per MW more ramp into the period; negative if down"
    )
    onward_ramp_price: Floats = over("time generator", "money/MWh", "the same, out of the period")
    storage_value: Floats = over("time storage", "money/MWh", "worth of a MWh more in the store")
    shift_value: Floats = over(
        "time user", "money/MWh", "cost of moving a MWh more of its load into the day", absent=0
    )
    reserve_price: Floats = over("time product", "money/MWh", "paid per MW held for an hour")
    regulation_price: Floats = over(
        "time service", "money/MWh", "per MW held for an hour, and per MW moved"
    )


@documented
@dataclass(frozen=True, eq=False)
class Schedule(Prices):
    """Prices, awards and slacks. Axes follow the scenario's tables."""

    dispatch: Floats = over("time unit", "MW", "net injection")
    demand: Floats = over("time user", "MW", "load served")
    shift: Floats = over(
        "time user", "MW", "load that this stage moved into the period; negative if out", absent=0
    )
    flow: Floats = over("time line", "MW", "flow from from_bus to to_bus")
    section_flow: Floats = over("time section", "MW", "weighted flow through the section")
    on: Bools = over("time generator", "1", "whether the generator runs")
    start: Bools = over("time generator start_type", "1", "whether the generator starts")
    next_dispatch: Floats = over(
        "time generator", "MW", "output then planned for the next period; NaN if off by then"
    )
    soc: Floats = over("time storage", "MWh", "state of charge at the period's end")
    curtailment: Floats = over("time renewable", "MW", "offered but not dispatched")
    export: Floats = over("time tie_line", "MW", "curtailed power sold to other provinces")

    reserve: Floats = over("time generator product", "MW", "reserve held; up is beside spinning")
    balancing_reserve: Floats = over("time generator direction", "MW", "held for the samples")
    reserve_required: Floats = over("time product", "MW", "reserve required; up includes spinning")

    regulation: Floats = over("time unit", "MW", "regulation capacity held, up and down alike")
    regulation_required: Floats = over("time service", "MW", "capacity, and mileage an hour")
    regulation_shortage: Floats = over("time service", "MW", "regulation not found, or not held")
    shortage: Floats = over("time user", "MW", "load shed")
    surplus: Floats = over("time bus", "MW", "output that nothing could absorb")
    overload: Floats = over("time limit", "MW", "flow beyond the limit")
    n1_overload: Floats = over("time line", "MW", "flow beyond the limit after the worst outage")
    floor_shortage: Floats = over("time unit", "MW", "contracted or must-take output not taken")
    reserve_shortage: Floats = over("time product", "MW", "reserve not found")
    soc_shortage: Floats = over("time storage", "MWh", "final charge not reached")
    ramp_excess: Floats = over("time generator", "MW", "drop beyond the ramp, to meet an outage")

    cost: Floats = over("time unit", "money", "cost of the schedule at offered prices")
    objective: float = over("", "money", "cost plus penalties and the value of unserved bids")
    bound: float = over("", "money", "proven lower bound on the objective")

    line_open: Bools = over("time line", "1", "whether the line is out of service", absent=False)

    @property
    def gap(self) -> float:
        """The share of the objective by which a better schedule may still exist."""
        return relative_gap(self.objective, self.bound)


@documented
@dataclass(frozen=True, eq=False)
class Convergence:
    """ADMM's history. A day that needed fewer iterations than another ends in NaN."""

    primal_residual: Floats = over("iteration", "MW", "most by which the two markets differ")
    dual_residual: Floats = over("iteration", "money/MWh", "most by which their values differ")
    penalty: Floats = over("iteration", "money/MWh/MW", "geometric mean of the penalties")
    iterate_objective: Floats = over("iteration", "money", "the two markets' objectives together")


@documented
@dataclass(frozen=True, eq=False)
class Regret:
    """A clearing over intervals. Its own figures are repeated in each of its periods."""

    low: Floats = over("time renewable", "MW", "lower end of the interval")
    high: Floats = over("time renewable", "MW", "upper end of the interval")
    worst_wind: Floats = over("time renewable", "MW", "output that causes the worst regret")
    regret: Floats = over("time", "money", "worst regret found for the plan")
    lower_bound: Floats = over("time", "money", "proven: no plan's worst regret is lower")
    worst_cost: Floats = over("time", "money", "cost of the plan at the least wind")
    proven: Bools = over("time", "1", "whether no wind causes more regret")
    stopped: Bools = over("time", "1", "whether the time limit ended the search")


@dataclass(frozen=True, eq=False)
class ClearingResult:
    """The bids as the operator took them, and its schedule.

    Attributes:
        book: The bids, after validation, caps and mitigation.
        schedule: The published prices, the awards and the slacks.
        scheduling_run: If prices came from a pricing run, those that the awards were made at.
        balancing: What happens in each sample, in a clearing with samples.
        admm: How the iterations converged, in a clearing by ADMM.
        regret: The worst regret and its bound, in a robust clearing.
        records: The records that blocks read for themselves, by the names of their groups.
    """

    book: Book
    schedule: Schedule
    scheduling_run: Prices | None = None
    balancing: Balancing | None = None
    admm: Convergence | None = None
    regret: Regret | None = None
    records: Mapping[str, Any] = field(default_factory=dict)

    @property
    def as_scheduled(self) -> Schedule:
        """The schedule with the prices that its awards were made at."""
        run = self.scheduling_run
        return replace(self.schedule, **vars(run)) if run else self.schedule

    def cleared(self, later: Book, farms: slice) -> bool:
        """Whether this clearing already had a later book's load and farms' output.

        Args:
            later: A later stage's bids, for the same periods.
            farms: The farms' span of the `unit` axis.
        """
        load_change_mw = later.fixed_demand - self.schedule.demand - self.schedule.shortage
        farm_change_mw = later.offer_mw[:, farms, -1] - self.book.offer_mw[:, farms, -1]
        return bool(np.abs(np.hstack([load_change_mw, farm_change_mw])).max() < 1e-6)

    def deployment_cost(self, hours: float) -> Floats:
        """`[period, unit]`: what the samples are expected to add, at offered prices.

        Args:
            hours: The length of a period.
        """
        if not self.balancing:
            return np.zeros_like(self.schedule.cost)
        moved_mw = self.balancing.dispatch - self.schedule.dispatch[:, None]
        up_price, down_price = self.book.deployment_prices()
        hourly_cost = moved_mw * np.where(moved_mw > 0, up_price, down_price)
        return np.einsum("tsu,s->tu", hourly_cost, self.balancing.probability) * hours

    def during(self, periods: slice | np.ndarray) -> "ClearingResult":
        """The result in some of its periods.

        Args:
            periods: Their positions.
        """
        return ClearingResult(
            book=during(self.book, periods),
            schedule=during(self.schedule, periods),
            scheduling_run=self.scheduling_run and during(self.scheduling_run, periods),
            balancing=self.balancing and during(self.balancing, periods),
            admm=self.admm,
            regret=self.regret and during(self.regret, periods),
            records={group: during(record, periods) for group, record in self.records.items()},
        )

    @staticmethod
    def joined(parts: Sequence["ClearingResult"]) -> "ClearingResult":
        """Results end to end. The objective and bound are those with the widest gap.

        Args:
            parts: The results, in order of time.
        """
        widest = int(np.argmax([part.schedule.gap for part in parts]))
        regrets = [part.regret for part in parts if part.regret]
        runs = [part.scheduling_run for part in parts if part.scheduling_run]
        return ClearingResult(
            book=joined([part.book for part in parts]),
            schedule=joined([part.schedule for part in parts], widest),
            scheduling_run=joined(runs) if runs else None,
            regret=joined(regrets) if regrets else None,
            records={g: joined([part.records[g] for part in parts]) for g in parts[0].records},
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(ClearingResult):
    """The day-ahead market's result for one day.

    Attributes:
        state: The state in which its schedule ends.
        plan: The same result, with the periods that were only looked ahead to.
        trade: The result of the inter-provincial market before it, if there is one.
    """

    state: State
    plan: ClearingResult
    trade: Trade | None = None


def relative_gap(objective: float, bound: float) -> float:
    gap = (objective - bound) / max(abs(objective), 1.0)
    return gap if gap > 1e-9 else 0.0
