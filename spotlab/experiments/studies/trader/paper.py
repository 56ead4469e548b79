"""The results that Guo et al. print, and what arithmetic on them alone shows."""

from itertools import combinations

import numpy as np
import pandas as pd

MONEY = 1e4  # the paper counts costs in 10,000 CNY
HOURS = np.arange(1, 25)
PEAK = np.isin(HOURS, (12, 13, 14, 18, 19, 20, 21, 22))  # as section 4.2 names them
VALLEY = np.isin(HOURS, range(2, 8))
AVERSIONS = (0, 1, 50)
COAL_OFFER = 420  # Table B4, CNY/MWh
GAS_OFFER = 730  # the dearest offer there
FLEET_MW = 77_890  # Table B2, with wind and solar at full capacity
OWN_SHARE = (0.7, 0.8)  # of the load, which the province's units meet
COAL_SHARE = (0.5, 0.8)  # of their output
FLOW_MW = {"A": 6500, "B": 7200, "C": 3500}  # the tie-lines' usual flows, in the text on Figure 6
SPREAD = {0: 447.3, 1: 218.8, 50: 141.9}  # the dearest sample's cost less the cheapest one's

# Tables 1 and 2. The probabilities sum to 1.018.
PROBABILITY = np.array([0.182, 0.034, 0.079, 0.086, 0.103, 0.146, 0.045, 0.164, 0.098, 0.081])
COSTS = np.array([58_803, 59_170, 59_009, 58_966, 58_915, 59_107, 58_968, 59_250, 58_935, 58_999])
EXPECTED_COST = round(float(np.average(COSTS, weights=PROBABILITY)))

# A row for each hour: the price in CNY/MWh and the MWh bought, at each risk aversion in turn.
_TABLE_3 = np.array(
    [
        (420, 17_540, 420, 17_540, 420, 17_540),
        (329.5, 15_789, 333.5, 16_783, 333.5, 16_783),
        (263.5, 13_593, 263.5, 14_831, 329.5, 15_220),
        (263.5, 12_989, 263.5, 13_523, 263.5, 14_533),
        (263.5, 13_035, 263.5, 13_131, 263.5, 13_503),
        (263.5, 13_800, 329.5, 15_101, 333.5, 15_865),
        (420, 17_540, 420, 17_540, 430, 18_471),
        (420, 17_936, 430, 18_682, 430, 19_282),
        (430, 20_621, 430, 23_261, 430, 23_261),
        (430, 22_627, 430, 24_418, 451, 25_302),
        (430, 23_607, 430, 24_789, 451, 25_136),
        (430, 20_598, 430, 20_607, 430, 21_244),
        (430, 19_513, 430, 19_704, 430, 20_310),
        (430, 20_198, 430, 20_223, 430, 20_595),
        (420, 17_540, 420, 17_540, 420, 17_540),
        (430, 20_515, 430, 21_330, 430, 22_521),
        (451, 25_076, 451, 25_076, 469.5, 26_476),
        (451, 25_076, 469.5, 25_832, 469.5, 26_329),
        (469.5, 25_494, 469.5, 25_617, 469.5, 26_543),
        (451, 25_076, 451, 25_076, 451, 25_076),
        (451, 25_076, 451, 25_076, 451, 25_076),
        (430, 18_420, 430, 19_317, 430, 19_856),
        (420, 17_540, 420, 17_540, 420, 17_540),
        (420, 17_484, 420, 17_081, 420, 17_361),
    ]
)
PRICE = dict(zip(AVERSIONS, _TABLE_3[:, 0::2].T, strict=True))
BOUGHT_MW = dict(zip(AVERSIONS, _TABLE_3[:, 1::2].T, strict=True))
# Table 3 stops at these again and again. They differ by exactly province C's 7,536 MW of coal.
EDGES_MW = (17_540, 25_076)


def overpayments() -> pd.DataFrame:
    """The purchases of Table 3 whose last MWh cost more than the province's dearest offer.

    Each is set beside a smaller purchase in the same hour, and so on the same supply curve.
    """
    rows = []
    for t, hour in enumerate(HOURS):
        for low, high in combinations(AVERSIONS, 2):
            more_mwh = BOUGHT_MW[high][t] - BOUGHT_MW[low][t]
            more_paid = PRICE[high][t] * BOUGHT_MW[high][t] - PRICE[low][t] * BOUGHT_MW[low][t]
            if more_mwh > 0 and more_paid > GAS_OFFER * more_mwh:
                rows.append((hour, high, low, more_mwh, more_paid / MONEY, more_paid / more_mwh))
    columns = ["Hour", "δ", "Against δ", "More MWh", "More paid, 10,000 CNY", "CNY per further MWh"]
    return pd.DataFrame(rows, columns=columns)
