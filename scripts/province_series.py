"""Draw the week of profiles that the bundled scenario `province` uses. All of it is invented."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

FOLDER = Path(__file__).parents[1] / "spotlab/scenarios/bundled/province"
TIMES = pd.date_range("2025-04-07", periods=7 * 96, freq="15min", name="time")
HOUR = (TIMES.hour + TIMES.minute / 60).to_numpy()
WEEKEND = gaussian_filter1d((TIMES.day_of_week >= 5) * 1.0, 8, mode="wrap")


def bump(centre_h: float, width_h: float) -> np.ndarray:
    distance = (HOUR - centre_h + 12) % 24 - 12
    return np.exp(-0.5 * (distance / width_h) ** 2)


def weather(rng: np.random.Generator, hours: float) -> np.ndarray:
    """Noise with a deviation of 1 that changes over about `hours`, and wraps round the week."""
    noise = gaussian_filter1d(rng.standard_normal(len(TIMES)), 4 * hours, mode="wrap")
    return (noise - noise.mean()) / noise.std()


def forecasts(rng: np.random.Generator) -> pd.DataFrame:
    front = weather(rng, 7)

    def wind(level: float, shared: float) -> np.ndarray:
        drive = shared * front + 0.5 * weather(rng, 3) + 0.15 * weather(rng, 0.5) + 0.6 * bump(2, 4)
        return 0.92 / (1 + np.exp(-(level + drive)))

    def solar(noon_h: float, cloud: float) -> np.ndarray:
        sun = np.cos(((HOUR - noon_h) / 13 * np.pi).clip(-np.pi / 2, np.pi / 2)).clip(0) ** 1.6
        return 0.88 * sun * (1 - cloud * (1 + np.tanh(weather(rng, 4))))

    loads = {
        "business": (0.52 + 0.42 * bump(10.5, 2.2) + 0.42 * bump(17, 2.8)) * (1 - 0.15 * WEEKEND),
        "homes": 0.48 + 0.2 * bump(7.5, 1.3) + 0.18 * bump(12, 1.5) + 0.52 * bump(20, 2),
        "industry": (0.92 + 0.06 * bump(11, 4)) * (1 - 0.04 * WEEKEND),
        "town": 0.62 + 0.26 * bump(10, 2.6) + 0.36 * bump(19.3, 2.4),
    }
    return pd.DataFrame(
        {
            **{name: shape * (1 + 0.015 * weather(rng, 5)) for name, shape in loads.items()},
            "wind_far_west": wind(-0.4, 0.9),
            "wind_west": wind(-0.6, 0.8),
            "wind_east": wind(-0.9, 0.4),
            "solar_west": solar(13.4, 0.06),
            "solar_centre": solar(13.0, 0.16),
            "outside_price": 0.95 + 0.4 * bump(19.5, 2) - 0.3 * bump(13, 2.5),
            "heat": 0.5 + 0.25 * bump(4, 4),  # the CHP unit's least output, highest before dawn
        },
        TIMES,
    )


if __name__ == "__main__":
    table = forecasts(np.random.default_rng(2025))
    table.round(3).to_csv(FOLDER / "forecasts.csv", date_format="%Y-%m-%d %H:%M")
