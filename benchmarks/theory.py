"""Learners against what theory predicts, for every rule and a range of seeds."""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.agents import games

RULES = ["q_learning", "roth_erev", "bandit", "gradient"]


def tight_hours(rule, days, seed):
    pivotal, slack, profit = games.tight_hours({"name": rule, "tightness": True}, days, seed)
    _, _, blind_profit = games.tight_hours({"name": rule}, days, seed)
    return {
        "markup in pivotal hours (4 reaches the cap)": pivotal,
        "markup in slack hours (below 0.2 is best)": slack,
        "profit (980 at best)": profit,
        "profit if blind (800 at best)": blind_profit,
        "gain from reading the day": profit - blind_profit,
    }


def retailer(rule, days, seed):
    return {
        f"declared if real time is {side}": games.retailer({"name": rule}, days // 5, seed, cheaper)
        for side, cheaper in (("cheaper (0.8 is best)", True), ("dearer (1.2 is best)", False))
    }


def trader(rule, days, seed):
    strategy = {"name": rule, "blocks": list(range(0, 24, 2))}
    return {"distance from the bi-level purchase": games.trader(strategy, days // 2, seed)}


def figures(name, rule, days, seed):
    if name in OTHER_GAMES:
        return OTHER_GAMES[name](rule, days, seed)
    game, theory = games.GAMES[name]
    return {f"theory {theory:.4g}": game({"name": rule}, days, seed)}


OTHER_GAMES = {game.__name__: game for game in (tight_hours, retailer, trader)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--rules", nargs="*", default=RULES)
    parser.add_argument("games", nargs="*", default=[*games.GAMES, *OTHER_GAMES])
    options = parser.parse_args()
    for name in options.games:
        for rule in options.rules:
            runs = [figures(name, rule, options.days, seed) for seed in range(options.seeds)]
            for label in runs[0]:
                found = [run[label] for run in runs]
                spread = f"{np.mean(found):.2f} ({min(found):.2f} to {max(found):.2f})"
                print(f"{name:<12}{rule:<12}{label}: {spread}", flush=True)
