"""From the names in a scenario to strategy objects."""

import copy
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from pydantic import ValidationError

from spotlab.agents.given import STAND_IN, GivenStrategy, as_strategy
from spotlab.agents.observation import Strategy
from spotlab.agents.participants import roster
from spotlab.agents.protocols import Hooks, can_bid
from spotlab.agents.strategies import BUILT_IN
from spotlab.agents.strategies.base import reason_to_refuse
from spotlab.agents.strategies.learner import Learner
from spotlab.agents.strategies.replay import Replay
from spotlab.scenarios.assets import Unit, User, firm_of
from spotlab.scenarios.checks import SETTINGS
from spotlab.scenarios.errors import InputError, Problem, refuse, suggest
from spotlab.scenarios.record import problems_in
from spotlab.scenarios.rules import StrategyChoice
from spotlab.scenarios.scenario import Scenario


class _AgentChoice(NamedTuple):
    """The strategy that a scenario chooses for one agent."""

    agent: str
    kind: str
    key: str  # of the choice in scenario.toml
    choice: StrategyChoice


def check_strategies(scenario: Scenario) -> None:
    """Refuse unknown names and unusable parameters. No code of the user's is run."""
    one_for_each_key = {(chosen.key, chosen.kind): chosen for chosen in _choices(scenario)}
    refuse(
        problem for chosen in one_for_each_key.values() for problem in _problems(scenario, chosen)
    )


def chosen_strategies(scenario: Scenario) -> dict[str, StrategyChoice]:
    """What the scenario chooses for each agent: by its name, its technology or its kind."""
    return {chosen.agent: chosen.choice for chosen in _choices(scenario)}


def agent_kinds(scenario: Scenario) -> dict[str, str]:
    """The kind of each agent, by its name."""
    return {chosen.agent: chosen.kind for chosen in _choices(scenario)}


def chosen_replays(scenario: Scenario) -> dict[str, Replay]:
    """The strategy of each agent for which a checked scenario chooses `replay`."""
    choices = chosen_strategies(scenario).items()
    return {agent: Replay(**c.parameters) for agent, c in choices if c.name == "replay"}


def with_files_in(folder: Path, scenario: Scenario) -> Scenario:
    """A strategy's files lie beside scenario.toml, wherever the run is started."""

    def located(file: str) -> str:
        path = folder / file
        return str(path.resolve()) if path.is_file() else file

    return with_files_moved(scenario, located)


def files_of(scenario: Scenario) -> list[str]:
    """The code and the learned states that its strategies name."""
    found: set[str] = set()

    def note(file: str) -> str:
        found.add(file)
        return file

    with_files_moved(scenario, note)
    return sorted(found)


def with_files_moved(scenario: Scenario, moved: Callable[[str], str]) -> Scenario:
    """The scenario, with `moved(path)` in place of each path that a strategy names."""

    def placed(choice: StrategyChoice) -> StrategyChoice:
        parameters = choice.parameters
        if isinstance(parameters.get("start_from"), str):
            parameters["start_from"] = moved(parameters["start_from"])
        if choice.name == "trained" and isinstance(parameters.get("file"), str):
            parameters["file"] = moved(parameters["file"])
        file, _, class_name = choice.name.rpartition(":")
        name = f"{moved(file)}:{class_name}" if file.endswith(".py") else choice.name
        return StrategyChoice(name=name, **parameters)

    old = scenario.strategies
    new = old.replace(
        **{kind: placed(getattr(old, kind)) for kind in BUILT_IN},
        agents={name: placed(choice) for name, choice in old.agents.items()},
        retailer=old.retailer and placed(old.retailer),
        technologies={name: placed(choice) for name, choice in old.technologies.items()},
    )
    return scenario if new.model_dump() == old.model_dump() else scenario.replace(strategies=new)


def make_strategies(scenario: Scenario, given: Mapping[str, GivenStrategy]) -> dict[str, Strategy]:
    """Each agent's strategy. One given for an agent is used itself; one for a kind is copied."""
    check_strategies(scenario)
    choices = list(_choices(scenario))
    agents = dict.fromkeys(chosen.agent for chosen in choices)
    retailer_of = {user.name: user.firm for user in scenario.users if user.firm}
    check_given_names(given, [*agents, *retailer_of.values()])
    given = _for_retailers_users(given, retailer_of, names=agents)

    run_file = cache(_run_file)  # once for all agents, and anew for the next run
    firms = {unit.name: firm_of(unit) for unit in scenario.units} | retailer_of
    shared: dict[tuple[str, str, str], Strategy] = {}
    made: dict[str, Strategy] = {}
    for agent, kind, key, choice in choices:
        if agent in given:
            made[agent] = as_strategy(given[agent], agent)
            continue
        if kind in given and kind not in agents:
            strategy = as_strategy(copy.deepcopy(given[kind]), kind)
        elif choice.name.startswith(STAND_IN) and choice.name in given:
            original, parameters = copy.deepcopy((given[choice.name], choice.parameters))
            strategy = as_strategy(original, agent, parameters)
        elif ":" in choice.name:
            strategy = _imported(choice, key, run_file)
        else:
            strategy = BUILT_IN[kind][choice.name](**choice.parameters)
        if agent in firms and Hooks.of(strategy).shared_by_firm:
            strategy = shared.setdefault((firms[agent], kind, repr(choice)), strategy)
        made[agent] = strategy
    return made


def _for_retailers_users(
    given: Mapping[str, GivenStrategy], retailer_of: Mapping[str, str], names: Collection[str]
) -> dict[str, GivenStrategy]:
    """A retailer's strategy bids for each of its users that is given none of its own."""
    of_retailer = dict(given)
    if "retailer" in given and "retailer" not in {*names, *retailer_of.values()}:
        copies = {firm: copy.deepcopy(given["retailer"]) for firm in set(retailer_of.values())}
        of_retailer = copies | of_retailer
    of_user = {user: of_retailer[firm] for user, firm in retailer_of.items() if firm in of_retailer}
    return of_user | dict(given)


def check_given_names(given: Iterable[str], agents: Iterable[str]) -> None:
    """Refuse a name that is no agent's or kind's."""
    names = dict.fromkeys([*BUILT_IN, "retailer", *agents])
    for name in given:
        if name not in names and not str(name).startswith(STAND_IN):
            cure = suggest(name, names, f"Name an agent, or one of: {', '.join(BUILT_IN)}.")
            raise InputError(f"A strategy was given for {name!r}, which is no agent. {cure}")


def _choices(scenario: Scenario) -> Iterator[_AgentChoice]:
    strategies = scenario.strategies
    for agent_class, name, asset in roster(scenario):
        kind = agent_class.kind
        technology = asset.technology if isinstance(asset, Unit) else None
        retailer = (asset.firm if isinstance(asset, User) else None) or ""
        if name in strategies.agents:
            yield _AgentChoice(name, kind, f"strategies.agents.{name}", strategies.agents[name])
        elif retailer in strategies.agents:
            key = f"strategies.agents.{retailer}"
            yield _AgentChoice(name, kind, key, strategies.agents[retailer])
        elif retailer and strategies.retailer:
            yield _AgentChoice(name, kind, "strategies.retailer", strategies.retailer)
        elif technology in strategies.technologies:
            key = f"strategies.technologies.{technology}"
            yield _AgentChoice(name, kind, key, strategies.technologies[technology])
        else:
            yield _AgentChoice(name, kind, f"strategies.{kind}", getattr(strategies, kind))


def _problems(scenario: Scenario, chosen: _AgentChoice) -> Iterator[Problem]:
    _, kind, key, choice = chosen
    if ":" in choice.name:
        file = choice.name.rpartition(":")[0]
        if file.endswith(".py") and not Path(file).is_file():
            yield _problem_at(key, f"there is no file {file}. Correct the path.")
        return
    if choice.name not in BUILT_IN[kind]:
        listed = f"Use {', '.join(BUILT_IN[kind])}, or your own as file.py:Class."
        cure = suggest(choice.name, BUILT_IN[kind], listed)
        yield _problem_at(key, f"{choice.name!r} is no {kind} strategy. {cure}")
        return

    built_in = BUILT_IN[kind][choice.name]
    try:
        strategy = built_in.model_validate(choice.parameters)
    except ValidationError as error:
        for problem in problems_in(error, built_in, SETTINGS):
            yield _problem_at(f"{key}.{problem.column}", problem.message)
        return
    learned_file = strategy.start_from if isinstance(strategy, Learner) else None
    if learned_file and not Path(learned_file).is_file():
        message = f"there is no file {learned_file}. Correct the path."
        yield _problem_at(f"{key}.start_from", message)
    if reason := reason_to_refuse(strategy, scenario, kind):
        yield _problem_at(key, reason)


def _problem_at(key: str, message: str) -> Problem:
    return Problem(message, SETTINGS, None, key)


def _imported(choice: StrategyChoice, key: str, run_file: Callable[[str], ModuleType]) -> Strategy:
    """The user's own strategy, named as file.py:Class or module:Class."""

    def refused(message: str) -> InputError:
        return InputError(_problem_at(key, message))

    where, _, name = choice.name.rpartition(":")
    try:
        module = run_file(where) if where.endswith(".py") else importlib.import_module(where)
    except (ImportError, SyntaxError) as error:
        raise refused(f"{where} cannot be imported: {error}. Mend it, or install it.") from None
    strategy_class = getattr(module, name, None)
    if not can_bid(strategy_class) or not callable(strategy_class):
        raise refused(f"{where} has no class {name!r} with a bid method. Correct the name.")
    try:
        inspect.signature(strategy_class).bind(**choice.parameters)
    except TypeError as error:
        raise refused(f"the parameters do not fit {name}: {error}.") from None
    strategy: Strategy = strategy_class(**copy.deepcopy(choice.parameters))
    return strategy


def _run_file(path: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"spotlab_strategy_{Path(path).stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)  # dataclasses need it
    spec.loader.exec_module(module)
    return module
