"""Where a run departs from its table of historical offers, and by how much."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from spotlab.agents.strategies.replay import NO_OFFER, Replay, offers_in_force
from spotlab.scenarios.offers import OfferTable
from spotlab.scenarios.scenario import Scenario

_MOST_NAMES = 5
_ROUNDING_MW = 1e-6
_INSTEAD = {"cost": "cost is offered", "nothing": "nothing is offered", "refuse": "a run stops"}


class _Use(NamedTuple):
    """What one unit replays in the whole run."""

    missing: str  # its strategy's choice
    missing_periods: int
    least_mw: float  # at which an offer ends; infinite if it replays none
    most_mw: float
    names_a_price: bool


def replay_warnings(scenario: Scenario, strategies: Mapping[str, object]) -> list[str]:
    """Warnings for all the scenario's days, given the agents' strategies by name."""
    replaying = {name: s for name, s in strategies.items() if isinstance(s, Replay)}
    warnings: list[str] = []
    if replaying:
        times = scenario.times(0, scenario.days * scenario.periods)
        uses = {name: _use(scenario.offers.of(name), s, times) for name, s in replaying.items()}
        warnings += _missing_offers(uses, len(times))
        warnings += _changed_quantities(scenario, uses)
        warnings += _ignored_prices(scenario, uses)
    if unused := [name for name in scenario.offers.units if name not in replaying]:
        warnings.append(
            f"The offers of {_units(unused)} are not replayed. To bid them, choose replay under "
            "[strategies], and see that [strategies.agents] chooses no other."
        )
    return warnings


def _use(table: OfferTable, strategy: Replay, times: np.ndarray) -> _Use:
    offers = offers_in_force(table, times, strategy.standing)
    missing_periods = int((offers == NO_OFFER).sum())
    last_steps = table.steps[table.spans()[1][np.unique(offers[offers != NO_OFFER])]]
    offers_nothing = missing_periods and strategy.missing == "nothing"
    return _Use(
        missing=strategy.missing,
        missing_periods=missing_periods,
        least_mw=last_steps["to_mw"].min(initial=0.0 if offers_nothing else np.inf),
        most_mw=last_steps["to_mw"].max(initial=-np.inf),
        names_a_price=bool(table.steps["price"].any()),
    )


def _missing_offers(uses: Mapping[str, _Use], periods: int) -> Iterator[str]:
    for choice, instead in _INSTEAD.items():
        names = [
            name for name, use in uses.items() if use.missing == choice and use.missing_periods
        ]
        if count := sum(uses[name].missing_periods for name in names):
            yield (
                f"There is no offer to replay in {count:,} of the {len(names) * periods:,} "
                f"periods of {_units(names)}, so {instead} there."
            )


def _changed_quantities(scenario: Scenario, uses: Mapping[str, _Use]) -> Iterator[str]:
    generators = [unit for unit in scenario.generators if unit.name in uses]
    farms = [farm for farm in scenario.renewables if farm.name in uses]
    if scenario.rules.withholding:
        yield from _ending(
            {unit.name: unit.min_mw - uses[unit.name].least_mw for unit in generators},
            "below min_mw. The operator may still run that minimum. To keep a unit off, list an "
            "outage.",
        )
    else:
        yield from _ending(
            {unit.name: unit.max_mw - uses[unit.name].least_mw for unit in generators},
            "below max_mw. Their last step is extended to it. To withhold the rest, set "
            "rules.withholding.",
        )
    excess_mw = {unit.name: uses[unit.name].most_mw - unit.max_mw for unit in generators}
    excess_mw |= {farm.name: uses[farm.name].most_mw - farm.capacity_mw for farm in farms}
    yield from _ending(excess_mw, "above capacity, and are cut there.")


def _ending(beyond_mw: Mapping[str, float], where: str) -> Iterator[str]:
    """A warning of the units whose offers end beyond a limit, if any do."""
    if names := [name for name, mw in beyond_mw.items() if mw > _ROUNDING_MW]:
        most_mw = max(beyond_mw.values())
        yield f"Replayed offers of {_units(names)} end up to {most_mw:,.6g} MW {where}"


def _ignored_prices(scenario: Scenario, uses: Mapping[str, _Use]) -> Iterator[str]:
    takers = [farm.name for farm in scenario.renewables if farm.price_taker and farm.name in uses]
    if priced := [name for name in takers if uses[name].names_a_price]:
        yield (
            f"Price takers name no price, so only the MW of {_units(priced)} are replayed. To bid "
            "their prices too, set their price_taker to false."
        )


def _units(names: Collection[str]) -> str:
    """As in "2 units (coal, gas)"."""
    shown = ", ".join(list(names)[:_MOST_NAMES]) + (" and more" if len(names) > _MOST_NAMES else "")
    return f"1 unit ({shown})" if len(names) == 1 else f"{len(names):,} units ({shown})"
