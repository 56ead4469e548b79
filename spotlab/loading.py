"""From a name or a path to a checked scenario, with its strategies checked too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spotlab.agents.loading import check_strategies, with_files_in
from spotlab.scenarios import catalogue
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario, split_settings, with_kept_strategies_noted
from spotlab.scenarios.settings import attributed


def load(source: str | Path, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario. No strategy's code is run.

    Args:
        source: A bundled scenario's name, or the path of a scenario folder or workbook, a MATPOWER
            `.m` file, a pglib-uc `.json` file, a PyPSA network or an RTS-GMLC folder.
        settings: Values that replace keys of scenario.toml or cells of the tables, by dotted key,
            as `Scenario.with_settings` takes them.

    Raises:
        InputError: With every mistake found, and its file and row.

    Example:
        >>> scenario = spotlab.load("five_bus", {"days": 1, "rules.price_cap": 800})
        >>> len(scenario.buses), scenario.rules.price_cap
        (5, 800.0)
    """
    return read_scenario(source, settings or {}).scenario


@dataclass(frozen=True)
class LoadedScenario:
    """A scenario, and how its files were read."""

    scenario: Scenario
    guessed_encodings: Sequence[str] = ()
    readings: Sequence[str] = ()  # how the series' times and units were taken


def read_scenario(source: str | Path, settings: Mapping[str, Any]) -> LoadedScenario:
    """What `load` does, with the notes on the files that the command line prints."""
    path = catalogue.find(source)
    keys, edits = split_settings(settings)
    reader = catalogue.reader_for(path)
    scenario = reader.scenario(keys) if reader else _read_case(path, keys)
    scenario = scenario.with_settings(edits) if edits else scenario
    scenario = with_kept_strategies_noted(scenario, keys)
    try:
        scenario = with_files_in(path if path.is_dir() else path.parent, scenario)
        check_strategies(scenario)
    except InputError as error:
        problems = (attributed(problem, keys) for problem in error.problems)
        raise InputError(*(reader.locate(p) if reader else p for p in problems)) from None
    if reader is None:
        return LoadedScenario(scenario)
    return LoadedScenario(scenario, reader.source.guesses, reader.readings)


def _read_case(path: Path, keys: Mapping[str, Any]) -> Scenario:
    """Another tool's file has no scenario.toml to blame for a setting that was given."""
    try:
        return catalogue.read_case(path, keys)
    except InputError as error:
        raise InputError(*(attributed(problem, keys) for problem in error.problems)) from None


def as_scenario(scenario: Scenario | str | Path, settings: Mapping[str, Any]) -> Scenario:
    """A scenario with these settings, loaded first if a name or a path is given."""
    if not isinstance(scenario, Scenario):
        return load(scenario, settings)
    return scenario.with_settings(settings) if settings else scenario
