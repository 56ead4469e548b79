"""Stores' steps, charging power and self-discharge, and shiftable load, for random markets."""

import numpy as np

from spotlab import Storage


def with_flexible_demand_and_stores(scenario, seed, chance=0.5):
    """Each feature is added with this chance. With 1, all of them are."""
    rng = np.random.default_rng([seed, 41])

    def some(**choices):
        return {key: value for key, value in choices.items() if rng.random() < chance}

    def one_of(*options):
        return options[rng.integers(len(options))]

    stores = list(scenario.storage)
    if not stores and rng.random() < chance:
        stores = [Storage(name="s0", bus=scenario.buses[0].name, power_mw=20, energy_mwh=30)]
    stores = [
        store.replace(
            **some(charge_mw=one_of(0, 10, 10, 30, 30), self_discharge=one_of(0.001, 0.02, 0.2)),
            min_soc_mwh=one_of(store.min_soc_mwh, 5),
        )
        for store in stores
    ]
    agents = {}
    for store in stores[:1]:  # any other keeps the market's strategy
        if steps := some(discharge_prices=one_of([0, 5], [1, 10, 20]), charge_prices=[0, -5]):
            agents[store.name] = {"name": "operator", **steps}

    users = [user.replace(**some(shift_share=one_of(0.1, 0.5, 1))) for user in scenario.users]
    shifting = [user.name for user in users if user.shift_share]
    for name in shifting[::2]:  # the others shift by themselves
        if rng.random() < chance:
            agents[name] = {"name": "operator"}
            if scenario.rules.demand_side == "price_and_quantity":
                agents[name]["shift_cost"] = one_of(0, 0, 5)
    strategies = scenario.strategies.replace(agents={**scenario.strategies.agents, **agents})
    return scenario.replace(storage=stores, users=users, strategies=strategies)
