"""PyPSA's or ASSUME's clearing of some days, read as JSON. Only the clearing is timed."""

import json
import logging
import sys
import time
from datetime import datetime, timedelta

import pandas as pd

HOURS = [datetime(2025, 1, 1) + timedelta(hours=h) for h in range(24)]
OPTIONS = {
    "io_api": "direct",
    "include_objective_constant": False,
    "output_flag": False,
    "parallel": "off",
}


def with_pypsa(buses: list, lines: pd.DataFrame, steps: pd.DataFrame, loads: pd.DataFrame) -> tuple:
    import pypsa

    network = pypsa.Network(snapshots=range(24))
    network.add("Bus", buses)
    network.add("Line", lines.index, **lines)
    network.add(
        "Generator", steps.index, bus=steps.node, p_nom=steps.max_power, marginal_cost=steps.price
    )
    network.add("Load", loads.index, bus=loads.node, p_set=pd.DataFrame(dict(loads.mw)))
    began = time.perf_counter()
    network.optimize(**OPTIONS)
    return time.perf_counter() - began, network.objective


def with_assume(
    buses: list, lines: pd.DataFrame, steps: pd.DataFrame, loads: pd.DataFrame
) -> tuple:
    from assume.common.market_objects import MarketConfig, MarketProduct
    from assume.markets.clearing_algorithms.nodal_clearing import NodalClearingRole
    from dateutil import rrule

    hour = timedelta(hours=1)
    grid = {
        "buses": pd.DataFrame({"v_nom": 1.0}, index=buses),
        "lines": lines,
        "generators": steps,
        "loads": loads.assign(max_power=loads.mw.map(max)),
    }
    role = NodalClearingRole(
        MarketConfig(
            opening_hours=rrule.rrule(rrule.DAILY, dtstart=HOURS[0], until=HOURS[-1]),
            market_products=[MarketProduct(hour, 24, hour)],
            additional_fields=["node", "max_power"],
            param_dict={"grid_data": grid},
        )
    )
    bids = [(s.Index, s.node, [s.max_power] * 24, s.price) for s in steps.itertuples()]
    bids += [(load.Index, load.node, [-mw for mw in load.mw], 3000) for load in loads.itertuples()]
    orders = [
        {
            "unit_id": name,
            "node": node,
            "volume": mw,
            "price": price,
            "start_time": t,
            "end_time": t + hour,
            "only_hours": None,
        }
        for name, node, volumes, price in bids
        for t, mw in zip(HOURS, volumes, strict=True)
    ]
    began = time.perf_counter()
    accepted, *_ = role.clear(orders, [(t, t + hour, None) for t in HOURS])
    seconds = time.perf_counter() - began
    return seconds, sum(o["accepted_volume"] * o["price"] for o in accepted if o["volume"] > 0)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    clear, given = {"pypsa": with_pypsa, "assume": with_assume}[sys.argv[1]], json.load(sys.stdin)
    done = [
        clear(
            day["buses"],
            *(pd.DataFrame.from_dict(day[k], "index") for k in ("lines", "steps", "loads")),
        )
        for day in given
    ]
    print("\n" + json.dumps(done))
