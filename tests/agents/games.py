"""Games whose outcome theory gives. Each returns what learners reach in their last days."""

import numpy as np

import spotlab
from spotlab import Contract, DemandBid, Renewable, Retailer, User, simulate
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


def tight_hours(strategy, days, seed):
    """The firm is pivotal in a random quarter of the hours, in which load is above 100 MW.

    There the cap pays 80 on 40 MW on average. In slack hours any markup below 0.2 earns 4 on 60 MW,
    and a higher one nothing. So the best blind action earns 800 an hour, and reading the day 980.

    Returns its median markup in pivotal and in slack hours, and its profit an hour, at the end.
    """
    rng = np.random.default_rng(seed)
    is_tight = rng.random(4 * days) < 0.25
    load = np.where(is_tight, 140, 80) + rng.uniform(-10, 10, 4 * days)
    scenario = market(
        load,
        [unit("firm", 60, 20), unit("fringe", 100, 24)],
        days=days,
        rules={"commitment": "given", "offer_cap": 100},
        strategies={"agents": {"firm": strategy}},
    )
    result = simulate(scenario, seed=seed, audit=False)
    last = slice(-4 * (days // 5), None)
    markup = result.bids["offer_price"].sel(unit="firm").values[last, -1] / 20 - 1
    profit = result.daily["profit"].sel(account="firm")[-(days // 5) :].mean() / 4
    return np.median(markup[is_tight[last]]), np.median(markup[~is_tight[last]]), float(profit)


def retailer(strategy, days, seed, real_time_is_cheaper=True):
    """The share of their load that a retailer ends up declaring for its two users.

    Unless the wind blows, gas at 50 sets the price in place of coal at 20. Only one of the two
    markets has the wind, so the other is reliably dearer.
    """
    load = np.random.default_rng(seed).uniform(0.9, 1.1, days)
    calm, windy = np.zeros(days), np.ones(days)
    forecast, actual = (calm, windy) if real_time_is_cheaper else (windy, calm)
    scenario = market(
        load,
        [unit("coal", 100, 20), unit("gas", 200, 50)],
        days=days,
        profiles={"wind": forecast},
        actuals={"wind": actual},
        renewables=[Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")],
        users=[User(name=n, bus="a", load_mw=75, profile="load", firm="volt") for n in "xy"],
        retailers=[Retailer(name="volt", price=45)],
        rules={"commitment": "given", "real_time": {"minutes": 60, "look_ahead_h": 1}},
        strategies={"retailer": strategy},
    )
    result = simulate(scenario, seed=seed, audit=False)
    return float(result.daily["action"].sel(account="x")[-(days // 5) :].mean())


def trader(strategy, days, seed):
    """How far a learner's purchases on `two_level` lie from the bi-level trader's, as a share."""
    scenario = spotlab.load("two_level", {"seed": seed, "repeat_series": True})
    best_mw = simulate(scenario).inter_provincial["bought"].values.ravel()
    learning = scenario.with_settings({"strategies.trader": strategy})
    bought_mw = simulate(learning, days=days, audit=False).inter_provincial["bought"].values
    learned_mw = bought_mw.reshape(days, -1)[-(days // 5) :].mean(axis=0)
    return float(abs(learned_mw - best_mw).sum() / best_mw.sum())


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
