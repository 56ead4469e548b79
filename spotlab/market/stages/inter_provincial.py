"""The inter-provincial market: senders' offers against traders' demands, over the tie-lines."""

from collections.abc import Mapping

import numpy as np

from spotlab.market.bidding.validation import declared_mw, stacked_offers
from spotlab.market.bids import Bid, Offer
from spotlab.market.records.trade import Supply, Trade
from spotlab.market.stages.merit_order import EDGE_MW, MeritOrder
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class InterProvincialMarket:
    """Traders buy from senders in other provinces, and what lands is imported day ahead."""

    def __init__(self, scenario: Scenario) -> None:
        ties, senders = scenario.tie_lines, scenario.senders
        self._periods = scenario.periods
        self.senders = [sender.name for sender in senders]
        self.traders = list(scenario.traders)
        self._ties = [tie.name for tie in ties]
        self._sends_over = np.array([self._ties.index(sender.tie_line) for sender in senders])
        self._able = scenario.forecast([(s.capacity_mw, s.profile) for s in senders])
        self._least = scenario.forecast([(s.min_mw, s.min_profile) for s in senders])
        self._terms = {
            "min_mw": scenario.forecast([(tie.min_mw, tie.min_profile) for tie in ties]),
            "max_mw": scenario.forecast([(tie.max_mw, tie.max_profile) for tie in ties]),
            "loss": scenario.forecast([(tie.loss, tie.loss_profile) for tie in ties]),
            "wheeling": scenario.forecast([(tie.wheeling, tie.wheeling_profile) for tie in ties]),
        }

    def supply(
        self, bids: Mapping[str, Bid], first: int, available_mw: Floats, old: bool
    ) -> Supply:
        """`available_mw` is what outages leave. `old` offers reach to capacity."""
        mw, price = stacked_offers(bids, self.senders, self._periods)
        terms = {name: series.window(first, self._periods) for name, series in self._terms.items()}
        terms["max_mw"] = np.minimum(terms["max_mw"], available_mw)
        able = self._able.window(first, self._periods)[..., None]
        mw = np.where(mw < mw[..., -1:], mw, able) if old else mw
        least_mw = np.minimum(self._least.window(first, self._periods), able[..., 0])
        return Supply(mw.clip(0, able), price, self._sends_over, **terms, sender_min_mw=least_mw)

    def clear(self, supply: Supply, bids: Mapping[str, Bid]) -> Trade:
        return cleared(supply, declared_mw(bids, self.traders, self._periods))

    def in_province(
        self, bids: Mapping[str, Bid], landed_mw: Floats, price: Floats
    ) -> dict[str, Bid]:
        """The province's bids, with the tie-lines' offers in place of senders and traders."""
        outside = {*self.senders, *self.traders}
        imports = {name: Offer.block(landed_mw[:, j], price) for j, name in enumerate(self._ties)}
        return {name: bid for name, bid in bids.items() if name not in outside} | imports


def cleared(supply: Supply, declared: Floats) -> Trade:
    """What cannot be carried is cut pro rata. What must be taken is shared likewise, or evenly."""
    curves, total = [MeritOrder(supply, t) for t in range(len(declared))], declared.sum(axis=1)
    award, sender_price = map(np.array, zip(*map(MeritOrder.clear, curves, total), strict=True))
    sent = award @ (supply.sends_over[:, None] == np.arange(supply.loss.shape[1]))
    landed, weight = sent * (1 - supply.loss), np.where(total[:, None] > 0, declared, 1.0)
    bought = weight * (landed.sum(axis=1) / weight.sum(axis=1))[:, None]

    def slack(mw: Floats) -> Floats:
        return np.where(mw > 2 * EDGE_MW, mw, 0.0)

    return Trade(
        **vars(supply),
        declared=declared,
        bought=bought,
        price=np.array(list(map(MeritOrder.price, curves, total))),
        sender_price=sender_price,
        award=award,
        sent=sent,
        landed=landed,
        unmet=slack(declared - bought),
        imposed=slack(bought - declared),
        transfer_shortage=slack(supply.min_mw - sent),
        sender_shortage=slack(supply.sender_min_mw - award),
    )
