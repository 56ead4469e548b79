"""What a clearing publishes."""

from dataclasses import dataclass

from spotlab.market.arrays import over
from spotlab.market.book import Book
from spotlab.market.state import State
from spotlab.scenarios.series import Bools, Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """Awards, prices and slacks. Axes follow the scenario's tables."""

    price: Floats = over("time bus", "money/MWh", "nodal price, within the cap and floor")
    energy_price: Floats = over("time bus", "money/MWh", "price at the island's reference bus")
    congestion_price: Floats = over("time bus", "money/MWh", "part of the price due to limits")
    shadow_price: Floats = over(
        "time limit", "money/MWh", "saving per MW more of a limit; negative at its lower end"
    )
    ramp_price: Floats = over(
        "time generator", "money/MWh", "saving per MW more ramp into the period; negative if down"
    )

    dispatch: Floats = over("time unit", "MW", "net injection")
    demand: Floats = over("time user", "MW", "load served")
    flow: Floats = over("time line", "MW", "flow from from_bus to to_bus")
    section_flow: Floats = over("time section", "MW", "weighted flow through the section")
    on: Bools = over("time generator", "1", "whether the generator runs")
    start: Bools = over("time generator start_type", "1", "whether the generator starts")
    soc: Floats = over("time storage", "MWh", "state of charge at the period's end")
    curtailment: Floats = over("time renewable", "MW", "offered but not dispatched")

    reserve: Floats = over("time generator product", "MW", "reserve held; up is beside spinning")
    reserve_required: Floats = over("time product", "MW", "reserve required; up includes spinning")
    reserve_price: Floats = over("time product", "money/MWh", "paid per MW held for an hour")

    shortage: Floats = over("time user", "MW", "load shed")
    surplus: Floats = over("time bus", "MW", "output that nothing could absorb")
    overload: Floats = over("time limit", "MW", "flow beyond the limit")
    reserve_shortage: Floats = over("time product", "MW", "reserve not found")
    soc_shortage: Floats = over("storage", "MWh", "final charge not reached")
    ramp_excess: Floats = over("generator", "MW", "first drop beyond the ramp, to meet an outage")

    cost: Floats = over("time unit", "money", "cost of the schedule at offered prices")
    objective: float = over("", "money", "cost plus penalties and the value of unserved bids")
    bound: float = over("", "money", "proven lower bound on the objective")

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The bids as the operator took them, its schedule, and the state in which that ends."""

    book: Book
    schedule: Schedule
    state: State


def relative_gap(objective: float, bound: float) -> float:
    gap = (objective - bound) / max(abs(objective), 1.0)
    return gap if gap > 1e-9 else 0.0
