"""Cutting many samples down to a few that stand for them."""

import warnings
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

from spotlab.scenarios.errors import InputError
from spotlab.scenarios.series import Floats, Ints

MOST_SAMPLES = 10_000
Reduction = Literal["backward", "forward", "k_means"]


def reduce(
    samples: xr.DataArray,
    count: int,
    method: Reduction = "backward",
    *,
    seed: int | np.random.Generator = 0,
    scale: ArrayLike = 1.0,
) -> xr.DataArray:
    """At most `count` samples, each with the probability of those nearest to it.

    The attribute `distance` is the Kantorovich distance from the full set: the expected Euclidean
    distance to the nearest kept sample, after multiplying the last axis by `scale`.
    """
    if count < 1 or samples.sizes["sample"] > MOST_SAMPLES:
        raise InputError(f"Keep at least 1 sample, out of at most {MOST_SAMPLES:,}.")
    if method not in ("backward", "forward", "k_means"):
        raise InputError(f"{method!r} is no reduction. Use backward, forward or k_means.")
    samples = samples.transpose("sample", ...)
    values, chance = samples.to_numpy(), samples["probability"].to_numpy()
    points, count = (values * np.asarray(scale)).reshape(len(values), -1), min(count, len(values))
    if method == "k_means":
        kept = _k_means(values, points, chance, count, seed)
    else:
        kept = values[
            (_backward if method == "backward" else _forward)(_distances(points), chance, count)
        ]
    distance = cdist(points, (kept * np.asarray(scale)).reshape(len(kept), -1))
    gathered = np.bincount(distance.argmin(axis=1), chance, len(kept))
    reduced = samples.isel(sample=slice(len(kept))).copy(data=kept)
    reduced = reduced.assign_coords(probability=("sample", gathered / gathered.sum()))
    return reduced.isel(sample=gathered > 0).assign_attrs(
        distance=float(chance @ distance.min(axis=1))
    )


def _distances(points: Floats) -> Floats:
    points = points - points.mean(axis=0)
    squares = (points**2).sum(axis=1)
    distance = np.sqrt((squares[:, None] + squares - 2 * points @ points.T).clip(min=0))
    np.fill_diagonal(distance, 0)
    return distance


def _backward(distance: Floats, chance: Floats, count: int) -> Ints:
    """Simultaneous backward reduction (Heitsch and Römisch, 2003).

    Dropping a sample sends all that it stands for to their second nearest, so only those two
    need to be kept up to date.
    """
    rows, kept = np.arange(len(chance)), np.ones(len(chance), bool)
    near, stale = np.zeros((len(chance), 2), np.intp), rows
    for _ in range(len(chance) - count):
        near[stale] = np.argpartition(np.where(kept, distance[stale], np.inf), 1, axis=1)[:, :2]
        extra = chance * (distance[rows, near[:, 1]] - distance[rows, near[:, 0]])
        dropped = np.where(kept, np.bincount(near[:, 0], extra, len(chance)), np.inf).argmin()
        kept[dropped], stale = False, np.flatnonzero((near == dropped).any(axis=1))
    return np.flatnonzero(kept)


def _forward(distance: Floats, chance: Floats, count: int) -> Ints:
    """Add, one at a time, the sample that brings the full set nearest."""
    kept, nearest = np.zeros(len(chance), bool), np.full(len(chance), np.inf)
    for _ in range(count):
        best = np.where(kept, np.inf, np.minimum(distance, nearest) @ chance).argmin()
        kept[best], nearest = True, np.minimum(nearest, distance[best])
    return np.flatnonzero(kept)


def _k_means(
    values: Floats, points: Floats, chance: Floats, count: int, seed: int | np.random.Generator
) -> Floats:
    """The mean of each cluster."""
    count = min(count, len(np.unique(points, axis=0)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a cluster that ends empty is simply left out
        cluster = kmeans2(points, count, iter=30, minit="++", seed=np.random.default_rng(seed))[1]
    members = (cluster == c for c in np.unique(cluster))
    return np.array([np.average(values[m], axis=0, weights=chance[m] + 1e-300) for m in members])
