"""Each contract's MW in each period."""

from calendar import SATURDAY
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from spotlab.scenarios.assets import User
from spotlab.scenarios.contracts import STANDARD_CURVES, Contract, StandardCurves
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.retirement import RetiredUser
from spotlab.scenarios.scenario import DAY_MINUTES, Scenario
from spotlab.scenarios.series import Floats, Profiles

if TYPE_CHECKING:
    from holidays import HolidayBase


class _Spread(NamedTuple):
    """Contracts whose energy is spread along the same curve over the same term."""

    contracts: list[int]  # their positions
    mw_per_mwh: Floats  # [period of the term]
    energy_mwh: list[float]  # [contract]


class Deliveries:
    """Over its whole term, a contract's periods add up to its energy, at any period length."""

    def __init__(self, scenario: Scenario) -> None:
        contracts = scenario.contracts
        self._scenario = scenario
        self._per_day = DAY_MINUTES // scenario.period_minutes
        self._agreed = scenario.forecast([(c.mw or 0.0, c.profile) for c in contracts])
        # [contract]: the first period of each term, and the one after its last.
        self._first = np.array(
            [self._first_period_of(c.first_day) if c.first_day else -np.inf for c in contracts]
        )
        last_day_begins = np.array(
            [self._first_period_of(c.last_day) if c.last_day else np.inf for c in contracts]
        )
        self._end = last_day_begins + self._per_day
        alike: dict[Any, list[int]] = {}
        for i, c in enumerate(contracts):
            if c.energy_mwh is not None:
                alike.setdefault((c.curve, c.profile, c.first_day, c.last_day), []).append(i)
        self._spreads = [
            _Spread(
                contracts=positions,
                mw_per_mwh=self._shape(contracts[positions[0]]),
                energy_mwh=[contracts[i].energy_mwh or 0.0 for i in positions],
            )
            for positions in alike.values()
        ]

    def mw(self, first: int, periods: int) -> Floats:
        """The contracted power in some consecutive periods, as `[period, contract]`."""
        mw = self._agreed.window(first, periods)
        period = np.arange(first, first + periods)
        for spread in self._spreads:
            period_of_term = period - int(self._first[spread.contracts[0]])
            mw_per_mwh = spread.mw_per_mwh.take(period_of_term, mode="clip")
            mw[:, spread.contracts] = np.outer(mw_per_mwh, spread.energy_mwh)
        is_in_term = (period[:, None] >= self._first) & (period[:, None] < self._end)
        return mw * is_in_term

    def _first_period_of(self, day: date) -> int:
        return (day - self._scenario.start).days * self._per_day

    def _shape(self, contract: Contract) -> Floats:
        """MW per MWh, in each period of the term."""
        scenario = self._scenario
        standard = scenario.rules.standard_curves
        days = pd.date_range(contract.first_day, contract.last_day)
        if contract.curve == "load":
            load = [(_first_load_mw(user), user.profile) for user in scenario.users]
            taken = [
                (-farm.capacity_mw, farm.profile) for farm in scenario.renewables if farm.must_take
            ]
            weights = self._series(load + taken, days).clip(min=0)
        elif contract.curve == "agreed":
            weights = self._series([(1.0, contract.profile)], days)
        else:
            within_day = (
                minute_weights(standard, contract.curve).reshape(self._per_day, -1).mean(axis=1)
            )
            weights = np.outer(day_weights(standard, days), within_day).ravel()
        if weights.min() < 0 or not weights.any():
            message = "its curve is negative, or 0 throughout its term. Choose another."
            raise InputError(Problem(message, f"contract {contract.name!r}", None, "curve"))
        return weights / (weights.sum() * scenario.period_hours)

    def _series(self, assets: list[tuple[float, str | None]], days: pd.DatetimeIndex) -> Floats:
        scenario = self._scenario
        # Repeating series repeat from the run's start. Others were checked to cover the term.
        origin = scenario.start if scenario.repeat_series else days[0].date()
        profiles = Profiles(
            scenario.forecasts,
            datetime.combine(origin, time()),
            scenario.period_minutes,
            assets,
            scenario.repeat_series,
        )
        first = (days[0].date() - origin).days * self._per_day
        return profiles.window(first, len(days) * self._per_day).sum(axis=1)


def _first_load_mw(user: User) -> float:
    return user.former_load_mw if isinstance(user, RetiredUser) else user.load_mw


def minute_weights(standard: StandardCurves, curve: str) -> Floats:
    """The weight of each minute of a day in one of the standard curves."""
    hour = (np.arange(DAY_MINUTES) + 0.5) / 60

    def within(spans: tuple[tuple[float, float], ...]) -> np.ndarray:
        inside = [(hour - a) % 24 < (b - a if b >= a else b - a + 24) for a, b in spans]
        return np.any([np.zeros(DAY_MINUTES, bool), *inside], axis=0)

    peak = within(standard.peak_hours)
    valley = within(standard.valley_hours)
    if curve == "peak_flat_valley":
        return np.where(peak, standard.peak, np.where(valley, standard.valley, 1.0))
    return peak * 1.0 if curve == "peak" else np.ones(DAY_MINUTES)


def day_weights(standard: StandardCurves, days: pd.DatetimeIndex) -> Floats:
    """Each day's share of energy, by China's calendar of holiday breaks and make-up working days.

    Args:
        standard: The weights of months and of types of day.
        days: Consecutive days.
    """
    months = pd.date_range(days[0].replace(day=1), days[-1] + pd.offsets.MonthEnd(0))
    calendar = _calendar(months[0].year, months[-1].year)

    def weight(day: date) -> float:
        if calendar.is_working_day(day):
            return 1.0
        if day in calendar or (standard.break_weekends and _is_in_a_break(calendar, day)):
            return standard.holiday
        return standard.saturday if day.weekday() == SATURDAY else standard.sunday

    weights = pd.Series([weight(day) for day in months.date], months)
    by_month = weights.groupby([months.year, months.month])
    energy = (
        np.array(standard.months)[months.month - 1] if standard.months else months.days_in_month
    )
    return (weights / by_month.transform("sum") * energy)[days].to_numpy()


def years_without_breaks(scenario: Scenario) -> list[int]:
    """The years of contracts' standard curves whose breaks the `holidays` package does not know.

    The State Council announces them a year at a time. Each announcement so far has had make-up
    working days, so a year without any has only its statutory holidays.

    Args:
        scenario: Its contracts' whole terms count, since a term's energy is spread over all of it.
    """
    years = {
        year
        for contract in scenario.contracts
        if contract.curve in STANDARD_CURVES and contract.first_day and contract.last_day
        for year in range(contract.first_day.year, contract.last_day.year + 1)
    }
    if not years:
        return []
    make_up_days = _calendar(min(years), max(years)).weekend_workdays
    return sorted(years - {day.year for day in make_up_days})


def _calendar(first_year: int, last_year: int) -> "HolidayBase":
    """With a year more on each side, since a break can span New Year."""
    from holidays.countries.china import China  # slow to import

    return China(years=range(first_year - 1, last_year + 2))


def _is_in_a_break(calendar: "HolidayBase", day: date) -> bool:
    """Whether days off join this day to a holiday. The calendar lists no weekend of a break."""
    for step in (timedelta(days=-1), timedelta(days=1)):
        other = day + step
        while not calendar.is_working_day(other):
            if other in calendar:
                return True
            other += step
    return False
