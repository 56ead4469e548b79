"""A run's prices, put on one time axis with its scenario's observed prices."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.results import tables
from spotlab.results.validation.baselines import baselines
from spotlab.results.validation.comparison import PriceComparison
from spotlab.scenarios.errors import InputError, some_of, suggest
from spotlab.scenarios.observed import PriceCurve, observed_curves, outside_the_run
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Series

_MOST_WARNINGS = 3  # of curves with gaps


class ObservedRun:
    """Compares the recorded days of a run with its observed prices.

    Attributes:
        curves: The observed curves whose market the run has.
    """

    def __init__(self, tree: xr.DataTree, scenario: Scenario) -> None:
        self._tree = tree
        self._scenario = scenario
        self._all_curves = observed_curves(scenario)
        self.curves = [curve for curve in self._all_curves if curve.stage in tree.children]

    def comparison(self, curve: PriceCurve, with_baselines: bool = True) -> PriceComparison:
        """Both prices, as means over the shortest periods that hold whole periods of each."""
        observed = self._observed(curve)
        simulated = self._simulated(curve)
        minutes = math.lcm(observed.minutes, simulated.minutes)
        step = timedelta(minutes=minutes)
        times = pd.date_range(simulated.start, simulated.end - step, freq=step, name="time")
        prices = pd.DataFrame(
            {
                "observed": _means(observed, simulated.start, minutes).reindex(times),
                "simulated": _means(simulated, simulated.start, minutes),
            },
            index=times,
        )
        if with_baselines:
            earlier_periods = max((simulated.start - observed.start) // step, 0)
            first = simulated.start - earlier_periods * step
            all_times = pd.date_range(first, simulated.end - step, freq=step)
            history = _means(observed, first, minutes).reindex(all_times)
            prices = prices.join(baselines(history, _means(self._bidding_space, first, minutes)))
        return PriceComparison(prices, self._scenario.currency)

    def errors(self) -> pd.DataFrame:
        """The errors of every curve, indexed by its name and then by whose prices they are."""
        # With nothing to compare, the attempt raises an error that says what is lacking.
        curves = self.curves or self._all_curves or [PriceCurve("day_ahead")]
        errors = {curve.name: self.comparison(curve).errors() for curve in curves}
        return pd.concat(errors, names=["observed", "prices"])

    def mae(self, stage: str) -> float | None:
        """The error of a stage's system price or, without one, that over all its observed buses."""
        curves = [curve for curve in self.curves if curve.stage == stage]
        if PriceCurve(stage) in curves:
            curves = [PriceCurve(stage)]
        if not curves:
            return None
        errors = self.own_errors.loc[[curve.name for curve in curves]]
        if not errors["periods"].any():
            return None
        return float(np.average(errors["mae"].fillna(0), weights=errors["periods"]))

    @cached_property
    def own_errors(self) -> pd.DataFrame:
        """The simulation's errors alone, with a row for each curve."""
        rows = [comparison.errors() for comparison in self._without_baselines.values()]
        return pd.concat(rows).set_axis(list(self._without_baselines))

    def warnings(self) -> Iterator[str]:
        """What the errors leave out, beyond what the scenario's own cautions say."""
        if not self.curves:
            return
        outside = outside_the_run(self._scenario)
        names_by_gaps: dict[tuple[int, int], list[str]] = defaultdict(list)
        for name, comparison in self._without_baselines.items():
            is_missing = comparison.prices["observed"].isna()
            if is_missing.any() and name not in outside:
                names_by_gaps[int(is_missing.sum()), len(is_missing)].append(name)
        for missing, periods in sorted(names_by_gaps, reverse=True)[:_MOST_WARNINGS]:
            yield (
                f"The observed prices {some_of(names_by_gaps[missing, periods], '')} lack "
                f"{missing:,} of the run's {periods:,} periods, which the errors leave out."
            )
        if any(comparison.prices.empty for comparison in self._without_baselines.values()):
            yield "The run is shorter than a period of the observed prices, so none is compared."
        if len(names_by_gaps) > _MOST_WARNINGS:
            yield "More observed curves have gaps. price_errors() counts the periods of each."
        if self._tree["day_ahead/bids"].sizes["day"] < self._tree["daily"].sizes["day"]:
            yield (
                "Errors against observed prices cover only the days that record_days kept. "
                "Remove it to compare every day."
            )

    @cached_property
    def _without_baselines(self) -> dict[str, PriceComparison]:
        return {curve.name: self.comparison(curve, with_baselines=False) for curve in self.curves}

    def _observed(self, curve: PriceCurve) -> Series:
        """The one curve, or an InputError that says why it cannot be compared."""
        observed = self._scenario.observed
        if observed is None:
            raise InputError("This scenario has no observed prices. Add observed.csv to it.")
        if curve.name not in observed.names:
            cure = f"Give the stage and the bus of one of: {some_of(observed.names, curve.stage)}."
            if curve.bus is not None:
                cure = suggest(curve.name, observed.names, cure)
            raise InputError(f"There are no observed prices {curve.name!r}. {cure}")
        if curve.stage not in self._tree.children:
            raise InputError("This run has no real-time market to compare. Set rules.real_time.")
        column = observed.names.index(curve.name)
        return Series(observed.start, observed.minutes, (curve.name,), observed.values[:, [column]])

    def _simulated(self, curve: PriceCurve) -> Series:
        """A bus's LMP, or for the system the mean LMP, weighted by load."""
        stage = tables.stage(self._tree, curve.stage)
        if curve.bus is None:
            price = tables.mean_price(stage)
        else:
            price = stage["price"].sel(bus=curve.bus).to_series()
        minutes = round(60 * tables.hours(self._scenario, stage))
        start = price.index[0].to_pydatetime()
        return Series(start, minutes, (curve.name,), price.to_numpy(float)[:, None])

    @cached_property
    def _bidding_space(self) -> Series:
        """The forecast load less the farms' forecast output, from as early as forecasts reach."""
        scenario = self._scenario
        mw_by_profile: dict[str | None, float] = defaultdict(float)
        for user in scenario.users:
            mw_by_profile[user.profile] += user.load_mw
        for farm in scenario.renewables:
            mw_by_profile[farm.profile] -= farm.capacity_mw
        forecast = scenario.forecast([(mw, profile) for profile, mw in mw_by_profile.items()])
        in_run_mw = forecast.window(0, scenario.days * scenario.periods).sum(axis=1)
        before_mw = _before_the_run(scenario, mw_by_profile)
        start = scenario.start_time - len(before_mw) * timedelta(minutes=scenario.period_minutes)
        space_mw = np.concatenate([before_mw, in_run_mw])
        return Series(start, scenario.period_minutes, ("bidding_space",), space_mw[:, None])


def _before_the_run(scenario: Scenario, mw_by_profile: dict[str | None, float]) -> Floats:
    """The sum of scaled profiles in each period before the run. Gaps stay NaN."""
    forecasts = scenario.forecasts
    names = [name for name in mw_by_profile if name is not None]
    if not (forecasts and names):
        return np.empty(0)
    step = timedelta(minutes=scenario.period_minutes)
    periods = (scenario.start_time - forecasts.start) // step
    first = scenario.start_time - periods * step
    profiles = forecasts.resampled(first, scenario.period_minutes, names)[:periods]
    return profiles @ np.array([mw_by_profile[name] for name in names]) + mw_by_profile.get(None, 0)


def _means(series: Series, first: datetime, minutes: int) -> pd.Series:
    """The means of a series' one curve from `first` on. A period with any gap is NaN."""
    values = series.resampled(first, minutes)[:, 0]
    return pd.Series(values, pd.date_range(first, periods=len(values), freq=f"{minutes}min"))
