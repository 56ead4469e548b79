"""Daily energy limits, reservoirs and groups for the random markets."""

import numpy as np

from spotlab import Group, Reservoir
from tests.markets import unit


def with_water_and_groups(scenario, seed, chance=0.5):
    """Round numbers, so that limits often bind exactly, and at times contradict each other."""
    rng = np.random.default_rng([seed, 1])
    day_h = scenario.periods * scenario.period_hours

    def maybe():
        return rng.random() < chance

    def some(**choices):
        return {key: value for key, value in choices.items() if rng.random() < 0.5}

    def tens(low, high):
        return 10 * int(rng.integers(low, high + 1))

    def somewhere():
        return scenario.buses[rng.integers(len(scenario.buses))].name

    generators = list(scenario.generators)
    reservoirs = []
    groups = []
    if maybe():
        first = generators[0]
        generators[0] = first.replace(daily_energy_mwh=(first.min_mw + tens(0, 2)) * day_h)
    if maybe():
        below = {"downstream": "pond", "delay_h": rng.choice([0, 0.75, 1, 3])}
        for name, more in (("lake", below | some(downstream_ratio=1.5)), ("pond", {})):
            size_mwh = tens(0, 8)
            more = more | some(inflow_profile="wind", water_value=12, target_mwh=size_mwh / 4)
            reservoirs.append(Reservoir(name=name, max_mwh=size_mwh, inflow_mw=tens(0, 3), **more))
            limits = some(min_mw=10, ramp_up_mw_per_h=20)
            generators.append(unit(f"{name}_plant", 40, 2, somewhere(), reservoir=name, **limits))
    if maybe():
        members = generators[-2:]
        least_mw = max(sum(member.min_mw for member in members), 20)
        limits = some(min_mw=20, max_mw=least_mw + 30, daily_energy_mwh=(least_mw + 10) * day_h)
        if scenario.rules.commitment == "optimised":
            limits |= some(max_online=1)
        names = [member.name for member in (*members, *scenario.renewables[:1])]
        groups.append(Group(name="bay", units=names, min_online=1, **limits))
    stores = [
        store.replace(max_cycles=rng.choice([0, 0.25, 1])) if maybe() else store
        for store in scenario.storage
    ]
    return scenario.replace(
        generators=generators, reservoirs=reservoirs, groups=groups, storage=stores
    )
