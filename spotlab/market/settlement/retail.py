"""Retailers' purchases for their users, and the bills that they send them."""

import numpy as np

from spotlab.market.records.ledger import MarketDay, items
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.portfolios import Portfolios
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

# A retailer's users pay these themselves. The retailer takes over every other item.
_PAID_BY_USERS = ("network_tariff", "capacity", "renewable_cfd", "retail")


class RetailBills:
    """A user pays a fixed price, or else its part of its retailer's wholesale cost and a margin."""

    def __init__(self, scenario: Scenario) -> None:
        self._periods = scenario.periods
        self._network_tariff = scenario.rules.network_tariff
        self._portfolios = portfolios = Portfolios(scenario)
        self._wholesale_items = [item for item in items(scenario) if item not in _PAID_BY_USERS]

        # These are all by customer.
        users = [scenario.users[i] for i in portfolios.customers]
        retailers = [scenario.retailers[i] for i in portfolios.retailer]
        prices = [
            retailer.price if user.retail_price is None else user.retail_price
            for user, retailer in zip(users, retailers, strict=True)
        ]
        self._is_fixed = np.array([price is not None for price in prices])
        self._margin = np.array([retailer.margin for retailer in retailers])
        self._fixed_prices = scenario.forecast(
            [(price or 0.0, r.profile) for price, r in zip(prices, retailers, strict=True)]
        )

    def settle(self, journal: Journal, day: MarketDay) -> None:
        """Call it when users' market bills are complete. Arrays are `[period, customer]`."""
        portfolios = self._portfolios
        accounts = journal.users.start + portfolios.customers
        load_mw = day.delivered.demand
        used_mwh = load_mw[:, portfolios.customers] * journal.hours

        # So far, a retailer's account holds only what it settles for its whole portfolio.
        portfolio_cost = -journal.payment[:, journal.retailers].sum(axis=2)  # [period, retailer]
        wholesale_cost = portfolio_cost[:, portfolios.retailer] * portfolios.shares(load_mw)
        for item in self._wholesale_items:
            received = journal[item][:, accounts]
            journal[item][:, journal.retailers] += portfolios.totals(received)
            journal[item][:, accounts] = 0.0
            wholesale_cost -= received

        at_fixed_price = used_mwh * self._fixed_price(journal, day)
        passed_through = wholesale_cost + used_mwh * self._margin
        bill = np.where(self._is_fixed, at_fixed_price, passed_through)
        journal["retail"][:, accounts] -= bill
        journal["retail"][:, journal.retailers] += portfolios.totals(bill)

    def price_paid(self, journal: Journal, day: MarketDay, direct_price: Floats) -> Floats:
        """`[period, user]`: what each pays for a MWh, given what it would without a retailer."""
        customers = self._portfolios.customers
        fixed = self._fixed_price(journal, day) + self._network_tariff
        passed_through = direct_price[:, customers] + self._margin
        price = direct_price.copy()
        price[:, customers] = np.where(self._is_fixed, fixed, passed_through)
        return price

    def _fixed_price(self, journal: Journal, day: MarketDay) -> Floats:
        """`[period, customer]`, per MWh. It is 0 for those to whom the cost is passed through."""
        return journal.metered(self._fixed_prices.window(day.day * self._periods, self._periods))
