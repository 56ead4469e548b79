"""The few figures a day that mesa's data collector keeps. Bulk data goes to the result."""

from collections.abc import Callable, Mapping
from typing import Any

import mesa

from spotlab.scenarios.errors import InputError

Reporters = Mapping[str, Any]  # by column: an attribute's name, or a function, as mesa takes them

FIGURES = ("mean_price", "highest_price", "cost", "unserved", "curtailment")  # of `Daily`


def make_collector(
    model_reporters: Reporters | None, agent_reporters: Reporters | None
) -> mesa.DataCollector:
    """A collector of the day, the seed and `FIGURES`, and of what the user's reporters give."""
    for_model = {
        "day": lambda model: model.day,
        "seed": lambda model: model.scenario.seed,
        **{name: _figure(name) for name in FIGURES},
        **as_dict("model_reporters", model_reporters),
    }
    for_agents = {
        column: _attribute(reporter) if isinstance(reporter, str) else reporter
        for column, reporter in as_dict("agent_reporters", agent_reporters).items()
    }
    return mesa.DataCollector(for_model, for_agents)


def _attribute(name: str) -> Callable[[mesa.Agent], Any]:
    """None for an agent that lacks it, such as a regulator. mesa 3.5 itself would raise."""
    return lambda agent: getattr(agent, name, None)


def _figure(name: str) -> Callable[[Any], float]:
    return lambda model: float(getattr(model.last_day.figures, name))


def as_dict(argument: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """Refuse a dict's key in place of the dict, which is what `mesa.batch_run` passes on."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            f"{argument} must be a dict, not {given!r}. In mesa.batch_run, give a list of dicts."
        )
    return dict(given or {})
