"""Random markets with every kind of asset and limit."""

import numpy as np

from tests.assets.random_flexibility import with_flexible_demand_and_stores
from tests.assets.random_generators import with_generators_by_period, with_senders_minimums
from tests.assets.random_grid import with_a_changing_grid
from tests.assets.random_water import with_water_and_groups
from tests.markets import random_market, with_a_full_day

ADDITIONS = {
    "by period": with_generators_by_period,
    "water": with_water_and_groups,
    "changing grid": with_a_changing_grid,
    "flexible": with_flexible_demand_and_stores,
}


def random_province(seed, chance=0.4, **sizes):
    """A random market with a random full day, and each further feature at this chance."""
    scenario = random_market(seed, **sizes)
    for add in ADDITIONS.values():
        scenario = add(scenario, seed, chance)
    scenario = with_senders_minimums(with_a_full_day(scenario, seed), seed, chance)
    return _with_later_commitment(scenario, seed, chance)


def _with_later_commitment(scenario, seed, chance):
    rng = np.random.default_rng([seed, 19])
    rules = scenario.rules
    if not rules.real_time:
        return scenario
    settings = {}
    if rng.random() < chance:
        settings["rules.reliability_commitment"] = {"decommits": bool(rng.integers(2))}
        settings["strategies.user"] = {"name": "fixed", "declared_share": rng.choice([0.6, 1, 1.3])}
    if rng.random() < chance and rules.commitment == "optimised":
        rule = {"minimum_times_h": int(rng.integers(1, 4)), "stops": bool(rng.integers(2))}
        settings["rules.real_time.quick_start"] = rule
    if rng.random() < chance and not rules.intraday and rules.recovery_band is None:
        settings["rules.real_time.settles_alone"] = True
    return scenario.with_settings(settings)
