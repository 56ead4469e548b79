"""What Li et al. (2025) print as results, and the prices that their Table 5 implies."""

import pandas as pd

from spotlab.scenarios.scenario import Scenario

MONEY = 1e4  # the paper counts earnings in 10,000 CNY
SEASONS = ("summer", "winter")
EARNINGS = pd.DataFrame.from_dict(  # Tables 2 to 5
    {
        "storage_1": (6.65, 8.83),
        "storage_2": (6.41, 8.07),
        "storage_3": (5.94, 5.96),
        "storage_4": (6.22, 7.98),
        "wind_1": (70.47, 18.99),
        "wind_2": (155.62, 18.89),
        "solar_1": (37.55, 24.61),
        "solar_2": (39.94, 24.75),
        "thermal_1": (4.75, 5.46),
        "thermal_2": (21.45, 46.81),
        "thermal_3": (44.60, 78.55),
        "thermal_4": (25.76, 48.99),
        "thermal_5": (25.71, 49.95),
        "thermal_6": (15.17, 36.68),
        "thermal_7": (17.25, 40.99),
        "thermal_8": (0.19, 1.66),
    },
    orient="index",
    columns=list(SEASONS),
)
TOTALS = pd.DataFrame.from_dict(  # the last rows of those tables
    {
        "storage": (25.22, 30.84),
        "wind": (226.09, 37.88),
        "solar": (77.49, 49.35),
        "thermal": (154.88, 309.09),
    },
    orient="index",
    columns=list(SEASONS),
)
SENSITIVITY = pd.Series(  # Table 6, in %
    {
        "wind_1": 4.71,
        "wind_2": 4.79,
        "solar_1": 0.20,
        "solar_2": 0.07,
        "storage_1": 0.96,
        "storage_2": 0.82,
        "storage_3": 0.11,
        "storage_4": 0.14,
    }
)
_AGREEING = ["thermal_4", "thermal_5", "thermal_6", "thermal_7"]


def kind_of(unit: str) -> str:
    """The technology in a unit's name, such as `wind` in `wind_1`."""
    return unit.partition("_")[0]


def implied_prices(scenario: Scenario) -> pd.DataFrame:
    """The mean price, in CNY/MWh, at which a day at full output earns each figure of Table 5.

    As revenue, the figure is that price times the day's energy. As profit, the offer comes on top.
    """
    units = {unit.name: unit for unit in scenario.generators[:-1]}  # the dearest hardly runs
    max_mw = pd.Series({name: unit.max_mw for name, unit in units.items()})
    offer = pd.Series({name: unit.cost_curve[0].price for name, unit in units.items()})
    per_mwh = (EARNINGS.loc[list(units)] * MONEY).div(24 * max_mw, axis=0)
    columns = {
        "max_mw": max_mw,
        "offer": offer,
        "winter_as_revenue": per_mwh["winter"],
        "winter_as_profit": offer + per_mwh["winter"],
        "summer_as_profit": offer + per_mwh["summer"],
    }
    return pd.DataFrame(columns).rename_axis("unit")


def price_level(scenario: Scenario, season: str) -> float:
    """The price on which four units of Table 5 agree, if it holds profits. In CNY/MWh."""
    return float(implied_prices(scenario)[f"{season}_as_profit"][_AGREEING].mean())
