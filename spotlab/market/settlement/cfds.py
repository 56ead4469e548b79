"""Renewables' contracts for difference."""

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.months import begins_a_month
from spotlab.market.settlement.prices import DayPrices
from spotlab.scenarios.scenario import Scenario


class RenewableCfds:
    """A farm gets its strike price less its technology's mean spot price in the month.

    Each day books the change in what is owed for the month so far, so a run may end on any day.

    Attributes:
        month_so_far: `[3, farm]`: its MWh, their spot value, and what it has been paid.
    """

    def __init__(self, scenario: Scenario) -> None:
        farms = scenario.renewables
        self._scenario = scenario
        self._farms = scenario.span("renewables")
        self._same_technology = np.array(
            [[farm.technology == other.technology for other in farms] for farm in farms], float
        )
        self._strike_price = np.array([farm.strike_price or 0.0 for farm in farms])
        self._covered_share = np.array(
            [0.0 if farm.strike_price is None else farm.strike_share for farm in farms]
        )
        self.begin_month()

    def begin_month(self) -> None:
        """Set the running totals to zero."""
        self.month_so_far = np.zeros((3, len(self._scenario.renewables)))

    def settle(self, journal: Journal, day: MarketDay, prices: DayPrices) -> None:
        """Count the day into the month, and book what it adds."""
        if begins_a_month(self._scenario, day.day):
            self.begin_month()
        mwh, value, paid = self.month_so_far  # views, which are added to in place
        dispatch_mw = day.delivered.dispatch
        mwh += dispatch_mw[:, self._farms].sum(axis=0) * journal.hours
        value += (dispatch_mw * prices.final.sellers)[:, self._farms].sum(axis=0) * journal.hours
        mean_price = self._same_technology @ value / np.maximum(self._same_technology @ mwh, 1e-9)
        due = (self._strike_price - mean_price) * self._covered_share * mwh - paid
        paid += due
        journal.pay_daily_from_users("renewable_cfd", due, self._farms)
