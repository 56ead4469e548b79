"""What is due for reserve and regulation: what was held to the end, at day-ahead prices."""

import numpy as np

from spotlab.market.audit.money.expected import ExpectedLedger
from spotlab.market.audit.money.parties import Parties
from spotlab.market.audit.regulation import CAPACITY, MILEAGE, RegulationTerms
from spotlab.market.audit.tables import or_else
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import ClearingResult
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


def _price_cap(scenario: Scenario) -> float:
    return max(or_else(scenario.rules.price_cap, np.inf), 0)


def reserve_earnings(scenario: Scenario, parties: Parties, day: MarketDay) -> Floats:
    """`[period, generator]`: reserve earns its price while the generator is still running."""
    planned = day.day_ahead.schedule
    price = np.minimum(planned.reserve_price, _price_cap(scenario))
    per_hour = np.einsum("tgp,tp->tg", planned.reserve, price)
    return parties.metered(per_hour) * parties.hours * day.delivered.on


class RegulationDues:
    """Earnings and charges are kept apart, since only the earnings count against uplift."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._parties = parties
        self._terms = RegulationTerms(scenario)
        self._price_cap = _price_cap(scenario)

    def enter_earnings(self, expected: ExpectedLedger, day: MarketDay) -> None:
        """Enter what the providers earn."""
        for item, earned in self._earnings(day).items():
            expected.credit(item, earned, self._parties.units)

    def enter_charges(self, expected: ExpectedLedger, day: MarketDay) -> None:
        """Enter each payer's part of the earnings, by its load or by its output."""
        parties = self._parties
        if self._terms.rule.paid_by == "users":
            payers, mw = parties.users, day.delivered.demand
        else:
            payers, mw = parties.producers, day.delivered.dispatch[:, parties.producers]
        for item, earned in self._earnings(day).items():
            expected.share_out(item, earned.sum(axis=1), payers, mw)

    def _earnings(self, day: MarketDay) -> dict[str, Floats]:
        """`[period, unit]`, by item."""
        terms = self._terms
        price = self._parties.metered(self._prices(day.day_ahead))
        held_mwh = day.delivered.regulation * self._parties.hours
        paid_mileage = terms.mileage_ratio * terms.performance  # [unit], per MW held
        earnings = {"regulation_mileage": held_mwh * paid_mileage * price[:, [MILEAGE]]}
        if terms.rule.pays != "mileage":
            earnings["regulation_capacity"] = held_mwh * price[:, [CAPACITY]]
        return earnings

    def _prices(self, day_ahead: ClearingResult) -> Floats:
        """`[period, service]`. If mileage alone is paid, it covers every offer that was taken."""
        price = day_ahead.schedule.regulation_price.copy()
        if self._terms.rule.pays == "mileage":
            asked = day_ahead.book.regulation_offer[..., MILEAGE] / self._terms.performance
            dearest = np.where(day_ahead.schedule.regulation > 1e-4, asked, -np.inf).max(axis=1)
            price[:, MILEAGE] = np.maximum(price[:, MILEAGE], dearest)
        return np.minimum(price, self._price_cap)
