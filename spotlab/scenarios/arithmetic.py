"""Settings that scale or shift a number, by a key that ends in `.scale` or `.add`."""

import math
import numbers
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from spotlab.scenarios.errors import InputError

OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {"scale": operator.mul, "add": operator.add}


def is_number(value: Any) -> bool:
    """Whether it is a finite number, which true and false are not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def is_arithmetic(key: str) -> bool:
    """Whether a dotted key ends in `.scale` or `.add`."""
    target, _, ending = key.rpartition(".")
    return bool(target) and ending in OPERATIONS


def arithmetic(key: str, amount: Any) -> Callable[[Any], Any]:
    """The function from the old number to the new one, for a key that `is_arithmetic`."""
    if not is_number(amount):
        raise InputError(f"cannot set {key}: {amount!r} is no number. Give one, such as 1.1.")
    return partial(OPERATIONS[key.rpartition(".")[2]], amount)
