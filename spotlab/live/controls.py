"""The view's sliders and menu, and the settings that their positions stand for."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from spotlab.agents.strategies import Markup
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario

# The setting that a control holds, and the one that it gives in per cent.
_KEYS = {"offer_cap": "rules.offer_cap", "carbon_price": "rules.carbon_price", "seed": "seed"}
_SCALES = {"load": "users.*.load_mw.scale", "renewables": "renewables.*.capacity_mw.scale"}
_LEARNERS = ("roth_erev", "q_learning", "bandit")
_MOST_DECIMALS = 4
_LARGEST_SEED = 2**53  # that a browser holds exactly
_USUAL_TOP_PRICE = 1000.0  # per MWh, for a scenario that gives no hint of its prices


@dataclass(frozen=True)
class Slider:
    """A number to choose. `value` is the scenario's own."""

    label: str
    value: float
    least: float
    most: float
    step: float

    @classmethod
    def through(cls, label: str, value: float, least: float, most: float, step: float) -> Self:
        """A slider with a stop at `value`. The page would move any other to its nearest stop."""
        value = round(value, _MOST_DECIMALS)
        if value % step:
            decimals = next(n for n in range(_MOST_DECIMALS + 1) if round(value, n) == value)
            step = 10.0**-decimals
        return cls(label, value, min(least, value), max(most, value), step)


@dataclass(frozen=True)
class Menu:
    """A name to choose. `value` is the scenario's own."""

    label: str
    value: str
    choices: tuple[str, ...]


class Controls:
    """The controls that suit a scenario. One that is left alone changes nothing.

    Args:
        scenario: The scenario as it was given.
        given_strategies: The agents and kinds for which strategy objects were given.

    Attributes:
        by_name: The controls, in the order in which they are shown.
        keep_their_own: The generators that the strategy and the markup do not reach.
    """

    def __init__(self, scenario: Scenario, given_strategies: Collection[str] = ()) -> None:
        self._scenario = scenario
        self.keep_their_own = _with_own_strategy(scenario, given_strategies)
        self.by_name: dict[str, Slider | Menu] = {"offer_cap": _offer_cap(scenario)}

        carbon_price = scenario.rules.carbon_price
        emits = any(unit.emission_t_per_mwh or unit.emission_steps for unit in scenario.generators)
        if emits and not isinstance(carbon_price, str):
            label = f"Carbon price, {scenario.currency}/t"
            self.by_name["carbon_price"] = Slider.through(label, carbon_price, 0, 200, 5)
        self.by_name["load"] = Slider("Load, %", 100, 50, 150, 5)
        if scenario.renewables:
            self.by_name["renewables"] = Slider("Wind and solar, %", 100, 10, 300, 10)
        if len(self.keep_their_own) < len(scenario.generators):
            self.by_name |= _behaviour(scenario)
        if scenario.seed <= _LARGEST_SEED:
            self.by_name["seed"] = Slider.through("Seed", scenario.seed, 0, 100, 1)

    def moved(self, positions: Mapping[str, Any]) -> dict[str, Any]:
        """The positions that differ from the scenario's own."""
        return {name: at for name, at in positions.items() if at != self.by_name[name].value}

    def settings(self, positions: Mapping[str, Any]) -> dict[str, Any]:
        """What `Scenario.with_settings` takes, for the controls' positions by name."""
        moved = self.moved(positions)
        settings = {key: moved[name] for name, key in _KEYS.items() if name in moved}
        settings |= {key: moved[name] / 100 for name, key in _SCALES.items() if name in moved}
        if "strategy" in moved or "markup" in moved:
            settings["strategies.generator"] = self._generators_strategy(moved)
        return settings

    def _generators_strategy(self, moved: Mapping[str, Any]) -> dict[str, Any]:
        name = moved.get("strategy", self.by_name["strategy"].value)
        if name != "markup":
            if "markup" in moved:
                raise InputError(
                    f"The strategy {name} takes no markup. Choose the strategy markup, or move "
                    f"the markup back to {self.by_name['markup'].value:g}%."
                )
            return {"name": name}
        own = self._scenario.strategies.generator
        kept = own.parameters if own.name in ("cost", "markup") else {}
        percent = moved.get("markup", self.by_name["markup"].value)
        return {**kept, "name": name, "markup": percent / 100}


def _with_own_strategy(scenario: Scenario, given: Collection[str]) -> list[str]:
    """The generators that do not follow `strategies.generator`."""
    chosen = scenario.strategies
    return [
        unit.name
        for unit in scenario.generators
        if "generator" in given
        or unit.name in given
        or unit.name in chosen.agents
        or unit.technology in chosen.technologies
    ]


def _behaviour(scenario: Scenario) -> dict[str, Slider | Menu]:
    """The generators' strategy and markup. Offering at cost is shown as a markup of 0."""
    own = scenario.strategies.generator
    name = "markup" if own.name == "cost" else own.name
    markup = Markup(**own.parameters).markup if own.name == "markup" else 0
    choices = tuple(dict.fromkeys([name, "markup", *_LEARNERS]))
    return {
        "strategy": Menu("Generators' strategy", name, choices),
        "markup": Slider.through("Markup, %", 100 * markup, 0, 100, 1),
    }


def _offer_cap(scenario: Scenario) -> Slider:
    """Without a cap, the slider starts at its top, which then stands for none."""
    cap = scenario.rules.offer_cap
    costs = [unit.marginal_cost or 0 for unit in scenario.generators]
    costs += [step.price for unit in scenario.generators for step in unit.cost_steps]
    top = 2 * max([0, cap or 0, *costs]) or _USUAL_TOP_PRICE
    step = 10.0 ** math.floor(math.log10(top / 20))  # a round one, which gives 20 to 200 stops
    top = round(math.ceil(top / step) * step, _MOST_DECIMALS)
    label = f"Offer cap, {scenario.currency}/MWh"
    if cap is None:
        return Slider(f"{label} (top: none)", top, 0, top, step)
    return Slider.through(label, cap, 0, top, step)
