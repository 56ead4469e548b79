"""An invented market of three firms, small enough to be committed exactly for many days."""

from typing import Any

import numpy as np

from spotlab.results.result import Result
from spotlab.scenarios.scenario import Scenario

MARKUPS = (0, 0.15, 0.4, 0.8, 1.5)
# The first edge parts nights from days. Above the second, the largest firm is pivotal.
TIGHTNESS = (0.45, 0.63)
LOAD_SHAPE = (0.55, 0.8, 1.0)  # of the peak, in three periods of eight hours
LOAD_LEVELS = (0.96, 1.1, 0.89, 1.03, 0.85, 1.0, 1.07, 0.92)  # by day, in a cycle
CYCLE_DAYS = len(LOAD_LEVELS)
PEAK_MW = {"north": 310, "south": 940}
LINE_MW = 350
UNIT_COLUMNS = ("name", "firm", "bus", "min_mw", "max_mw", "marginal_cost", "start_cost")
UNITS = (
    ("a_base", "A", "north", 135, 450, 20, 9000),
    ("a_mid", "A", "south", 60, 200, 32, 2000),
    ("b_base", "B", "north", 90, 300, 22, 6000),
    ("b_mid", "B", "south", 75, 250, 35, 2500),
    ("c_base", "C", "south", 90, 300, 26, 6000),
    ("c_peak", "C", "south", 0, 250, 42, 0),
)
MITIGATION = {"threshold": 1.2, "margin": 0.1}
FLEXIBLE_SHARE = 0.2  # of load, under elastic demand
DEMAND_PRICES = (45, 55, 65, 75)  # USD/MWh, all above the dearest unit's cost

LEARNING = "uniform pricing"
AT_COST = "offers at cost"
PAY_AS_BID = "pay as bid"
MAIN_DESIGNS = (LEARNING, "contracts for 90%", "mitigation", PAY_AS_BID)


def market(days: int) -> Scenario:
    """The market with learners, whose exploration has all but ended after four fifths of `days`."""
    learner = {
        "name": "q_learning",
        "actions": MARKUPS,
        "tightness": TIGHTNESS,
        "learning_rate": 0.15,
        "exploration": 0,
        "exploration_days": days / 5,
    }
    line = {"from_bus": "north", "to_bus": "south", "reactance": 0.1, "rating_mw": LINE_MW}
    contents: dict[str, Any] = {
        "name": "three_firms",
        "currency": "USD",
        "days": days,
        "period_minutes": 24 * 60 // len(LOAD_SHAPE),
        "repeat_series": True,
        "forecasts": {"load": np.outer(LOAD_LEVELS, LOAD_SHAPE).ravel().tolist()},
        "buses": [{"name": bus} for bus in PEAK_MW],
        "lines": [{"name": "corridor", **line}],
        "generators": [dict(zip(UNIT_COLUMNS, unit, strict=True)) for unit in UNITS],
        "users": [
            {"name": f"{bus}_load", "bus": bus, "load_mw": mw, "profile": "load"}
            for bus, mw in PEAK_MW.items()
        ],
        "rules": {"demand_side": "price_and_quantity", "make_whole": True, "solver": {"gap": 0}},
        "strategies": {"generator": learner},
    }
    return Scenario(**contents)


def designs(at_cost: Result) -> dict[str, dict[str, Any]]:
    """The settings of each design with learners. Contracts are sized on the run at cost."""
    bidding = {"name": "bidding", "flexible_share": FLEXIBLE_SHARE, "prices": DEMAND_PRICES}
    return {
        LEARNING: {},
        "contracts for 90%": {"contracts": _contracts(at_cost, 0.9)},
        "mitigation": {"rules.mitigation": MITIGATION},
        PAY_AS_BID: {"rules.pricing.pay_as_bid": True},
        "contracts for 50%": {"contracts": _contracts(at_cost, 0.5)},
        "elastic demand": {"strategies.user": bidding},
        "no line limit": {"lines.*.rating_mw": None},
    }


def _contracts(at_cost: Result, share: float) -> list[dict[str, Any]]:
    """Each unit sells a share of its energy along the load curve, at its bus's price at cost."""
    day_ahead = at_cost.day_ahead
    load_mw = day_ahead["demand"].sum("user")
    mean_profile = float(load_mw.mean()) / sum(PEAK_MW.values())
    bus_price = day_ahead["price"].weighted(load_mw).mean("time")
    mean_mw = day_ahead["dispatch"].mean("time")
    return [
        {
            "name": unit.name,
            "seller": unit.name,
            "buyer": f"{unit.bus}_load",
            "mw": share * mean_mw.sel(unit=unit.name).item() / mean_profile,
            "profile": "load",
            "price": bus_price.sel(bus=unit.bus).item(),
        }
        for unit in at_cost.scenario.generators
    ]
