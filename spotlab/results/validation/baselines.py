"""Two simple predictions of a day's prices from earlier days, which a simulation should beat."""

import numpy as np
import pandas as pd

from spotlab.scenarios.series import Floats, Ints

CURVE_DAYS = 14
CURVE_GROUPS = 25


def baselines(observed: pd.Series, bidding_space_mw: pd.Series) -> pd.DataFrame:
    """Predict each day's prices from those of earlier calendar days alone.

    Args:
        observed: Prices, indexed by the starts of their periods in rising order. A missing price
            is NaN, or has no row.
        bidding_space_mw: The load that is left to thermal units, indexed in the same way.

    Returns:
        Two columns on the index of `observed`, with NaN where nothing earlier is known.
        `yesterday` is the price at the same time on the latest earlier day that has one. `curve`
        is the price that the period's bidding space fetched on the latest 14 earlier days that
        have both prices and bidding space.
    """
    times = pd.DatetimeIndex(observed.index)
    days = times.normalize()
    time_of_day = times - days
    yesterday = observed.groupby(time_of_day).ffill().groupby(time_of_day).shift()
    space_mw = bidding_space_mw.reindex(times).to_numpy(float)
    curve = _by_curve(days.to_numpy(), space_mw, observed.to_numpy(float))
    return pd.DataFrame({"yesterday": yesterday, "curve": curve}, index=observed.index)


def _by_curve(day_of_period: np.ndarray, space_mw: Floats, price: Floats) -> Floats:
    predicted = np.full(len(price), np.nan)
    is_known = ~np.isnan(space_mw) & ~np.isnan(price)
    day_starts = np.unique(day_of_period, return_index=True)[1]
    earlier_days: list[Ints] = []  # the known periods of each day that has some
    for periods in np.split(np.arange(len(price)), day_starts[1:]):
        if earlier_days:
            recent = np.concatenate(earlier_days[-CURVE_DAYS:])
            curve_mw, curve_price = _fitted_curve(space_mw[recent], price[recent])
            predicted[periods] = np.interp(space_mw[periods], curve_mw, curve_price)
        if is_known[periods].any():
            earlier_days.append(periods[is_known[periods]])
    predicted[np.isnan(space_mw)] = np.nan  # a curve of one point would give its price
    return predicted


def _fitted_curve(space_mw: Floats, price: Floats) -> tuple[Floats, Floats]:
    """The median space and price of equal groups of periods, with prices that never fall."""
    by_space = np.argsort(space_mw, kind="stable")
    groups = np.array_split(by_space, min(CURVE_GROUPS, len(by_space)))
    points = np.column_stack([space_mw, price])
    median_mw, median_price = np.transpose([np.median(points[group], axis=0) for group in groups])
    return median_mw, np.maximum.accumulate(median_price)
