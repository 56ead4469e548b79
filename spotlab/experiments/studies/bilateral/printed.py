"""The results that Chen et al. print. Their inputs are in the scenario `gansu`."""

import numpy as np
import pandas as pd

PERIODS = 96
PERIOD_HOURS = 0.25
HOUR = np.arange(PERIODS) * PERIOD_HOURS  # when each period begins
MARKETS = ["one-sided", "two-sided"]

VALLEY = "valley 23:00-07:00"
# The hours at which each band's first and last period begin. Both ends count: otherwise the
# 7,806 MWh of 15:00-16:00 would be a load 27% above that of the other two peak bands.
_BAND_HOURS = {
    "peak 08:00-11:30": (8, 11.5),
    "peak 15:00-16:00": (15, 16),
    "peak 18:30-22:00": (18.5, 22),
    VALLEY: (23, 31),
}
BAND = np.select(  # [period]
    [(HOUR - first) % 24 <= last - first for first, last in _BAND_HOURS.values()],
    list(_BAND_HOURS),
    "flat",
)
CONSUMPTION_MWH = pd.DataFrame(  # Table 4
    [(21_472, 22_109), (7_806, 7_818), (21_475, 21_208), (42_718, 48_470), (41_182, 42_841)],
    [*_BAND_HOURS, "flat"],
    MARKETS,
    float,
)
CURTAILMENT_MWH = pd.DataFrame(  # Table 5
    [(19_310.83, 15_724.96), (4_118.263, 2_557.212)], ["wind", "solar"], MARKETS
)
BUS_PRICE = pd.Series(  # Table 6, CNY/MWh
    {
        **{"3": 252.01, "4": 227.16, "7": 225.68, "8": 223.97, "12": 226.12, "15": 218.77},
        **{"16": 208.78, "18": 212.43, "20": 186.30, "21": 211.47, "23": 170.31, "24": 203.23},
        **{"25": 194.70, "26": 213.69, "27": 253.23, "28": 203.69, "29": 193.69, "31": 189.11},
        "39": 207.02,
    }
)
NEAR_A_FARM = ["25", "29", "31", "39"]  # the buses of Table 6 at most one branch from a farm
USER_PRICE = 339.76  # section 4.4, CNY/MWh
