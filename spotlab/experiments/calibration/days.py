"""The days that a calibration is fitted to, and those on which it is judged."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from spotlab.scenarios.contents import PROFILE_SERIES
from spotlab.scenarios.errors import InputError, some_of
from spotlab.scenarios.observed import PriceCurve
from spotlab.scenarios.scenario import DAY_MINUTES, Scenario
from spotlab.scenarios.series import Series

Window = tuple[str | date, str | date]  # the first day and the last, which is included


@dataclass(frozen=True, eq=False)
class Days:
    """Two sets of a scenario's days that share none. Each has some observed prices."""

    fit: pd.DatetimeIndex
    judged: pd.DatetimeIndex

    def to_fit(self, scenario: Scenario) -> Scenario:
        """The scenario that trials run: the fit days alone, and no other day's observed prices."""
        assert scenario.observed is not None
        observed = scenario.observed.to_frame()
        return scenario.replace(
            start=self.fit[0].date(),
            days=len(self.fit),
            record_days=None,
            observed=observed[observed.index.normalize().isin(self.fit)],
            **(self._repeated_series(scenario) if scenario.repeat_series else {}),
        )

    def to_judge(self, scenario: Scenario) -> Scenario:
        """The scenario from its own first day to the last that is needed, with all recorded."""
        last_day = max(self.fit[-1], self.judged[-1]).date()
        return scenario.replace(days=(last_day - scenario.start).days + 1, record_days=None)

    def _repeated_series(self, scenario: Scenario) -> dict[str, Series]:
        """Series repeat from a run's start, so they are turned to where the fit days find them."""
        first = self.fit[0].to_pydatetime()
        turned = {}
        for name in PROFILE_SERIES:
            if series := getattr(scenario, name):
                minutes = math.gcd(series.minutes, DAY_MINUTES)
                earlier_rows = (first - scenario.start_time) // timedelta(minutes=minutes)
                cycle = series.resampled(scenario.start_time, minutes)
                values = np.roll(cycle, -earlier_rows, axis=0)
                turned[name] = Series(first, minutes, series.names, values)
        return turned


def split_days(scenario: Scenario, curve: PriceCurve, fit: Window, judge: Window | None) -> Days:
    """Check the windows. Without `judge`, all other days that have prices are judged."""
    if scenario.periods * scenario.period_minutes != DAY_MINUTES:
        raise InputError("Only market days of 24 hours can be calibrated. Remove periods_per_day.")
    all_days = pd.date_range(scenario.start, periods=scenario.days)
    priced = all_days.intersection(_days_with_prices(scenario, curve))
    fit_days = _window("fit", fit, all_days)
    if fit_days.intersection(priced).empty:
        raise InputError(f"fit: these days have no observed prices {curve.name!r}. Choose others.")
    judged = all_days.difference(fit_days) if judge is None else _window("judge", judge, all_days)
    if not (shared := judged.intersection(fit_days)).empty:
        raise InputError(
            f"fit and judge share the days from {_span(shared)}. A fit cannot be judged on its "
            "own days, so move one of them."
        )
    if judged.intersection(priced).empty:
        raise InputError(
            f"No day is left to judge the fit on. The scenario's days with observed prices run "
            f"from {_span(priced)}. Leave some of them out of fit, and within judge."
        )
    return Days(fit_days, judged.intersection(priced))


def _days_with_prices(scenario: Scenario, curve: PriceCurve) -> pd.DatetimeIndex:
    if scenario.observed is None:
        raise InputError("This scenario has no observed prices. Add observed.csv to it.")
    names = scenario.observed.names
    if curve.name not in names:
        cure = f"Give the stage and bus of one of: {some_of(names, curve.stage)}."
        raise InputError(f"There are no observed prices {curve.name!r}. {cure}")
    return scenario.observed.to_frame()[curve.name].dropna().index.normalize().unique()


def _window(argument: str, given: Any, all_days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    try:
        first, last = (pd.Timestamp(date.fromisoformat(str(day)[:10])) for day in given)
    except (TypeError, ValueError):
        raise InputError(
            f"{argument}: {given!r} cannot be used. Give the first and the last day, as in "
            '("2025-03-01", "2025-03-14").'
        ) from None
    if not all_days[0] <= first <= last <= all_days[-1]:
        raise InputError(
            f"{argument}: {first:%Y-%m-%d} to {last:%Y-%m-%d} cannot be used. Give a first and a "
            f"last day, in that order, among the scenario's: {_span(all_days)}."
        )
    return pd.date_range(first, last)


def _span(days: pd.DatetimeIndex) -> str:
    return f"{days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}"
