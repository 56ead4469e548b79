"""Small invented disclosures, by the hour."""

import numpy as np
import pandas as pd

USE = {"price": "Price", "load": "Load", "solar": "Solar"}


def disclosure(days):
    """The price is a tenth of the bidding space above 300 MW, plus noise."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2025-03-01", periods=24 * days, freq="h", name="Time")
    hour = times.hour.to_numpy()
    load = 700 + 200 * np.sin((hour - 12) * np.pi / 12) + rng.uniform(-90, 90, len(times))
    solar = 500 * np.sin((hour - 6) * np.pi / 12).clip(0) * rng.uniform(0.5, 1, days).repeat(24)
    price = ((load - solar - 300) / 10).clip(0) * rng.uniform(0.95, 1.05, len(times))
    return pd.DataFrame({"Load": load, "Solar": solar, "Price": price}, times).round(3)


def write_disclosure(path, days):
    disclosure(days).to_csv(path)
