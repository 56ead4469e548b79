"""The prices that units and users are settled at: nodal, zonal, or one for all users."""

import numpy as np

from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints


class SettlementPrices:
    def __init__(self, scenario: Scenario) -> None:
        self._pricing = scenario.rules.pricing
        auctions = scenario.rules.intraday
        self._one_intraday_price = bool(auctions and auctions.pricing == "uniform")
        self.bus = bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self.unit_bus = np.array([bus[unit.bus] for unit in scenario.units], np.intp)
        self.user_bus = np.array([bus[user.bus] for user in scenario.users], np.intp)
        self._zone = np.unique([bus.zone or "" for bus in scenario.buses], return_inverse=True)[1]

    def of(self, schedule: Schedule, stage: str) -> tuple[Floats, Floats]:
        """`[period, unit]` and `[period, user]`. Each side's own volumes weigh its zonal price."""
        price, sold = schedule.price, (self.unit_bus, schedule.dispatch)
        sellers = self._by_zone(self._pricing.sellers, price, self._zone, *sold)
        for_all = stage == "intraday" and self._one_intraday_price
        if self._pricing.users == "uniform" or for_all:
            users = self._by_zone("zonal_weighted", price, np.zeros_like(self._zone), *sold)
            sellers = users if for_all else sellers
        else:
            users = self._by_zone(
                self._pricing.users, price, self._zone, self.user_bus, schedule.demand
            )
        return sellers[:, self.unit_bus], users[:, self.user_bus]

    @staticmethod
    def _by_zone(rule: str, price: Floats, zone: Ints, buses: Ints, mw: Floats) -> Floats:
        """`[period, bus]`. A zone with no volume takes the plain mean of its buses."""
        if rule == "nodal":
            return price
        weights, zonal = np.zeros_like(price), np.empty_like(price)
        np.add.at(weights.T, buses, np.where(mw > 1e-6, mw, 0).T)
        for z in range(zone.max() + 1):
            inside, weight = price[:, zone == z], weights[:, zone == z]
            weight[~weight.any(axis=1)] = 1
            found = inside.max(axis=1) if rule == "zonal_highest" else np.average(inside, 1, weight)
            zonal[:, zone == z] = found[:, None]
        return zonal
