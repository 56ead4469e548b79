"""A profile's forecast error, as scenario.toml describes it."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.scenarios.record import Name, NonNegative, Positive, Record, Share, mistake
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.distributions import (
    Beta,
    Distribution,
    Normal,
    PowerCurve,
    Weibull,
)


class ForecastError(Record):
    """How far a profile's outcome may lie from its day-ahead forecast."""

    distribution: Literal["normal", "weibull", "beta"] = Field(
        default="normal",
        description="The error is `normal`, `beta` for irradiance, or `weibull` for wind speed "
        "through a power curve. The mean is the forecast, except that a wide error is "
        "cut off near 0 or full capacity, which biases it.",
    )
    sigma: Annotated[NonNegative, Field(le=10)] = Field(
        default=0.1, description="The standard deviation, as a share of the forecast."
    )
    sigma_capacity: NonNegative = Field(
        default=0.0,
        description="A fixed part of the standard deviation, in the profile's own unit, which is "
        "added wherever the forecast is not 0.",
    )
    bins: Annotated[int, Field(ge=1, le=99)] | None = Field(
        default=None,
        description="The number of bins, each one standard deviation wide, to which a normal "
        "error is rounded. By default it is not rounded.",
    )
    shape: Annotated[float, Field(ge=0.5, le=100)] = Field(
        default=8.0, description="The shape parameter of the Weibull wind speed."
    )
    power_curve: tuple[NonNegative, Positive, Positive] = Field(
        default=(3.0, 12.0, 25.0), description="The cut-in, rated and cut-out wind speeds, in m/s."
    )
    hours: Annotated[NonNegative, Field(le=72)] = Field(
        default=4.0, description="The hours in which the error's correlation in time falls to 1/e."
    )
    group: Name | None = Field(
        default=None, description="The name of a group of profiles whose errors are correlated."
    )
    correlation: Share = Field(
        default=0.0,
        description="The correlation with the other profiles of its group that give the same "
        "number.",
    )

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        cut_in, rated, cut_out = self.power_curve
        if not cut_in < rated <= cut_out:
            raise mistake("power_curve", "give the cut-in, rated and cut-out speeds, rising.")
        if self.correlation and not self.group:
            raise mistake("correlation", "with what? Give the profiles the same group.")
        if self.bins and self.distribution != "normal":
            raise mistake("bins", "only a normal error has bins. Remove this key.")
        return self

    def around(self, forecast: Floats, is_share: bool) -> Distribution:
        """Give the distribution of the outcome around a forecast.

        Args:
            forecast: The profile's forecast in each period, in the profile's own unit.
            is_share: Whether the profile is a share of capacity, and so stays within 0 and 1.
                Any other profile keeps its sign.
        """
        if self.distribution == "weibull":
            return Weibull.around(forecast, self.shape, PowerCurve(*self.power_curve))
        sigma = self.sigma * np.abs(forecast) + self.sigma_capacity * (forecast != 0)
        if self.distribution == "beta":
            return Beta(forecast, sigma)
        return Normal(forecast, sigma, self.bins, *bounds(forecast, is_share))


def bounds(forecast: Floats, is_share: np.ndarray | bool) -> tuple[Floats, Floats]:
    """The range in which an outcome can lie."""
    highest = np.where(is_share, 1.0, np.inf)
    return np.where(forecast < 0, -np.inf, 0.0), np.where(forecast > 0, highest, 0.0)
