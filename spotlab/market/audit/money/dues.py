"""What each account is due for each item of a day, under all the rules together."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.audit.money.ancillary import RegulationDues, reserve_earnings
from spotlab.market.audit.money.capacity import CapacityDues
from spotlab.market.audit.money.cfds import CfdDues
from spotlab.market.audit.money.contract_band import ContractBandDues
from spotlab.market.audit.money.contracts import ContractDues
from spotlab.market.audit.money.energy import EnergyDues
from spotlab.market.audit.money.expected import ExpectedLedger
from spotlab.market.audit.money.imbalance import imbalance_dues
from spotlab.market.audit.money.parties import Parties, Position
from spotlab.market.audit.money.recovery import recovered
from spotlab.market.audit.money.retail import RetailDues
from spotlab.market.audit.money.trade import TieLineDues, TradeDues
from spotlab.market.audit.money.uplift import UpliftDues
from spotlab.market.records.ledger import MarketDay
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class Dues:
    """Give it each day in turn. Amounts are money, and positive when received."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        rules = scenario.rules
        self._scenario = scenario
        self._parties = parties
        self._expected = ExpectedLedger(scenario, parties)
        self._tariff_accounts = parties.account[parties.users][parties.on_tariff]
        self._energy = EnergyDues(scenario, parties)
        self.cfds = CfdDues(scenario, parties)
        self.capacity = CapacityDues(scenario, parties) if rules.capacity_payment else None
        self._regulation = RegulationDues(scenario, parties) if rules.regulation else None
        self._uplift = UpliftDues(scenario, parties) if rules.make_whole else None
        self._contracts = ContractDues(scenario, parties) if scenario.contracts else None
        self.contract_band = ContractBandDues(scenario, parties) if rules.contract_band else None
        self._tie_lines = TieLineDues(scenario, parties) if scenario.tie_lines else None
        self._trade = TradeDues(scenario, parties) if rules.inter_provincial else None
        self._retail = RetailDues(scenario, parties) if scenario.retailers else None

    def of(self, day: MarketDay, positions: Sequence[Position]) -> Floats:
        """`[period, account, item]`, given each stage's position. The next call overwrites it."""
        expected = self._expected
        parties = self._parties
        rules = self._scenario.rules
        planned, final = positions[0], positions[-1]

        expected.clear()
        self._enter_market_revenue(day, positions)
        if self._uplift:
            revenue = expected.due.sum(axis=(0, 2))[parties.account[parties.generators]]
            self._enter_daily("make_whole", self._uplift.of(day, revenue), parties.generators, day)
        if expected.has("renewable_cfd"):
            owed = self.cfds.add_day(day.day, day.delivered.dispatch, final.price)
            self._enter_daily("renewable_cfd", owed, parties.farms, day)
        if self.capacity:
            self.capacity.enter(expected, day)
        if self._regulation:
            self._regulation.enter_charges(expected, day)
        if self._contracts:
            self._contracts.enter(expected, day.day, planned)
        if self.contract_band:
            self.contract_band.enter(expected, day, positions)
        if rules.recovery_band is not None:
            gains = recovered(parties, planned, final, rules.recovery_band)
            expected.transfer("recovery", -gains, np.s_[:], expected.grid)
        for_missing_imports = None
        if rules.imbalance:
            when_short, when_long = imbalance_dues(rules.imbalance, parties, day, planned, final)
            expected.transfer("imbalance", when_short + when_long, np.s_[:], expected.grid)
            for_missing_imports = when_short[:, parties.ties]
        if self._tie_lines:
            self._tie_lines.enter(expected, day)
        if self._trade:
            self._trade.enter(expected, day, positions, for_missing_imports)
        self._enter_tariffs(day)
        if self._retail:
            self._retail.enter(expected, day)
        return expected.due

    def user_price(self, day: MarketDay, planned: Position) -> Floats:
        """`[period, user]`: what a MWh costs each user day ahead, with refunds and tariffs."""
        parties = self._parties
        rules = self._scenario.rules
        price = planned.price[:, parties.users] + rules.network_tariff
        if rules.pricing.pay_as_bid:
            refund = self._energy.above_offers(day.day_ahead.book, planned).sum(axis=1)
            load_mwh = np.maximum(day.delivered.demand, 0).sum(axis=1) * parties.hours
            price -= (refund / np.where(load_mwh > 0, load_mwh, np.inf))[:, None]
        price[:, parties.on_tariff] = rules.tariff or 0
        return self._retail.user_price(day, price) if self._retail else price

    def _enter_market_revenue(self, day: MarketDay, positions: Sequence[Position]) -> None:
        """Energy and ancillary services, which are all that uplift counts."""
        expected = self._expected
        parties = self._parties
        load_mw = day.delivered.demand
        self._energy.enter(expected, day, positions)
        if expected.has("pay_as_bid"):
            returned = self._energy.above_offers(day.day_ahead.book, positions[0])
            expected.users_pay("pay_as_bid", -returned, parties.producers, load_mw)
        if expected.has("reserve"):
            earned = reserve_earnings(self._scenario, parties, day)
            expected.users_pay("reserve", earned, parties.generators, load_mw)
        if self._regulation:
            self._regulation.enter_earnings(expected, day)

    def _enter_daily(self, item: str, amounts: Floats, who: slice, day: MarketDay) -> None:
        """A payment for the whole day falls in its last period. Users share it by their load."""
        by_period = np.zeros((self._parties.periods, len(amounts)))
        by_period[-1] = amounts
        daily_load = np.maximum(day.delivered.demand, 0).sum(axis=0, keepdims=True)
        self._expected.users_pay(item, by_period, who, daily_load)

    def _enter_tariffs(self, day: MarketDay) -> None:
        """A user on the retail tariff pays that alone. The grid company stands in for the rest."""
        expected = self._expected
        parties = self._parties
        rules = self._scenario.rules
        used_mwh = day.delivered.demand * parties.hours
        if rules.network_tariff:
            charge = used_mwh * rules.network_tariff
            expected.transfer("network_tariff", -charge, parties.users, expected.grid)
        if len(self._tariff_accounts):
            expected.due[:, expected.grid] += expected.due[:, self._tariff_accounts].sum(axis=1)
            expected.due[:, self._tariff_accounts] = 0
            bill = used_mwh * parties.on_tariff * (rules.tariff or 0)
            expected.transfer("retail", -bill, parties.users, expected.grid)
