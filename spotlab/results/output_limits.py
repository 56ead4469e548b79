"""Generators' limits by period, as the slacks and `explain` need them."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.scenarios.output_limits import OutputProfiles
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import in_real_time

_MW = 1e-5
_WORTH_NAMING = 0.005  # money per MWh; less would print as 0.00


class ProfileMaximums:
    """What each generator's `max_profile` leaves it, in the periods of one stage."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        self._scenario = in_real_time(scenario) if stage == "real_time" else scenario
        self._profiles = OutputProfiles(self._scenario)
        self._horizon = scenario.horizon * self._scenario.periods // scenario.periods

    def ahead_mw(self, now: pd.Timestamp) -> Floats:
        """`[period, generator]`, from now to the end of the look-ahead. Infinite without one."""
        scenario = self._scenario
        first = (now - scenario.start_time) // timedelta(minutes=scenario.period_minutes)
        periods = self._horizon - first % scenario.periods
        maximum_mw = np.full((periods, len(scenario.generators)), np.inf)
        maximum_mw[:, self._profiles.with_maximum] = self._profiles.maximum_mw(first, periods)
        return maximum_mw


def binding_maximums(
    scenario: Scenario, now: xr.Dataset, book: xr.Dataset, maximum_mw: Floats
) -> Iterator[str]:
    """In words, each `maximum_mw[generator]` that keeps back output offered below its LMP."""
    lmp = now["energy_price"] + now["congestion_price"]
    for g, unit in enumerate(scenario.generators):
        if maximum_mw[g] >= unit.max_mw:
            continue
        reserve_mw = now["reserve"][g].sel(product=["up", "spinning"]).sum()
        held_mw = float(reserve_mw + now["regulation"][g] + now["balancing_reserve"][g, 0])
        output_mw = float(now["dispatch"][g])
        is_kept_off = maximum_mw[g] <= 0 or maximum_mw[g] < unit.min_mw
        if not is_kept_off and output_mw + held_mw < maximum_mw[g] - _MW:
            continue
        next_step = np.searchsorted(book["offer_mw"].to_numpy()[g, :-1], output_mw + _MW)
        worth = float(lmp.sel(bus=unit.bus) - book["offer_price"][g, next_step])
        if worth > _WORTH_NAMING:
            limit = f"the maximum output of {unit.name}, {maximum_mw[g]:,.1f} MW in this period"
            yield f"{limit}, which keeps it off" if is_kept_off else f"{limit}, worth {worth:,.2f}"
