"""The paper's figures, computed alike from its tables and from our markets."""

import numpy as np
import pandas as pd

from spotlab.experiments.studies.bilateral.markets import Case, Market
from spotlab.experiments.studies.bilateral.printed import (
    BUS_PRICE,
    CONSUMPTION_MWH,
    CURTAILMENT_MWH,
    MARKETS,
    NEAR_A_FARM,
    USER_PRICE,
)
from spotlab.scenarios.rules import Rules

CONSUMPTION = "Change in consumption, %"
CURTAILMENT = "Change in all curtailment, %"
THERMAL = "Change in thermal output, MWh"
PRICE = "Change in the users' price, CNY/MWh"
MEAN_LMP = "Mean LMP of Table 6 less the break-even LMP, CNY/MWh"
NEAR_FARMS = "LMP near farms less that elsewhere, CNY/MWh"
HEADLINES = [CONSUMPTION, CURTAILMENT, PRICE]


def band_figure(band: str) -> str:
    return f"Change in consumption, {band}, %"


def curtailment_figure(technology: str) -> str:
    return f"Change in {technology} curtailment, %"


def published_figures(rules: Rules) -> pd.Series:
    spot_price = USER_PRICE - rules.network_tariff
    return _figures(CONSUMPTION_MWH, CURTAILMENT_MWH, BUS_PRICE, spot_price, rules)


def measured_figures(case: Case, rules: Rules) -> pd.Series:
    spot_price = mean_price(case.two, case.two)
    bus_price = case.two.bus_price
    return _figures(consumption_mwh(case), curtailment_mwh(case), bus_price, spot_price, rules)


def consumption_mwh(case: Case) -> pd.DataFrame:
    """Our Table 4."""
    table = pd.concat([case.one.consumption_mwh, case.two.consumption_mwh], axis=1, keys=MARKETS)
    return table.loc[CONSUMPTION_MWH.index]


def curtailment_mwh(case: Case) -> pd.DataFrame:
    """Our Table 5."""
    return pd.concat([case.one.curtailment_mwh, case.two.curtailment_mwh], axis=1, keys=MARKETS)


def break_even_lmp(rules: Rules) -> float:
    """The LMP at which users pay as much as on the tariff, in CNY/MWh."""
    assert rules.tariff is not None
    return rules.tariff - rules.network_tariff


def mean_price(loads: Market, prices: Market) -> float:
    """The mean of one market's system price, weighted by another's load, in CNY/MWh."""
    return float(np.average(prices.periods["price"], weights=loads.periods["load"]))


def _figures(
    consumed_mwh: pd.DataFrame,
    curtailed_mwh: pd.DataFrame,
    bus_price: pd.Series,
    spot_price: float,
    rules: Rules,
) -> pd.Series:
    def percent(mwh: pd.Series) -> float:
        return float(100 * (mwh["two-sided"] / mwh["one-sided"] - 1))

    # With the same forecasts and no losses, this differs from thermal output by a constant.
    balance_mwh = consumed_mwh.sum() + curtailed_mwh.sum()
    return pd.Series(
        {
            CONSUMPTION: percent(consumed_mwh.sum()),
            **{band_figure(band): percent(mwh) for band, mwh in consumed_mwh.iterrows()},
            CURTAILMENT: percent(curtailed_mwh.sum()),
            **{curtailment_figure(kind): percent(mwh) for kind, mwh in curtailed_mwh.iterrows()},
            THERMAL: balance_mwh["two-sided"] - balance_mwh["one-sided"],
            PRICE: spot_price - break_even_lmp(rules),
            MEAN_LMP: bus_price.mean() - break_even_lmp(rules),
            NEAR_FARMS: bus_price[NEAR_A_FARM].mean() - bus_price.drop(NEAR_A_FARM).mean(),
        }
    ).round(6)
