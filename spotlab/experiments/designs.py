"""The points of a sweep: a grid, a list, or a Latin hypercube."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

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
    if points is None:
        axes = {key: _axis(key, values) for key, values in vary.items()}
        shape = {key: len(labels) for key, (labels, _) in axes.items()}
        _check_size(math.prod(shape.values()) * runs_each)
        chosen = itertools.product(*(settings for _, settings in axes.values()))
        merged = [{key: value for part in parts for key, value in part.items()} for parts in chosen]
        return Design(shape, {key: (key, labels) for key, (labels, _) in axes.items()}, merged)
    _check_size((points if isinstance(points, int) else len(points)) * runs_each)
    if isinstance(points, int):
        listed = _hypercube(vary, points, seed)
    elif vary or not all(isinstance(point, Mapping) for point in points):
        raise InputError("Give either a list of points, each a table of settings, or vary.")
    else:
        listed = [dict(point) for point in points]
    keys = dict.fromkeys(key for point in listed for key in point)
    coords = {key: ("point", _labels([point.get(key, "") for point in listed])) for key in keys}
    return Design(
        {"point": len(listed)}, {"point": ("point", list(range(len(listed)))), **coords}, listed
    )


def _check_size(runs: int) -> None:
    if not 0 < runs <= MOST_RUNS:
        raise InputError(f"This sweep has {runs:,} runs. Give 1 to {MOST_RUNS:,}.")


def _axis(key: str, values: Any) -> tuple[list[Any], list[Mapping[str, Any]]]:
    if isinstance(values, Mapping) and all(isinstance(v, Mapping) for v in values.values()):
        return list(map(str, values)), list(values.values())
    if not isinstance(values, list | tuple | range | np.ndarray):
        raise InputError(
            f"vary.{key}: give a list of values, or named tables of settings. "
            'Put a dotted key in quotes, as in "rules.price_cap" = [500, 800].'
        )
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if len(set(labels := _labels(values))) < len(labels):
        raise InputError(f"vary.{key}: a value appears twice. Keep one.")
    return labels, [{key: value} for value in values]


def _labels(values: list[Any]) -> list[Any]:
    if all(type(v) in (int, float) for v in values) or all(type(v) is bool for v in values):
        return values
    return [v if isinstance(v, str) else json.dumps(v, default=str) for v in values]


def _hypercube(ranges: Mapping[str, Any], count: int, seed: int) -> list[dict[str, Any]]:
    try:
        low, high = np.array(list(ranges.values()), float).T
        values = qmc.scale(qmc.LatinHypercube(len(low), seed=seed).random(count), low, high)
    except (TypeError, ValueError):
        raise InputError(
            "With a number of points, give each key of vary as [lowest, highest]."
        ) from None
    return [dict(zip(ranges, row, strict=True)) for row in values.tolist()]
