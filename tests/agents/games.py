"""Games whose outcome theory gives. Each returns what learners reach in their last days."""

import numpy as np

from spotlab import Contract, DemandBid, Renewable, simulate
from tests.markets import buses, line, market, unit


def play(strategy, days, seed, load, units, rules=None, given=None, kind="generator", **more):
    rules = {"commitment": "given", "offer_cap": 100} | (rules or {})
    strategies = more.pop("strategies", {}) | {kind: strategy}
    scenario = market([load], units, rules=rules, strategies=strategies, repeat_series=True, **more)
    return simulate(scenario, days=days, seed=seed, strategies=given, audit=False)


def last_price(result):
    return float(result.daily["mean_price"][-result.summary.days // 5 :].median())


def rivals(*how):
    """Any two of the four can serve the load, at a cost of 20."""
    return last_price(play(*how, 100, [unit(f"g{i}", 60, 20) for i in range(4)]))


def pivotal(*how):
    return last_price(play(*how, 100, [unit("big", 100, 20), unit("small", 50, 20)]))


def pocket(*how):
    """Cheap rivals reach the load over only 60 MW."""
    units = [unit("local", 100, 20), *(unit(f"far{i}", 100, 20, bus="b") for i in range(3))]
    return last_price(play(*how, 100, units, buses=buses("ab"), lines=[line("a", "b", 60)]))


class LinearDemand:
    """Price = 100 − MW, in blocks of 1 MW."""

    def bid(self, seen):
        return DemandBid(0, np.ones(100), 99.5 - np.arange(100))


def cournot(strategy, *how, cover_mw=0):
    """At a cost of 10 each sells (90 + cover) / 3, so the price is 40 − 2 · cover / 3."""
    units = [unit(name, 60, 10) for name in ("one", "two")]
    contracts = [
        Contract(name=u.name, seller=u.name, buyer="town", price=30, mw=cover_mw) for u in units
    ]
    strategy = strategy | {"lever": "withholding", "actions": (np.arange(2, 10) / 12).tolist()}
    return last_price(
        play(
            strategy,
            *how,
            0,
            units,
            {"withholding": True},
            {"town": LinearDemand()},
            contracts=contracts,
        )
    )


def covered(*how):
    return cournot(*how, cover_mw=30)


def newsvendor(strategy, *how):
    """Day ahead pays 30, a shortfall costs 50 and a surplus earns 20: (30 − 20) / (50 − 20)."""
    if strategy["name"] == "q_learning":
        strategy = strategy | {"learning_rate": 0.005, "exploration_days": 400}  # rewards are noisy
    result = play(
        strategy,
        *how,
        200,
        [unit("g", 300, 30)],
        {"intraday": {"auctions": 1, "lead_h": 0}},
        kind="renewable",
        strategies={"generator": {"name": "cost", "up_margin": 2 / 3, "down_margin": 1 / 3}},
        renewables=[Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")],
        profiles={"wind": [0.5]},
        errors={"wind": {"sigma": 0.3, "hours": 0}},
    )
    return float(result.daily["action"].sel(account="wind")[-result.summary.days // 5 :].mean())


GAMES = {
    game.__name__: (game, theory)
    for game, theory in (
        (rivals, 20),
        (pivotal, 100),
        (pocket, 100),
        (cournot, 40),
        (covered, 20),
        (newsvendor, 1 / 3),
    )
}
