"""The numbers that a calibration may choose, and the settings that they stand for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.record import Number, Record, mistake
from spotlab.scenarios.series import Floats

TRIAL_COLUMNS = ("mae", "error")  # beside the parameters' own, in the table of trials


class Parameter(Record):
    """A number for `calibrate` to fit, within a range.

    Example:
        >>> size = spotlab.Parameter(
        ...     low=0.7, high=1, keys=["generators.*.max_mw.scale", "generators.*.min_mw.scale"]
        ... )
        >>> len(size.keys)
        2
    """

    low: Number = Field(description="The lowest value to try.")
    high: Number = Field(description="The highest value to try.")
    start: Number | None = Field(
        default=None,
        description="The value to begin with. Without one, the whole range is sampled first.",
    )
    keys: tuple[str, ...] = Field(
        default=(),
        description="The dotted keys of the settings that all take its value. By default, the "
        "parameter's name is its one key.",
    )

    @model_validator(mode="after")
    def _range_holds_the_start(self) -> Self:
        if self.low >= self.high:
            raise mistake("high", f"{self.high:g} is not above low, {self.low:g}. Raise it.")
        if self.start is not None and not self.low <= self.start <= self.high:
            message = f"{self.start:g} is outside {self.low:g} to {self.high:g}. Widen the range."
            raise mistake("start", message)
        return self


class Space:
    """Named parameters. A position in it has each as a share of its range, from 0 to 1."""

    def __init__(self, given: Mapping[str, Parameter | Sequence[float]]) -> None:
        if not isinstance(given, Mapping) or not given:
            raise InputError('Give the parameters to fit, as in {"rules.price_cap": (500, 900)}.')
        self.parameters = {name: _parameter(name, each) for name, each in given.items()}
        keys = Counter(key for each in self.parameters.values() for key in each.keys)
        if repeated := [key for key, count in keys.items() if count > 1]:
            raise InputError(f"{repeated[0]} is set twice. Keep it in one parameter.")

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def start(self) -> Floats:
        """The position of the starting values, with NaN for a parameter that has none."""
        return np.array(
            [
                np.nan if each.start is None else (each.start - each.low) / (each.high - each.low)
                for each in self.parameters.values()
            ]
        )

    def values(self, position: Floats) -> dict[str, float]:
        """Each parameter's value, rounded so that 0.3 does not read as 0.30000000000000004."""
        values = {}
        for (name, each), share in zip(self.parameters.items(), position, strict=True):
            value = each.low + share * (each.high - each.low)
            values[name] = min(max(float(f"{value:.12g}"), each.low), each.high)
        return values

    def settings(self, position: Floats) -> dict[str, float]:
        """The same values by dotted key, as `Scenario.with_settings` takes them."""
        values = self.values(position)
        return {key: values[name] for name, each in self.parameters.items() for key in each.keys}


def _parameter(name: str, given: Any) -> Parameter:
    source = f"parameter {name!r}"
    if not isinstance(name, str) or name in TRIAL_COLUMNS:
        raise InputError(Problem("cannot have this name. Choose another text.", source))
    if not isinstance(given, Parameter):
        if not isinstance(given, list | tuple) or len(given) not in (2, 3):
            message = "give (low, high), (low, high, start) or a spotlab.Parameter."
            raise InputError(Problem(message, source))
        try:
            given = Parameter(**dict(zip(("low", "high", "start"), given, strict=False)))
        except InputError as error:
            problems = (Problem(f"{p.column}: {p.message}", source) for p in error.problems)
            raise InputError(*problems) from None
    parameter: Parameter = given
    return parameter if parameter.keys else parameter.replace(keys=(name,))
