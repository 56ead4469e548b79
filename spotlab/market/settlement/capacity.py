"""Capacity payments: a monthly sum for available capacity, less the penalties for failures."""

from dataclasses import dataclass

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.register import Register
from spotlab.market.settlement.capacity_penalties import CapacityPenalties
from spotlab.market.settlement.journal import Journal
from spotlab.market.settlement.months import begins_a_month, month_of
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered

_KW_PER_MW = 1000
_LEAST_MW = 1e-6  # of capacity that is withheld, and not rounding


class CapacityPayments:
    """Units earn by the hour. Users share the month's cost by their consumption in the month.

    Each day books the change in what is owed for the month so far, so a run may end on any day.

    Attributes:
        earned: `[unit]`: the money that it has earned so far this month, before any deduction.
        used_mwh: `[user]`: its consumption so far this month.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._capacity = _AvailableCapacity(scenario)
        self._penalties = CapacityPenalties(scenario)
        self._price_per_mw_month = _prices_per_mw_month(scenario)
        self.begin_month()

    def begin_month(self) -> None:
        """Forget the days that were settled before."""
        self.earned = np.zeros(len(self._scenario.units))
        self.used_mwh = np.zeros(len(self._scenario.users))

    def settle(self, journal: Journal, day: MarketDay) -> None:
        """Count the day into the month, and book what it changes. Call it after the uplift."""
        if begins_a_month(self._scenario, day.day):
            self.begin_month()
        before = self._bill(day.day - 1)

        month = month_of(self._scenario, day.day)
        month_h = ((month + 1).astype("datetime64[h]") - month) / np.timedelta64(1, "h")
        available_mwh = self._capacity.mw(day).sum(axis=0) * journal.hours
        used_mwh = day.delivered.demand.clip(min=0).sum(axis=0) * journal.hours
        self.earned = self.earned + self._price_per_mw_month * available_mwh / month_h
        self.used_mwh = self.used_mwh + used_mwh

        self._bill(day.day).book(journal, sign=1)
        before.book(journal, sign=-1)

    def _bill(self, day: int) -> "_MonthlyBill":
        """The month so far, with the deductions as they stand at the end of `day`."""
        return _MonthlyBill(self.earned * self._penalties.share_kept(day), self.used_mwh)


@dataclass(frozen=True, eq=False)
class _MonthlyBill:
    """What each unit is owed for a month so far, and the consumption by which users share it."""

    owed: Floats
    used_mwh: Floats

    def book(self, journal: Journal, sign: int) -> None:
        """Book it in the day's last period, or with a `sign` of -1 reverse it."""
        by_period = np.zeros((journal.periods, len(self.owed)))
        by_period[-1] = sign * self.owed
        journal.pay_units("capacity", by_period)
        total = by_period.sum(axis=1)
        journal.charge_pro_rata("capacity", total, journal.users, self.used_mwh[None])


class _AvailableCapacity:
    """The capacity that is paid for: what outages and `max_profile` leave, unless withheld."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.capacity_payment
        delivered = as_delivered(scenario)
        if scenario.rules.capacity_payment.paid_in_maintenance:
            forced = tuple(outage for outage in scenario.outages if outage.forced)
            delivered = delivered.model_copy(update={"outages": forced})
        self._metered = Register(delivered)
        self._day_ahead = Register(scenario) if scenario.rules.withholding else None

    def mw(self, day: MarketDay) -> Floats:
        """`[metered period, unit]`."""
        register = self._metered
        periods = register.day_periods
        first = day.day * periods
        available_mw = register.available_mw(first, periods, now=first + periods)

        generator_mw = available_mw[:, register.generator_span]  # a view, changed in place
        generator_mw[generator_mw < register.generators.min_mw] = 0
        if self._day_ahead:
            limit_mw = _limit_by_withholding_mw(self._day_ahead, day)
            parts = periods // len(limit_mw)
            np.minimum(generator_mw, limit_mw.repeat(parts, axis=0), out=generator_mw)
        return available_mw.clip(min=0)


def _limit_by_withholding_mw(register: Register, day: MarketDay) -> Floats:
    """`[period, generator]`: the day-ahead offer where it held capacity back, or else infinity."""
    generators = register.generator_span
    periods = register.day_periods
    known_mw = register.available_mw(day.day * periods, periods)[:, generators]
    offered_mw = day.day_ahead.book.offer_mw[:, generators, -1]
    usable_mw = np.where(offered_mw < register.generators.min_mw, 0, offered_mw)
    return np.where(offered_mw < known_mw - _LEAST_MW, usable_mw, np.inf)


def _prices_per_mw_month(scenario: Scenario) -> Floats:
    """`[unit]`: what a MW earns in a whole month. It is 0 for the technologies that are unpaid."""
    rule = scenario.rules.capacity_payment
    assert rule
    credit = np.array([unit.technology in rule.technologies for unit in scenario.units], float)
    if rule.peak_h:
        discharge_h = np.array(
            [
                (store.energy_mwh - store.min_soc_mwh) * store.discharge_efficiency / store.power_mw
                for store in scenario.storage
            ]
        )
        credit[scenario.span("storage")] *= np.minimum(discharge_h / rule.peak_h, 1)
    return credit * rule.price_per_kw_year * _KW_PER_MW / 12
