"""What is due for available capacity, and what failures take away from it."""

import calendar
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from spotlab.market.audit.availability import Availability
from spotlab.market.audit.money.expected import ExpectedLedger
from spotlab.market.audit.money.parties import Parties
from spotlab.market.audit.tables import column
from spotlab.market.records.ledger import MarketDay
from spotlab.scenarios.assets import Outage, Storage, Unit
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered
from spotlab.scenarios.uncertainty.outages import all_outages

Month = tuple[int, int]  # a year, and a month in it


class CapacityDues:
    """Give it each day in turn. A day is due the month's bill so far, less yesterday's.

    Attributes:
        month: `[party]`: so far this month, the MWh of capacity that each unit had available, and
            the MWh that each user consumed.
    """

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        assert scenario.rules.capacity_payment
        self._rule = scenario.rules.capacity_payment
        self._scenario = scenario
        self._parties = parties
        counted = [o for o in scenario.outages if o.forced or not self._rule.paid_in_maintenance]
        delivered = as_delivered(scenario).model_copy(update={"outages": tuple(counted)})
        self._really_available = Availability(delivered)
        self._known_day_ahead = Availability(scenario)
        self._min_mw = column(scenario.generators, "min_mw")
        self._credit = np.array([self._credit_of(unit) for unit in scenario.units])
        self._failure_days = _failure_days(scenario)
        self.month: Floats = np.zeros(len(parties.rows))

    def enter(self, expected: ExpectedLedger, day: MarketDay) -> None:
        """Count the next day in, and enter what it changes in its last period."""
        parties = self._parties
        if day.day == 0 or self._month_of(day.day) != self._month_of(day.day - 1):
            self.month[:] = 0
        else:
            self._enter_month_so_far(expected, day.day - 1, sign=-1)
        mw = np.concatenate([self._available_mw(day), day.delivered.demand], axis=1)
        self.month += np.maximum(mw, 0).sum(axis=0) * parties.hours
        self._enter_month_so_far(expected, day.day, sign=1)

    def _enter_month_so_far(self, expected: ExpectedLedger, day: int, sign: int) -> None:
        parties = self._parties
        _, days_in_month = calendar.monthrange(*self._month_of(day))
        mean_kw = 1000 * self.month[parties.units] / (24 * days_in_month)
        earned = mean_kw * self._credit * self._rule.price_per_kw_year / 12
        kept = [self._share_kept(unit.name, day) for unit in self._scenario.units]
        by_period = np.zeros((parties.periods, len(earned)))
        by_period[-1] = sign * earned * kept
        expected.users_pay("capacity", by_period, parties.units, self.month[None, parties.users])

    def _available_mw(self, day: MarketDay) -> Floats:
        """`[period, unit]`. What a generator withheld, or cannot run at, does not count."""
        parties = self._parties
        generators = parties.generators
        periods = parties.periods
        mw = self._really_available.mw(day.day * periods, periods, clearings=periods)
        if self._scenario.rules.withholding:
            awards = self._scenario.periods
            known_mw = self._known_day_ahead.mw(day.day * awards, awards)[:, generators]
            offered_mw = day.day_ahead.book.offer_mw[:, generators].max(axis=2)
            ceiling_mw = np.where(known_mw - offered_mw > 1e-6, offered_mw, np.inf)
            mw[:, generators] = np.minimum(mw[:, generators], parties.metered(ceiling_mw))
        mw[:, generators] *= mw[:, generators] >= self._min_mw
        return mw

    def _credit_of(self, unit: Unit) -> float:
        """The share of a unit's available capacity that is paid for."""
        rule = self._rule
        if unit.technology not in rule.technologies:
            return 0.0
        if isinstance(unit, Storage) and rule.peak_h:
            deliverable_mwh = (unit.energy_mwh - unit.min_soc_mwh) * unit.discharge_efficiency
            return min(deliverable_mwh / (unit.power_mw * rule.peak_h), 1.0)
        return 1.0

    def _share_kept(self, unit: str, day: int) -> float:
        """What a unit's failures up to the end of a day leave of that month's payment."""
        rule = self._rule
        failures = Counter(self._month_of(d) for d in self._failure_days.get(unit, ()) if d <= day)
        deduction = {month: rule.deductions[:count][-1] for month, count in failures.items()}
        months_lost = Counter(year for (year, _), share in deduction.items() if share == 1)
        if 0 < rule.disqualify_after_months <= max(months_lost.values(), default=0):
            return 0.0
        return 1 - deduction.get(self._month_of(day), 0.0)

    def _month_of(self, day: int) -> Month:
        scenario = self._scenario
        minutes = day * scenario.periods * scenario.period_minutes
        begins = scenario.start_time + timedelta(minutes=minutes)
        return begins.year, begins.month


def _failure_days(scenario: Scenario) -> dict[str, list[int]]:
    """For each generator and store that fails, the market day of each of its failures."""
    rated_mw = {unit.name: unit.max_mw for unit in scenario.generators}
    rated_mw |= {store.name: store.power_mw for store in scenario.storage}
    outages = defaultdict(list)
    for outage in all_outages(scenario):
        if outage.forced and outage.available_mw < rated_mw.get(outage.subject, 0):
            outages[outage.subject].append(outage)
    delivered = as_delivered(scenario)
    return {
        unit: [first // delivered.periods for first in _spell_starts(delivered, own) if first >= 0]
        for unit, own in outages.items()
    }


def _spell_starts(delivered: Scenario, outages: Sequence[Outage]) -> list[int]:
    """The first metered period of each unbroken spell that one unit's forced outages make."""

    def next_period(time: datetime) -> int:
        return math.ceil(
            (time - delivered.start_time) / timedelta(minutes=delivered.period_minutes)
        )

    starts = []
    back_in = -math.inf  # the first period after the spells so far
    for first, end in sorted((next_period(o.start), next_period(o.end)) for o in outages):
        if first < end:  # otherwise it is over before any period begins
            if first > back_in:
                starts.append(first)
            back_in = max(back_in, end)
    return starts
