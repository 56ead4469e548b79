import numpy as np
import pytest
from pytest import approx
from scipy import stats

from spotlab import InputError
from spotlab.uncertainty import Beta, Normal, PowerCurve, Weibull, correlations, draw, reduce

STANDARD = {"x": Normal(0, 1)}


def distance_to(points, chance, kept):
    return sum(
        p * min(np.linalg.norm(x - points[k]) for k in kept)
        for x, p in zip(points, chance, strict=True)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["backward", "forward"])
def test_reduction_matches_a_plain_search(method, seed):
    samples = draw(STANDARD, 3, 14, seed=seed)
    chance = np.random.default_rng(seed).dirichlet(np.ones(14))
    points, kept = samples.values[..., 0], set(range(14)) if method == "backward" else set()
    while len(kept) != 4:
        choices = kept if method == "backward" else set(range(14)) - kept
        kept ^= {min(choices, key=lambda k: distance_to(points, chance, kept ^ {k}))}
    reduced = reduce(samples.assign_coords(probability=("sample", chance)), 4, method)
    assert reduced.values[..., 0] == approx(points[sorted(kept)])
    assert reduced.attrs["distance"] == approx(distance_to(points, chance, kept))
    assert reduced["probability"].sum() == approx(1)


def test_k_means_finds_the_bins_and_keeps_the_mean():
    samples = draw({"x": Normal(10, 2, bins=3)}, 1, 1000)
    reduced = reduce(samples, 5, "k_means").sortby("probability")
    assert sorted(reduced.values.ravel()) == approx([8, 10, 12])
    assert reduced["probability"][-1] == approx(
        stats.norm.cdf(0.5) - stats.norm.cdf(-0.5), abs=0.002
    )
    assert reduced.attrs["distance"] == approx(0, abs=1e-9)


def test_a_latin_hypercube_has_one_value_in_each_stratum():
    samples = draw(STANDARD, 4, 50, persistence=0.9)
    assert (
        np.sort(stats.norm.cdf(samples.values[..., 0]), axis=0) * 50 // 1 == np.arange(50)[:, None]
    ).all()
    assert samples.equals(draw(STANDARD, 4, 50, persistence=0.9))


def test_weighing_by_bins_narrows_the_spread():
    samples = draw({"x": Normal(0, 1, bins=7)}, 1, 20_000, weights="bins")
    assert np.sqrt(samples["probability"].values @ samples.values.ravel() ** 2) == approx(
        0.73, abs=0.01
    )


@pytest.mark.parametrize("method", ["monte_carlo", "latin_hypercube"])
def test_fits_recover_what_was_drawn(method):
    sites = {
        "wind": Weibull(2.2, 0.1, PowerCurve(0, 1, 9, 1)),
        "sun": Beta(0.3, 0.15),
        "load": Normal(50, 4),
    }
    history = draw(sites, 3, 6000, method=method, persistence=0.7, correlation=0.4).values
    wind, sun, load = (
        Weibull.fit(history[:, 0, 0]),
        Beta.fit(history[:, 1, 1]),
        Normal.fit(history[:, 2, 2]),
    )
    assert (wind.shape, wind.scale) == approx(
        stats.weibull_min.fit(history[:, 0, 0], floc=0)[::2], rel=0.02
    )
    assert (wind.shape, sun.mean, sun.sigma, load.mean, load.sigma) == approx(
        (2.2, 0.3, 0.15, 50, 4), rel=0.04
    )
    persistence, between = correlations(history)
    assert (*persistence, between[0, 2]) == approx((0.7, 0.7, 0.7, 0.4), abs=0.03)


def test_the_power_curve():
    assert PowerCurve().share(np.array([2, 6, 12, 24, 26])) == approx([0, 189 / 1701, 1, 1, 0])


def test_an_impossible_correlation_is_refused():
    with pytest.raises(InputError, match="valid matrix"):
        draw({name: Normal(0, 1) for name in "abc"}, 2, 10, correlation=-0.9)
