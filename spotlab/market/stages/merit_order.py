"""One period's supply curve, as seen at the landing buses."""

import numpy as np

from spotlab.market.records.trade import Supply
from spotlab.scenarios.series import Floats

EDGE_MW = 1e-6  # a demand this near the edge of a step lies on it


class MeritOrder:
    """Minimum transfers come first, whatever they cost. Then steps, by their landed price.

    Equal steps share pro rata. At an edge the last MW sets the price, and at the very least that
    can be bought, the next.
    """

    def __init__(self, supply: Supply, t: int) -> None:
        self._shape = supply.offer_mw[t].shape
        self._asked, line = supply.offer_price[t].ravel(), supply.sends_over.repeat(self._shape[1])
        width = np.diff(supply.offer_mw[t], prepend=0.0).ravel()
        self._on_line = line[:, None] == np.arange(supply.loss.shape[1])
        self._kept, self._wheeling = 1 - supply.loss[t], supply.wheeling[t]
        self._least, self._most = np.minimum(supply.min_mw[t], supply.max_mw[t]), supply.max_mw[t]
        self._forced, self._free = np.zeros((2, len(width)))
        for j, own in enumerate(self._on_line.T):
            self._forced[own] = _taken(self._asked[own], width[own], self._least[j])
            self._free[own] = _taken(self._asked[own], width[own], self._most[j])
        self._free -= self._forced
        cost = (self._asked + self._wheeling[line]) / self._kept[line]
        steps = self._free > EDGE_MW
        self._free *= steps
        self.prices = np.unique(cost[steps].round(9))
        if not steps.any():  # nothing to choose: the dearest MW that must be taken
            self.prices = np.array([max(cost[self._forced > 0], default=0.0)])
        self._step = np.searchsorted(self.prices, cost.round(9)).clip(max=len(self.prices) - 1)
        in_step = self._step == np.arange(len(self.prices))[:, None]
        self.least_landed: Floats = self._forced @ self._on_line * self._kept  # [tie-line]
        self.step_landed: Floats = in_step * self._free @ self._on_line * self._kept
        self.edges = self.least_landed.sum() + np.append(0, self.step_landed.sum(axis=1).cumsum())

    def price(self, mw: float) -> float:
        return float(self.prices[np.searchsorted(self.edges[1:-1], mw - EDGE_MW)])

    def most_at(self, price: float) -> float:
        """The most that can be bought without paying more."""
        return float(self.edges[np.searchsorted(self.prices, price + 1e-6)])

    def landed(self, mw: float) -> Floats:
        return self.least_landed + self._fill(mw) @ self.step_landed

    def clear(self, mw: float) -> tuple[Floats, Floats]:
        """Each sender's award, and each line's price at its sending end."""
        award = self._forced + self._free * self._fill(mw)[self._step]
        sent, price = award @ self._on_line, self.price(mw) * self._kept - self._wheeling
        last = np.where(self._on_line & (award[:, None] > 0), self._asked[:, None], -np.inf).max(0)
        # Behind a limit, the last offer taken sets the price. A closed line has no such offer.
        price = np.where(sent > self._most - EDGE_MW, last, np.maximum(price, last))
        return award.reshape(self._shape).sum(axis=1), np.where(np.isfinite(price), price, 0.0)

    def _fill(self, mw: float) -> Floats:
        past, width = mw - self.edges[:-1], np.diff(self.edges)
        return np.where(past > EDGE_MW, np.minimum(past / width.clip(min=EDGE_MW), 1), 0)


def _taken(price: Floats, width: Floats, mw: float) -> Floats:
    """How much of each block goes into the cheapest `mw`."""
    level = np.unique(price, return_inverse=True)[1]
    size = np.bincount(level, width)
    return width * np.clip((mw - size.cumsum() + size) / size.clip(min=1e-12), 0, 1)[level]
