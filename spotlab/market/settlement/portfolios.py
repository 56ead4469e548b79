"""Which users each retailer buys for."""

import numpy as np

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints

_LEAST_MW = 1e-9


class Portfolios:
    """The `customer` axis holds the users that have a retailer, in the order of all users.

    Attributes:
        customers: `[customer]`: its position among the users.
        retailer: `[customer]`: the position of its retailer among the retailers.
    """

    def __init__(self, scenario: Scenario) -> None:
        position = {retailer.name: i for i, retailer in enumerate(scenario.retailers)}
        users = scenario.users
        self.customers = np.array([i for i, user in enumerate(users) if user.firm], np.intp)
        self.retailer = np.array([position[user.firm] for user in users if user.firm], np.intp)
        self._retailer_count = len(position)

    def totals(self, values: Floats) -> Floats:
        """`[period, retailer]`: the sum of `values[period, customer]` over each portfolio."""
        totals = np.zeros((len(values), self._retailer_count))
        np.add.at(totals.T, self.retailer, values.T)
        return totals

    def shares(self, load_mw: Floats) -> Floats:
        """`[period, customer]`: its share of its portfolio's load, from `load_mw[period, user]`.

        An injection has no share. While a portfolio has no load, its users have equal shares.
        """
        own_mw = load_mw[:, self.customers]
        own_mw = np.where(own_mw > _LEAST_MW, own_mw, 0.0)
        portfolio_has_load = self.totals(own_mw)[:, self.retailer] > 0
        weight = np.where(portfolio_has_load, own_mw, 1.0)
        return weight / self.totals(weight)[:, self.retailer]

    def mean_price(self, price: Floats, load_mw: Floats) -> Floats:
        """`[period, retailer]`: its users' `price[period, user]`, weighted by their load."""
        return self.totals(price[:, self.customers] * self.shares(load_mw))

    def buyer_prices(self, price: Floats, load_mw: Floats) -> Floats:
        """`[period, buyer]`: each user's `price[period, user]`, and then each retailer's mean."""
        if not self._retailer_count:
            return price
        return np.hstack([price, self.mean_price(price, load_mw)])


def buyer_positions(scenario: Scenario) -> Ints:
    """`[contract]`: its buyer's position among the users and then the retailers, as accounts go."""
    names = [user.name for user in scenario.users]
    names += [retailer.name for retailer in scenario.retailers]
    position = {name: i for i, name in enumerate(names)}
    return np.array([position[contract.buyer] for contract in scenario.contracts], np.intp)
