"""The network tariff, and the retail tariff that some users pay in place of market prices."""

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

# The grid company takes these over for users on the retail tariff.
_MARKET_BILL = (
    "contract",
    "day_ahead",
    "intraday",
    "real_time",
    "balancing",
    "imbalance",
    "pay_as_bid",
    "reserve",
    "regulation_capacity",
    "regulation_mileage",
    "make_whole",
    "capacity",
    "renewable_cfd",
    "recovery",
    "contract_recovery",
    "network_tariff",
    "pass_through",
)


class Tariffs:
    """Both are paid to the grid company, on metered energy."""

    def __init__(self, scenario: Scenario) -> None:
        rules = scenario.rules
        self._network_tariff = rules.network_tariff
        self._retail_tariff = rules.tariff or 0.0
        everyone = rules.demand_side == "fixed_tariff"
        self._on_tariff = np.array([everyone or user.on_tariff for user in scenario.users])

    def settle(self, journal: Journal, day: MarketDay) -> None:
        """Call it when users' market bills are complete."""
        used_mwh = day.delivered.demand * journal.hours
        if self._network_tariff:
            journal["network_tariff"][:, journal.users] = -used_mwh * self._network_tariff
            journal["network_tariff"][:, journal.grid] = used_mwh.sum(axis=1) * self._network_tariff
        if self._on_tariff.any():
            self._take_over_market_bills(journal)
            retail = used_mwh * self._on_tariff * self._retail_tariff
            journal["retail"][:, journal.users] = -retail
            journal["retail"][:, journal.grid] = retail.sum(axis=1)

    def _take_over_market_bills(self, journal: Journal) -> None:
        for item in filter(journal.has, _MARKET_BILL):
            bills = journal[item][:, journal.users]
            journal[item][:, journal.grid] += bills[:, self._on_tariff].sum(axis=1)
            bills[:, self._on_tariff] = 0.0

    def price_paid(self, market_price: Floats) -> Floats:
        """`[period, user]`: what each user pays for a MWh, given its price in the market."""
        return np.where(self._on_tariff, self._retail_tariff, market_price + self._network_tariff)
