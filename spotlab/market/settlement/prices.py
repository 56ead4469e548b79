"""The prices that units and users are settled at: LMPs, zonal prices, or one for all users."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spotlab.market.records.arrays import in_groups
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints


class StagePrices(NamedTuple):
    """One stage's settlement prices, in money per MWh."""

    sellers: Floats  # [period, unit]
    users: Floats  # [period, user]
    buses: Floats  # [period, bus], for the contracts that name one


@dataclass(frozen=True, eq=False)
class DayPrices:
    """Each stage's settlement prices by its name, in order and in the periods of the meters."""

    stages: dict[str, StagePrices]

    @property
    def day_ahead(self) -> StagePrices:
        """Those of the day-ahead market, or of real time if that alone is settled."""
        return next(iter(self.stages.values()))

    @property
    def final(self) -> StagePrices:
        """Those of the last stage."""
        return next(reversed(self.stages.values()))


class SettlementPrices:
    """Turns LMPs into settlement prices, by the scenario's pricing rules.

    Attributes:
        unit_bus: `[unit]`: the position of its bus.
        user_bus: `[user]`: the position of its bus.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._pricing = scenario.rules.pricing
        self._day_minutes = scenario.periods * scenario.period_minutes
        auctions = scenario.rules.intraday
        self._one_intraday_price = bool(auctions and auctions.pricing == "uniform")
        position = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self.unit_bus = np.array([position[unit.bus] for unit in scenario.units], np.intp)
        self.user_bus = np.array([position[user.bus] for user in scenario.users], np.intp)
        _, self._zone = np.unique([bus.zone or "" for bus in scenario.buses], return_inverse=True)

    def of(self, schedule: Schedule, stage: str) -> StagePrices:
        """One stage's prices, in its own periods. Each side's own volumes weigh its zonal price."""
        if stage == "intraday" and self._one_intraday_price:
            for_sellers = for_users = self._uniform(schedule)
        else:
            for_sellers = self._by_rule(
                self._pricing.sellers, schedule, self.unit_bus, schedule.dispatch
            )
            for_users = self._by_rule(self._pricing.users, schedule, self.user_bus, schedule.demand)
        for_contracts = schedule.price
        if self._pricing.hourly != "none":
            for_users = self._hourly(for_users)
        if self._pricing.hourly == "all":
            for_sellers = self._hourly(for_sellers)
            for_contracts = self._hourly(for_contracts)
        return StagePrices(
            for_sellers[:, self.unit_bus], for_users[:, self.user_bus], for_contracts
        )

    def daily_mean(self, schedule: Schedule) -> float:
        """The mean of a day's uniform prices, each weighted by the volume that it is made from."""
        _, mw = self._uniform_weights(schedule)
        total_mw = np.where(mw > 1e-6, mw, 0).sum(axis=1)
        weights = total_mw if total_mw.any() else None
        return float(np.average(self._uniform(schedule)[:, 0], weights=weights))

    def _hourly(self, price: Floats) -> Floats:
        """A day's `price[period, bus]`, with the plain mean of its hour in each period."""
        periods_per_hour = max(len(price) * 60 // self._day_minutes, 1)
        return in_groups(price, periods_per_hour).mean(axis=1).repeat(periods_per_hour, axis=0)

    def _by_rule(self, rule: str, schedule: Schedule, buses: Ints, mw: Floats) -> Floats:
        """`[period, bus]`, for the side of the market that has the volumes `mw` at `buses`."""
        if rule == "nodal":
            return schedule.price
        if rule == "uniform":
            return self._uniform(schedule)
        if rule == "zonal_highest":
            return _zonal_highest(schedule.price, self._zone)
        return _zonal_mean(schedule.price, self._zone, buses, mw)

    def _uniform(self, schedule: Schedule) -> Floats:
        """`[period, bus]`: the mean of all LMPs, weighted by what was sold, or bought, at each."""
        one_zone = np.zeros_like(self._zone)
        return _zonal_mean(schedule.price, one_zone, *self._uniform_weights(schedule))

    def _uniform_weights(self, schedule: Schedule) -> tuple[Ints, Floats]:
        """The buses of the parties that weigh the uniform price, and their MW in each period."""
        if self._pricing.uniform_weights == "load":
            return self.user_bus, schedule.demand
        return self.unit_bus, schedule.dispatch


def _zonal_highest(lmp: Floats, zone_of_bus: Ints) -> Floats:
    """`[period, bus]`: the highest LMP in each bus's zone."""
    zonal = np.empty_like(lmp)
    for zone in range(zone_of_bus.max() + 1):
        inside = zone_of_bus == zone
        zonal[:, inside] = lmp[:, inside].max(axis=1, keepdims=True)
    return zonal


def _zonal_mean(lmp: Floats, zone_of_bus: Ints, buses: Ints, mw: Floats) -> Floats:
    """`[period, bus]`: its zone's LMPs weighted by `mw`, or with no volume their plain mean."""
    bus_mw = np.zeros_like(lmp)
    np.add.at(bus_mw.T, buses, np.where(mw > 1e-6, mw, 0).T)
    zonal = np.empty_like(lmp)
    for zone in range(zone_of_bus.max() + 1):
        inside = zone_of_bus == zone
        weights = bus_mw[:, inside]
        weights[~weights.any(axis=1)] = 1
        zonal[:, inside] = np.average(lmp[:, inside], axis=1, weights=weights)[:, None]
    return zonal
