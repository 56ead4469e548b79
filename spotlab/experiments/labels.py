"""The labels of the values along a sweep's dimension."""

import inspect
import json
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from pydantic import BaseModel

from spotlab.agents.given import is_code, name_of

_LONGEST_PARAMETER = 40  # characters


def labels_of(values: list[Any]) -> list[Any]:
    """Numbers stay numbers, and all else becomes text. Different code gets different labels."""
    if all(type(v) in (int, float) for v in values) or all(type(v) is bool for v in values):
        return values
    code_labels: dict[int, str] = {}
    uses: Counter[str] = Counter()

    def text(value: Any) -> str:
        if not is_code(value):
            return str(value)
        if id(value) not in code_labels:
            label = _code_label(value)
            uses[label] += 1
            code_labels[id(value)] = label if uses[label] == 1 else f"{label} #{uses[label]}"
        return code_labels[id(value)]

    def label(value: Any) -> str:
        if isinstance(value, str) or is_code(value):
            return text(value)
        if isinstance(value, list | tuple) and holds_code(value):
            return " + ".join(map(text, value))
        return json.dumps(value, default=text, ensure_ascii=False)

    return [label(value) for value in values]


def holds_code(value: Any) -> bool:
    """Whether a value is a strategy or a function, or a list with one."""
    return any(map(is_code, value)) if isinstance(value, list | tuple) else is_code(value)


def _code_label(code: Any) -> str:
    """A name with the short, plain parameters, as in `Mine(markup=0.5)`."""
    shown = []
    for name, value in _parameters(code).items():
        value = value.item() if isinstance(value, np.generic) else value
        is_plain = isinstance(value, int | float | str) or _is_list_of_numbers(value)
        if is_plain and not name.startswith("_") and len(repr(value)) <= _LONGEST_PARAMETER:
            shown.append(f"{name}={value!r}")
    return f"{name_of(code)}({', '.join(shown)})" if shown else name_of(code)


def _is_list_of_numbers(value: Any) -> bool:
    is_a_list = isinstance(value, list | tuple) and len(value) > 0
    return is_a_list and all(type(each) in (int, float) for each in value)


def _parameters(code: Any) -> Mapping[str, Any]:
    if isinstance(code, type):
        return {}
    if isinstance(code, partial):
        return code.keywords
    if isinstance(code, BaseModel):
        return {name: value for name, value in code if name in code.model_fields_set}
    if inspect.isfunction(code):
        arguments = inspect.signature(code).parameters.items()
        defaults = {name: argument.default for name, argument in arguments}
        return {**defaults, **inspect.getclosurevars(code).nonlocals}
    return getattr(code, "__dict__", {})
