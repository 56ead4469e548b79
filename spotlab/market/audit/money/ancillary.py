"""What is due for reserve and regulation: what was held to the end, at day-ahead prices."""

import numpy as np

from spotlab.market.audit.money.parties import Parties, load_shares, shares
from spotlab.market.audit.regulation import CAPACITY, MILEAGE, RegulationTerms
from spotlab.market.audit.tables import or_else
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import ClearingResult
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


def _price_cap(scenario: Scenario) -> float:
    return max(or_else(scenario.rules.price_cap, np.inf), 0)


def reserve_dues(scenario: Scenario, parties: Parties, day: MarketDay) -> Floats:
    """`[period, party]`: users pay the generators that are still running."""
    planned = day.day_ahead.schedule
    final = day.final.schedule
    price = np.minimum(planned.reserve_price, _price_cap(scenario))
    per_hour = np.einsum("tgp,tp->tg", planned.reserve, price)
    earned = parties.metered(per_hour) * parties.hours * final.on
    due = np.zeros((parties.periods, len(parties.rows)))
    due[:, parties.generators] = earned
    due[:, parties.users] = -load_shares(final) * earned.sum(axis=1, keepdims=True)
    return due


class RegulationDues:
    """Earnings and charges are kept apart, since only the earnings count against uplift."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._parties = parties
        self._terms = RegulationTerms(scenario)
        self._price_cap = _price_cap(scenario)

    def earnings(self, day: MarketDay) -> Floats:
        """`[period, unit]`."""
        terms = self._terms
        price = self._parties.metered(self._prices(day.day_ahead))
        paid_mileage = terms.mileage_ratio * terms.performance  # [unit], per MW held
        per_mw_held = price[:, [CAPACITY]] + price[:, [MILEAGE]] * paid_mileage
        return day.final.schedule.regulation * per_mw_held * self._parties.hours

    def _prices(self, day_ahead: ClearingResult) -> Floats:
        """`[period, service]`. If mileage alone is paid, it covers every offer that was taken."""
        price = day_ahead.schedule.regulation_price.copy()
        if self._terms.rule.pays == "mileage":
            asked = day_ahead.book.regulation_offer[..., MILEAGE] / self._terms.performance
            dearest = np.where(day_ahead.schedule.regulation > 1e-4, asked, -np.inf).max(axis=1)
            price[:, CAPACITY] = 0
            price[:, MILEAGE] = np.maximum(price[:, MILEAGE], dearest)
        return np.minimum(price, self._price_cap)

    def charges(self, day: MarketDay) -> Floats:
        """`[period, party]`: each one's part of the earnings, by its load or by its output."""
        parties = self._parties
        final = day.final.schedule
        share = np.zeros((parties.periods, len(parties.rows)))
        if self._terms.rule.paid_by == "users":
            share[:, parties.users] = load_shares(final)
        else:
            output_mw = final.dispatch[:, parties.producers]
            share[:, parties.producers] = shares(np.where(output_mw > 1e-9, output_mw, 0))
        return share * self.earnings(day).sum(axis=1, keepdims=True)
