"""The outcomes as tables, with a row for each run, firm or day."""

import pandas as pd
import xarray as xr

from spotlab.experiments.studies.market_power.market import CYCLE_DAYS, UNITS
from spotlab.experiments.studies.market_power.runs import Outcomes

_KEYS = ["design", "seed"]


def runs_table(outcomes: Outcomes, measured_days: int) -> pd.DataFrame:
    """By design and seed: the figures of the measured days, and the run's widest gap.

    `drift` is users' price on those days less that on as many days before them.
    """
    rows = {}
    for key, outcome in outcomes.items():
        row = outcome.figures | {"gap": outcome.daily["gap"].max().item()}
        if outcome.learned is not None:
            before = outcome.daily.isel(day=slice(-2 * measured_days, -measured_days))
            row["drift"] = row["user_price"] - _user_price(before)
        rows[key] = row
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=_KEYS))


def deviations_table(outcomes: Outcomes) -> pd.DataFrame:
    """By design, seed and firm: the daily profit, and the gain from deviating alone, in USD."""
    tables = {
        key: outcome.deviations.droplevel("kind")[["profit", "gain"]]
        for key, outcome in outcomes.items()
        if outcome.deviations is not None
    }
    return pd.concat(tables, names=_KEYS)


def markups_table(outcomes: Outcomes) -> pd.DataFrame:
    """By design, seed, firm and class of tightness: the markup valued most as the run ended."""
    firm_of = {name: firm for name, firm, *_ in UNITS}
    tables = {}
    for key, outcome in outcomes.items():
        if outcome.learned is not None:
            learned = outcome.learned.assign(firm=outcome.learned["agent"].map(firm_of))
            situation = ["firm", "tightness_above"]
            best = learned.loc[learned.groupby(situation)["value"].idxmax()]
            tables[key] = best.set_index(situation)["action"].rename("markup")
    return pd.concat(tables, names=_KEYS).to_frame()


def learning_table(outcomes: Outcomes) -> pd.DataFrame:
    """By design, seed and the last day of each cycle of loads: users' price in that cycle."""
    prices = {}
    for (design, seed), outcome in outcomes.items():
        if outcome.learned is not None:
            for first in range(0, outcome.daily.sizes["day"], CYCLE_DAYS):
                cycle = outcome.daily.isel(day=slice(first, first + CYCLE_DAYS))
                prices[design, seed, first + cycle.sizes["day"]] = _user_price(cycle)
    return pd.Series(prices, name="user_price").rename_axis([*_KEYS, "day"]).to_frame()


def _user_price(daily: xr.Dataset) -> float:
    return float(daily["bills"].values.sum() / daily["net_load"].values.sum())
