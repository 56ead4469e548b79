"""Learners against what theory predicts, for every rule and a range of seeds."""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.agents.games import GAMES

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--rules", nargs="*", default=["q_learning", "roth_erev", "bandit"])
    parser.add_argument("games", nargs="*", default=list(GAMES))
    options = parser.parse_args()
    for name in options.games:
        game, theory = GAMES[name]
        for rule in options.rules:
            found = [game({"name": rule}, options.days, seed) for seed in range(options.seeds)]
            spread = f"{np.mean(found):.2f} ({min(found):.2f} to {max(found):.2f})"
            print(f"{name:<12}{rule:<14}theory {theory:<7.4g}{spread}", flush=True)
