"""One case: fit the farms to the one-sided market, and then predict the two-sided one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from spotlab.experiments.studies.bilateral.assumptions import (
    Assumptions,
    farm_profiles,
    load_mw,
    rated_lines,
)
from spotlab.experiments.studies.bilateral.printed import (
    BAND,
    BUS_PRICE,
    CURTAILMENT_MWH,
    PERIOD_HOURS,
    PERIODS,
)
from spotlab.results.result import Result
from spotlab.running import load, simulate
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

ONE_SIDED = {"days": 1, "rules.demand_side": "fixed_tariff"}
# Section 4.3 has users answer to the system price. Weighted by load, that price also gives them
# together the bill that their nodal prices would.
SYSTEM_PRICE = {"rules.pricing.users": "uniform", "rules.pricing.uniform_weights": "load"}
FIT_TOLERANCE = 0.005  # of each printed curtailment
_LEVEL_STEP = 0.002  # for the fit's slopes


@dataclass(frozen=True, eq=False)
class Market:
    """One cleared day.

    Attributes:
        periods: By period, the `load`, the `thermal` output, the `wind` and `solar` output and
            forecasts, all in MW, and the load-weighted LMP as `price`, in CNY/MWh.
        bus_price: The day's mean LMP at each bus of Table 6, in CNY/MWh.
        rent: The congestion rent, in CNY.
    """

    periods: pd.DataFrame
    bus_price: pd.Series
    rent: float

    @property
    def consumption_mwh(self) -> pd.Series:
        """By band of Table 4."""
        return self.periods["load"].groupby(BAND).sum() * PERIOD_HOURS

    @property
    def curtailment_mwh(self) -> pd.Series:
        """By technology."""
        mwh = self.periods.sum() * PERIOD_HOURS
        kinds = CURTAILMENT_MWH.index
        return pd.Series({kind: mwh[f"{kind} forecast"] - mwh[kind] for kind in kinds})


@dataclass(frozen=True, eq=False)
class Case:
    """Both markets under one choice of assumptions.

    Attributes:
        assumed: That choice.
        levels: The fitted mean of the wind and peak of the sun, as shares of capacity.
        one: The one-sided market.
        two: The two-sided market, in which users answer to the one-sided system price.
        nodal: The same if each user answers to its own one-sided LMP.
        fault: Why the case cannot be the paper's. It is empty if it can.
        audited: Whether these markets passed the audit.
    """

    assumed: Assumptions
    levels: Floats
    one: Market
    two: Market
    nodal: Market
    fault: str
    audited: bool


def scenario_of(assumed: Assumptions, levels_by_day: Sequence[Floats]) -> Scenario:
    """`gansu` under these assumptions, with a day for each pair of levels of wind and sun."""
    gansu = load("gansu")
    load_profile = load_mw(assumed) / sum(user.load_mw for user in gansu.users)
    days = [farm_profiles(assumed, levels).assign(load=load_profile) for levels in levels_by_day]
    return gansu.replace(
        days=len(days),
        lines=rated_lines(gansu, assumed),
        forecasts=pd.concat(days, ignore_index=True),
    )


def fitted_levels(assumed: Assumptions) -> Floats:
    """The levels of wind and sun that come nearest to Table 5's one-sided curtailment."""

    @cache
    def errors(levels: tuple[float, ...]) -> Floats:
        """`[trial, technology]`: at these levels, with more wind, and with more sun."""
        # As three days of one run, the trials share one model.
        trials = np.array(levels) + _LEVEL_STEP * np.array([[0, 0], [1, 0], [0, 1]])
        scenario = scenario_of(assumed, list(trials))
        result = simulate(scenario.with_settings({**ONE_SIDED, "days": 3}), audit=False)
        curtailed_mwh = np.array([market_of(result, day).curtailment_mwh for day in range(3)])
        return curtailed_mwh / CURTAILMENT_MWH["one-sided"].to_numpy() - 1

    def slopes(levels: Floats) -> Floats:
        trials = errors(tuple(levels))
        return (trials[1:] - trials[0]).T / _LEVEL_STEP

    fit = least_squares(
        lambda levels: errors(tuple(levels))[0],
        [0.72, 0.8],
        slopes,
        bounds=(0.1, 1),
        method="dogbox",
        xtol=2e-3,
        ftol=1e-2,
        max_nfev=10,
    )
    return np.asarray(fit.x)


def run_case(assumed: Assumptions) -> Case:
    """Fit and clear one case. Users answer on a run's second day to the prices of its first."""
    levels = fitted_levels(assumed)
    scenario = scenario_of(assumed, [levels, levels])
    system = simulate(scenario.with_settings(SYSTEM_PRICE))
    nodal = simulate(scenario)
    one = market_of(system, 0)
    misfit = (one.curtailment_mwh / CURTAILMENT_MWH["one-sided"] - 1).abs().max()
    fault = ""
    if misfit > FIT_TOLERANCE:
        fault = "misses the one-sided curtailment"
    elif not (system.slacks().empty and nodal.slacks().empty):
        fault = "sheds load or overloads a line"
    return Case(
        assumed=assumed,
        levels=levels,
        one=one,
        two=market_of(system, 1),
        nodal=market_of(nodal, 1),
        fault=fault,
        audited=not system.findings and not nodal.findings,
    )


def market_of(result: Result, day: int) -> Market:
    """What the paper reports of one day of a run, counted from 0."""
    stage = result.day_ahead.isel(time=slice(day * PERIODS, (day + 1) * PERIODS))
    scenario = result.scenario
    lmp = stage["price"].to_pandas()
    demand_mw = stage["demand"].to_numpy()
    dispatch_mw = stage["dispatch"].to_pandas()
    available_mw = stage["available"].to_pandas()
    bought = (lmp[[user.bus for user in scenario.users]] * demand_mw).sum(axis=1)  # CNY/h
    units = (*scenario.generators, *scenario.renewables)
    sold = sum(lmp[unit.bus] * dispatch_mw[unit.name] for unit in units)  # CNY/h

    periods = pd.DataFrame({"load": demand_mw.sum(axis=1)}, lmp.index)
    periods["price"] = bought / periods["load"]
    periods["thermal"] = dispatch_mw.filter(like="thermal").sum(axis=1)
    for kind in CURTAILMENT_MWH.index:
        periods[kind] = dispatch_mw.filter(like=kind).sum(axis=1)
        periods[f"{kind} forecast"] = available_mw.filter(like=kind).sum(axis=1)
    return Market(
        periods=periods.reset_index(drop=True),
        bus_price=lmp[BUS_PRICE.index].mean(),
        rent=float((bought - sold).sum() * PERIOD_HOURS),
    )
