"""The prices that parties are due: nodal, zonal or uniform, by period or by hour."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spotlab.market.audit.money.parties import Parties, Position
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


class PartyPrices:
    """A zonal mean is weighted by its own side's volumes, and a uniform price as ruled."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._rules = scenario.rules
        self._parties = parties
        self._day_minutes = scenario.periods * scenario.period_minutes
        self._bus = parties.bus
        self._is_unit = np.zeros(len(parties.rows), bool)
        self._is_unit[parties.units] = True
        by_load = scenario.rules.pricing.uniform_weights == "load"
        self._weighs_uniform = ~self._is_unit if by_load else self._is_unit  # [party]
        zone = np.array([bus.zone or "" for bus in scenario.buses])
        self._zones = [zone == name for name in np.unique(zone)]  # each is [bus]
        self._whole_grid = np.ones(len(zone), bool)

    def positions(self, day: MarketDay, capped: Mapping[str, Floats]) -> list[Position]:
        """Each stage's position, with the prices that settle it.

        Args:
            day: The result of each stage.
            capped: By stage, the LMPs `[period, bus]` that a secondary cap leaves, if any.
        """
        return [
            self._position(name, stage.schedule, capped.get(name))
            for name, stage in day.stages.items()
        ]

    def largest_cut(self, day: MarketDay, capped: Mapping[str, Floats]) -> Floats:
        """`[metered period]`: the most by which a `capped` LMP is below the published one."""
        parties = self._parties
        cuts = [parties.metered(day.stages[s].schedule.price - lmp) for s, lmp in capped.items()]
        return np.column_stack([np.zeros(parties.periods), *cuts]).max(axis=1)

    def _position(self, stage: str, schedule: Schedule, capped_lmp: Floats | None) -> Position:
        as_settled = schedule if capped_lmp is None else replace(schedule, price=capped_lmp)
        price = self._by_period(stage, as_settled)
        bus_price = as_settled.price
        if self._rules.pricing.hourly == "all":
            price = self._hourly(price)
            bus_price = self._hourly(bus_price)
        elif self._rules.pricing.hourly == "users":
            price = np.where(self._is_unit, price, self._hourly(price))
        return self._parties.position(schedule, price, bus_price)

    def _hourly(self, price: Floats) -> Floats:
        """Each period takes the mean of the periods that begin in the same hour as it does."""
        hour = np.arange(len(price)) * self._day_minutes // len(price) // 60
        return np.array([price[hour == own_hour].mean(axis=0) for own_hour in hour])

    def _by_period(self, stage: str, schedule: Schedule) -> Floats:
        """`[period, party]`, in money per MWh."""
        seller_rule: str = self._rules.pricing.sellers
        user_rule: str = self._rules.pricing.users
        auctions = self._rules.intraday
        if stage == "intraday" and auctions and auctions.pricing == "uniform":
            seller_rule = user_rule = "uniform"

        price = schedule.price[:, self._bus]
        for side, rule in ((self._is_unit, seller_rule), (~self._is_unit, user_rule)):
            if rule == "uniform":
                price[:, side] = self._uniform(schedule)[:, None]
            elif rule != "nodal":
                for zone in self._zones:
                    if rule == "zonal_highest":
                        zonal = schedule.price[:, zone].max(axis=1)
                    else:
                        zonal = self._mean(schedule, zone, side)
                    price[:, side & zone[self._bus]] = zonal[:, None]
        return price

    def _uniform(self, schedule: Schedule) -> Floats:
        """`[period]`: the one price of the whole grid."""
        return self._mean(schedule, self._whole_grid, self._weighs_uniform)

    def _mean(self, schedule: Schedule, area: Bools, side: Bools) -> Floats:
        """`[period]`: an area's LMPs by one side's volumes there, or with none their plain mean."""
        volume_mw = np.concatenate([schedule.dispatch, schedule.demand], axis=1)
        volume_mw[volume_mw <= 1e-6] = 0
        weights = volume_mw * (area[self._bus] & side)
        weighted = (schedule.price[:, self._bus] * weights).sum(axis=1) / weights.sum(axis=1)
        return np.where(weights.any(axis=1), weighted, schedule.price[:, area].mean(axis=1))
