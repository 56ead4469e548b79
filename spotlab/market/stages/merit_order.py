"""One period's supply curve, as seen at the landing buses."""

import numpy as np

from spotlab.market.records.trade import Supply
from spotlab.scenarios.series import Bools, Floats, Ints

EDGE_MW = 1e-6  # a demand this near the edge of a step lies on it
_ROUNDING_MW = 1e-9


def minimum_sales_mw(supply: Supply, t: int) -> Floats:
    """`[sender, step]`: the MW of each offered step that its sender's minimum output takes.

    Where a tie-line cannot carry its senders' minimums, each is cut by the same share.
    """
    edges_mw = supply.offer_mw[t]
    least_mw = np.minimum(supply.sender_min_mw[t], edges_mw[:, -1])
    if not least_mw.any():
        return np.zeros(edges_mw.shape)
    on_line_mw = np.bincount(supply.sends_over, least_mw, minlength=supply.loss.shape[1])
    share_carried = np.minimum(supply.max_mw[t] / on_line_mw.clip(min=1e-12), 1)
    least_mw = least_mw * share_carried[supply.sends_over]
    return np.diff(np.minimum(edges_mw, least_mw[:, None]), prepend=0.0)


class MeritOrder:
    """Senders' minimum outputs and then minimum transfers come first, whatever they cost.

    The other steps follow by their landed price.

    Equal steps share pro rata. At an edge the last MW sets the price, and at the very least that
    can be bought, the next.

    Senders' offered steps lie on one flat axis, `offer`. The curve's own steps are on `step`.

    Attributes:
        prices: `[step]`: the landed price, rising.
        edges: `[step + 1]`: the landed MW at which steps begin and end.
        least_landed: `[tie-line]`: the MW that those minimums land.
        step_landed: `[step, tie-line]`: the MW that each step lands.
    """

    def __init__(self, supply: Supply, t: int) -> None:
        self._shape = supply.offer_mw[t].shape  # senders, and steps of each
        self._asked = supply.offer_price[t].ravel()
        line = supply.sends_over.repeat(self._shape[1])  # [offer]
        self._on_line = line[:, None] == np.arange(supply.loss.shape[1])  # [offer, tie-line]
        self._share_landed = 1 - supply.loss[t]
        self._wheeling = supply.wheeling[t]
        self._most_mw = supply.max_mw[t]
        self._minimum_mw = minimum_sales_mw(supply, t).ravel()
        self._beyond_mw = np.diff(supply.offer_mw[t], prepend=0.0).ravel() - self._minimum_mw
        self._transfer_mw, self._free_mw = self._within_transfer_limits(supply.min_mw[t], line)
        forced_mw = self._minimum_mw + self._transfer_mw

        landed_price = (self._asked + self._wheeling[line]) / self._share_landed[line]
        if self._free_mw.any():
            self.prices = np.unique(landed_price[self._free_mw > 0].round(9))
        else:  # nothing to choose: the dearest MW that must be taken
            self.prices = np.array([max(landed_price[forced_mw > 0], default=0.0)])
        last_step = len(self.prices) - 1
        self._step = np.searchsorted(self.prices, landed_price.round(9)).clip(max=last_step)

        in_step = self._step == np.arange(len(self.prices))[:, None]  # [step, offer]
        self.least_landed: Floats = forced_mw @ self._on_line * self._share_landed
        self.step_landed: Floats = in_step * self._free_mw @ self._on_line * self._share_landed
        self.edges = self.least_landed.sum() + np.append(0, self.step_landed.sum(axis=1).cumsum())

    def _within_transfer_limits(self, min_mw: Floats, line: Ints) -> tuple[Floats, Floats]:
        """`[offer]`: the MW that minimum transfers take, and the further MW that lines carry.

        Both come on top of the senders' minimum outputs.
        """
        offered_mw = self._beyond_mw
        least_mw = np.minimum(min_mw, self._most_mw)
        limits_mw = np.array([least_mw, self._most_mw]) - self._minimum_mw @ self._on_line
        limits_mw[limits_mw < _ROUNDING_MW] = 0
        asked, level = np.unique(self._asked, return_inverse=True)
        level_mw = np.zeros((len(least_mw), len(asked)))  # [tie-line, price asked]
        np.add.at(level_mw, (line, level), offered_mw)
        cheaper_mw = level_mw.cumsum(axis=1) - level_mw
        still_needed_mw = limits_mw[..., None] - cheaper_mw
        share = (still_needed_mw / np.maximum(level_mw, 1e-12)).clip(0, 1)
        forced_mw, carried_mw = offered_mw * share[:, line, level]
        free_mw = carried_mw - forced_mw
        return forced_mw, free_mw * (free_mw > EDGE_MW)

    def price(self, mw: float) -> float:
        """The clearing price if `mw` are to land."""
        return float(self.prices[np.searchsorted(self.edges[1:-1], mw - EDGE_MW)])

    def most_at(self, price: float) -> float:
        """The most that can be bought without paying more."""
        return float(self.edges[np.searchsorted(self.prices, price + 1e-6)])

    def landed(self, mw: float) -> Floats:
        """`[tie-line]`: where the `mw` land."""
        return self.least_landed + self._fill(mw) @ self.step_landed

    def clear(self, mw: float) -> tuple[Floats, Floats]:
        """Each sender's award, and each line's price at its sending end."""
        chosen_mw = self._transfer_mw + self._free_mw * self._fill(mw)[self._step]
        award_mw = self._minimum_mw + chosen_mw
        full = award_mw @ self._on_line > self._most_mw - EDGE_MW
        netback = self.price(mw) * self._share_landed - self._wheeling
        # A minimum output is sold whatever it asks, so its offer does not set the price.
        dearest_accepted = self._asked_on_line(chosen_mw > 0, -np.inf).max(axis=0)
        # When a line is full, the dearest offer accepted sets its price. A closed line has none.
        price = np.where(full, dearest_accepted, np.maximum(netback, dearest_accepted))
        if self._minimum_mw.any():
            price = np.where(np.isfinite(price), price, self._price_if_full_of_minimums(netback))
        return award_mw.reshape(self._shape).sum(axis=1), np.where(np.isfinite(price), price, 0.0)

    def _price_if_full_of_minimums(self, netback: Floats) -> Floats:
        """`[tie-line]`: their dearest offer, but at most the netback and any offer that is left."""
        dearest_sold = self._asked_on_line(self._minimum_mw > 0, -np.inf).max(axis=0)
        cheapest_left = self._asked_on_line(self._beyond_mw > EDGE_MW, np.inf).min(axis=0)
        return np.min([dearest_sold, cheapest_left, netback], axis=0)

    def _asked_on_line(self, chosen: Bools, otherwise: float) -> Floats:
        """`[offer, tie-line]`: the price of each chosen offer, under its own line."""
        return np.where(self._on_line & chosen[:, None], self._asked[:, None], otherwise)

    def _fill(self, mw: float) -> Floats:
        """`[step]`: the share of each step that is bought."""
        past_mw = mw - self.edges[:-1]
        width_mw = np.diff(self.edges).clip(min=EDGE_MW)
        return np.where(past_mw > EDGE_MW, np.minimum(past_mw / width_mw, 1), 0)
