"""The scenario's columns as arrays."""

from collections.abc import Iterable

import numpy as np

from spotlab.scenarios.series import Floats


def as_floats(values: Iterable[float | None], missing: float = np.inf) -> Floats:
    """A table's column as an array, with `missing` for its empty cells."""
    return np.array([missing if value is None else value for value in values], float)
