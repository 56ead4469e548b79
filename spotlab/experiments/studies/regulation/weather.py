"""The paper's typical days: Weibull wind and Beta sun, sampled and then reduced to ten."""

import time
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.uncertainty.distributions import Beta, Distribution, PowerCurve, Weibull
from spotlab.scenarios.uncertainty.reduction import reduce
from spotlab.scenarios.uncertainty.sampling import Method, draw

KEPT = 10  # Section 3.2
WEIBULL_SHAPE = 8  # of the speed around one day's curve, so far narrower than a year's
SOLAR_SPREAD = 0.1  # the standard deviation, as a share of the mean
PERSISTENCE = 0.99  # between quarter hours, in which wind then moves by about 3% of capacity
CORRELATION = 0.5  # between farms
_METHODS: tuple[Method, ...] = ("latin_hypercube", "monte_carlo")
_REPEATS = 3


@dataclass(frozen=True, eq=False)
class TypicalDays:
    """One season's samples of output, as shares of capacity by `(sample, period, site)`."""

    drawn: xr.DataArray
    kept: xr.DataArray

    @property
    def likeliest(self) -> pd.DataFrame:
        """`[period, farm]`: the day that the market clears."""
        position = int(self.kept["probability"].to_numpy().argmax())
        return pd.DataFrame(self.kept[position].to_pandas())

    @property
    def energy_error(self) -> float:
        """The most by which the kept days miss a farm's expected energy, as a share of it."""
        kept = self.kept.weighted(self.kept["probability"]).mean(["sample", "period"])
        return float(abs(kept / self.drawn.mean(["sample", "period"]) - 1).max())


def typical_days(base: Scenario, season: str, count: int) -> TypicalDays:
    """Draw `count` days by Latin hypercube, and reduce them by Kantorovich distance."""
    drawn = draw(
        _sites(base, season), base.periods, count, persistence=PERSISTENCE, correlation=CORRELATION
    )
    return TypicalDays(drawn, reduce(drawn, KEPT, "forward"))


def sampling_trials(base: Scenario, counts: tuple[int, ...]) -> pd.DataFrame:
    """Each method's least and most CPU time, and its error in mean summer output, % of capacity."""
    sites = _sites(base, "summer")
    sites = {name: sites[name] for name in ("wind_1", "solar_1")}
    chances = (np.arange(2000)[:, None] + 0.5) / 2000
    exact = np.stack([site.quantile(chances).mean(axis=0) for site in sites.values()], axis=1)
    rows = []
    for count in counts:
        # The methods take turns, so that a busy spell of the machine slows both.
        for seed, method in product(range(_REPEATS), _METHODS):
            began = time.thread_time()
            samples = draw(sites, base.periods, count, seed=seed, method=method)
            seconds = time.thread_time() - began
            square_error = np.mean(np.square(samples.to_numpy().mean(axis=0) - exact))
            rows.append((count, method, square_error, 1000 * seconds))
    trials = pd.DataFrame(rows, columns=["samples", "method", "square_error", "milliseconds"])
    return trials.groupby(["samples", "method"], as_index=False).agg(
        error_percent=("square_error", lambda squares: 100 * np.sqrt(squares.mean())),
        milliseconds=("milliseconds", "min"),
        most_milliseconds=("milliseconds", "max"),
    )


def _sites(base: Scenario, season: str) -> dict[str, Distribution]:
    assert base.forecasts
    curves = base.forecasts.to_frame()
    wind = curves[f"wind_{season}"].to_numpy()
    sun = curves[f"solar_{season}"].to_numpy()
    by_technology: dict[str, Distribution] = {
        "wind": Weibull.around(wind, WEIBULL_SHAPE, PowerCurve()),
        "solar": Beta(sun, SOLAR_SPREAD * sun),
    }
    return {farm.name: by_technology[farm.technology] for farm in base.renewables}
