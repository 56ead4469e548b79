"""Paying for regulation, and sharing out its cost."""

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.register import Register
from spotlab.market.settlement.journal import Journal
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class RegulationPayments:
    """What was held to the end is paid at day-ahead prices, within the price cap."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.regulation
        self._rule, self._register = scenario.rules.regulation, Register(scenario)
        cap = scenario.rules.price_cap
        self._cap = np.inf if cap is None else max(cap, 0)

    def pay(self, journal: Journal, day: MarketDay) -> dict[str, Floats]:
        """Returns each item's total by period, for `charge`."""
        planned, register = day.day_ahead, self._register
        capacity, mileage = planned.schedule.regulation_price.T
        if self._rule.pays == "mileage":  # its dual is 0 whenever capacity is the scarcer
            asked = planned.book.regulation_offer[..., 1] / register.performance
            mileage = np.maximum(
                mileage, (asked * (planned.schedule.regulation > 1e-4)).max(axis=1)
            )
        held, totals = day.final.schedule.regulation * journal.hours, {}
        for item, price, volume in (
            ("regulation_capacity", capacity, held),
            ("regulation_mileage", mileage, held * register.mileage_ratio * register.performance),
        ):
            if item in journal.item:
                earned = volume * journal.metered(np.minimum(price, self._cap))[:, None]
                journal.to_units(item, earned)
                totals[item] = earned.sum(axis=1)
        return totals

    def charge(self, journal: Journal, day: MarketDay, totals: dict[str, Floats]) -> None:
        """Call it after make-whole, which would otherwise hand generators' share on to users."""
        sellers = slice(self._register.renewable_span.stop)
        for item, total in totals.items():
            if self._rule.paid_by == "users":
                journal.from_users(item, total)
            else:
                journal.share(item, total, sellers, day.final.schedule.dispatch[:, sellers])
