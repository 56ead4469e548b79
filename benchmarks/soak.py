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

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.markets import random_market, with_a_full_day

DAYS_PER_MARKET = 4
PERIODS = (4, 6, 8)
SAVE_EVERY = 10  # markets
ROBUST_LIMIT_S = 0.2
IMBALANCE_PRICE = 40


def problems_of(seed: int) -> list[str]:
    """What went wrong in the market that `seed` draws."""
    periods = PERIODS[seed % len(PERIODS)]
    warnings.simplefilter("ignore")
    try:
        market = random_market(seed, days=DAYS_PER_MARKET, periods=periods)
        result = spotlab.simulate(_varied(with_a_full_day(market, seed), seed))
        problems = list(result.findings)
        if seed % SAVE_EVERY == 0:
            problems += [f"once saved, {finding}" for finding in _audit_from_file(result)]
    except Exception:
        return [traceback.format_exc()]
    return problems


def _varied(scenario: spotlab.Scenario, seed: int) -> spotlab.Scenario:
    """Cut robust searches short, and settle some markets without real time by imbalance."""
    rules = scenario.rules
    if rules.intervals:
        scenario = scenario.with_settings({"rules.intervals.time_limit_s": ROBUST_LIMIT_S})
    if not (rules.real_time or rules.settles_samples) and seed % 2:
        scenario = scenario.with_settings({"rules.imbalance": IMBALANCE_PRICE})
    return scenario


def _audit_from_file(result: spotlab.Result) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run"
        result.save(path)
        return spotlab.open_result(path).audit()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2000, help="days to simulate in all")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()

    seeds = range(args.first_seed, args.first_seed + -(-args.days // DAYS_PER_MARKET))
    started, failed = time.perf_counter(), 0
    with ProcessPoolExecutor(args.workers) as pool:
        for seed, problems in zip(seeds, pool.map(problems_of, seeds), strict=True):
            failed += bool(problems)
            for problem in problems[:3]:
                print(f"seed {seed}: {problem}", flush=True)
    print(
        f"{len(seeds) * DAYS_PER_MARKET} days in {len(seeds)} markets, "
        f"{time.perf_counter() - started:.0f} s: {failed} markets failed"
    )
    sys.exit(bool(failed))
