"""Forecasts, and what then happens: given as series, or drawn."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from spotlab.scenarios.scenario import DAY_MINUTES, Scenario
from spotlab.scenarios.series import Floats, Profiles, Series
from spotlab.scenarios.uncertainty.errors import ForecastError, bounds
from spotlab.scenarios.uncertainty.streams import random_stream

_MEMORY = 12  # correlation times, after which old noise no longer counts


def _tick_minutes(scenario: Scenario) -> int:
    """Errors are drawn on ticks of this many minutes, whatever the market's period length."""
    return math.gcd(scenario.forecasts.minutes if scenario.forecasts else 15, 15)


def metered_error_share(scenario: Scenario, error: ForecastError) -> float:
    """The standard deviation of an error's mean over a metered period, as a share of a tick's."""
    real_time = scenario.rules.real_time
    tick = _tick_minutes(scenario)
    ticks = np.arange(max((real_time.minutes if real_time else scenario.period_minutes) // tick, 1))
    correlation = _kept_share(tick, error.hours) ** np.abs(ticks[:, None] - ticks)
    return math.sqrt(correlation.mean())


def _kept_share(minutes: int, hours: float) -> float:
    """The correlation of two errors so many minutes apart, if it falls to 1/e in `hours`."""
    return math.exp(-minutes / 60 / hours) if hours else 0.0


class _Given(NamedTuple):
    """The profiles that a later series holds."""

    columns: list[int]  # their positions among the weather's profiles
    profiles: Profiles


class Weather:
    """`[period, asset]` for assets given as a scale and a profile's name.

    A draw depends on the seed, the profile and the time alone, so that two market designs
    meet the same weather.
    """

    def __init__(self, scenario: Scenario, assets: Sequence[tuple[float, str | None]]) -> None:
        self._scenario = scenario
        self._minutes = scenario.period_minutes
        self._names = names = list(dict.fromkeys(name for _, name in assets))
        self._columns = np.array([names.index(name) for _, name in assets], np.intp)
        self._scales = np.array([scale for scale, _ in assets], float)
        shares = {farm.profile for farm in scenario.renewables}
        self._is_share = np.array([name in shares for name in names], bool)
        self._forecast = scenario.forecast([(1.0, name) for name in names])
        self._actual = self._given(scenario.actuals)
        self._short_term = self._given(scenario.short_term)
        errors = [scenario.errors.get(name or "") for name in names]
        self._hours = np.array([(error or ForecastError()).hours for error in errors])
        self._drawn = {j: e for j, e in enumerate(errors) if e and j not in self._actual.columns}
        self._tick = _tick_minutes(scenario)
        if self._drawn:
            drawn = [(1.0, names[j]) for j in self._drawn]
            self._by_tick = Profiles(
                scenario.forecasts, scenario.start_time, self._tick, drawn, scenario.repeat_series
            )
        self._days: dict[int, Floats] = {}

    def _given(self, series: Series | None) -> _Given:
        scenario = self._scenario
        columns = [j for j, name in enumerate(self._names) if series and name in series.names]
        assets = [(1.0, self._names[j]) for j in columns]
        profiles = Profiles(
            series, scenario.start_time, self._minutes, assets, scenario.repeat_series
        )
        return _Given(columns, profiles)

    def forecast(self, first: int, periods: int) -> Floats:
        """The day-ahead forecast."""
        return self._forecast.window(first, periods)[:, self._columns] * self._scales

    def actual(self, first: int, periods: int) -> Floats:
        """A profile with neither actuals nor an error comes true."""
        return self._outcome(first, periods)[:, self._columns] * self._scales

    def outlook(self, now: int, periods: int) -> Floats:
        """The present period as measured, and the short-term forecast of those after it.

        Where none is given, it is the day-ahead forecast plus the present error, fading.
        """
        forecast = self._forecast.window(now, periods)  # [period, profile]
        present = self._outcome(now, 1)[0]
        lead_h = np.arange(periods)[:, None] * self._minutes / 60
        fading = np.exp(-lead_h / np.maximum(self._hours, 1e-9))
        present_error = present - forecast[0]
        values = np.clip(forecast + fading * present_error, *bounds(forecast, self._is_share))
        values[:, self._short_term.columns] = self._short_term.profiles.window(now, periods)
        values[0] = present
        return values[:, self._columns] * self._scales

    def _outcome(self, first: int, periods: int) -> Floats:
        """`[period, profile]`: given, drawn, or else as forecast."""
        values = self._forecast.window(first, periods)
        values[:, self._actual.columns] = self._actual.profiles.window(first, periods)
        if self._drawn:
            values[:, list(self._drawn)] = self._drawn_outcome(first, periods)
        return values

    def _drawn_outcome(self, first: int, periods: int) -> Floats:
        """`[period, drawn profile]`: the mean of the ticks in each period."""
        step = math.gcd(self._tick, self._minutes)
        minutes = np.arange(first * self._minutes, (first + periods) * self._minutes, step)
        days = range(minutes[0] // DAY_MINUTES, minutes[-1] // DAY_MINUTES + 1)
        self._days = {d: self._days[d] if d in self._days else self._draw(d) for d in days}
        by_tick = np.vstack(list(self._days.values()))
        by_step = by_tick[(minutes - days[0] * DAY_MINUTES) // self._tick]
        return by_step.reshape(periods, -1, len(self._drawn)).mean(axis=1)

    def _draw(self, day: int) -> Floats:
        """One day's outcome, as `[tick, drawn profile]`."""
        ticks = DAY_MINUTES // self._tick
        values = self._by_tick.window(day * ticks, ticks)
        for k, (j, error) in enumerate(self._drawn.items()):
            own_noise = self._noise(f"profile {self._names[j]}", day, error.hours)
            noise = math.sqrt(1 - error.correlation) * own_noise
            if error.correlation:
                group_noise = self._noise(f"group {error.group}", day, error.hours)
                noise += math.sqrt(error.correlation) * group_noise
            distribution = error.around(values[:, k], self._is_share[j])
            values[:, k] = distribution.quantile(special.ndtr(noise))
        return values

    def _noise(self, source: str, day: int, hours: float) -> Floats:
        """A day of standard normal noise that continues the day before: an AR(1) process."""
        ticks = DAY_MINUTES // self._tick
        seed = self._scenario.seed
        day += self._scenario.start.toordinal()
        days = range(day - math.ceil(_MEMORY * hours / 24), day + 1)
        shocks = np.concatenate(
            [random_stream(seed, f"{source} {d}").standard_normal(ticks) for d in days]
        )
        kept = _kept_share(self._tick, hours)
        weights = math.sqrt(1 - kept**2) * kept ** np.arange(len(shocks) - ticks + 1)
        return np.convolve(shocks, weights, "valid")
