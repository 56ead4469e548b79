"""The study's clearings: the scenario of each, and the figures that are read from its result."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spotlab.experiments.studies.regret import paper
from spotlab.results.result import Result
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


@dataclass(frozen=True)
class Prices:
    """What later trade costs, which the paper's missing appendix holds.

    Attributes:
        up_margin: The share of its dearest step's price that a unit adds when it rises intraday.
        down_margin: The share of its cheapest step's price that it keeps when it falls.
        buy_price: The mean price of a shortfall in real time, in USD/MWh.
        sell_price: The mean price of a surplus there.
    """

    up_margin: float
    down_margin: float
    buy_price: float
    sell_price: float


# Those of `regret30`, and the two ways in which the risks can be lopsided.
PRICES = {
    "central": Prices(0.25, 0.3, 50, 12),
    "shortfall is dear": Prices(0.5, 0.1, 70, 18),
    "surplus is dear": Prices(0.1, 0.5, 40, 5),
}
# The wind farm is split in two, because a farm's interval is a fixed share of its forecast. One
# part gives the interval's lower end for certain, and the other anything from 0 to its width.
_CERTAIN = "certain_wind"
_UNCERTAIN = "wind"
_AMPLE_SECONDS = 3600  # so that every search ends by itself, on a busy machine too


@dataclass(frozen=True)
class Case:
    """One robust clearing of the paper's day. The defaults are its main case.

    Attributes:
        stage: The market that is cleared robustly. The auctions start from Table 1's wind.
        measure: Whether cost is the paper's `payment` at uniform prices, or counted at `offers`.
        criterion: What the clearing minimises.
        prices: A key of `PRICES`.
        intraday_share: The intraday interval's width, as a share of the day-ahead one's.
        width: The day-ahead interval's width, as a share of the paper's.
    """

    stage: Literal["day_ahead", "intraday"]
    measure: Literal["payment", "offers"] = "payment"
    criterion: Literal["regret", "worst_case"] = "regret"
    prices: str = "central"
    intraday_share: float = paper.INTRADAY_SHARE
    width: float = 1.0


@dataclass(frozen=True, eq=False)
class Plan:
    """What a case gave. Arrays are `[hour]`, but for `regrets` and `bounds`: `[clearing]`.

    Attributes:
        regrets: The worst regret that was found, in USD.
        bounds: What no plan's regret can be below. It is 0 for a worst-case plan.
        proven: Whether no wind can be worse than that found, to within the gap.
        low_mw: The lower end of the wind's interval.
        high_mw: Its upper end.
        wind_mw: The scheduled wind.
    """

    regrets: Floats
    bounds: Floats
    proven: bool
    low_mw: Floats
    high_mw: Floats
    wind_mw: Floats

    @property
    def regret(self) -> float:
        """The day's regret, in USD."""
        return float(self.regrets.sum())

    @property
    def bound(self) -> float:
        """The lower bound on it."""
        return float(self.bounds.sum())

    @property
    def up_mwh(self) -> float:
        """The most by which the wind can exceed its schedule (equations 31 and 33)."""
        return float((self.high_mw - self.wind_mw).sum())

    @property
    def down_mwh(self) -> float:
        """The most by which it can fall short."""
        return float((self.wind_mw - self.low_mw).sum())

    @property
    def adjustment_mw(self) -> Floats:
        """The thermal output that the auctions add to Table 1's."""
        return paper.WIND_MW[: len(self.wind_mw)] - self.wind_mw


def scenario_of(base: Scenario, case: Case, hours: int) -> Scenario:
    """The first `hours` of the paper's day, set up for this case."""
    prices = PRICES[case.prices]
    is_intraday = case.stage == "intraday"
    # No constraint joins two hours, so the day's minimax regret is the sum of its parts' own. By
    # payment, only a single hour is small enough for a proof.
    periods = 1 if case.measure == "payment" else hours
    if is_intraday:
        periods = paper.AUCTION_HOURS
    return _with_printed_inputs(base, case.width).with_settings(
        {
            "periods_per_day": periods,
            "days": hours // periods,
            "errors.wind.sigma": 1.0,
            "strategies.generator.up_margin": prices.up_margin,
            "strategies.generator.down_margin": prices.down_margin,
            "rules.imbalance": True,
            "rules.solver.gap": 1e-4,
            "rules.intraday": is_intraday and {"auctions": 1, "lead_h": 0},
            "rules.intervals.day_ahead": not is_intraday,
            "rules.intervals.measure": case.measure,
            "rules.intervals.criterion": case.criterion,
            "rules.intervals.deviations": 1,
            "rules.intervals.intraday_share": case.intraday_share,
            "rules.intervals.buy_price": prices.buy_price,
            "rules.intervals.sell_price": prices.sell_price,
            "rules.intervals.time_limit_s": _AMPLE_SECONDS,
        }
    )


def _with_printed_inputs(base: Scenario, width: float) -> Scenario:
    """With Table 1's statuses and Table 2's intervals, and without the assumed ramps."""
    assert base.forecasts
    (farm,) = base.renewables
    half_width_mw = width * paper.DAY_AHEAD_HALF_WIDTH_MW
    forecasts = base.forecasts.to_frame()
    forecasts[_UNCERTAIN] = half_width_mw / farm.capacity_mw
    forecasts[_CERTAIN] = (paper.WIND_MW - half_width_mw) / farm.capacity_mw
    for unit, hours_off in paper.HOURS_OFF.items():
        forecasts[unit] = [float(hour not in hours_off) for hour in range(1, 25)]
    newer = forecasts[[_UNCERTAIN, _CERTAIN]].copy()
    newer[_CERTAIN] = (paper.INTRADAY_MIDDLE_MW - half_width_mw) / farm.capacity_mw
    return base.replace(
        forecasts=forecasts,
        short_term=newer,
        actuals=newer,
        renewables=[farm, farm.replace(name=_CERTAIN, profile=_CERTAIN)],
        generators=[
            unit.replace(
                status_profile=unit.name,
                min_up_h=0,
                min_down_h=0,
                ramp_up_mw_per_h=None,
                ramp_down_mw_per_h=None,
            )
            for unit in base.generators
        ],
    )


def plan_of(case: Case, result: Result) -> Plan:
    """The figures of a case's result."""
    regrets = result.regrets()
    stage = result.tree[case.stage]
    return Plan(
        regrets=regrets["regret"].to_numpy(),
        bounds=regrets["lower_bound"].to_numpy(),
        proven=bool(regrets["proven"].all()),
        low_mw=np.asarray(stage["regret/low"].sum("renewable")),
        high_mw=np.asarray(stage["regret/high"].sum("renewable")),
        wind_mw=np.asarray(stage["dispatch"].sel(unit=[_CERTAIN, _UNCERTAIN]).sum("unit")),
    )
