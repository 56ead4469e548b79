"""Checks of generators against the values of the profiles that they name."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from spotlab.scenarios.assets import Generator
from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import Problem
from spotlab.scenarios.running_costs import cost_steps
from spotlab.scenarios.series import Floats

_ROUNDING = 1e-9


def generator_problems(scenario: ScenarioContents) -> Iterator[Problem]:
    """What is wrong within the simulated days. Every profile's name must be right already."""
    in_run = _ValuesInRun(scenario)
    for row, unit in enumerate(scenario.generators, start=1):
        for column, message in (*_limits_agree(unit, in_run), *_is_affordable(unit, in_run)):
            yield Problem(message, "generators", row, column)


class _ValuesInRun:
    """The rows of the forecasts that the simulated days read."""

    def __init__(self, scenario: ScenarioContents) -> None:
        self.rules = scenario.rules
        self._series = series = scenario.forecasts
        self._rows = series.rows_within(scenario.start_time, scenario.end_time) if series else None

    def of(self, profile: str | None, otherwise: float = 1.0) -> Floats:
        """`[row]`: a profile's values, or one value that stands for all rows."""
        if not (profile and self._series):
            return np.array([otherwise])
        return self._series.values[self._rows, self._series.names.index(profile)]

    def when(self, row: int) -> str:
        assert self._series and self._rows
        since_start = timedelta(minutes=(self._rows.start + row) * self._series.minutes)
        return f"{self._series.start + since_start:%Y-%m-%d %H:%M}"


def _limits_agree(unit: Generator, in_run: _ValuesInRun) -> Iterator[tuple[str, str]]:
    if (unit.min_profile or unit.max_profile) and unit.max_mw <= 0:
        column = "min_profile" if unit.min_profile else "max_profile"
        yield column, "it gives shares of max_mw, which is not above 0. Clear it, or raise max_mw."
    elif unit.min_profile and unit.max_profile:
        minimum_mw = in_run.of(unit.min_profile) * unit.max_mw
        maximum_mw = in_run.of(unit.max_profile) * unit.max_mw
        can_run = (maximum_mw > 0) & (maximum_mw > unit.min_mw - _ROUNDING)
        can_run &= in_run.of(unit.status_profile) > 0
        for row in np.flatnonzero(can_run & (minimum_mw > maximum_mw + _ROUNDING))[:1].tolist():
            message = (
                f"at {in_run.when(row)} it gives {minimum_mw[row]:g} MW, above the "
                f"{maximum_mw[row]:g} MW of max_profile. Lower the minimum, or raise the maximum."
            )
            yield "min_profile", message


def _is_affordable(unit: Generator, in_run: _ValuesInRun) -> Iterator[tuple[str, str]]:
    """A cost above the penalty on shedding most likely comes of a wrong unit."""
    carbon = in_run.rules.carbon_price
    if not (unit.fuel_profile or carbon):
        return
    fuel_price = in_run.of(unit.fuel_profile, 0.0)
    carbon_price = in_run.of(carbon) if isinstance(carbon, str) else np.array([carbon])
    steps = cost_steps(unit, carbon_is_priced=bool(carbon))
    shortage = in_run.rules.penalties.shortage
    is_too_dear = steps.cost(fuel_price, None) >= shortage
    column = "fuel_per_mwh" if is_too_dear.any() else "emission_t_per_mwh"
    cost = steps.cost(fuel_price, carbon_price)
    if (cost >= shortage).any():
        message = (
            f"with fuel and carbon, energy here costs up to {np.nanmax(cost):,.0f} per MWh, which "
            "is more than shedding load. Check this number's unit against that of the price, "
            "or raise rules.penalties.shortage and the other penalties."
        )
        yield column, message
