"""Random markets under random rules, with every stage. No run may crash or fail its audit."""

import argparse
import sys
import tempfile
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import spotlab
from spotlab.market.clearing import sced
from spotlab.market.clearing.search import warm

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.assets.random_assets import random_province

DAYS_PER_MARKET = 6
PERIODS = (4, 6, 8)
SAVE_EVERY = 10  # markets
ROBUST_EVERY = 8  # markets. A robust day takes as long as thirty others.
IMBALANCE_PRICE = 40
SMALL = sced._SMALL
FEW_STATUSES = warm._FEW_STATUSES


def scenario_of(seed: int) -> spotlab.Scenario:
    """The market that `seed` draws. A robust one has one short day."""
    periods = PERIODS[seed % len(PERIODS)]
    scenario = random_province(seed, days=DAYS_PER_MARKET, periods=periods)
    if scenario.rules.intervals and seed % ROBUST_EVERY == 0:
        scenario = random_province(seed)
    else:
        scenario = scenario.with_settings({"rules.intervals": False})
    rules = scenario.rules
    if not (rules.real_time or rules.settles_samples) and seed % 2:
        scenario = scenario.with_settings({"rules.imbalance": IMBALANCE_PRICE})
    return scenario


def soak(seed: int) -> tuple[int, list[str]]:
    """How many days the market of `seed` ran, and what went wrong."""
    warnings.simplefilter("ignore")
    # These markets are too small for the search on warm LPs, so two in three are sent there.
    search = seed // len(PERIODS) % 3
    sced._SMALL = 0 if search else SMALL
    warm._FEW_STATUSES = -1 if search == 2 else FEW_STATUSES
    try:
        scenario = scenario_of(seed)
        result = spotlab.simulate(scenario)
        problems = list(result.findings)
        if seed % SAVE_EVERY == 0:
            problems += [f"once saved, {finding}" for finding in _audit_from_file(result)]
    except Exception:
        return 0, [traceback.format_exc()]
    return scenario.days, problems


def _audit_from_file(result: spotlab.Result) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run"
        result.save(path)
        return spotlab.open_result(path).audit()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=360, help="each of up to six days")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()

    seeds = range(args.first_seed, args.first_seed + args.markets)
    started, days, failed = time.perf_counter(), 0, 0
    with ProcessPoolExecutor(args.workers) as pool:
        for seed, (ran, problems) in zip(seeds, pool.map(soak, seeds), strict=True):
            days += ran
            failed += bool(problems)
            for problem in problems[:3]:
                print(f"seed {seed}: {problem}", flush=True)
    seconds = time.perf_counter() - started
    print(f"{days} days in {len(seeds)} markets, {seconds:.0f} s: {failed} markets failed")
    sys.exit(bool(failed))
