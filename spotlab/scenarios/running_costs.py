"""What a generator's output costs in each period, with its fuel and its carbon."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spotlab.scenarios.assets import Generator
from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.series import Floats


@dataclass(frozen=True, eq=False)
class CostCurve:
    """A generator's cost of running, with fuel and carbon, in the form that an `Offer` takes.

    Attributes:
        to_mw: `[step]`: the output at which each step ends, in MW.
        price: The cost of each step, in money per MWh. It is `[step]`, or `[period, step]` for a
            unit that pays a fuel price or a carbon price. It never falls as output rises.
        no_load_cost: The cost of being on, in money per hour.
        fuel_per_mwh: `[step]`: the units of fuel that a MWh burns.
        emission_t_per_mwh: `[step]`: the tonnes of CO2 that a MWh pays the carbon price for.
    """

    to_mw: Floats
    price: Floats
    no_load_cost: float
    fuel_per_mwh: Floats
    emission_t_per_mwh: Floats


class CostSteps(NamedTuple):
    """`[step]`: the stretches of output in which a generator's cost per MWh is the same."""

    to_mw: Floats
    own_cost: Floats  # money per MWh, without fuel and carbon
    fuel_per_mwh: Floats
    emission_t_per_mwh: Floats

    def cost(self, fuel_price: Floats | None, carbon_price: Floats | None) -> Floats:
        """The true cost per MWh at these prices `[period]`: `[period, step]`, or else `[step]`."""
        cost = self.own_cost
        if fuel_price is not None:
            cost = cost + fuel_price[:, None] * self.fuel_per_mwh
        if carbon_price is not None and self.emission_t_per_mwh.any():
            cost = cost + carbon_price[:, None] * self.emission_t_per_mwh
        return cost


def cost_steps(unit: Generator, carbon_is_priced: bool) -> CostSteps:
    """The unit's cost steps, cut wherever its fuel or its priced emissions change."""
    to_mw, own_cost = np.array(unit.cost_curve).T
    emits = carbon_is_priced and bool(unit.emission_t_per_mwh or unit.emission_steps)
    if not (emits or unit.fuel_per_mwh):
        return CostSteps(to_mw, own_cost, np.zeros(len(to_mw)), np.zeros(len(to_mw)))
    return _cut_steps(unit, emits)


@lru_cache(maxsize=4096)
def _cut_steps(unit: Generator, emits: bool) -> CostSteps:
    own_to_mw, own_cost = np.array(unit.cost_curve).T
    from_mw, rate = np.array(unit.emission_curve if emits else [(0.0, 0.0)]).T
    # The first rate holds from 0 MW: a unit that pumps burns and emits nothing below that.
    is_inside = (from_mw > min(unit.min_mw, 0)) & (from_mw < unit.max_mw)
    to_mw = np.union1d(own_to_mw, from_mw[is_inside])
    generates = to_mw > 0
    steps = CostSteps(
        to_mw=to_mw,
        own_cost=own_cost[np.searchsorted(own_to_mw, to_mw)],
        fuel_per_mwh=generates * (unit.fuel_per_mwh or 0.0),
        emission_t_per_mwh=generates
        * rate[np.searchsorted(from_mw, np.minimum(to_mw, unit.max_mw)) - 1],
    )
    for values in steps:  # every caller is given the same arrays
        values.flags.writeable = False
    return steps


def offerable_costs(
    unit: Generator, fuel_price: Floats | None, carbon_price: Floats | None
) -> CostCurve:
    """The unit's costs at these prices `[period]`, as a curve that never falls.

    An emission rate that falls can make the true cost fall too. Above the unit's minimum, such
    steps then share their mean cost, which gives the convex envelope. Steps below the minimum
    run whenever the unit does, so what they cost beyond the next one joins the no-load cost.
    """
    steps = cost_steps(unit, carbon_is_priced=carbon_price is not None)
    price = steps.cost(fuel_price, carbon_price)
    no_load_cost = unit.no_load_cost
    if price.ndim > 1 and (price[:, 1:] < price[:, :-1]).any():
        price, extra_per_h = _never_falling(unit, steps.to_mw, price)
        no_load_cost += float(extra_per_h.mean())
    return CostCurve(steps.to_mw, price, no_load_cost, steps.fuel_per_mwh, steps.emission_t_per_mwh)


def _never_falling(unit: Generator, to_mw: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """Prices `[period, step]`, and the cost per hour `[period]` that they leave out at min_mw."""
    from scipy.optimize import isotonic_regression  # slow to import, and seldom needed

    width_mw = np.diff(to_mw.clip(unit.min_mw, unit.max_mw), prepend=unit.min_mw)
    in_range = width_mw > 0
    price = cost.copy()
    if in_range.any():
        for row in price:
            row[in_range] = isotonic_regression(row[in_range], weights=width_mw[in_range]).x
        # Steps past max_mw never run, and must not pull the others down.
        past_range = slice(np.flatnonzero(in_range)[-1], None)
        price[:, past_range] = np.maximum.accumulate(price[:, past_range], axis=1)
    price = np.minimum.accumulate(price[:, ::-1], axis=1)[:, ::-1]

    low_mw, high_mw = sorted((0.0, unit.min_mw))
    up_to_minimum_mw = np.diff(to_mw.clip(low_mw, high_mw), prepend=low_mw) * np.sign(unit.min_mw)
    return price, (cost - price) @ up_to_minimum_mw


class InputPrices(NamedTuple):
    """The prices of fuel and carbon in some periods, which are public.

    Attributes:
        fuel: `[period]`, in money per unit of fuel, by the name of each fuel's profile.
        carbon: `[period]`, in money per tonne, or None if carbon has no price.
    """

    fuel: dict[str, Floats]
    carbon: Floats | None

    def paid_by(self, unit: Generator) -> tuple[Floats | None, Floats | None]:
        """The price of this unit's fuel, if it has one, and that of carbon."""
        return self.fuel[unit.fuel_profile] if unit.fuel_profile else None, self.carbon


class InputPriceSeries:
    """A scenario's fuel and carbon prices, in its own periods.

    Attributes:
        exists: Whether the scenario has any.
    """

    def __init__(self, scenario: ScenarioContents) -> None:
        self._fuels = sorted({g.fuel_profile for g in scenario.generators if g.fuel_profile})
        self._fuel = scenario.forecast([(1.0, name) for name in self._fuels])
        carbon = scenario.rules.carbon_price
        scale_and_profile = (1.0, carbon) if isinstance(carbon, str) else (carbon, None)
        self._carbon = scenario.forecast([scale_and_profile]) if carbon else None
        self.exists = bool(self._fuels or carbon)

    def window(self, first: int, periods: int) -> InputPrices:
        """The prices from period `first` of the run on. They are shared, and so read-only."""
        fuel = self._fuel.window(first, periods)
        fuel.flags.writeable = False
        carbon = None
        if self._carbon:
            carbon = self._carbon.window(first, periods)[:, 0]
            carbon.flags.writeable = False
        return InputPrices(dict(zip(self._fuels, fuel.T, strict=True)), carbon)
