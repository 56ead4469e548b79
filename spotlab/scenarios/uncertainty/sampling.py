"""Drawing samples that are correlated in time and between sites."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from spotlab.scenarios.errors import InputError
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.distributions import Distribution, Normal

MOST_VALUES = 200_000_000
Method = Literal["monte_carlo", "latin_hypercube"]
Weights = Literal["equal", "bins"]


def draw(
    sites: Mapping[str, Distribution],
    periods: int,
    count: int,
    *,
    seed: int | np.random.Generator = 0,
    method: Method = "latin_hypercube",
    persistence: ArrayLike = 0.0,
    correlation: ArrayLike = 0.0,
    weights: Weights = "equal",
) -> xr.DataArray:
    """`(sample, period, site)`, with each sample's `probability`.

    `persistence` is the correlation between neighbouring periods, for all sites or for each.
    `correlation` is that between sites: one number, or a matrix. Both are those of normal scores.
    `weights="bins"` also weighs each sample by its bins' chances, which narrows the spread.
    """
    if not sites or not 0 < count * periods * len(sites) <= MOST_VALUES or min(count, periods) < 1:
        raise InputError(f"Give sites, periods and samples that make 1 to {MOST_VALUES:,} values.")
    if method not in ("monte_carlo", "latin_hypercube") or weights not in ("equal", "bins"):
        raise InputError("Use monte_carlo or latin_hypercube, and the weights equal or bins.")
    rng = np.random.default_rng(seed)
    scores = _scores(rng, (count, periods, len(sites)), persistence, correlation)
    if method == "latin_hypercube":  # one value from each stratum, in the order of the scores
        chance = (scores.argsort(axis=0).argsort(axis=0) + rng.random(scores.shape)) / count
    else:
        chance = special.ndtr(scores)
    chance = chance.clip(1e-12, 1 - 1e-12)
    values, log_weight = np.empty_like(chance), np.zeros(count)
    for k, (name, site) in enumerate(sites.items()):
        try:
            values[..., k] = site.quantile(chance[..., k])
        except ValueError:
            raise InputError(f"The parameters of {name!r} need one value, or {periods}.") from None
        if weights == "bins" and isinstance(site, Normal) and site.bins:
            log_weight += np.log(site.bin_chance(chance[..., k])).sum(axis=1)
    coords = {"probability": ("sample", special.softmax(log_weight)), "site": list(sites)}
    return xr.DataArray(values, coords, ("sample", "period", "site"))


def _scores(
    rng: np.random.Generator,
    shape: tuple[int, int, int],
    persistence: ArrayLike,
    correlation: ArrayLike,
) -> Floats:
    sites = shape[2]
    try:
        kept = np.broadcast_to(np.asarray(persistence, float), sites)
        matrix = np.where(np.eye(sites), 1.0, np.asarray(correlation, float))
        sizes, directions = np.linalg.eigh(matrix)
        usable = sizes.min() > -1e-8 and np.allclose(matrix, matrix.T) and (np.abs(kept) <= 1).all()
    except ValueError:
        usable = False
    if not usable:
        raise InputError("Correlations lie within ±1, and those between sites form a valid matrix.")
    scores = rng.standard_normal(shape) @ ((directions * np.sqrt(sizes.clip(min=0))) @ directions.T)
    for t in range(1, shape[1]):
        scores[:, t] = kept * scores[:, t - 1] + np.sqrt(1 - kept**2) * scores[:, t]
    return scores


def correlations(history: ArrayLike) -> tuple[Floats, Floats]:
    """The `persistence` and `correlation` of a history given as `[day, period, site]`."""
    values = np.asarray(history, float)
    if values.ndim != 3 or min(values.shape[:2]) < 2 or not np.isfinite(values).all():
        raise InputError(
            "Give finite numbers as [day, period, site], for two or more of each time."
        )
    ranks = pd.DataFrame(values.reshape(len(values), -1)).rank().to_numpy().reshape(values.shape)
    scores = special.ndtri(ranks / (len(values) + 1))  # 0 where nothing varies, as at night

    def similarity(a: Floats, b: Floats) -> Floats:
        a, b = a.reshape(-1, a.shape[-1]), b.reshape(-1, b.shape[-1])
        return a.T @ b / np.sqrt(np.outer((a**2).sum(axis=0), (b**2).sum(axis=0))).clip(1e-12)

    return np.diag(similarity(scores[:, 1:], scores[:, :-1])), similarity(scores, scores)
