"""Random markets with every kind of asset and limit."""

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
    return with_senders_minimums(with_a_full_day(scenario, seed), seed, chance)
