"""The LMPs that are due to be settled under a secondary price cap."""

import itertools

import numpy as np

from spotlab.market.audit.tables import buses_of, or_else
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

_ROUNDING = 1e-6


class CappedLmps:
    """Give it each day in turn.

    Attributes:
        last_calm: By stage, the numbers of the last day and of the last hour that did not count
            towards their triggers. Both are counted from the start of the run.
    """

    def __init__(self, scenario: Scenario) -> None:
        rules = scenario.rules
        assert rules.secondary_cap
        self._rule = rules.secondary_cap
        self._price_cap = or_else(rules.price_cap, np.inf)
        self._level = or_else(self._rule.level(rules.price_cap), np.inf)
        self._trigger_price = or_else(self._rule.threshold(rules.offer_cap), np.inf)
        self._day_minutes = scenario.periods * scenario.period_minutes
        self._by_load = rules.pricing.uniform_weights == "load"
        self._bus = buses_of(scenario, scenario.users if self._by_load else scenario.units)
        self.last_calm: dict[str, tuple[int, int]] = {}

    def of(self, day: MarketDay) -> dict[str, Floats]:
        """`[period, bus]` by stage, in money per MWh."""
        rule = self._rule
        high_days = max((day.day - 1 - calm for calm, _ in self.last_calm.values()), default=0)
        lmps = {}
        for stage, result in day.stages.items():
            schedule = result.schedule
            calm_day, calm_hour = self.last_calm.get(stage, (-1, -1))
            if self._mean(schedule, schedule.price) <= self._trigger_price + _ROUNDING:
                calm_day = day.day
            lmp = schedule.price.copy()
            if rule.days and high_days >= rule.days:
                lmp = lmp.clip(max=self._level)
            if rule.hours:
                in_spell, calm_hour = self._long_spells(day.day, schedule.price, calm_hour)
                lmp[in_spell] = lmp[in_spell].clip(max=self._level)
            if rule.daily_mean and (mean := self._mean(schedule, lmp)) > rule.daily_mean:
                lmp *= rule.daily_mean / mean
            self.last_calm[stage] = (calm_day, calm_hour)
            lmps[stage] = lmp
        return lmps

    def _mean(self, schedule: Schedule, lmp: Floats) -> float:
        """The day's LMPs by the weights of the uniform price, or with none their plain mean."""
        mw = schedule.demand if self._by_load else schedule.dispatch
        mw = np.where(mw > 1e-6, mw, 0)
        return float((lmp[:, self._bus] * mw).sum() / mw.sum() if mw.any() else lmp.mean())

    def _long_spells(self, day: int, lmp: Floats, calm_hour: int) -> tuple[Bools, int]:
        """`[period]`: whether it lies between calm hours that are far apart; and the last one."""
        by_minute = (lmp >= self._price_cap - _ROUNDING).mean(axis=1)
        by_minute = by_minute.repeat(self._day_minutes // len(lmp))
        share = by_minute.reshape(-1, 60).mean(axis=1)  # [hour]
        first_hour = day * len(share)
        calm_today = first_hour + np.flatnonzero(share < self._rule.bus_share - _ROUNDING)
        calm_hours = [calm_hour, *calm_today.tolist()]

        hour = first_hour + np.arange(len(lmp)) * len(share) // len(lmp)  # [period]
        in_spell = np.zeros(len(lmp), bool)
        for before, after in itertools.pairwise([*calm_hours, first_hour + len(share)]):
            if after - before > self._rule.hours:
                in_spell |= (before < hour) & (hour < after)
        return in_spell, calm_hours[-1]
