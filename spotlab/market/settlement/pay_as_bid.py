"""Pay-as-bid settlement of the day-ahead market."""

import numpy as np

from spotlab.market.bidding.curves import hourly_cost
from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.prices import DayPrices
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class PayAsBid:
    """Generators and farms that named a price return to users what they got above their offers."""

    def __init__(self, scenario: Scenario) -> None:
        self._sellers = slice(scenario.span("generators").start, scenario.span("renewables").stop)

    def settle(self, journal: Journal, day: MarketDay, prices: DayPrices) -> Floats:
        """Book the refunds, and return `[period, 1]`: their amount per MWh of load."""
        sellers = self._sellers
        book = day.day_ahead.book
        sold_mw = day.day_ahead.schedule.dispatch[:, sellers]
        asked = hourly_cost(book.offer_mw[:, sellers], book.offer_price[:, sellers], sold_mw)
        paid = journal.metered(sold_mw) * prices.day_ahead.sellers[:, sellers]
        refund_per_h = (paid - journal.metered(asked)) * ~book.price_taker[sellers]
        journal.pay_units("pay_as_bid", -refund_per_h * journal.hours, sellers)
        journal.charge_users("pay_as_bid", -refund_per_h.sum(axis=1) * journal.hours)
        load_mw = day.delivered.demand.clip(min=0).sum(axis=1, keepdims=True)
        return refund_per_h.sum(axis=1, keepdims=True) / np.where(load_mw > 0, load_mw, np.inf)
