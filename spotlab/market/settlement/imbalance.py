"""Deviations from the last schedule, at a stated price in place of a real-time one."""

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.prices import DayPrices
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class ImbalancePayments:
    """The grid company sells to those who are short, and buys from those who are long."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.imbalance
        self._rule = scenario.rules.imbalance

    def settle(self, journal: Journal, day: MarketDay, prices: DayPrices) -> Floats:
        """Book the day's deviations, and return `[period, unit]`: what each paid to be short."""
        final = day.final.schedule
        unit_long_mwh = (day.delivered.dispatch - final.dispatch) * journal.hours
        user_long_mwh = (final.demand - day.delivered.demand) * journal.hours
        to_units = unit_long_mwh * self._price(unit_long_mwh, prices.day_ahead.sellers)
        to_users = user_long_mwh * self._price(user_long_mwh, prices.day_ahead.users)
        journal.pay_units("imbalance", to_units)
        journal["imbalance"][:, journal.users] += to_users
        journal["imbalance"][:, journal.grid] -= to_units.sum(axis=1) + to_users.sum(axis=1)
        return np.where(unit_long_mwh < 0, -to_units, 0.0)

    def _price(self, long_mwh: Floats, day_ahead_price: Floats) -> Floats:
        """The price of each deviation, in money per MWh."""
        rule = self._rule
        short_factor, long_factor = rule.factors

        def stated(fixed_price: float | None, factor: float) -> Floats | float:
            if fixed_price is not None:
                return fixed_price
            return day_ahead_price + (factor - 1) * np.abs(day_ahead_price)

        return np.where(
            long_mwh < 0,
            stated(rule.short_price, short_factor),
            stated(rule.long_price, long_factor),
        )
