"""Paying for reserve."""

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.scenarios.scenario import Scenario


def ancillary_price_cap(scenario: Scenario) -> float:
    """The most that reserve or regulation is paid: the price cap, but not below zero."""
    cap = scenario.rules.price_cap
    return np.inf if cap is None else max(cap, 0)


class ReservePayments:
    """Users pay for day-ahead reserve at its price, for as long as its generator runs."""

    def __init__(self, scenario: Scenario) -> None:
        self._generators = scenario.span("generators")
        self._price_cap = ancillary_price_cap(scenario)

    def settle(self, journal: Journal, day: MarketDay) -> None:
        """Book the day's reserve, if it had a price."""
        planned = day.day_ahead.schedule
        if not planned.reserve_price.any():
            return
        price = np.minimum(planned.reserve_price, self._price_cap)  # [period, product]
        per_hour = (planned.reserve * price[:, None]).sum(axis=2)  # [period, generator]
        earned = journal.metered(per_hour) * journal.hours * day.delivered.on
        journal.pay_units("reserve", earned, self._generators)
        journal.charge_users("reserve", earned.sum(axis=1))
