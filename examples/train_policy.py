"""Train a bidding policy with Stable-Baselines3, save it, and run it as an ordinary strategy.

It needs the sb3 extra: pip install ".[sb3]"
"""

import argparse
from pathlib import Path

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import spotlab


def train(env, days, seed, path):
    """Train PPO for so many market days in a one-firm environment, and save its actor."""
    torch.set_num_threads(1)  # more only slow so small a network
    # Rewards are in money, so they are far too large for PPO as they come.
    scaled = VecNormalize(DummyVecEnv([env.as_gymnasium]), gamma=0)
    model = PPO(
        "MlpPolicy",
        scaled,
        gamma=0,  # today's offer hardly changes tomorrow. For a store, raise it.
        n_steps=256,
        learning_rate=lambda share_left: 1e-3 * share_left,
        policy_kwargs={"log_std_init": -1},
        seed=seed,
    )
    model.learn(days)
    env.save_policy(model, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2048, help="market days to train for")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("policy.json"))
    options = parser.parse_args()

    settings = {"days": 60, "rules.commitment": "given", "strategies.generator": "cost"}
    scenario = spotlab.load("learning39", settings)
    env = spotlab.environment(
        scenario, ["gen_10"], actions=[0, 2], continuous=True, blocks=[0, 7, 12, 17], audit=False
    )
    train(env, options.days, options.seed, options.out)

    # In scenario.toml: gen_10 = { name = "trained", file = "policy.json" }
    for choice in ({"name": "cost"}, {"name": "trained", "file": str(options.out)}):
        result = spotlab.simulate(scenario.with_settings({"strategies.agents.gen_10": choice}))
        profit = float(result.daily["profit"].sel(account="gen_10").mean())
        print(f"{choice['name']}: a daily profit of {profit:,.0f}, on the days of its training")
