"""Payments in the inter-provincial market, and the way that they reach users."""

from collections.abc import Mapping

import numpy as np

from spotlab.market.records.arrays import during
from spotlab.market.records.trade import Trade
from spotlab.market.settlement.journal import Journal
from spotlab.scenarios.series import Floats


def settle_trade(
    journal: Journal, trade: Trade, ties: slice, resold: Mapping[str, Floats], pass_through: float
) -> None:
    """Traders share every line by what they bought. Call it when their other items are booked.

    `resold` is what each stage paid for each line's imports.
    """
    trade, hours = during(trade, journal.metered(np.arange(len(trade.price)))), journal.hours
    total = trade.bought.sum(axis=1, keepdims=True)
    share = np.divide(trade.bought, total, out=np.zeros_like(trade.bought), where=total > 0)

    def traders_pay(item: str, amounts: Floats) -> None:
        journal[item][:, journal.traders] -= share * amounts.sum(axis=1, keepdims=True)

    earned = trade.award * trade.sender_price[:, trade.sends_over] * hours
    lost = earned * trade.loss[:, trade.sends_over]
    for item, amounts in (("inter_provincial", earned - lost), ("losses", lost)):
        journal[item][:, journal.senders] += amounts
        traders_pay(item, amounts)
    rent = trade.price[:, None] * (1 - trade.loss) - trade.wheeling - trade.sender_price
    for item, per_mwh in (("wheeling", trade.wheeling), ("tie_congestion", rent)):
        amounts = trade.sent * per_mwh * hours
        journal[item][:, journal.grid] += amounts.sum(axis=1)
        traders_pay(item, amounts)
    # What lands is sold for its buyers, not for the trader that the line names.
    for item, paid in resold.items():
        journal.to_units(item, -paid * (total > 0), ties)
        traders_pay(item, -paid)
    passed = journal.payment[:, journal.traders].sum(axis=2) * pass_through
    journal["pass_through"][:, journal.traders] = -passed
    journal.from_users("pass_through", -passed.sum(axis=1))
