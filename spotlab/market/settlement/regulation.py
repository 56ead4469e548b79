"""Paying for regulation, and sharing out its cost."""

import numpy as np

from spotlab.market.records.ledger import MarketDay, account_span
from spotlab.market.records.outcome import ClearingResult
from spotlab.market.register import Register
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.reserve import ancillary_price_cap
from spotlab.scenarios.rules import SERVICES
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_MILEAGE = SERVICES.index("mileage")
_LEAST_AWARD_MW = 1e-4


class RegulationPayments:
    """What was held to the end is paid at day-ahead prices, within the price cap."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.regulation
        self._rule = scenario.rules.regulation
        self._price_cap = ancillary_price_cap(scenario)
        register = Register(scenario)
        self._performance = register.performance
        self._mileage_ratio = register.mileage_ratio
        self._producers = slice(scenario.span("generators").start, scenario.span("renewables").stop)
        self._producer_accounts = slice(
            account_span(scenario, "generator").start, account_span(scenario, "renewable").stop
        )

    def pay_providers(self, journal: Journal, day: MarketDay) -> None:
        """Credit the units that held regulation."""
        for item, earned in self._earnings(journal, day).items():
            journal.pay_units(item, earned)

    def charge_payers(self, journal: Journal, day: MarketDay) -> None:
        """Call it after uplift, which would otherwise hand generators' share on to users."""
        for item, earned in self._earnings(journal, day).items():
            total = earned.sum(axis=1)
            if self._rule.paid_by == "users":
                journal.charge_users(item, total)
            else:
                output_mw = day.delivered.dispatch[:, self._producers]
                journal.charge_pro_rata(item, total, self._producer_accounts, output_mw)

    def _earnings(self, journal: Journal, day: MarketDay) -> dict[str, Floats]:
        """`[period, unit]`, for each of the two items that the rules pay."""
        capacity_price, mileage_price = self._prices(day.day_ahead)
        held_mwh = day.delivered.regulation * journal.hours
        mileage_mw = held_mwh * self._mileage_ratio * self._performance
        return {
            item: volume * journal.metered(np.minimum(price, self._price_cap))[:, None]
            for item, price, volume in (
                ("regulation_capacity", capacity_price, held_mwh),
                ("regulation_mileage", mileage_price, mileage_mw),
            )
            if journal.has(item)
        }

    def _prices(self, day_ahead: ClearingResult) -> tuple[Floats, Floats]:
        """`[period]`: the prices of capacity and of mileage."""
        capacity_price, mileage_price = day_ahead.schedule.regulation_price.T
        if self._rule.pays == "mileage":  # its dual is 0 whenever capacity is the scarcer
            asked = day_ahead.book.regulation_offer[..., _MILEAGE] / self._performance
            is_awarded = day_ahead.schedule.regulation > _LEAST_AWARD_MW
            mileage_price = np.maximum(mileage_price, (asked * is_awarded).max(axis=1))
        return capacity_price, mileage_price
