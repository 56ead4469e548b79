"""Contracts between sellers and buyers."""

from dataclasses import dataclass

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.portfolios import Portfolios, buyer_positions
from spotlab.market.settlement.prices import DayPrices, StagePrices
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints


@dataclass(frozen=True, eq=False)
class DayDeliveries:
    """One day of all contracts."""

    mwh: Floats  # [period, contract]
    value: Floats  # [period, contract], in money at the contracts' prices
    seller_account: Ints  # [contract]
    buyer_account: Ints  # [contract]


class Contracts:
    """Contracted energy is paid at its price, and taken out of the day-ahead position.

    It is taken out at the LMP of the contract's bus. With no bus, it is taken out at each side's
    own price, and the grid company bears the difference. If real time alone is settled, it is taken
    out of the meters at real-time prices. A retailer's own price is the mean of its users' prices,
    weighted by what it bought for each.
    """

    def __init__(self, scenario: Scenario) -> None:
        contracts = scenario.contracts
        self._periods = scenario.periods
        self._deliveries = Deliveries(scenario)
        self._portfolios = Portfolios(scenario)
        unit_position = {unit.name: i for i, unit in enumerate(scenario.units)}
        bus_position = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self._seller = np.array([unit_position[c.seller] for c in contracts], np.intp)
        self._buyer = buyer_positions(scenario)
        self._has_bus = np.array([bool(c.bus) for c in contracts], bool)
        self._bus = np.array([bus_position[c.bus] if c.bus else 0 for c in contracts], np.intp)
        self._price = np.array([c.price for c in contracts])

    def delivered(self, journal: Journal, day: MarketDay) -> DayDeliveries:
        """What the contracts deliver on a day, in the periods of the meters."""
        delivery_mw = self._deliveries.mw(day.day * self._periods, self._periods)
        mwh = journal.metered(delivery_mw) * journal.hours
        return DayDeliveries(
            mwh=mwh,
            value=mwh * self._price,
            seller_account=journal.unit_account[self._seller],
            buyer_account=journal.users.start + self._buyer,
        )

    def buyer_price(self, prices: StagePrices, load_mw: Floats) -> Floats:
        """`[period, contract]`: the LMP of its bus, or with no bus its buyer's own price.

        `load_mw[period, user]` weights the prices of a retailer's users.
        """
        own_price = self._portfolios.buyer_prices(prices.users, load_mw)
        return np.where(self._has_bus, prices.buses[:, self._bus], own_price[:, self._buyer])

    def _seller_price(self, prices: StagePrices) -> Floats:
        return np.where(self._has_bus, prices.buses[:, self._bus], prices.sellers[:, self._seller])

    def settle(
        self, journal: Journal, day: MarketDay, prices: DayPrices, delivered: DayDeliveries
    ) -> None:
        """Book the day's deliveries. Arrays here are `[period, contract]`."""
        journal.pay_units("contract", delivered.value, self._seller)
        np.add.at(journal["contract"].T, delivered.buyer_account, -delivered.value.T)

        stage = day.first_settled
        bought_mw = journal.metered(day.stages[stage].schedule.demand)
        from_seller = delivered.mwh * self._seller_price(prices.day_ahead)
        to_buyer = delivered.mwh * self.buyer_price(prices.day_ahead, bought_mw)
        journal.pay_units(stage, -from_seller, self._seller)
        np.add.at(journal[stage].T, delivered.buyer_account, to_buyer.T)
        journal["contract_congestion"][:, journal.grid] = (from_seller - to_buyer).sum(axis=1)
