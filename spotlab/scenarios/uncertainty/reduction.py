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
    """Reduce many samples to a few, each with the probability of those nearest to it.

    Args:
        samples: An array with a `sample` dimension and a `probability` for each, as `draw` gives.
        count: The most samples to keep.
        method: `backward` drops the least missed sample again and again. `forward` adds, one by
            one, the samples that most lower the distance. `k_means` keeps the means of clusters.
        seed: The seed or the random generator of `k_means`.
        scale: A factor on the last axis when distances are measured, such as each site's MW.

    Returns:
        The kept samples. Their attribute `distance` is the Kantorovich distance from the full set:
        the expected Euclidean distance to the nearest kept sample, after scaling.

    Example:
        >>> from spotlab.uncertainty import Normal, draw, reduce
        >>> many = draw({"town": Normal(mean=100, sigma=5)}, periods=24, count=200)
        >>> reduce(many, 5).shape
        (5, 24, 1)
    """
    if count < 1 or samples.sizes["sample"] > MOST_SAMPLES:
        raise InputError(f"Keep at least 1 sample, out of at most {MOST_SAMPLES:,}.")
    if method not in ("backward", "forward", "k_means"):
        raise InputError(f"{method!r} is no reduction. Use backward, forward or k_means.")
    samples = samples.transpose("sample", ...)
    values = samples.to_numpy()
    chance = samples["probability"].to_numpy()
    count = min(count, len(values))
    points = _as_points(values, scale)
    if method == "k_means":
        kept = _k_means(values, points, chance, count, seed)
    else:
        select = _backward if method == "backward" else _forward
        kept = values[select(_distances(points), chance, count)]

    distance = cdist(points, _as_points(kept, scale))  # [sample, kept sample]
    gathered = np.bincount(distance.argmin(axis=1), chance, len(kept))
    kantorovich_distance = float(chance @ distance.min(axis=1))
    reduced = samples.isel(sample=slice(len(kept))).copy(data=kept)
    reduced = reduced.assign_coords(probability=("sample", gathered / gathered.sum()))
    return reduced.isel(sample=gathered > 0).assign_attrs(distance=kantorovich_distance)


def _as_points(values: Floats, scale: ArrayLike) -> Floats:
    """Each sample as one scaled vector, `[sample, coordinate]`."""
    return (values * np.asarray(scale)).reshape(len(values), -1)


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
    samples = np.arange(len(chance))
    is_kept = np.ones(len(chance), bool)
    two_nearest = np.zeros((len(chance), 2), np.intp)  # among those kept
    nearest, second_nearest = two_nearest.T  # views, which follow its updates
    stale = samples
    for _ in range(len(chance) - count):
        to_kept = np.where(is_kept, distance[stale], np.inf)
        two_nearest[stale] = np.argpartition(to_kept, 1, axis=1)[:, :2]
        detour = chance * (distance[samples, second_nearest] - distance[samples, nearest])
        cost_of_dropping = np.bincount(nearest, detour, len(chance))
        dropped = np.where(is_kept, cost_of_dropping, np.inf).argmin()
        is_kept[dropped] = False
        stale = np.flatnonzero((two_nearest == dropped).any(axis=1))
    return np.flatnonzero(is_kept)


def _forward(distance: Floats, chance: Floats, count: int) -> Ints:
    """Add, one at a time, the sample that brings the full set nearest."""
    is_kept = np.zeros(len(chance), bool)
    to_nearest_kept = np.full(len(chance), np.inf)
    for _ in range(count):
        distance_if_added = np.minimum(distance, to_nearest_kept) @ chance
        best = np.where(is_kept, np.inf, distance_if_added).argmin()
        is_kept[best] = True
        to_nearest_kept = np.minimum(to_nearest_kept, distance[best])
    return np.flatnonzero(is_kept)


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
