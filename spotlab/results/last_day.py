"""The market day that has just been settled, for those who watch a simulation as it runs."""

from functools import cached_property

import numpy as np
import xarray as xr

from spotlab.agents.information import DayResults
from spotlab.results.daily import Daily
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class LastDay:
    """A simulation's `last_day`. Its arrays are labelled copies, in day-ahead periods.

    Attributes:
        figures: The variables of the result's `daily` group as attributes, such as `mean_price`.
    """

    def __init__(self, scenario: Scenario, results: DayResults, figures: Daily) -> None:
        self.figures = figures
        self._scenario = scenario
        self._day = results.day
        self._schedule = results.schedule
        self._real_time_price = results.real_time_price

    @cached_property
    def price(self) -> xr.DataArray:
        """`[time, bus]`: the day-ahead LMPs, in money/MWh."""
        return self._labelled(self._schedule.price, "bus", "buses")

    @cached_property
    def real_time_price(self) -> xr.DataArray | None:
        """`[time, bus]`: the mean real-time LMP in each period, or None without real time."""
        if self._real_time_price is None:
            return None
        return self._labelled(self._real_time_price, "bus", "buses")

    @cached_property
    def dispatch(self) -> xr.DataArray:
        """`[time, unit]`: the day-ahead awards, in MW. A store's is negative as it charges."""
        return self._labelled(self._schedule.dispatch, "unit", "units")

    @cached_property
    def demand(self) -> xr.DataArray:
        """`[time, user]`: the load cleared day ahead, in MW."""
        return self._labelled(self._schedule.demand, "user", "users")

    def _labelled(self, values: Floats, axis: str, table: str) -> xr.DataArray:
        periods = self._scenario.periods
        times = self._scenario.times(self._day * periods, periods).astype("datetime64[ns]")
        names = [row.name for row in getattr(self._scenario, table)]
        return xr.DataArray(np.array(values), {"time": times, axis: names}, ("time", axis))
