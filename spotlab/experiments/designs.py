"""The points of a sweep: a grid, a list, or a Latin hypercube."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from spotlab.experiments.labels import holds_code, labels_of
from spotlab.scenarios.errors import InputError

MOST_RUNS = 100_000


@dataclass(frozen=True)
class Design:
    """`points` run through `shape` in C order. Coordinates are `(dimension, labels)`."""

    shape: dict[str, int]
    coords: dict[str, tuple[str, list[Any]]]
    points: list[dict[str, Any]]


def design(
    vary: Mapping[str, Any],
    points: int | Sequence[Mapping[str, Any]] | None,
    runs_each: int,
    seed: int,
) -> Design:
    """Lay out the points, unless they would take too many runs at `runs_each` a point."""
    if points is None:
        return _grid(vary, runs_each)
    if isinstance(points, int):
        _check_size(points * runs_each)
        return _listed(_hypercube(vary, points, seed))
    _check_size(len(points) * runs_each)
    if vary or not all(isinstance(point, Mapping) for point in points):
        raise InputError("Give either a list of points, each a table of settings, or vary.")
    return _listed([dict(point) for point in points])


def _grid(vary: Mapping[str, Any], runs_each: int) -> Design:
    axes = {key: _axis(key, values) for key, values in vary.items()}
    shape = {key: len(labels) for key, (labels, _) in axes.items()}
    _check_size(math.prod(shape.values()) * runs_each)
    coords = {key: (key, labels) for key, (labels, _) in axes.items()}
    combinations = itertools.product(*(settings for _, settings in axes.values()))
    points = [
        {key: value for settings in combination for key, value in settings.items()}
        for combination in combinations
    ]
    return Design(shape, coords, points)


def _listed(points: list[dict[str, Any]]) -> Design:
    coords = {"point": ("point", list(range(len(points))))}
    for key in dict.fromkeys(key for point in points for key in point):
        coords[key] = ("point", labels_of([point.get(key, "") for point in points]))
    return Design({"point": len(points)}, coords, points)


def _check_size(runs: int) -> None:
    if not 0 < runs <= MOST_RUNS:
        raise InputError(f"This sweep has {runs:,} runs. Give 1 to {MOST_RUNS:,}.")


def _axis(key: str, values: Any) -> tuple[list[Any], list[Mapping[str, Any]]]:
    """The labels along one dimension of a grid, and the settings that each stands for."""
    if isinstance(values, Mapping) and all(isinstance(v, Mapping) for v in values.values()):
        return list(map(str, values)), list(values.values())
    if isinstance(values, Mapping) and any(map(holds_code, values.values())):
        return list(map(str, values)), [{key: value} for value in values.values()]
    if not isinstance(values, list | tuple | range | np.ndarray):
        raise InputError(
            f"vary.{key}: give a list of values, or named tables of settings. "
            'Put a dotted key in quotes, as in "rules.price_cap" = [500, 800].'
        )
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    labels = labels_of(values)
    if len(set(labels)) < len(labels):
        raise InputError(f"vary.{key}: a value appears twice. Keep one.")
    return labels, [{key: value} for value in values]


def _hypercube(ranges: Mapping[str, Any], count: int, seed: int) -> list[dict[str, Any]]:
    try:
        low, high = np.array(list(ranges.values()), float).T
        values = qmc.scale(qmc.LatinHypercube(len(low), seed=seed).random(count), low, high)
    except (TypeError, ValueError):
        raise InputError(
            "With a number of points, give each key of vary as [lowest, highest]."
        ) from None
    return [dict(zip(ranges, row, strict=True)) for row in values.tolist()]
