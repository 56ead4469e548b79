"""What each account is due for a day, under all the rules together."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.audit.money.ancillary import RegulationDues, reserve_dues
from spotlab.market.audit.money.cfds import CfdDues
from spotlab.market.audit.money.contracts import ContractDues
from spotlab.market.audit.money.energy import EnergyDues
from spotlab.market.audit.money.parties import Parties, Position, shares
from spotlab.market.audit.money.recovery import recovered
from spotlab.market.audit.money.trade import TieLineDues, TradeDues
from spotlab.market.audit.money.uplift import UpliftDues
from spotlab.market.records.ledger import MarketDay, accounts
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class Dues:
    """Give it each day in turn. Amounts are money, and positive when received."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        rules = scenario.rules
        self._scenario = scenario
        self._parties = parties
        self._account_count = len(accounts(scenario))
        self._has_cfds = any(farm.strike_price is not None for farm in scenario.renewables)
        self.energy = EnergyDues(scenario, parties)
        self.cfds = CfdDues(scenario, parties)
        self._regulation = RegulationDues(scenario, parties) if rules.regulation else None
        self._uplift = UpliftDues(scenario, parties) if rules.make_whole else None
        self._contracts = ContractDues(scenario, parties) if scenario.contracts else None
        self._tie_lines = TieLineDues(scenario, parties) if scenario.tie_lines else None
        self._trade = TradeDues(scenario, parties) if rules.inter_provincial else None

    def by_account(self, day: MarketDay, positions: Sequence[Position]) -> Floats:
        """`[period, account]`, with nothing for the grid company and other provinces."""
        due = np.zeros((self._parties.periods, self._account_count))
        np.add.at(due.T, self._parties.account, self._by_party(day, positions).T)
        if self._trade and day.trade:
            self._trade.add_to(due, day.trade, positions)
        return due

    def _by_party(self, day: MarketDay, positions: Sequence[Position]) -> Floats:
        """`[period, party]`."""
        parties = self._parties
        band = self._scenario.rules.recovery_band
        planned, final = positions[0], positions[-1]

        due = self._market_revenue(day, positions)
        if self._uplift:
            self._add_daily(due, self._uplift.of(day, due), parties.generators, final)
        if self._has_cfds:
            self._add_daily(due, self.cfds.add_day(day.day, final), parties.farms, final)
        if self._regulation:
            due -= self._regulation.charges(day)
        if self._contracts:
            due += self._contracts.of(day.day, planned)
        if band is not None:
            due -= recovered(parties, planned, final, band)
        if self._tie_lines:
            due[:, parties.ties] += self._tie_lines.of(day)
        due[:, parties.users] = self._with_tariffs(due[:, parties.users], final)
        return due

    def _market_revenue(self, day: MarketDay, positions: Sequence[Position]) -> Floats:
        """`[period, party]`: energy and ancillary services, which are all that uplift counts."""
        due = self.energy.at_market_prices(positions, day.final.balancing)
        if self._scenario.rules.pricing.pay_as_bid:
            due += self.energy.pay_as_bid(day.day_ahead.book, positions[0], positions[-1])
        if day.day_ahead.schedule.reserve_price.any():
            due += reserve_dues(self._scenario, self._parties, day)
        if self._regulation:
            due[:, self._parties.units] += self._regulation.earnings(day)
        return due

    def _add_daily(self, due: Floats, amounts: Floats, to: slice, final: Position) -> None:
        """A payment for the whole day falls in its last period. Users share it by their load."""
        daily_load = np.maximum(final.schedule.demand, 0).sum(axis=0)
        due[-1, to] += amounts
        due[-1, self._parties.users] -= shares(daily_load) * amounts.sum()

    def _with_tariffs(self, market_due: Floats, final: Position) -> Floats:
        """`[period, user]`. A user on the tariff pays that and nothing else."""
        rules = self._scenario.rules
        used_mwh = final.schedule.demand * self._parties.hours
        return np.where(
            self._parties.on_tariff,
            -used_mwh * (rules.tariff or 0),
            market_due - used_mwh * rules.network_tariff,
        )
