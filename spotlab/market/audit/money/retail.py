"""What is due between retailers, their users and the market."""

import numpy as np

from spotlab.market.audit.money.expected import ExpectedLedger
from spotlab.market.audit.money.parties import Parties, portfolio_shares
from spotlab.market.records.ledger import MarketDay, items
from spotlab.scenarios.retailers import Retailer
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_LEVIES = ("capacity", "network_tariff", "renewable_cfd")  # which stay with the user


class RetailDues:
    """A retailer stands in for its users in all but the levies, and bills them by its terms."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._scenario = scenario
        self._parties = parties
        self._is_wholesale = ~np.isin(items(scenario), _LEVIES)  # [item]
        self._time_of_use = scenario.forecast([(1.0, r.profile) for r in scenario.retailers])

    def enter(self, expected: ExpectedLedger, day: MarketDay) -> None:
        """Enter the day's retail bills, once everything else is entered."""
        parties = self._parties
        user_accounts = parties.account[parties.users]
        factors = self._factors(day)
        for retailer, factor in zip(self._scenario.retailers, factors.T, strict=True):
            account = parties.retailer_account[retailer.name]
            users = parties.portfolio[retailer.name]
            load_mw = day.delivered.demand[:, users]
            own_dues = expected.due[:, account].sum(axis=1)
            for user, mw, share in zip(users, load_mw.T, portfolio_shares(load_mw).T, strict=True):
                taken_over = expected.due[:, user_accounts[user]] * self._is_wholesale
                expected.due[:, user_accounts[user]] -= taken_over
                expected.due[:, account] += taken_over

                used_mwh = mw * parties.hours
                price = self._agreed_price(retailer, user)
                if price is None:
                    bill = used_mwh * retailer.margin - taken_over.sum(axis=1) - share * own_dues
                else:
                    bill = used_mwh * price * factor
                expected["retail"][:, user_accounts[user]] -= bill
                expected["retail"][:, account] += bill

    def user_price(self, day: MarketDay, direct_price: Floats) -> Floats:
        """`[period, user]`: what a MWh costs each user, given its cost without a retailer."""
        price = direct_price.copy()
        factors = self._factors(day)
        for retailer, factor in zip(self._scenario.retailers, factors.T, strict=True):
            for user in self._parties.portfolio[retailer.name]:
                agreed = self._agreed_price(retailer, user)
                if agreed is None:
                    price[:, user] += retailer.margin
                else:
                    price[:, user] = agreed * factor + self._scenario.rules.network_tariff
        return price

    def _agreed_price(self, retailer: Retailer, user: int) -> float | None:
        """The fixed price per MWh of the user at this position, if it has one."""
        own_price = self._scenario.users[user].retail_price
        return retailer.price if own_price is None else own_price

    def _factors(self, day: MarketDay) -> Floats:
        """`[period, retailer]`: what multiplies fixed prices."""
        periods = self._scenario.periods
        return self._parties.metered(self._time_of_use.window(day.day * periods, periods))
