"""The figures that the paper prints for its five-bus case. Rows are periods."""

import numpy as np

# Table 1. Columns are units 1 to 3, and then the wind farm.
OFFERS = np.array([10, 15, 30, 0])  # USD/MWh
START_COST = 6_000 + 3_000 + 360  # USD
SETTLED_CONTRACT_MW = np.array([[500, 150, 45, 50], [380, 170, 50, 50], [400, 165, 55, 50]])

DISPATCH_MW = {  # Table 3, by the share of contracts
    "high": np.array([[600, 180, 127.9, 92.1], [587.7, 210, 83.2, 94.2], [600, 177.4, 75, 92.6]]),
    "low": np.array([[600, 177.1, 128.3, 94.6], [587.7, 210, 83.2, 94.2], [600, 190.6, 60, 89.4]]),
    "none": np.array(
        [[600, 177.1, 128.3, 94.6], [587.7, 210, 83.2, 94.2], [600, 194.6, 49.87, 95.6]]
    ),
}
# What Table 3's schedule costs before any reserve, in USD.
SCHEDULE_COST = float((DISPATCH_MW["high"] * OFFERS).sum()) + START_COST

# Table 4, in USD and USD/MWh. Columns are buses.
COSTS = {"joint": 44_762, "sequential": 47_382}
ENERGY_PRICES = {
    "joint": np.array(
        [[10, 15, 28.43, 30, 16.27], [10, 16.98, 26.38, 30, 39.94], [15, 15, 25, 15.67, 15]]
    ),
    "sequential": np.array(
        [[10, 11.87, 27.34, 30, 16.27], [10, 16.98, 26.38, 30, 39.94], [15, 15, 15, 15, 15]]
    ),
}
RESERVE_PRICES = {
    "joint": np.array(
        [
            [12.07, 12.13, 10.89, 11.13, 11.77],
            [11.15, 12.89, 15.24, 16.15, 18.63],
            [12.40, 12.65, 12.40, 13.92, 12.40],
        ]
    ),
    "sequential": np.array(
        [
            [14.63, 16.85, 11.55, 12.40, 14.24],
            [15.12, 13.34, 15.98, 16.60, 19.54],
            [13.42, 13.63, 13.37, 14.10, 14.09],
        ]
    ),
}

REVENUES = {  # Table 5, in USD over the three periods, by seller
    "contract": np.array([15_360, 8_245, 4_650, 3_000]),
    "energy": np.array([6_077, 1_315.2, 3_796.4, 3_089]),
    "reserve": np.array([0, 29.68, 411.78, -441.46]),
    "total": np.array([21_437, 9_590, 8_858, 5_648]),
}
