"""Payments in the inter-provincial market, and the way that they reach users."""

import numpy as np

from spotlab.market.records.arrays import during
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.trade import Trade
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.prices import DayPrices
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class TradePayments:
    """Traders share every line's costs and revenue by what they bought."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.inter_provincial
        self._pass_through = scenario.rules.inter_provincial.pass_through
        self._ties = scenario.span("tie_lines")

    def settle(
        self, journal: Journal, day: MarketDay, prices: DayPrices, paid_when_short: Floats | None
    ) -> None:
        """Call it when the traders' other items are booked.

        Args:
            journal: The day's ledger.
            day: The result of each stage.
            prices: Each stage's settlement prices.
            paid_when_short: `[period, unit]`: the imbalance charges, if the rules have any. Those
                for imports that did not land fall on their buyers.
        """
        if not day.trade:
            return
        trade = during(day.trade, journal.metered(np.arange(len(day.trade.price))))
        _pay_senders(journal, trade)
        _pay_for_transfer(journal, trade)
        self._share_resale(journal, day, trade, prices)
        if paid_when_short is not None:
            self._move_to_buyers(journal, trade, "imbalance", -paid_when_short[:, self._ties])
        self._pass_to_users(journal)

    def _share_resale(
        self, journal: Journal, day: MarketDay, trade: Trade, prices: DayPrices
    ) -> None:
        """What lands is sold for its buyers, not for the trader that the line names."""
        ties = self._ties
        before_mw: Floats | float = 0.0
        for stage, result in day.stages.items():
            import_mw = journal.metered(result.schedule.dispatch[:, ties] + result.schedule.export)
            price = prices.stages[stage].sellers[:, ties]
            resold = (import_mw - before_mw) * price * journal.hours
            self._move_to_buyers(journal, trade, stage, resold)
            before_mw = import_mw

    def _move_to_buyers(self, journal: Journal, trade: Trade, item: str, booked: Floats) -> None:
        """Share what was `booked[period, tie-line]` for the lines' traders among the buyers."""
        has_buyers = trade.bought.sum(axis=1, keepdims=True) > 0
        journal.pay_units(item, -booked * has_buyers, self._ties)
        _charge_traders(journal, trade, item, -booked)

    def _pass_to_users(self, journal: Journal) -> None:
        """Users get a share of each trader's profit, or bear that share of its loss."""
        passed_on = journal.payment[:, journal.traders].sum(axis=2) * self._pass_through
        journal["pass_through"][:, journal.traders] = -passed_on
        journal.charge_users("pass_through", -passed_on.sum(axis=1))


def _pay_senders(journal: Journal, trade: Trade) -> None:
    """For all that they send, with the part that is lost on the way as an item of its own."""
    earned = trade.award * trade.sender_price[:, trade.sends_over] * journal.hours
    lost = earned * trade.loss[:, trade.sends_over]
    for item, amounts in (("inter_provincial", earned - lost), ("losses", lost)):
        journal[item][:, journal.senders] += amounts
        _charge_traders(journal, trade, item, amounts)


def _pay_for_transfer(journal: Journal, trade: Trade) -> None:
    """The grid company gets wheeling, and the congestion rent of the tie-lines."""
    rent = trade.price[:, None] * (1 - trade.loss) - trade.wheeling - trade.sender_price
    for item, per_mwh in (("wheeling", trade.wheeling), ("tie_congestion", rent)):
        amounts = trade.sent * per_mwh * journal.hours
        journal[item][:, journal.grid] += amounts.sum(axis=1)
        _charge_traders(journal, trade, item, amounts)


def _charge_traders(journal: Journal, trade: Trade, item: str, amounts: Floats) -> None:
    """Share each period's sum of `amounts` among the traders, by what they bought."""
    all_mw = trade.bought.sum(axis=1, keepdims=True)
    share = np.divide(trade.bought, all_mw, out=np.zeros_like(trade.bought), where=all_mw > 0)
    journal[item][:, journal.traders] -= share * amounts.sum(axis=1, keepdims=True)
