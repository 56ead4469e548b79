"""The secondary price cap, which lowers the LMPs that settlement prices are formed from."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spotlab.market.records.arrays import in_groups
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import Schedule
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.prices import SettlementPrices
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

_ROUNDING = 1e-6


class SecondaryCapping:
    """Give it each day in turn. Its triggers read published prices, and never capped ones.

    Attributes:
        days_above: By stage, the latest days in a row whose mean was above the trigger price.
        hours_at_cap: By stage, the latest hours in a row in which enough LMPs were at the cap.
    """

    def __init__(self, scenario: Scenario) -> None:
        rules = scenario.rules
        assert rules.secondary_cap
        self._rule = rules.secondary_cap
        self._price_cap = rules.price_cap
        self._level = self._rule.level(rules.price_cap)
        self._trigger_price = self._rule.threshold(rules.offer_cap)
        self._day_hours = scenario.periods * scenario.period_minutes // 60
        self._prices = SettlementPrices(scenario)
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no day had gone before."""
        self.days_above: dict[str, int] = {}
        self.hours_at_cap: dict[str, int] = {}

    def apply(self, day: MarketDay) -> dict[str, Schedule]:
        """Count the day in, and return each stage's schedule with its capped LMPs."""
        rule = self._rule
        caps_whole_day = any(days >= rule.days for days in self.days_above.values())
        capped = {}
        for stage, result in day.stages.items():
            schedule = result.schedule
            is_capped = np.full(len(schedule.price), caps_whole_day)
            if rule.days:
                self._count_day(stage, schedule)
            if rule.hours:
                is_capped |= self._count_hours(stage, schedule.price)
            if self._level is not None:
                ceiling = np.where(is_capped, self._level, np.inf)
                schedule = replace(schedule, price=np.minimum(schedule.price, ceiling[:, None]))
            capped[stage] = self._within_daily_mean(schedule)
        return capped

    def _count_day(self, stage: str, schedule: Schedule) -> None:
        assert self._trigger_price is not None
        is_above = self._prices.daily_mean(schedule) > self._trigger_price + _ROUNDING
        self.days_above[stage] = self.days_above.get(stage, 0) + 1 if is_above else 0

    def _count_hours(self, stage: str, lmp: Floats) -> Bools:
        """`[period]`: whether it is in a long enough spell at the cap, which may predate today."""
        assert self._price_cap is not None
        share_at_cap = (lmp >= self._price_cap - _ROUNDING).mean(axis=1)
        counts = _resampled(share_at_cap, self._day_hours) >= self._rule.bus_share - _ROUNDING
        is_capped = np.zeros(self._day_hours)
        spell_h = self.hours_at_cap.get(stage, 0)
        for hour in range(self._day_hours):
            spell_h = spell_h + 1 if counts[hour] else 0
            if spell_h >= self._rule.hours:
                is_capped[max(hour + 1 - spell_h, 0) : hour + 1] = 1
        self.hours_at_cap[stage] = spell_h
        return _resampled(is_capped, len(lmp)) > 0

    def _within_daily_mean(self, schedule: Schedule) -> Schedule:
        if (limit := self._rule.daily_mean) is None:
            return schedule
        scale = limit / max(self._prices.daily_mean(schedule), limit)
        return replace(schedule, price=schedule.price * scale)


def largest_cut(journal: Journal, day: MarketDay, capped: Mapping[str, Schedule]) -> Floats:
    """`[period]`: the most that the cap took off an LMP of any stage, in money per MWh."""
    cut = np.zeros(journal.periods)
    for stage, schedule in capped.items():
        by_bus = day.stages[stage].schedule.price - schedule.price
        cut = np.maximum(cut, journal.metered(by_bus.max(axis=1)))
    return cut


def _resampled(values: Floats, periods: int) -> Floats:
    """A day's values in another number of periods: repeated, or else averaged."""
    if periods >= len(values):
        return values.repeat(periods // len(values))
    return in_groups(values, len(values) // periods).mean(axis=1)
