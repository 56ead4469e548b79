"""Strategies that are given in Python: objects, classes and plain functions."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from spotlab.agents.observation import Observation, Strategy
from spotlab.agents.protocols import can_bid
from spotlab.scenarios.errors import InputError

GivenStrategy = Strategy | Callable[..., Strategy] | Callable[[Observation], Any]
# A scenario holds no code. A choice whose name begins so stands for a strategy given beside it.
STAND_IN = "<given>:"


def is_code(value: object) -> bool:
    """Whether a value is a strategy, a class or a function, and so no plain setting."""
    return callable(value) or can_bid(value)


def as_strategy(given: Any, owner: str, parameters: Mapping[str, Any] | None = None) -> Strategy:
    """An object itself, a new object of a class, or an object whose `bid` is a function."""
    parameters = parameters or {}
    check_given(given, owner, parameters)
    if isinstance(given, type):
        given = given(**parameters)
    elif not can_bid(given):
        # A result names each strategy by its class, so the class takes the function's name.
        given = type(name_of(given), (), {"bid": staticmethod(given)})()
    strategy: Strategy = given
    return strategy


def check_given(given: Any, owner: str, parameters: Mapping[str, Any]) -> None:
    """Refuse what cannot become a strategy with these parameters. None of its code is run."""
    subject = f"The strategy for {owner!r}"
    if not (can_bid(given) if isinstance(given, type) else is_code(given)):
        raise InputError(
            f"{subject} must be an object with a bid method, a class of such objects, "
            "or a function such as bid(seen)."
        )
    if isinstance(given, type):
        if misfit := _misfit(given, **parameters):
            raise InputError(
                f"{subject} cannot be made from the class {given.__name__}: {misfit}. "
                f"Give an object, as in {given.__name__}(...)."
            )
    elif parameters:
        raise InputError(
            f"{subject} is already made, so its {', '.join(parameters)} cannot be set. "
            "Give its class instead, or one strategy for each value."
        )
    elif not can_bid(given) and (misfit := _misfit(given, "seen")):
        raise InputError(f"{subject} cannot be called as {name_of(given)}(seen): {misfit}.")


def name_of(given: Any) -> str:
    """The name of a function or a class, or that of an object's class."""
    given = given.func if isinstance(given, partial) else given
    return str(getattr(given, "__name__", type(given).__name__)).strip("<>")


def _misfit(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> str | None:
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError as error:
        return str(error)
    except ValueError:  # a compiled function may have no signature
        pass
    return None
