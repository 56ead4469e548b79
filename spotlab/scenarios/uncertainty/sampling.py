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
    """Draw samples that are correlated in time and between sites.

    Both correlations are those of normal scores, as `correlations` estimates them.

    Args:
        sites: The distribution at each site, by the site's name.
        periods: The number of periods in a sample.
        count: The number of samples.
        seed: A seed, or a random generator.
        method: `latin_hypercube` takes one value from each of `count` equally likely strata.
            `monte_carlo` draws the samples independently.
        persistence: The correlation between neighbouring periods, for all sites or for each.
        correlation: The correlation between sites: one number, or a matrix.
        weights: Samples are `equal`, or with `bins` are weighted by the probabilities of their
            normal errors' bins, which narrows the spread.

    Returns:
        The values by `(sample, period, site)`, with each sample's `probability` as a coordinate.

    Example:
        >>> from spotlab.uncertainty import Beta, Normal, draw
        >>> sites = {"town": Normal(mean=100, sigma=5), "solar": Beta(mean=0.4, sigma=0.1)}
        >>> samples = draw(sites, periods=24, count=500, persistence=0.8)
        >>> round(float(samples.sel(site="town").mean()))
        100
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
    values = np.empty_like(chance)
    log_weight = np.zeros(count)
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
    """Standard normal scores, `[sample, period, site]`: an AR(1) process along the periods."""
    _, periods, sites = shape
    try:
        kept = np.broadcast_to(np.asarray(persistence, float), sites)
        matrix = np.where(np.eye(sites), 1.0, np.asarray(correlation, float))
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        is_valid_matrix = eigenvalues.min() > -1e-8 and np.allclose(matrix, matrix.T)
        usable = is_valid_matrix and (np.abs(kept) <= 1).all()
    except ValueError:
        usable = False
    if not usable:
        raise InputError("Correlations lie within ±1, and those between sites form a valid matrix.")
    square_root = (eigenvectors * np.sqrt(eigenvalues.clip(min=0))) @ eigenvectors.T
    scores = rng.standard_normal(shape) @ square_root
    for t in range(1, periods):
        scores[:, t] = kept * scores[:, t - 1] + np.sqrt(1 - kept**2) * scores[:, t]
    return scores


def correlations(history: ArrayLike) -> tuple[Floats, Floats]:
    """Estimate the correlations that `draw` takes, from the normal scores of past values.

    Args:
        history: The values, as `[day, period, site]`, for at least two days and two periods.

    Returns:
        Each site's `persistence` from one period to the next, and the `correlation` matrix of the
        sites.
    """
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

    persistence = np.diag(similarity(scores[:, 1:], scores[:, :-1]))
    return persistence, similarity(scores, scores)
