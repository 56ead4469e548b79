"""The recovery of gains from contracting too little or too much of a month's energy."""

import numpy as np

from spotlab.market.records.ledger import MarketDay, accounts
from spotlab.market.settlement.contracts import Contracts, DayDeliveries
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.months import begins_a_month
from spotlab.market.settlement.portfolios import Portfolios
from spotlab.market.settlement.prices import DayPrices
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

_LEAST_MWH = 1e-6


class ContractRecovery:
    """Each day books the change in what is owed for the month so far, so a run may end on any day.

    Attributes:
        month_so_far: The month's running totals, by name. `metered_mwh`, `contracted_mwh` and
            `booked` are `[account]`. `contracts` and `spot` each hold some MWh and their value,
            which give the two mean prices.
    """

    def __init__(self, scenario: Scenario, contracts: Contracts) -> None:
        assert scenario.rules.contract_band
        self._rule = rule = scenario.rules.contract_band
        self._scenario = scenario
        self._contracts = contracts
        self._portfolios = Portfolios(scenario)

        producers = scenario.units[: scenario.span("renewables").stop]
        named = [unit for unit in producers if unit.technology in rule.technologies]
        sellers = named if rule.technologies else scenario.generators
        all_on_tariff = scenario.rules.demand_side == "fixed_tariff"
        in_market = [user for user in scenario.users if not (all_on_tariff or user.on_tariff)]
        names = list(accounts(scenario))
        self._is_seller = np.isin(names, [unit.name for unit in sellers])
        self._is_user = np.isin(names, [user.name for user in scenario.users])
        self._is_market_user = np.isin(names, [user.name for user in in_market])
        self.begin_month()

    def begin_month(self) -> None:
        """Set the running totals to zero."""
        by_account = ("metered_mwh", "contracted_mwh", "booked")
        self.month_so_far: dict[str, Floats] = {
            name: np.zeros(len(self._is_user)) for name in by_account
        }
        self.month_so_far |= {"contracts": np.zeros(2), "spot": np.zeros(2)}

    def settle(
        self, journal: Journal, day: MarketDay, prices: DayPrices, delivered: DayDeliveries
    ) -> None:
        """Count the day into the month, and book what it adds in its last period."""
        if begins_a_month(self._scenario, day.day):
            self.begin_month()
        self._count(journal, day, prices, delivered)
        self._pool_portfolios(journal.users)
        owed = self._owed(journal.grid)
        journal["contract_recovery"][-1] = owed - self.month_so_far["booked"]
        self.month_so_far["booked"] = owed

    def _count(
        self, journal: Journal, day: MarketDay, prices: DayPrices, delivered: DayDeliveries
    ) -> None:
        month = self.month_so_far
        output_mwh = day.delivered.dispatch.clip(min=0).sum(axis=0) * journal.hours
        np.add.at(month["metered_mwh"], journal.unit_account, output_mwh)
        month["metered_mwh"][journal.users] += (
            day.delivered.demand.clip(min=0).sum(axis=0) * journal.hours
        )

        for party in (delivered.seller_account, delivered.buyer_account):
            np.add.at(month["contracted_mwh"], party, delivered.mwh.sum(axis=0))
        month["contracts"] += [delivered.mwh.sum(), delivered.value.sum()]

        if self._rule.spot_price == "at_delivery":
            spot_mwh = delivered.mwh
            spot_price = self._contracts.buyer_price(prices.final, day.delivered.demand)
        else:
            dispatch_mw = day.stages[day.first_settled].schedule.dispatch
            spot_mwh = journal.metered(dispatch_mw).clip(min=0) * journal.hours
            spot_price = prices.day_ahead.sellers
        month["spot"] += [spot_mwh.sum(), (spot_mwh * spot_price).sum()]

    def _pool_portfolios(self, users: slice) -> None:
        """Spread a portfolio's contracts over its users, so that each has the same share."""
        portfolios = self._portfolios
        contracted_mwh = self.month_so_far["contracted_mwh"]
        customers = users.start + portfolios.customers
        retailers = slice(users.stop, users.stop + len(self._scenario.retailers))
        users_own_mwh = portfolios.totals(contracted_mwh[None, customers])[0]
        pooled_mwh = contracted_mwh[retailers] + users_own_mwh
        share = portfolios.shares(self.month_so_far["metered_mwh"][None, users])[0]
        contracted_mwh[customers] = pooled_mwh[portfolios.retailer] * share
        contracted_mwh[retailers] = 0

    def _owed(self, grid: int) -> Floats:
        """`[account]`: what each receives for the month so far. `grid` is the grid company's."""
        rule = self._rule
        premium = self._contract_premium()
        user_excess_mwh = self._excess_mwh(rule.user_min_share, rule.user_max_share)
        seller_excess_mwh = self._excess_mwh(rule.seller_min_share, rule.seller_max_share)
        # Where contracts are dearer than spot, sellers gain by more of them and users by fewer.
        from_users = (-user_excess_mwh * premium).clip(min=0) * self._is_market_user
        from_sellers = (seller_excess_mwh * premium).clip(min=0) * self._is_seller

        gets_users_money = self._is_seller if rule.users_pay_to == "sellers" else self._is_user
        received = from_users.sum() * self._shares(gets_users_money, grid)
        received += from_sellers.sum() * self._shares(self._is_user, grid)
        return (received - from_users - from_sellers) * rule.factor

    def _contract_premium(self) -> float:
        """The month's mean contract price less its spot price, or 0 while either is unknown."""
        contract_mwh, contract_value = self.month_so_far["contracts"]
        spot_mwh, spot_value = self.month_so_far["spot"]
        if min(contract_mwh, spot_mwh) <= _LEAST_MWH:
            return 0.0
        return float(contract_value / contract_mwh - spot_value / spot_mwh)

    def _excess_mwh(self, min_share: float | None, max_share: float | None) -> Floats:
        """`[account]`: the contracted energy above the band. It is negative below the band."""
        metered_mwh = self.month_so_far["metered_mwh"]
        contracted_mwh = self.month_so_far["contracted_mwh"]
        least_mwh = -np.inf if min_share is None else min_share * metered_mwh
        most_mwh = np.inf if max_share is None else max_share * metered_mwh
        return contracted_mwh - contracted_mwh.clip(least_mwh, most_mwh)

    def _shares(self, receives: Bools, grid: int) -> Floats:
        """`[account]`: shares by the month's energy. If there is none, the grid company has all."""
        mwh = self.month_so_far["metered_mwh"] * receives
        if mwh.sum() <= _LEAST_MWH:
            return np.where(np.arange(len(mwh)) == grid, 1.0, 0.0)
        return mwh / mwh.sum()
