"""Contracts between sellers and buyers."""

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.portfolios import Portfolios, buyer_positions
from spotlab.market.settlement.prices import DayPrices
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario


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
        self._seller = np.array([unit_position[c.seller] for c in contracts])
        self._buyer = buyer_positions(scenario)
        self._has_bus = np.array([bool(c.bus) for c in contracts])
        self._bus = np.array([bus_position[c.bus] if c.bus else 0 for c in contracts])
        self._price = np.array([c.price for c in contracts])

    def settle(self, journal: Journal, day: MarketDay, prices: DayPrices) -> None:
        """Book the day's deliveries. Arrays here are `[period, contract]`."""
        delivery_mw = self._deliveries.mw(day.day * self._periods, self._periods)
        delivery_mwh = journal.metered(delivery_mw) * journal.hours
        buyer_accounts = journal.users.start + self._buyer

        agreed = delivery_mwh * self._price
        journal.pay_units("contract", agreed, self._seller)
        np.add.at(journal["contract"].T, buyer_accounts, -agreed.T)

        stage = next(iter(day.stages))
        lmp = prices.day_ahead.buses[:, self._bus]
        seller_price = np.where(self._has_bus, lmp, prices.day_ahead.sellers[:, self._seller])
        bought_mw = journal.metered(day.stages[stage].schedule.demand)
        own_price = self._portfolios.buyer_prices(prices.day_ahead.users, bought_mw)
        buyer_price = np.where(self._has_bus, lmp, own_price[:, self._buyer])
        from_seller = delivery_mwh * seller_price
        to_buyer = delivery_mwh * buyer_price
        journal.pay_units(stage, -from_seller, self._seller)
        np.add.at(journal[stage].T, buyer_accounts, to_buyer.T)
        journal["contract_congestion"][:, journal.grid] = (from_seller - to_buyer).sum(axis=1)
