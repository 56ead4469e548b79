"""The user's strategies, constraints and settlement rules, on their way to a run.

A scenario holds no code, so it gets a stand-in name for each strategy. That name then follows the
rules of any other setting, and the code travels beside the scenario.
"""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from spotlab.agents.given import STAND_IN, GivenStrategy, check_given, is_code, name_of
from spotlab.agents.loading import agent_kinds, check_given_names, chosen_strategies
from spotlab.experiments.code_digest import code_digest
from spotlab.experiments.pickling import pickled
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.settlement.custom import SettlementRules
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario

FUNCTION_KEYS = ("constraints", "settlement_rules")  # which a point may hold beside its settings


@dataclass(frozen=True)
class Packed:
    """Code as it was when it was given. Without any, both fields are empty."""

    content: bytes = b""
    digest: str = ""


@dataclass
class OwnCode:
    """Code that was given for all runs, or for one point.

    Attributes:
        scope: A word that tells these stand-ins from those of the other `OwnCode` of a run.
        strategies: The strategies, by their stand-in names.
        for_kinds: The stand-ins that were given for a whole kind, of which each agent gets a copy.
        functions: `simulate`'s arguments `constraints` and `settlement_rules`, as far as given.
    """

    scope: str
    strategies: dict[str, GivenStrategy] = field(default_factory=dict)
    for_kinds: list[str] = field(default_factory=list)
    functions: dict[str, Any] = field(default_factory=dict)

    def stand_in(self, strategy: GivenStrategy) -> str:
        """Keep a strategy, and return the name under which a scenario can choose it."""
        name = f"{STAND_IN}{name_of(strategy)} ({self.scope} {len(self.strategies) + 1})"
        self.strategies[name] = strategy
        return name

    def add_functions(self, key: str, given: Any) -> None:
        """Keep the constraints or the settlement rules: one function, several, or None."""
        functions = [given] if callable(given) else given or []
        listed = list(functions.values()) if isinstance(functions, Mapping) else functions
        if not (isinstance(listed, Sequence) and all(map(callable, listed))):
            raise InputError(f"{key}: {given!r:.80} cannot be used. Give a list of functions.")
        self.functions[key] = functions

    def packed(self) -> Packed:
        """Raises an InputError if the code holds something that cannot be copied."""
        if not (self.strategies or self.functions):
            return Packed()
        try:
            content = pickled(self)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"Each run needs its own copy of your strategies and functions, but: {error}. "
                "Open files and connections inside the function that uses them."
            ) from None
        # Two agents may share one object, which two equal objects would not do.
        ids = [id(strategy) for strategy in self.strategies.values()]
        sharing = [ids.index(each) for each in ids]
        return Packed(content, code_digest([self.strategies, self.functions, sharing]))


def fixed_code(
    scenario: Scenario,
    strategies: Mapping[str, GivenStrategy] | None,
    constraints: Sequence[CustomConstraint],
    settlement_rules: SettlementRules,
) -> tuple[Scenario, OwnCode]:
    """The scenario with stand-ins for the strategies, which mean what they do in `simulate`."""
    code = OwnCode("fixed")
    for key, functions in zip(FUNCTION_KEYS, (constraints, settlement_rules), strict=True):
        if functions:
            code.add_functions(key, functions)
    if not strategies:
        return scenario, code

    kind_of = agent_kinds(scenario) | {row.name: "retailer" for row in scenario.retailers}
    check_given_names(strategies, kind_of)
    stand_ins = {name: code.stand_in(strategy) for name, strategy in strategies.items()}
    of_agents = {name: stand_in for name, stand_in in stand_ins.items() if name in kind_of}
    of_kinds = {name: stand_in for name, stand_in in stand_ins.items() if name not in kind_of}
    code.for_kinds = list(of_kinds.values())
    scenario = scenario.replace(strategies=scenario.strategies.replace(**of_kinds))
    # Unlike a setting, an argument for a kind also reaches the agents that have their own entry.
    for agent, choice in chosen_strategies(scenario).items():
        if choice.name != (stand_in := of_kinds.get(kind_of[agent], choice.name)):
            of_agents.setdefault(agent, stand_in)
    chosen = scenario.strategies.replace(agents={**scenario.strategies.agents, **of_agents})
    return scenario.replace(strategies=chosen), code


def split_point(point: Mapping[str, Any]) -> tuple[dict[str, Any], OwnCode]:
    """A point's plain settings, with stand-ins for its strategies, and its code."""
    code = OwnCode("varied")

    def with_stand_ins(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: with_stand_ins(each) for key, each in value.items()}
        return code.stand_in(value) if is_code(value) else value

    settings = {}
    for key, value in point.items():
        if key in FUNCTION_KEYS:
            code.add_functions(key, value)
        else:
            settings[key] = with_stand_ins(value) if key.startswith("strategies") else value
    return settings, code


def check_code(scenario: Scenario, *codes: OwnCode) -> None:
    """Refuse a strategy that cannot be made as the scenario chooses it."""
    strategies = {name: each for code in codes for name, each in code.strategies.items()}
    if not strategies:
        return
    for agent, choice in chosen_strategies(scenario).items():
        if any(str(value).startswith(STAND_IN) for value in choice.parameters.values()):
            raise InputError(
                f"A parameter of the strategy for {agent!r} cannot be code. "
                "Put it into the strategy, and give one strategy for each value."
            )
        if choice.name in strategies:
            check_given(strategies[choice.name], agent, choice.parameters)


def fresh_arguments(scenario: Scenario, *packs: Packed) -> dict[str, Any]:
    """`simulate`'s arguments for one run, as new copies. Later functions replace earlier ones."""
    strategies: dict[str, GivenStrategy] = {}
    functions: dict[str, Any] = {}
    for code in (pickle.loads(pack.content) for pack in packs if pack.content):
        strategies |= code.strategies
        functions |= code.functions
        for agent, choice in scenario.strategies.agents.items():
            is_its_own = choice.name in code.strategies and choice.name not in code.for_kinds
            if is_its_own and not choice.parameters:
                strategies[agent] = code.strategies[choice.name]
    return {"strategies": strategies, **functions}
