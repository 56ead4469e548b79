"""The paper's quantities, as they are read from the result of a one-day run."""

import numpy as np

from spotlab.results.result import Result
from spotlab.scenarios.series import Floats

ROUNDING = 1e-4  # MW, USD or USD/MWh: a smaller difference is the solver's


def energy_price(result: Result) -> Floats:
    """`[period, bus]` in USD/MWh: the dual of equation 9."""
    return result.day_ahead["price"].to_numpy()


def reserve_price(result: Result) -> Floats:
    """`[period, bus]` in USD/MWh: the duals of equation 13, summed over the samples."""
    probability = result.samples["probability"].to_numpy()[0]
    return np.einsum("tsb,s->tb", result.samples["price"].to_numpy(), probability)


def dispatch_mw(result: Result) -> Floats:
    """`[period, unit]`: the generators, and then the wind farms."""
    return result.day_ahead["dispatch"].to_numpy()


def reserve_mw(result: Result) -> Floats:
    """`[period]`: the reserve that is held for the samples, up plus down."""
    held_mw = result.day_ahead["balancing_reserve"].sum(["generator", "direction"]).to_numpy()
    return np.where(held_mw > ROUNDING, held_mw, 0.0)


def load_mw(result: Result) -> Floats:
    """`[period]`: the load that is served."""
    return result.day_ahead["demand"].sum("user").to_numpy()


def cost(result: Result) -> float:
    """The objective of equation 8 in USD, with the expected penalty on any load that is shed."""
    return result.day_ahead["objective"].item()


def spare_shares(result: Result) -> tuple[float, float]:
    """The largest up and down requirements of equation 12 that the running units meet all day.

    Both are shares of each period's load.
    """
    units = result.scenario.generators
    is_on = result.day_ahead["on"].to_numpy()
    output_mw = dispatch_mw(result)[:, : len(units)].sum(axis=1)
    headroom_mw = is_on @ np.array([unit.max_mw for unit in units]) - output_mw
    footroom_mw = output_mw - is_on @ np.array([unit.min_mw for unit in units])
    return (headroom_mw / load_mw(result)).min(), (footroom_mw / load_mw(result)).min()
