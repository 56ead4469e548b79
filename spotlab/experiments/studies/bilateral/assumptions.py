"""The inputs that the paper does not print: line ratings, and the shapes of its three curves."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import qmc

from spotlab.experiments.studies.bilateral.printed import (
    BAND,
    CONSUMPTION_MWH,
    HOUR,
    PERIOD_HOURS,
    PERIODS,
)
from spotlab.scenarios.grid import Line
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_BUNDLED_RATINGS = 2.0  # those of `gansu`, as multiples of the IEEE ones
_RIPPLE_HOURS = 6
_SOLAR_NOON = 13  # Gansu keeps Beijing time


@dataclass(frozen=True)
class Assumptions:
    """One choice of the unprinted inputs, which `RANGES` describes. The default is `gansu`."""

    line_ratings: float = _BUNDLED_RATINGS
    farm_ratings: float = _BUNDLED_RATINGS
    wind_swing: float = 1 / 3
    wind_peak_hour: float = 2.0
    daylight_hours: float = 12.0
    load_ripple: float = 0.0
    ripple_crest_hour: float = 3.0


RANGES = {  # the lowest and highest plausible value, and the meaning
    "line_ratings": (1.5, 4.0, "The ratings of the meshed grid, as multiples of the IEEE ones."),
    "farm_ratings": (1.0, 2.0, "The same for the farms' step-up branches."),
    "wind_swing": (0.15, 0.6, "How far the wind's daily cosine swings, as a share of its mean."),
    "wind_peak_hour": (0.0, 4.0, "When the wind is strongest. Section 4.1 says at night."),
    "daylight_hours": (10.0, 14.0, "The length of the sun's half sine, centred on 13:00."),
    "load_ripple": (0.0, 0.04, "A six-hour wave in the load, as a share of the mean load."),
    "ripple_crest_hour": (0.0, 6.0, "When that wave first crests."),
}
CENTRAL = "central"


def cases(mixtures: int) -> dict[str, Assumptions]:
    """The central case, each input alone at its ends, and a Sobol sample of all inputs together."""
    central = Assumptions()
    chosen = {CENTRAL: central}
    for name, (low, high, _) in RANGES.items():
        if name != "ripple_crest_hour":  # alone it changes nothing, as the central ripple is 0
            for end in sorted({low, high} - {getattr(central, name)}):
                chosen[f"{name} = {end:g}"] = replace(central, **{name: end})
    lows, highs, _ = zip(*RANGES.values(), strict=True)
    sample = qmc.scale(qmc.Sobol(len(RANGES), scramble=False).random(mixtures), lows, highs)
    for number, values in enumerate(sample.tolist(), 1):
        chosen[f"mixture {number}"] = Assumptions(**dict(zip(RANGES, values, strict=True)))
    return chosen


def load_mw(assumed: Assumptions) -> Floats:
    """The ripple, on the curve of least curvature that gives each band its one-sided energy."""
    printed_mwh = CONSUMPTION_MWH["one-sided"]
    wave = np.cos((HOUR - assumed.ripple_crest_hour) / _RIPPLE_HOURS * 2 * np.pi)
    ripple_mw = assumed.load_ripple * printed_mwh.sum() / 24 * wave
    hours = np.array([band == BAND for band in printed_mwh.index]) * PERIOD_HOURS  # [band, period]
    same = np.eye(PERIODS)
    bend = np.roll(same, 1, 0) - 2 * same + np.roll(same, -1, 0)
    # The optimality conditions of least squares under equalities.
    system = np.block([[bend.T @ bend, hours.T], [hours, np.zeros((len(hours), len(hours)))]])
    wanted = np.concatenate([np.zeros(PERIODS), printed_mwh - hours @ ripple_mw])
    return ripple_mw + np.linalg.solve(system, wanted)[:PERIODS]


def farm_profiles(assumed: Assumptions, levels: Floats) -> pd.DataFrame:
    """Wind and sun as shares of capacity. `levels` has the wind's mean and the sun's peak."""
    wind = 1 + assumed.wind_swing * np.cos((HOUR - assumed.wind_peak_hour) / 24 * 2 * np.pi)
    share_of_daylight = (HOUR - _SOLAR_NOON) / assumed.daylight_hours + 0.5
    solar = np.sin(share_of_daylight.clip(0, 1) * np.pi)
    return pd.DataFrame({"wind": levels[0] * wind, "solar": levels[1] * solar}).clip(upper=1)


def rated_lines(gansu: Scenario, assumed: Assumptions) -> list[Line]:
    """The lines at the assumed ratings. Thermal units' step-up branches stay as they are."""
    thermal_buses = {unit.bus for unit in gansu.generators}
    farm_buses = {farm.bus for farm in gansu.renewables} - {"39"}  # which has no step-up branch
    lines = []
    for line in gansu.lines:
        ends = {line.from_bus, line.to_bus}
        if line.rating_mw is None or ends & thermal_buses:
            lines.append(line)
            continue
        multiple = assumed.farm_ratings if ends & farm_buses else assumed.line_ratings
        rating_mw = line.rating_mw / _BUNDLED_RATINGS * multiple
        lines.append(line.model_copy(update={"rating_mw": rating_mw}))
    return lines
