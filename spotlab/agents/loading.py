"""From the names in a scenario to strategy objects."""

import copy
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType

from pydantic import ValidationError

from spotlab.agents.observation import Strategy
from spotlab.agents.participants import roster
from spotlab.agents.strategies import BUILT_IN
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.checks import SETTINGS
from spotlab.scenarios.errors import InputError, Problem, refuse, suggest
from spotlab.scenarios.record import problems_in
from spotlab.scenarios.rules import StrategyChoice
from spotlab.scenarios.scenario import Scenario


def check_strategies(scenario: Scenario) -> None:
    """Refuse unknown names and unusable parameters. No code of the user's is run."""
    chosen = {key: (kind, choice) for _, kind, key, choice in _choices(scenario)}
    refuse(
        p for key, (kind, choice) in chosen.items() for p in _problems(scenario, kind, key, choice)
    )


def with_files_in(folder: Path, scenario: Scenario) -> Scenario:
    """A strategy's files lie beside scenario.toml, wherever the run is started."""
    return with_files_moved(
        scenario, lambda f: str((folder / f).resolve()) if (folder / f).is_file() else f
    )


def files_of(scenario: Scenario) -> list[str]:
    """The code and the learned states that its strategies name."""
    found: list[str] = []
    with_files_moved(scenario, lambda file: found.append(file) or file)  # type: ignore[func-returns-value]
    return sorted(set(found))


def with_files_moved(scenario: Scenario, moved: Callable[[str], str]) -> Scenario:
    def placed(choice: StrategyChoice) -> StrategyChoice:
        (file, _, name), parameters = choice.name.rpartition(":"), choice.parameters
        if isinstance(parameters.get("start_from"), str):
            parameters["start_from"] = moved(parameters["start_from"])
        return StrategyChoice(
            name=f"{moved(file)}:{name}" if file.endswith(".py") else choice.name, **parameters
        )

    old = scenario.strategies
    new = old.replace(
        **{kind: placed(getattr(old, kind)) for kind in BUILT_IN},
        agents={name: placed(choice) for name, choice in old.agents.items()},
    )
    return scenario if new.model_dump() == old.model_dump() else scenario.replace(strategies=new)


def make_strategies(scenario: Scenario, given: Mapping[str, Strategy]) -> dict[str, Strategy]:
    """Each agent's strategy. One given for an agent is used itself; one for a kind is copied."""
    check_strategies(scenario)
    choices = list(_choices(scenario))
    names = dict.fromkeys([*BUILT_IN, *(name for name, *_ in choices)])
    for name, strategy in given.items():
        if name not in names:
            cure = suggest(name, names, f"Name an agent, or one of: {', '.join(BUILT_IN)}.")
            raise InputError(f"A strategy was given for {name!r}, which is no agent. {cure}")
        if isinstance(strategy, type) or not hasattr(strategy, "bid"):
            raise InputError(f"The strategy for {name!r} must be an object with a bid method.")
    agents = {name for name, *_ in choices}
    run_file = cache(_run_file)  # once for all agents, and anew for the next run
    made: dict[str, Strategy] = {}
    firms = {unit.name: firm_of(unit) for unit in scenario.units}
    shared: dict[tuple[str, str, str], Strategy] = {}
    for name, kind, key, choice in choices:
        if name in given:
            made[name] = given[name]
        elif kind in given and kind not in agents:
            made[name] = copy.deepcopy(given[kind])
        elif ":" in choice.name:
            made[name] = _imported(choice, key, run_file)
        else:
            made[name] = BUILT_IN[kind][choice.name](**choice.parameters)
        if name not in given and name in firms and getattr(made[name], "shared_by_firm", False):
            made[name] = shared.setdefault((firms[name], kind, repr(choice)), made[name])
    return made


def _choices(scenario: Scenario) -> Iterator[tuple[str, str, str, StrategyChoice]]:
    """Each agent's name and kind, and the key and value of its choice."""
    strategies = scenario.strategies
    for agent, name, _ in roster(scenario):
        if name in strategies.agents:
            yield name, agent.kind, f"strategies.agents.{name}", strategies.agents[name]
        else:
            yield name, agent.kind, f"strategies.{agent.kind}", getattr(strategies, agent.kind)


def _problems(scenario: Scenario, kind: str, key: str, choice: StrategyChoice) -> Iterator[Problem]:
    if ":" in choice.name:
        file = choice.name.rpartition(":")[0]
        if file.endswith(".py") and not Path(file).is_file():
            yield Problem(f"there is no file {file}. Correct the path.", SETTINGS, None, key)
        return
    if choice.name not in BUILT_IN[kind]:
        cure = f"Use {', '.join(BUILT_IN[kind])}, or your own as file.py:Class."
        message = (
            f"{choice.name!r} is no {kind} strategy. {suggest(choice.name, BUILT_IN[kind], cure)}"
        )
        yield Problem(message, SETTINGS, None, key)
        return
    built_in = BUILT_IN[kind][choice.name]
    try:
        strategy = built_in.model_validate(choice.parameters)
    except ValidationError as error:
        for problem in problems_in(error, built_in, SETTINGS):
            yield Problem(problem.message, SETTINGS, None, f"{key}.{problem.column}")
        return
    if (saved := getattr(strategy, "start_from", None)) and not Path(saved).is_file():
        yield Problem(
            f"there is no file {saved}. Correct the path.", SETTINGS, None, f"{key}.start_from"
        )
    if reason := strategy.misfit(scenario, kind):
        yield Problem(reason, SETTINGS, None, key)


def _imported(choice: StrategyChoice, key: str, run_file: Callable[[str], ModuleType]) -> Strategy:
    def refused(message: str) -> InputError:
        return InputError(Problem(message, SETTINGS, None, key))

    where, _, name = choice.name.rpartition(":")
    try:
        module = run_file(where) if where.endswith(".py") else importlib.import_module(where)
    except (ImportError, SyntaxError) as error:
        raise refused(f"{where} cannot be imported: {error}. Mend it, or install it.") from None
    if not hasattr(found := getattr(module, name, None), "bid") or not callable(found):
        raise refused(f"{where} has no class {name!r} with a bid method. Correct the name.")
    try:
        inspect.signature(found).bind(**choice.parameters)
    except TypeError as error:
        raise refused(f"the parameters do not fit {name}: {error}.") from None
    strategy: Strategy = found(**copy.deepcopy(choice.parameters))
    return strategy


def _run_file(path: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"spotlab_strategy_{Path(path).stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)  # dataclasses need it
    spec.loader.exec_module(module)
    return module
