"""Write the invented disclosure file that spotlab ships: March of a coal province, at 96 points.

Its prices come from no part of spotlab, and from another model than a backcast fits. Whole units
come online for the peak of the next days, coal grows dearer through the month, firms add a random
markup each day, and every price has noise.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FILE = Path(__file__).parents[1] / "spotlab/scenarios/bundled/disclosure.csv"
DAYS = 31
UNIT_MW = 600
# A unit's offer: shares of its capacity, and the price at each in CNY/MWh.
OFFER_SHARES = (0.0, 0.42, 0.5, 0.75, 0.85, 0.95)
OFFER_PRICES = (0.0, 0.0, 240.0, 340.0, 420.0, 1000.0)


def wandering(rng, size, memory):
    """Standard normal values, each of which keeps `memory` of the one before."""
    values = rng.normal(size=size)
    for i in range(1, size):
        values[i] = memory * values[i - 1] + np.sqrt(1 - memory**2) * values[i]
    return values


def main():
    rng = np.random.default_rng(2025)
    starts = pd.date_range("2025-03-01", periods=DAYS * 96, freq="15min")
    hour = (starts.hour + starts.minute / 60).to_numpy()

    def daily(memory):
        return wandering(rng, DAYS, memory).repeat(96)

    def bump(at_h, width_h):
        return np.exp(-(((hour - at_h) / width_h) ** 2))

    shape = 0.86 + 0.08 * bump(9.5, 2.5) + 0.15 * bump(18.8, 2.6) - 0.03 * bump(3.5, 2.5)
    load_mw = 30_000 * shape * (1 + 0.025 * daily(0.8) - 0.03 * (starts.day_of_week > 4))
    export_mw = 4000 + 1200 * bump(19, 4) + 300 * daily(0.7)
    wind_mw = 15_000 / (1 + np.exp(0.9 - 1.1 * wandering(rng, len(starts), 0.993)))
    sun = np.sin((hour - 6.5) * np.pi / 12).clip(0) ** 1.4
    solar_mw = 12_000 * sun * (0.8 + 0.18 * daily(0.4)).clip(0.25, 1)
    space_mw = load_mw + export_mw - wind_mw - solar_mw

    peak_mw = pd.Series(space_mw.reshape(DAYS, 96).max(axis=1))
    wanted_mw = 20_000 + 0.55 * peak_mw.rolling(3, center=True, min_periods=1).mean().to_numpy()
    online_mw = (UNIT_MW * np.ceil(wanted_mw / UNIT_MW)).repeat(96)
    markup = np.linspace(0.95, 1.05, len(starts)) * (1 + 0.04 * daily(0.5))
    running_share = space_mw / online_mw + 0.015 * wandering(rng, len(starts), 0.9)
    price = np.interp(running_share, OFFER_SHARES, OFFER_PRICES) * markup

    minutes = (hour * 60).round().astype(int) + 15  # provinces label a period by its end
    columns = {
        "日期": starts.strftime("%Y-%m-%d"),
        "时刻": [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes],
        "统调负荷(MW)": load_mw.round().astype(int),
        "外送(MW)": export_mw.round().astype(int),
        "风电(MW)": wind_mw.round().astype(int),
        "光伏(MW)": solar_mw.round().astype(int),
        "开机容量(MW)": online_mw.astype(int),
        "日前电价(元/MWh)": price.round(1),
    }
    pd.DataFrame(columns).to_csv(FILE, index=False, encoding="utf-8-sig", lineterminator="\n")


if __name__ == "__main__":
    main()
