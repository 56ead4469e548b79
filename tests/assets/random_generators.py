"""Limits and prices by period, and senders' minimum outputs, for a random market."""

import numpy as np


def with_generators_by_period(scenario, seed, chance=0.5):
    """Adds each of a minimum, a maximum, a fuel price and a carbon price with this chance.

    Senders get minimum outputs too. `with_a_full_day` replaces them, so a market that has been
    through it needs `with_senders_minimums` afterwards.
    """
    rng = np.random.default_rng([seed, 41])
    has_minimum, has_maximum, has_fuel, has_carbon = rng.random(4) < chance
    profiles = scenario.forecasts.to_frame()
    rows = len(profiles)

    def some(i):
        return i == 0 or rng.random() < 0.5

    generators = []
    for i, unit in enumerate(scenario.generators):
        changes = {}
        highest = np.ones(rows)
        if has_maximum and some(i):
            highest = rng.choice([0, 0.2, 0.5, 0.8, 1], rows, p=[0.05, 0.1, 0.2, 0.25, 0.4])
            profiles[f"{unit.name}_max"] = highest
            changes["max_profile"] = f"{unit.name}_max"
        if has_minimum and some(i):
            is_a_season = rng.random() < 0.5
            lowest = rng.integers(0, 9, 1 if is_a_season else rows) / 10
            profiles[f"{unit.name}_min"] = np.minimum(lowest, highest)
            changes["min_profile"] = f"{unit.name}_min"
        if has_fuel and some(i):
            changes |= {"fuel_profile": "fuel", "fuel_per_mwh": int(rng.integers(1, 4))}
        if has_carbon and some(i):
            changes["emission_t_per_mwh"] = int(rng.integers(1, 5)) / 4
            if rng.random() < 0.5:  # which may fall, and need not share the cost steps' edges
                changes["emission_steps"] = f"{rng.integers(5) / 4} above 15; 0.5 above 35"
        generators.append(unit.replace(**changes))

    rules = scenario.rules
    if has_fuel:
        profiles["fuel"] = rng.integers(0, 6, rows)
    if has_carbon:
        profiles["carbon"] = 4 * rng.integers(0, 6, rows)
        rules = rules.replace(carbon_price="carbon" if rng.random() < 0.6 else 8)
    scenario = scenario.replace(generators=generators, forecasts=profiles, rules=rules)
    return with_senders_minimums(scenario, seed, chance)


def with_senders_minimums(scenario, seed, chance=0.5):
    """With this chance, any senders get minimum outputs, which their line may not carry."""
    rng = np.random.default_rng([seed, 42])
    if not scenario.senders or rng.random() >= chance:
        return scenario
    profiles = scenario.forecasts.to_frame()
    profiles["sender_min"] = rng.integers(0, 5, len(profiles)) / 4
    senders = [
        sender.replace(
            min_mw=sender.capacity_mw * int(rng.integers(1, 5)) / 4,
            min_profile="sender_min" if rng.random() < 0.5 else None,
        )
        for sender in scenario.senders
    ]
    return scenario.replace(senders=senders, forecasts=profiles)
