"""PyPSA's unit commitment of some days, read as JSON. Building the network and its model counts.

Usage: pypsa_uc.py GAP
"""

import json
import logging
import sys
import time

import pandas as pd
import pypsa
import xarray as xr


def build_network(day: dict, generators: pd.DataFrame, marginal_cost: pd.Series) -> pypsa.Network:
    lines, farms, loads = (
        pd.DataFrame.from_dict(day[table], "index") for table in ("lines", "farms", "loads")
    )
    network = pypsa.Network(snapshots=range(24))
    network.add("Bus", day["buses"])
    network.add("Line", lines.index, **lines)
    network.add("Load", loads.index, bus=loads.bus, p_set=pd.DataFrame(dict(loads.mw)))
    network.add(
        "Generator", generators.index, committable=True, marginal_cost=marginal_cost, **generators
    )
    network.add(
        "Generator", farms.index, bus=farms.bus, p_nom=1, p_max_pu=pd.DataFrame(dict(farms.mw))
    )
    return network


def with_step_rows(day: dict, generators: pd.DataFrame) -> pypsa.Network:
    """Offers as rows added to PyPSA's model, which need no binaries and keep its relaxation tight.

    All output pays the first step's price. Output beyond a step's end pays the rise to the next.
    PyPSA's own piecewise marginal costs take more than twice as long on these days.
    """
    to_mw, price = (
        xr.DataArray(
            [day["offers"][name][key] for name in generators.index],
            coords={"name": list(generators.index)},
            dims=["name", "step"],
        )
        for key in ("to_mw", "price")
    )
    network = build_network(day, generators, price.isel(step=0).to_series())
    model = network.optimize.create_model(include_objective_constant=False)
    output = model["Generator-p"].sel(name=list(generators.index))
    status = model["Generator-status"].sel(name=list(generators.index))
    for step in range(price.sizes["step"] - 1):
        beyond = model.add_variables(lower=0, coords=output.coords, name=f"beyond step {step}")
        model.add_constraints(beyond - output + status * to_mw.isel(step=step) >= 0)
        rise = price.isel(step=step + 1) - price.isel(step=step)
        model.objective = model.objective.expression + (beyond * rise).sum()
    return network


def commit(day: dict, gap: float) -> tuple[float, float, float]:
    """The processor time in seconds, the cost, and the proven bound."""
    began = time.process_time()
    generators = pd.DataFrame.from_dict(day["generators"], "index")
    network = with_step_rows(day, generators)
    _, condition = network.optimize.solve_model(
        io_api="direct", output_flag=False, threads=1, mip_rel_gap=gap
    )
    seconds = time.process_time() - began
    assert condition == "optimal", condition
    return seconds, network.objective, network.model.solver_model.getInfo().mip_dual_bound


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    done = [commit(day, float(sys.argv[1])) for day in json.load(sys.stdin)]
    print("\n" + json.dumps(done))
