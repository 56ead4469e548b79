"""Clearing a day again with other bids. This is an analyst's knowledge, not a participant's."""

from collections.abc import Mapping, Sequence

import numpy as np

from spotlab.agents.costs import TrueCosts
from spotlab.agents.stored_energy import StoredEnergy
from spotlab.market.bids import Bid
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.operator import Operator
from spotlab.market.records.ledger import MarketDay, accounts, items
from spotlab.market.records.outcome import Schedule
from spotlab.market.records.state import State
from spotlab.market.settlement.custom import CustomPayments, SettlementRules
from spotlab.market.settlement.daily import Settlement
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints


class Firms:
    """Who owns each account."""

    def __init__(self, scenario: Scenario) -> None:
        owner = {unit.name: firm_of(unit) for unit in scenario.units}
        self.of = {name: owner.get(name, name) for name in accounts(scenario)}
        self._firm: Ints = np.unique(list(self.of.values()), return_inverse=True)[1]
        retailer_of = {user.name: user.firm for user in scenario.users if user.firm}
        portfolios = [retailer_of.get(name, firm) for name, firm in self.of.items()]
        self._portfolio: Ints = np.unique(portfolios, return_inverse=True)[1]

    def totals(self, amounts: Floats) -> Floats:
        """For each account, the sum over its firm's."""
        return np.bincount(self._firm, amounts)[self._firm].astype(float)

    def totals_by_period(self, amounts: Floats, with_customers: bool = False) -> Floats:
        """The same for `[period, account]`. With customers, a retailer and its users are one."""
        group = self._portfolio if with_customers else self._firm
        totals = np.zeros((group.max() + 1, len(amounts)))
        np.add.at(totals, group, amounts.T)
        return totals[group].T


class WhatIf:
    """The day-ahead market alone, with its contracts and its settlement."""

    def __init__(
        self,
        scenario: Scenario,
        constraints: Sequence[CustomConstraint] = (),
        settlement_rules: SettlementRules = (),
    ) -> None:
        run_items = items(scenario)
        scenario = day_ahead_only(scenario)
        self._scenario = scenario
        self._operator = Operator(scenario, constraints)
        self._settlement = Settlement(scenario)
        self._custom_payments = CustomPayments(scenario, settlement_rules, run_items)
        self._costs = TrueCosts(scenario)
        self._firms = Firms(scenario)
        self._stored = StoredEnergy(scenario)

    def clear(self, bids: Mapping[str, Bid], state: State) -> tuple[Schedule, dict[str, float]]:
        """The schedule, and for each account the profit and stored value of its whole firm."""
        outcome = self._operator.clear(bids, state)
        day = state.minute // (self._scenario.periods * self._scenario.period_minutes)
        self._settlement.forget()
        market_day = MarketDay(day, outcome, trade=outcome.trade)
        ledger = self._custom_payments.added_to(self._settlement.settle(market_day), market_day)
        profit = ledger.payment.sum(axis=(0, 2))  # [account], over periods and items
        cost = self._costs.expected(day, outcome, state.on).sum(axis=0)
        np.subtract.at(profit, self._settlement.journal.unit_account, cost)
        profit += self._stored.value(range(day, day + 1), state.soc_mwh, outcome.state.soc_mwh)
        firm_profit = dict(zip(self._firms.of, self._firms.totals(profit), strict=True))
        return outcome.schedule, firm_profit


def day_ahead_only(scenario: Scenario) -> Scenario:
    """The scenario without its later stages, but with the look-ahead that they gave it."""
    changes = {
        "intraday": None,
        "real_time": None,
        "recovery_band": None,
        "reliability_commitment": None,
        "look_ahead_h": (scenario.horizon - scenario.periods) * scenario.period_hours,
    }
    return scenario.model_copy(update={"rules": scenario.rules.model_copy(update=changes)})
