"""A generator's linear, quadratic and piecewise costs, as the steps of a cost curve."""

import math
from typing import Any

import numpy as np

from spotlab.scenarios.assets import Step
from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.component import Component, Curve
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.series import Floats

_PRICE_STEP = 0.01  # per MWh, between the steps of a quadratic cost where they suffice
_MOST_STEPS = 200  # of one quadratic cost. Each is a variable in every period.


def has_one_price(generator: Component) -> bool:
    """Whether every MWh of a snapshot costs the same."""
    is_quadratic = generator.values("marginal_cost_quadratic", least=0).any()
    return not is_quadratic and "marginal_cost" not in generator.curves


def linear_cost(price: Floats, unit: str, assets: Assets) -> dict[str, Any]:
    """A generator's fields for a cost per MWh. One that varies is the price of a fuel."""
    if profile := assets.varying_profile(f"{unit} marginal_cost", price):
        return {"marginal_cost": 0.0, "fuel_profile": profile, "fuel_per_mwh": 1.0}
    return {"marginal_cost": float(price[0])}


def cost_steps(
    generator: Component, nominal: float, min_mw: float, max_mw: float, price: float, notes: Notes
) -> tuple[Step, ...]:
    """Steps whose cost equals PyPSA's at each step's end.

    Args:
        generator: Its output at the grid is its `sign` times PyPSA's dispatch variable.
        nominal: Its `p_nom`.
        min_mw: The least output at the grid.
        max_mw: The most.
        price: Its linear cost per MWh at the grid, unless it has a piecewise one.
        notes: Told how far the steps can lie from the true cost.
    """
    sign = generator.number("sign")
    quadratic = notes.constant(generator, "marginal_cost_quadratic", max_mw, least=0) / sign**2
    rise = 2 * quadratic * (max_mw - min_mw)  # of the marginal cost, over the unit's range
    count = min(max(math.ceil(rise / _PRICE_STEP), 1), _MOST_STEPS)
    if rise:
        text = "marginal_cost_quadratic is cut into steps, within {size} per MWh of its slope."
        notes.about(generator, text, max_mw, rise / count / 2)
    # With an edge at 0 MW, the steps add up to the true cost without a no-load cost.
    edges_mw = np.append(np.linspace(min_mw, max_mw, count + 1), 0.0)

    if curve := generator.curves.get("marginal_cost"):
        corners, corner_costs = _corners(generator, curve, nominal)
        edges_mw = _distinct(np.append(edges_mw, corners * sign))
        hourly_cost = np.interp(edges_mw / sign, corners, corner_costs)
    else:
        edges_mw = _distinct(edges_mw)
        hourly_cost = price * edges_mw
    if len(edges_mw) == 1:
        return (Step(max_mw, 0.0),)
    prices = np.diff(hourly_cost + quadratic * edges_mw**2) / np.diff(edges_mw)

    rising = np.maximum.accumulate(prices)
    if (fall := float((rising - prices).max())) > 1e-6:
        text = (
            "a piecewise marginal_cost falls as output rises, which an offer may not. "
            "Such steps are raised to the one before, by up to {size} per MWh."
        )
        notes.about(generator, text, max_mw, fall)
    edges_mw[-1] = max(edges_mw[-1], max_mw)
    return tuple(map(Step, edges_mw[1:].tolist(), rising.tolist()))


def _distinct(edges_mw: Floats) -> Floats:
    """In rising order, without those that differ from the one before only by rounding."""
    ordered = np.sort(edges_mw)
    return ordered[np.append(True, np.diff(ordered) > 1e-7)]


def _corners(generator: Component, curve: Curve, nominal: float) -> tuple[Floats, Floats]:
    """The dispatch at each breakpoint, and its cost per hour."""
    is_whole = len(curve.shares) == len(curve.values) > 1 and np.isfinite(curve.values).all()
    if not is_whole or (np.diff(curve.shares) <= 0).any() or not np.isfinite(curve.shares).all():
        message = "needs two or more breakpoints, each with a cost and a rising p_pu. Mend them."
        raise InputError(Problem(message, curve.source, None, generator.name))
    dispatch = curve.shares * nominal
    step_costs = np.diff(dispatch) * curve.values[1:]
    return dispatch, np.append(0.0, step_costs.cumsum())
