"""The scenario's tables as arrays. The audit reads them for itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints


def column(rows: Sequence[Any], field: str, missing: float = np.inf) -> Floats:
    """`[row]`: one field of each row, with `missing` in place of None."""
    values = [getattr(row, field) for row in rows]
    return np.array([missing if value is None else value for value in values], float)


def buses_of(scenario: Scenario, rows: Sequence[Any], field: str = "bus") -> Ints:
    """`[row]`: the position of the bus that each row names in `field`."""
    position = {bus.name: i for i, bus in enumerate(scenario.buses)}
    return np.array([position[getattr(row, field)] for row in rows], np.intp)


def membership(scenario: Scenario, sets: Sequence[Sequence[str]]) -> Floats:
    """`[unit, set]`: 1 where the set holds the unit's name."""
    names = [set(members) for members in sets]
    return np.array([[unit.name in members for members in names] for unit in scenario.units], float)


def producer_span(scenario: Scenario) -> slice:
    """Where generators and farms together lie on the `unit` axis."""
    return slice(scenario.span("generators").start, scenario.span("renewables").stop)


def or_else(limit: float | None, missing: float) -> float:
    """A limit of the rules, or `missing` if they set none."""
    return missing if limit is None else limit
