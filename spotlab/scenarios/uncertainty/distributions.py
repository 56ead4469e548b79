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
    """A normally distributed value, such as a load. Parameters are numbers, or arrays by period.

    Attributes:
        mean: The mean, in the value's own unit.
        sigma: The standard deviation, in the same unit.
        bins: If given, the error is rounded to the middle of one of this many bins, each one
            standard deviation wide.
        lowest: The value below which it is cut off.
        highest: The value above which it is cut off.
    """

    mean: Any
    sigma: Any
    bins: int | None = None
    lowest: Any = -np.inf
    highest: Any = np.inf

    def quantile(self, chance: Floats) -> Floats:
        """Give the values that are not exceeded with these probabilities.

        Args:
            chance: Cumulative probabilities, between 0 and 1, with periods on the last axis.
        """
        return np.clip(self.mean + self.sigma * self.deviations(chance), self.lowest, self.highest)

    def deviations(self, chance: Floats) -> Floats:
        """Give how many standard deviations each quantile lies above the mean, after binning.

        Args:
            chance: Cumulative probabilities, between 0 and 1.
        """
        score = special.ndtri(chance)
        if self.bins is None:
            return score
        bin_number = np.clip(np.floor(score + self.bins / 2), 0, self.bins - 1)
        return bin_number - (self.bins - 1) / 2

    def bin_chance(self, chance: Floats) -> Floats:
        """Give the probability of the bin in which each quantile falls.

        Args:
            chance: Cumulative probabilities, between 0 and 1.
        """
        middle = self.deviations(chance)
        outermost = ((self.bins or 1) - 1) / 2  # the two outer bins take in the tails
        below_upper_edge = np.where(middle < outermost, special.ndtr(middle + 0.5), 1)
        below_lower_edge = np.where(middle > -outermost, special.ndtr(middle - 0.5), 0)
        return below_upper_edge - below_lower_edge

    @classmethod
    def fit(cls, history: ArrayLike) -> Self:
        """Fit the mean and the standard deviation to past values.

        Args:
            history: The values, as `[day]`, or as `[day, period]` for a fit in each period.
        """
        values = _history(history)
        return cls(values.mean(axis=0), values.std(axis=0, ddof=1))


@dataclass(frozen=True)
class PowerCurve:
    """How a wind turbine's output depends on the wind speed.

    Attributes:
        cut_in: The speed at which output begins, in m/s.
        rated: The speed at which output reaches capacity, in m/s.
        cut_out: The speed from which the turbine stops, in m/s.
        exponent: The power of the speed with which output rises from `cut_in` to `rated`.
    """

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
        """Give the output as a share of capacity.

        Args:
            speed: Wind speeds, in m/s.
        """
        at_cut_in = self.cut_in**self.exponent
        at_rated = self.rated**self.exponent
        rising = (speed**self.exponent - at_cut_in) / (at_rated - at_cut_in)
        return np.clip(rising, 0, 1) * (speed < self.cut_out)


@dataclass(frozen=True, eq=False)
class Weibull:
    """Wind output as a share of capacity, from a Weibull wind speed and a power curve.

    Attributes:
        shape: The Weibull shape parameter: a number, or an array by period.
        scale: The Weibull scale parameter, in m/s: a number, or an array by period.
        curve: The power curve that turns speed into output.
    """

    shape: Any
    scale: Any
    curve: PowerCurve = PowerCurve()

    def quantile(self, chance: Floats) -> Floats:
        """Give the output, as a share of capacity, at these quantiles of the wind speed.

        Args:
            chance: Cumulative probabilities, between 0 and 1, with periods on the last axis.
        """
        speed = self.scale * (-np.log1p(-chance)) ** (1 / self.shape)
        return self.curve.share(speed)

    @classmethod
    def fit(cls, speeds: ArrayLike, curve: PowerCurve | None = None) -> Self:
        """Fit the shape and the scale to the first two moments of past wind speeds.

        Args:
            speeds: In m/s, as `[day]`, or as `[day, period]` for a fit in each period.
            curve: The power curve. By default, `PowerCurve()`.
        """
        values = _history(speeds)
        if (values < 0).any():
            raise InputError("Wind speeds cannot be negative.")
        mean = values.mean(axis=0)
        # The coefficient of variation depends on the shape alone, so a table of it is inverted.
        shapes = np.geomspace(100, 0.3, 4000)
        variation = np.sqrt(special.gamma(1 + 2 / shapes) / special.gamma(1 + 1 / shapes) ** 2 - 1)
        shape = np.interp(values.std(axis=0, ddof=1) / np.maximum(mean, 1e-12), variation, shapes)
        return cls(shape, mean / special.gamma(1 + 1 / shape), curve or PowerCurve())

    @classmethod
    def around(cls, share: Floats, shape: float, curve: PowerCurve) -> Self:
        """Find the wind whose mean output is a forecast, or as near as this shape can come.

        Args:
            share: The mean output in each period, as a share of capacity.
            shape: The Weibull shape parameter.
            curve: The power curve.
        """
        return cls(shape, np.interp(share, *_mean_share(shape, curve)) * (share > 0), curve)


@cache
def _mean_share(shape: float, curve: PowerCurve) -> tuple[Floats, Floats]:
    """Mean outputs, as far as they rise, and the scales that give them."""
    scales = np.linspace(0, curve.cut_out, 500)
    chances = (np.arange(2000) + 0.5) / 2000
    means = Weibull(shape, scales[:, None], curve).quantile(chances).mean(axis=1)
    rising = slice(means.argmax() + 1)
    return means[rising], scales[rising]


@dataclass(frozen=True, eq=False)
class Beta:
    """Solar output as a share of capacity. Parameters are numbers, or arrays by period.

    Attributes:
        mean: The mean, from 0 to 1.
        sigma: The standard deviation, as a share of capacity. It is narrowed where a value between
            0 and 1 with this mean cannot spread so widely.
    """

    mean: Any
    sigma: Any

    def quantile(self, chance: Floats) -> Floats:
        """Give the shares of capacity that are not exceeded with these probabilities.

        Args:
            chance: Cumulative probabilities, between 0 and 1, with periods on the last axis.
        """
        widest_variance = self.mean * (1 - self.mean)
        is_certain = (widest_variance <= 0) | (self.sigma <= 1e-9)
        concentration = np.maximum(widest_variance / np.maximum(self.sigma, 1e-9) ** 2 - 1, 0.05)
        alpha = np.where(is_certain, 1, self.mean * concentration)
        beta = np.where(is_certain, 1, (1 - self.mean) * concentration)
        return np.where(is_certain, self.mean, special.betaincinv(alpha, beta, chance))

    @classmethod
    def fit(cls, history: ArrayLike) -> Self:
        """Fit the mean and the standard deviation to past output.

        Args:
            history: Shares of capacity, as `[day]`, or as `[day, period]` for a fit in each period.
        """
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
