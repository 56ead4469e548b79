"""A policy trained by Stable-Baselines3, against a best response that is worked out by hand.

One firm faces a fringe that offers at cost, and a net load that is drawn anew for each period and
published before bidding. The policy is judged on days that it was not trained on.
"""

import argparse
import secrets
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import spotlab

sys.path.insert(0, str(Path(__file__).parents[1]))
from examples.train_policy import train

COST = 20.0  # the firm's, per MWh
FIRM_MW = 200
STEP_MW = 4
FRINGE_PRICES = COST + 2.0 * np.arange(1, 56)  # of its steps
HIGHEST_MARKUP = 4
PERIODS = 4
HOURS = 24 // PERIODS
TARGET = 0.95


def game(days, rng):
    """The scenario, and its net load in MW by period."""
    load_mw = rng.uniform(50, 220, days * PERIODS)
    wind_mw = rng.uniform(0, 45, days * PERIODS)
    steps = [(STEP_MW * (i + 1), price) for i, price in enumerate(FRINGE_PRICES)]
    fringe = spotlab.Generator(name="fringe", bus="hub", max_mw=steps[-1][0], cost_steps=steps)
    firm = spotlab.Generator(name="firm", bus="hub", max_mw=FIRM_MW, marginal_cost=COST)
    scenario = spotlab.Scenario(
        days=days,
        periods_per_day=PERIODS,
        period_minutes=60 * HOURS,
        buses=[spotlab.Bus(name="hub")],
        generators=[firm, fringe],
        renewables=[spotlab.Renewable(name="wind", bus="hub", capacity_mw=100, profile="wind")],
        users=[spotlab.User(name="town", bus="hub", load_mw=1, profile="load")],
        forecasts={"load": load_mw, "wind": wind_mw / 100},
        rules={"commitment": "given"},
    )
    return scenario, load_mw - wind_mw


def profits_by_hand(net_load_mw):
    """`[period, step]`: the firm's profit if it offers just below that step of the fringe.

    It sells what the cheaper steps leave, at that step's price. No other offer earns more.
    """
    left_mw = net_load_mw[:, None] - STEP_MW * np.arange(len(FRINGE_PRICES))
    return left_mw.clip(0, FIRM_MW) * (FRINGE_PRICES - COST) * HOURS


def shares_of_best_response(seed, training_days, test_days):
    """What the trained policy earns, and the best offer that is blind to the day."""
    rng = np.random.default_rng(seed)
    training, _ = game(training_days, rng)
    test, net_load_mw = game(test_days, rng)
    env = spotlab.environment(
        training,
        ["firm"],
        actions=[0, HIGHEST_MARKUP],
        continuous=True,
        blocks=range(0, 24, HOURS),
        audit=False,
    )
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "policy.json")
        train(env, training_days, seed, path)
        result = spotlab.simulate(test, strategies={"firm": spotlab.strategies.Trained(file=path)})
    assert result.summary.audit_passed
    earned = float(result.daily["profit"].sel(account="firm").sum())

    profits = profits_by_hand(net_load_mw)
    best = profits.max(axis=1).sum()
    blind = profits.reshape(test_days, PERIODS, -1).sum(axis=0).max(axis=1).sum()
    return earned / best, blind / best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", help="by default, three are drawn")
    parser.add_argument("--training-days", type=int, default=10240)
    parser.add_argument("--test-days", type=int, default=365)
    options = parser.parse_args()
    shares = []
    for seed in options.seeds or [secrets.randbelow(10**6) for _ in range(3)]:
        began = time.process_time()
        share, blind = shares_of_best_response(seed, options.training_days, options.test_days)
        seconds = time.process_time() - began
        print(f"seed {seed}: trained {share:.1%}, blind {blind:.1%}, {seconds:.0f} s", flush=True)
        shares.append(share)
    sys.exit(min(shares) < TARGET)
