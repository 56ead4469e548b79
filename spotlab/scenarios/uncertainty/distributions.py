"""How a wind, solar or load value is spread. Parameters are numbers, or arrays by period."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spotlab.scenarios.errors import InputError
from spotlab.scenarios.series import Floats


@dataclass(frozen=True, eq=False)
class Normal:
    """With `bins`, an error is rounded to the middle of one of that many bins, each σ wide."""

    mean: Any
    sigma: Any
    bins: int | None = None
    lowest: Any = -np.inf
    highest: Any = np.inf

    def quantile(self, chance: Floats) -> Floats:
        return np.clip(self.mean + self.sigma * self.deviations(chance), self.lowest, self.highest)

    def deviations(self, chance: Floats) -> Floats:
        z = special.ndtri(chance)
        if self.bins is None:
            return z
        return np.clip(np.floor(z + self.bins / 2), 0, self.bins - 1) - (self.bins - 1) / 2

    def bin_chance(self, chance: Floats) -> Floats:
        """The probability of the bin in which each quantile falls."""
        middle, last = self.deviations(chance), ((self.bins or 1) - 1) / 2
        return np.where(middle < last, special.ndtr(middle + 0.5), 1) - np.where(
            middle > -last, special.ndtr(middle - 0.5), 0
        )

    @classmethod
    def fit(cls, history: ArrayLike) -> Self:
        """`history` is `[day]`, or `[day, period]` for a fit in each period."""
        values = _history(history)
        return cls(values.mean(axis=0), values.std(axis=0, ddof=1))


@dataclass(frozen=True)
class PowerCurve:
    """Output rises with the cube of the speed, from `cut_in` to `rated`. Speeds are m/s."""

    cut_in: float = 3.0
    rated: float = 12.0
    cut_out: float = 25.0
    exponent: float = 3.0

    def __post_init__(self) -> None:
        if not (0 <= self.cut_in < self.rated <= self.cut_out and self.exponent > 0):
            raise InputError(
                "A power curve needs cut_in < rated ≤ cut_out, and an exponent above 0."
            )

    def share(self, speed: Floats) -> Floats:
        """Output as a share of capacity."""
        low, high = self.cut_in**self.exponent, self.rated**self.exponent
        return np.clip((speed**self.exponent - low) / (high - low), 0, 1) * (speed < self.cut_out)


@dataclass(frozen=True, eq=False)
class Weibull:
    """Wind speed, which a power curve turns into a share of capacity."""

    shape: Any
    scale: Any
    curve: PowerCurve = PowerCurve()

    def quantile(self, chance: Floats) -> Floats:
        """The output at this quantile of speed."""
        return self.curve.share(self.scale * (-np.log1p(-chance)) ** (1 / self.shape))

    @classmethod
    def fit(cls, speeds: ArrayLike, curve: PowerCurve | None = None) -> Self:
        """By the first two moments of speeds, given as `[day]` or `[day, period]`."""
        values = _history(speeds)
        if (values < 0).any():
            raise InputError("Wind speeds cannot be negative.")
        mean, shapes = values.mean(axis=0), np.geomspace(100, 0.3, 4000)
        variation = np.sqrt(special.gamma(1 + 2 / shapes) / special.gamma(1 + 1 / shapes) ** 2 - 1)
        shape = np.interp(values.std(axis=0, ddof=1) / np.maximum(mean, 1e-12), variation, shapes)
        return cls(shape, mean / special.gamma(1 + 1 / shape), curve or PowerCurve())

    @classmethod
    def around(cls, share: Floats, shape: float, curve: PowerCurve) -> Self:
        """The wind whose mean output is `share`, or as near as this shape can come."""
        return cls(shape, np.interp(share, *_mean_share(shape, curve)) * (share > 0), curve)


@cache
def _mean_share(shape: float, curve: PowerCurve) -> tuple[Floats, Floats]:
    """Mean outputs, as far as they rise, and the scales that give them."""
    scales, chances = np.linspace(0, curve.cut_out, 500), (np.arange(2000) + 0.5) / 2000
    means = Weibull(shape, scales[:, None], curve).quantile(chances).mean(axis=1)
    rising = slice(means.argmax() + 1)
    return means[rising], scales[rising]


@dataclass(frozen=True, eq=False)
class Beta:
    """Irradiance, as a share of capacity, with this mean and at most this deviation."""

    mean: Any
    sigma: Any

    def quantile(self, chance: Floats) -> Floats:
        widest = self.mean * (1 - self.mean)
        certain = (widest <= 0) | (self.sigma <= 1e-9)
        size = np.maximum(widest / np.maximum(self.sigma, 1e-9) ** 2 - 1, 0.05)
        a, b = (np.where(certain, 1, part * size) for part in (self.mean, 1 - self.mean))
        return np.where(certain, self.mean, special.betaincinv(a, b, chance))

    @classmethod
    def fit(cls, history: ArrayLike) -> Self:
        """By the first two moments of shares of capacity, `[day]` or `[day, period]`."""
        values = _history(history)
        if ((values < 0) | (values > 1)).any():
            raise InputError("Give the history as shares of capacity, from 0 to 1.")
        return cls(values.mean(axis=0), values.std(axis=0, ddof=1))


Distribution = Normal | Weibull | Beta


def _history(given: ArrayLike) -> Floats:
    values = np.asarray(given, float)
    if values.ndim not in (1, 2) or len(values) < 2 or not np.isfinite(values).all():
        raise InputError("A history needs two or more days of finite numbers, one day a row.")
    return values
