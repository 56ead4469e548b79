"""Which agents a firm's action steers, and the scales of what the firm observes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spotlab.agents.observation import Observation
from spotlab.agents.participants import roster
from spotlab.agents.strategies.controls import Controls, Scales, own_cost
from spotlab.agents.strategies.levers import LEVERS, kind_of, usual_lever
from spotlab.experiments.reinforcement.episode import Episode
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.scenario import Scenario


class Firm(NamedTuple):
    """The names of the agents that one action steers, and how it steers them."""

    agents: list[str]
    controls: Controls


def controlled_firms(
    scenario: Scenario, names: Sequence[str], options: Mapping[str, Any]
) -> dict[str, Firm]:
    """The firms by name. `options` are fields of `Controls`, in which the lever may be None."""
    names = [names] if isinstance(names, str) else names
    names = names or [firm_of(unit) for unit in scenario.generators]
    if not names:
        raise InputError("The scenario has no generators. Name the firms that are to learn.")
    agents_of = {name: _steered_agents(scenario, name, options["lever"]) for name in names}

    generators = [unit.name for unit in scenario.generators]
    needed = [*generators, *(agents[0] for agents in agents_of.values())]
    first_day = dict(zip(needed, Episode(scenario, audit=False).upcoming(needed), strict=True))
    usual_price = _usual_price([first_day[name] for name in generators])

    firms = {}
    for name, agents in agents_of.items():
        seen = first_day[agents[0]]
        fields = {**options, "lever": options["lever"] or usual_lever(seen.asset)}
        scales = _scales(scenario, seen, usual_price)
        try:
            controls = Controls(**fields, periods=scenario.periods, scales=scales)
        except InputError as error:
            problems = (Problem(p.message, f"the environment's {p.column}") for p in error.problems)
            raise InputError(*problems) from None
        if reason := controls.check_scenario(scenario, kind_of(seen.asset)):
            raise InputError(Problem(reason, f"the firm {name!r}"))
        firms[name] = Firm(agents, controls)
    return firms


def _steered_agents(scenario: Scenario, firm: str, lever: str | None) -> list[str]:
    """The firm's agents of one kind: the first kind that has the lever, or else its first."""
    kinds_by_firm: dict[str, dict[str, str]] = {}
    for agent_class, name, asset in roster(scenario):
        owner = getattr(asset, "firm", None) or name
        kinds_by_firm.setdefault(owner, {})[name] = agent_class.kind
    if firm not in kinds_by_firm:
        raise InputError(f"There is no firm or unit {firm!r}. {suggest(firm, list(kinds_by_firm))}")
    owned = kinds_by_firm[firm]
    with_lever = [kind for kind in owned.values() if lever in LEVERS[kind]]
    steered = (with_lever or list(owned.values()))[0]
    return [name for name, kind in owned.items() if kind == steered]


def _usual_price(generators: Sequence[Observation]) -> float:
    """The median of the generators' dearest steps, of those that cost anything."""
    costs = [cost for seen in generators if (cost := own_cost(seen).mean()) > 0]
    return float(np.median(costs)) if costs else 1.0


def _scales(scenario: Scenario, seen: Observation, usual_price: float) -> Scales:
    """From the sizes of things, and where a profile sets the size, from the first day."""
    assert seen.public
    asset = seen.asset
    rows = asset if kind_of(asset) == "trader" else [asset]
    rated_mw = sum(getattr(row, "max_mw", 0) or getattr(row, "capacity_mw", 0) for row in rows)
    reservoir_mwh = {reservoir.name: reservoir.max_mwh for reservoir in scenario.reservoirs}
    if kind_of(asset) == "storage":
        stored_mwh = asset.energy_mwh
    else:
        stored_mwh = reservoir_mwh.get(getattr(asset, "reservoir", ""), 0)
    capacity_mw = sum(unit.max_mw for unit in scenario.generators)
    return Scales(
        system_mw=max(capacity_mw, seen.public.load_mw.max()) or 1,
        own_mw=max(rated_mw, np.abs(seen.forecast_mw).max()) or 1,
        stored_mwh=stored_mwh or 1,
        price=usual_price,
    )
