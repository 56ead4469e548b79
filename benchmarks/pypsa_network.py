"""A PyPSA network cleared by spotlab and by PyPSA's optimize(): cost, nodal prices and time.

spotlab clears all the snapshots as one market day, so that both solve the same problem. Where
prices differ, PyPSA is solved again with a little more and a little less load at the bus. If the
two slopes of its cost differ, the price there is not unique, and any value between them is right.

A network with extendable components is first optimised by PyPSA. Both tools then dispatch it at
the capacities that were chosen.
"""

import argparse
import logging
import math
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

import spotlab

SAME_PRICE = 1e-4  # per MWh
PROBE_MW = 0.01
IDLE_MW = 1e-6
EXTENDABLE = ("Generator", "StorageUnit", "Store", "Line", "Transformer", "Link", "Process")


class NoOptimumError(Exception):
    """PyPSA found the network infeasible or unbounded."""


def optimised(path: Path, extra_load: tuple[object, str, float] | None = None) -> pypsa.Network:
    """PyPSA's solution, optionally with some more MW at one snapshot and bus.

    Raises:
        NoOptimumError: If PyPSA finds none.
    """
    network = pypsa.Network(path)
    if extra_load:
        snapshot, bus, mw = extra_load
        load_mw = pd.Series(0.0, network.snapshots)
        load_mw[snapshot] = mw
        network.add("Load", "probe", bus=bus, p_set=load_mw)
    status, condition = network.optimize(
        solver_name="highs", log_to_console=False, include_objective_constant=False, progress=False
    )
    if status != "ok":
        raise NoOptimumError(f"PyPSA found no optimum: {condition}.")
    return network


def with_fixed_capacities(path: Path, folder: Path) -> Path:
    """The network's own path, or if it is extendable, `folder` with its optimal capacities."""
    if not any(len(c.extendables) for c in pypsa.Network(path).components if c.name in EXTENDABLE):
        return path
    network = optimised(path)
    network.optimize.fix_optimal_capacities()
    network.export_to_csv_folder(folder)
    print("Capacities are fixed at PyPSA's optimum, and capital costs are not counted.")
    return folder


def cost_with(path: Path, extra_load: tuple[object, str, float]) -> float:
    """PyPSA's cost with some more load, which is infinite if that cannot be served."""
    try:
        return optimised(path, extra_load).objective
    except NoOptimumError:
        return math.inf


def compare_storage(network: pypsa.Network) -> None:
    """Print where PyPSA's storage does what spotlab's may not."""
    if network.storage_units.empty:
        return
    series = network.storage_units_t
    both_ways_mw = np.minimum(series.p_store, series.p_dispatch).to_numpy()
    print(
        f"PyPSA's storage starts with {network.storage_units.state_of_charge_initial.sum():,.1f} "
        f"MWh and ends with {series.state_of_charge.iloc[-1].sum():,.1f}. It charges and "
        f"discharges at once in {(both_ways_mw > IDLE_MW).sum()} unit-snapshots."
    )


def compare_prices(path: Path, network: pypsa.Network, ours: pd.DataFrame, probes: int) -> None:
    """Print how far the prices differ, and probe the largest differences."""
    if network.generators.committable.any() or len(ours) != len(network.snapshots):
        print("Prices are not compared: PyPSA has none with commitment, or the periods differ.")
        return
    ours = ours.set_axis(network.snapshots)
    theirs = network.buses_t.marginal_price[ours.columns]
    apart = (ours - theirs).abs().stack().sort_values(ascending=False)
    unequal = apart[apart > SAME_PRICE]
    print(
        f"Prices: {len(unequal):,} of {len(apart):,} differ by more than {SAME_PRICE:g}. "
        f"The largest difference is {apart.max():.3g}, and the mean {apart.mean():.3g}."
    )
    for snapshot, bus in unequal.index[:probes]:
        hours = network.snapshot_weightings.objective[snapshot]
        less, more = (
            (cost_with(path, (snapshot, bus, mw)) - network.objective) / (mw * hours)
            for mw in (-PROBE_MW, PROBE_MW)
        )
        print(
            f"  {snapshot}, bus {bus}: spotlab {ours.at[snapshot, bus]:.4f}, "
            f"PyPSA {theirs.at[snapshot, bus]:.4f}. "
            f"A MWh less saves {less:.4f}, and a MWh more costs {more:.4f}."
        )


def compare(path: Path, probes: int) -> None:
    """Solve the network with both tools, and print how they differ."""
    began = time.perf_counter()
    network = optimised(path)
    pypsa_s = time.perf_counter() - began

    began = time.perf_counter()
    as_one_day = {"periods_per_day": len(network.snapshots)}
    result = spotlab.clear(spotlab.load(path, as_one_day), gap=0)
    spotlab_s = time.perf_counter() - began

    summary = result.summary
    for warning in summary.warnings:
        print(f"Warning: {warning}")
    print(f"PyPSA {pypsa.__version__}: cost {network.objective:,.4f} in {pypsa_s:.1f} s")
    audit = "passed" if summary.audit_passed else "FAILED"
    print(f"spotlab: cost {summary.cost:,.4f} in {spotlab_s:.1f} s, audit {audit}")
    print(f"Difference in cost: {summary.cost - network.objective:.3g}")
    compare_storage(network)
    compare_prices(path, network, result.day_ahead["price"].to_pandas(), probes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path, help="a CSV folder or a .nc file")
    parser.add_argument("--probes", type=int, default=3, help="how many differences to probe")
    options = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    pypsa.options.general.allow_network_requests = False

    with tempfile.TemporaryDirectory() as folder:
        try:
            compare(with_fixed_capacities(options.network, Path(folder)), options.probes)
        except NoOptimumError as error:
            raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
