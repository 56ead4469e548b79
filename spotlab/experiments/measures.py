"""Measures of market power and welfare. Each covers a result's `last_days`, or all that it kept."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.experiments.counterfactuals import Counterfactuals
from spotlab.results import tables
from spotlab.results.result import Result
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.errors import InputError

__all__ = [
    "congestion_rent",
    "consumer_surplus",
    "consumption",
    "curtailment",
    "emissions",
    "exploitability",
    "hhi",
    "learning_settled",
    "lerner",
    "mean_price",
    "pivotal_suppliers",
    "price_over_benchmark",
    "producer_surplus",
    "residual_supply_index",
    "user_price",
    "volatility",
]


def _last(data: xr.Dataset, result: Result, days: int | None) -> xr.Dataset:
    kept = result.day_ahead.sizes["day"]
    days = min(days or kept, kept)
    counts = {dim: data.sizes[dim] // kept * days for dim in ("time",) if dim in data.dims}
    return data.isel(
        {dim: slice(-n, None) for dim, n in (counts | {"day": days}).items()}, missing_dims="ignore"
    )


def _daily(result: Result, days: int | None) -> xr.Dataset:
    return _last(result.daily, result, days)


def _by_firm(result: Result, values: pd.DataFrame) -> pd.DataFrame:
    firms = {unit.name: firm_of(unit) for unit in result.scenario.units}
    return values.T.groupby(firms, sort=False).sum().T.rename_axis(columns="firm")


def mean_price(result: Result, last_days: int | None = None) -> float:
    """Day ahead, nodal, weighted by load."""
    daily = _daily(result, last_days)
    return float(daily["mean_price"].weighted(daily["cleared_load"]).mean())


def user_price(result: Result, last_days: int | None = None) -> float:
    """All that users paid, over their consumption."""
    daily = _daily(result, last_days)
    return float(daily["bills"].sum() / daily["net_load"].sum())


def price_over_benchmark(result: Result, last_days: int | None = 30) -> float:
    """The mean price, over that of the same days cleared with generators at cost, less 1."""
    return (
        mean_price(result, last_days) / Counterfactuals(result, last_days).competitive_price() - 1
    )


def lerner(result: Result, last_days: int | None = None) -> float:
    """(Price − true cost of the last MW) / price, over generators' revenue at nodal prices."""
    stage, margin, revenue = _last(result.day_ahead, result, last_days), 0.0, 0.0
    for unit in result.scenario.generators:
        mw, price = (
            stage["dispatch"].sel(unit=unit.name).values,
            stage["price"].sel(bus=unit.bus).values,
        )
        to_mw, cost = np.array(unit.cost_curve).T
        margin += mw @ (price - cost[np.searchsorted(to_mw[:-1], mw - 1e-6)])
        revenue += mw @ price
    return float(margin / revenue) if revenue else np.nan


def hhi(result: Result, last_days: int | None = None) -> float:
    """The sum of firms' squared shares of output, in percent: 10,000 for a monopoly."""
    energy = _by_firm(
        result, pd.DataFrame(_daily(result, last_days)["energy"].to_pandas()).clip(lower=0)
    ).sum()
    return float(((100 * energy / energy.sum()) ** 2).sum())


def residual_supply_index(result: Result, last_days: int | None = None) -> pd.DataFrame:
    """By time and firm: what all others offer, over the load that is declared at any price."""
    stage, bids = (_last(data, result, last_days) for data in (result.day_ahead, result.bids))
    offered = bids["offer_mw"].isel(step=-1).clip(max=stage["available"])
    supply = _by_firm(result, pd.DataFrame(offered.to_pandas()))
    return supply.rsub(supply.sum(axis=1), axis=0).div(
        bids["fixed_demand"].sum("user").to_series(), axis=0
    )


def pivotal_suppliers(result: Result, last_days: int | None = None) -> pd.Series:
    """By firm: the share of periods in which load could not be met without it."""
    return (residual_supply_index(result, last_days) < 1).mean()


def consumer_surplus(
    result: Result, last_days: int | None = None, value_of_load: float | None = None
) -> float:
    """Fixed load at `value_of_load` and blocks at their bids, less all bills.

    By default that value is the penalty on shedding load.
    """
    value = result.scenario.rules.penalties.shortage if value_of_load is None else value_of_load
    stage, bids = (_last(data, result, last_days) for data in (result.day_ahead, result.bids))
    order = (-bids["block_price"].to_numpy()).argsort(axis=2)
    size, price = (
        np.take_along_axis(bids[n].to_numpy(), order, 2) for n in ("block_mw", "block_price")
    )
    bought = (stage["demand"] + stage["shortage"] - bids["fixed_demand"]).to_numpy()[..., None]
    blocks, daily = np.clip(bought - size.cumsum(axis=2) + size, 0, size), _daily(result, last_days)
    below_value = (blocks * (value - price)).sum() * result.scenario.period_hours
    return float(value * daily["consumption"].sum() - below_value - daily["bills"].sum())


def producer_surplus(result: Result, last_days: int | None = None) -> float:
    """The profit of generators, farms and stores."""
    profit = _daily(result, last_days)["profit"]
    return float(profit.where(profit["kind"].isin(["generator", "renewable", "storage"])).sum())


def congestion_rent(result: Result, last_days: int | None = None) -> float:
    return float(_daily(result, last_days)["congestion_rent"].sum())


def consumption(result: Result, last_days: int | None = None) -> float:
    """MWh served."""
    return float(_daily(result, last_days)["consumption"].sum())


def curtailment(result: Result, last_days: int | None = None) -> float:
    """The share of offered renewable energy that was not taken."""
    daily = _daily(result, last_days)
    lost, made = (
        daily["curtailment"].sum(),
        daily["energy"][:, result.scenario.span("renewables")].sum(),
    )
    return float(lost / (lost + made)) if lost else 0.0


def emissions(result: Result, last_days: int | None = None) -> float:
    """Tonnes of CO2 from the province's generators, along each one's emission curve.

    Args:
        result: A run, whose last stage gives the output.
        last_days: How many of its last days count. By default, all that it kept.
    """
    generators = result.scenario.generators
    energy_mwh = _daily(result, last_days)["energy"][:, : len(generators)].clip(min=0).sum("day")
    tonnes = energy_mwh.to_numpy() @ [unit.emission_t_per_mwh for unit in generators]

    # Each change of rate applies to all the energy above its step's edge.
    final = tables.stage(result.tree, tables.stages(result.tree)[-1])
    period_h = tables.hours(result.scenario, final)
    output_mw = _last(final, result, last_days)["dispatch"].to_numpy()  # [period, unit]
    for g, unit in enumerate(generators):
        for below, step in pairwise(unit.emission_curve):
            above_mwh = (output_mw[:, g] - step.from_mw).clip(min=0).sum() * period_h
            tonnes += (step.t_per_mwh - below.t_per_mwh) * above_mwh
    return float(tonnes)


def volatility(result: Result, last_days: int | None = None) -> float:
    """The deviation of each period's load-weighted price, over its mean."""
    price = tables.mean_price(_last(result.day_ahead, result, last_days))
    return float(price.std(ddof=0) / abs(price.mean())) if price.mean() else np.nan


def learning_settled(result: Result, last_days: int | None = 100) -> float:
    """The share of learners whose most frequent action is that of the same span before."""
    actions = pd.DataFrame(result.daily["action"].to_pandas()).dropna(axis=1)
    days = min(last_days or len(actions), len(actions) // 2)
    if actions.empty or not days:
        raise InputError("Nothing has learned for two days or more. Choose a learning strategy.")
    before, after = actions[-2 * days : -days].mode().iloc[0], actions[-days:].mode().iloc[0]
    return float((before == after).mean())


def exploitability(
    result: Result, last_days: int | None = 10, markups: Sequence[float] | None = None
) -> pd.DataFrame:
    """By firm: what it would gain a day from the best single markup, or share withheld, alone.

    The day-ahead market is cleared again with all other bids as they were. Only those deviations
    are tried, so a richer one could gain more.
    """
    return Counterfactuals(result, last_days).deviations(markups)
