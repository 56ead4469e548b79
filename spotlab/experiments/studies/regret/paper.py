"""What Jiang et al. print, and the wind intervals that follow from it. Arrays are `[hour]`."""

from collections.abc import Sequence

import numpy as np

from spotlab.scenarios.series import Floats


def _numbers(text: str) -> Floats:
    return np.array(text.split(), float)


# Table 1: the wind scheduled day ahead, in MW, and the hours (from 1) in which a unit is off.
WIND_MW = _numbers(
    """50.3 56.4 58.5 62.9 67.9 45.1 47.1 55.5 73.3 61.6 40.2 32.9
    41.8 41.3 49.0 51.6 65.7 52.0 38.6 38.4 30.3 24.5 23.9 35.3"""
)
HOURS_OFF: dict[str, Sequence[int]] = {
    "unit_1": (),
    "unit_2": (),
    "unit_5": (),
    "unit_8": (2, 3),
    "unit_11": range(1, 8),
    "unit_13": range(1, 10),
}

# Table 2: the auctions' change of thermal output, and how far the wind may then fall short of its
# schedule or exceed it, in MW. Then each auction's regret, in USD.
ADJUSTMENT_MW = _numbers(
    """0.3150 -0.7860 1.0943 -4.0414 -3.7195 1.5433 -2.6428 1.8121 0.7299 -0.5042 -0.1633 0.2665
    -3.8770 -0.9971 0.1462 -1.1644 -0.4996 1.1508 -1.3101 1.7940 0.7690 -0.4149 -0.9899 -0.0185"""
)
DOWN_MW = _numbers(
    """9.1454 3.9741 10.0169 3.6882 3.4682 9.0281 4.7661 5.5356 11.8231 9.8188 5.9103 9.0846
    4.7203 1.5724 10.5824 6.3636 13.8216 14.4998 3.8540 4.3945 3.9405 2.6636 6.1870 2.0679"""
)
UP_MW = _numbers(
    """9.7099 9.0465 11.0598 17.3779 16.2985 3.7754 13.1620 1.8844 10.2729 12.7425 5.1279 3.8013
    12.4030 3.7557 8.8278 8.2375 11.5350 6.3580 5.4297 0.6219 3.1541 3.0466 8.0013 1.7858"""
)
AUCTION_REGRETS = _numbers("470 412 433 412 362 227")
AUCTION_HOURS = 4

# Section 4.3, by stage and criterion: regret in USD, and upward and downward deviation in MWh.
PLANS: dict[tuple[str, str], tuple[float, float, float]] = {
    ("day_ahead", "regret"): (2594, 329.1, 367.6),
    ("day_ahead", "worst_case"): (5451, 518.8, 177.9),
    ("intraday", "regret"): (2317, 187.44, 160.9),
    ("intraday", "worst_case"): (8072, 348.34, 0),
}
# Table 3: the same for the day-ahead regret plan, by the intraday interval's share of the width.
TABLE_3 = {0.25: (3844, 312.0, 376.7), 0.5: (2594, 329.1, 367.6), 0.75: (1359, 334.6, 362.1)}
INTRADAY_SHARE = 0.5

# Equation 32, solved for the interval.
INTRADAY_HALF_WIDTH_MW = (UP_MW + DOWN_MW) / 2
INTRADAY_MIDDLE_MW = WIND_MW - ADJUSTMENT_MW + (UP_MW - DOWN_MW) / 2
DAY_AHEAD_HALF_WIDTH_MW = INTRADAY_HALF_WIDTH_MW / INTRADAY_SHARE
