"""The rising curve of price against thermal output that fits some periods best."""

from dataclasses import dataclass

import numpy as np

from spotlab.scenarios.series import Floats

GROUPS = 30  # of periods with about the same output, each of which gives one point of the curve
_PRICE_LEVELS = 120  # among which each point's price is chosen


@dataclass(frozen=True, eq=False)
class SupplyCurve:
    """Prices that never fall as output rises: straight between the points, and flat beyond them.

    Attributes:
        mw: The output at each point, in rising order.
        price: The price at each point, in money per MWh.
    """

    mw: Floats
    price: Floats

    def at(self, mw: Floats) -> Floats:
        """The price at each output."""
        return np.interp(mw, self.mw, self.price)


def fitted_curve(mw: Floats, price: Floats, weight: Floats) -> SupplyCurve:
    """Fit a curve to periods' outputs and prices, by the least weighted absolute error.

    Absolute errors are used since a few price spikes would drag a least-squares curve far from
    the usual price. scipy's isotonic regression knows only squares.
    """
    inner_edges = np.quantile(mw, np.linspace(0, 1, GROUPS + 1)[1:-1])
    _, group = np.unique(np.searchsorted(inner_edges, mw, side="right"), return_inverse=True)
    groups = group.max() + 1
    levels = _price_levels(price)
    level = np.searchsorted((levels[1:] + levels[:-1]) / 2, price)
    weights = np.bincount(group * len(levels) + level, weight, groups * len(levels))
    distance = np.abs(levels[:, None] - levels)
    error = np.dot(weights.reshape(groups, -1), distance)  # [group, level]
    mean_mw = np.bincount(group, mw) / np.bincount(group)
    return SupplyCurve(mean_mw, levels[_cheapest_rising_path(error)])


def _price_levels(price: Floats) -> Floats:
    """Prices that were seen, close together where they are common, and others evenly between."""
    seen = np.quantile(price, np.linspace(0, 1, 2 * _PRICE_LEVELS // 3), method="nearest")
    return np.union1d(seen, np.linspace(seen[0], seen[-1], _PRICE_LEVELS // 3))


def _cheapest_rising_path(error: Floats) -> list[int]:
    """A level for each group, none below the one before, with the least sum of `error`."""
    total = error.copy()  # [group, level]: the least sum up to this group, if it takes this level
    for group in range(1, len(total)):
        total[group] += np.minimum.accumulate(total[group - 1])
    path = [total.shape[1] - 1]
    for totals in total[::-1]:
        path.append(int(totals[: path[-1] + 1].argmin()))
    return path[:0:-1]
