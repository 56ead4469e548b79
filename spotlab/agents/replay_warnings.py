"""Where a run departs from its table of historical offers, and by how much."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from spotlab.agents.strategies.replay import NO_OFFER, Replay, offers_in_force
from spotlab.scenarios.scenario import Scenario

_MOST_NAMES = 5
_ROUNDING_MW = 1e-6


def replay_warnings(scenario: Scenario, strategies: Mapping[str, object]) -> list[str]:
    """Warnings for all the scenario's days, given the agents' strategies by name."""
    replaying = {name: s for name, s in strategies.items() if isinstance(s, Replay)}
    warnings = list(_departures(scenario, replaying)) if replaying else []
    if unused := [name for name in scenario.offers.units if name not in replaying]:
        warnings.append(
            f"The offers of {_units(unused)} are not replayed. To bid them, choose the strategy "
            "replay under [strategies]."
        )
    return warnings


def _departures(scenario: Scenario, replaying: Mapping[str, Replay]) -> Iterator[str]:
    times = scenario.times(0, scenario.days * scenario.periods)
    max_mw = {unit.name: unit.max_mw for unit in scenario.generators}
    capacity_mw = max_mw | {farm.name: farm.capacity_mw for farm in scenario.renewables}
    # Each is by the unit's name, and the first by what the unit then offers.
    missing_periods: dict[str, dict[str, int]] = {"cost": {}, "nothing": {}, "refuse": {}}
    short_mw: dict[str, float] = {}
    excess_mw: dict[str, float] = {}
    for name, strategy in replaying.items():
        table = scenario.offers.of(name)
        offers = offers_in_force(table, times, strategy.standing)
        if count := int((offers == NO_OFFER).sum()):
            missing_periods[strategy.missing][name] = count
        top_mw = table.steps["to_mw"][table.spans()[1]][offers[offers != NO_OFFER]]
        if name in max_mw and (top_mw < max_mw[name] - _ROUNDING_MW).any():
            short_mw[name] = max_mw[name] - top_mw.min()
        if (top_mw > capacity_mw.get(name, np.inf) + _ROUNDING_MW).any():
            excess_mw[name] = top_mw.max() - capacity_mw[name]

    instead = {"cost": "cost is offered", "nothing": "nothing is offered", "refuse": "a run stops"}
    for choice, counts in missing_periods.items():
        if counts:
            yield (
                f"There is no offer to replay in {sum(counts.values()):,} of the "
                f"{len(counts) * len(times):,} periods of {_units(counts)}, so "
                f"{instead[choice]} there."
            )
    if short_mw and not scenario.rules.withholding:
        yield (
            f"Replayed offers of {_units(short_mw)} end up to {max(short_mw.values()):,.6g} MW "
            "below max_mw. Their last step is extended to it. To withhold the rest, set "
            "rules.withholding."
        )
    if excess_mw:
        yield (
            f"Replayed offers of {_units(excess_mw)} end up to {max(excess_mw.values()):,.6g} MW "
            "above capacity, and are cut there."
        )
    takers = {farm.name for farm in scenario.renewables if farm.price_taker}
    priced = [n for n in replaying if n in takers and scenario.offers.of(n).steps["price"].any()]
    if priced:
        yield (
            f"Price takers name no price, so only the MW of {_units(priced)} are replayed. To bid "
            "their prices too, set their price_taker to false."
        )


def _units(names: Collection[str]) -> str:
    """As in "2 units (coal, gas)"."""
    shown = ", ".join(list(names)[:_MOST_NAMES]) + (" and more" if len(names) > _MOST_NAMES else "")
    return f"1 unit ({shown})" if len(names) == 1 else f"{len(names):,} units ({shown})"
