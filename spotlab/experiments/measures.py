"""Measures of market power and welfare. Each covers a result's `last_days`, or all that it kept."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.agents.strategies.learning import QLearning
from spotlab.agents.strategies.levers import ACTIONS
from spotlab.experiments.counterfactuals import Counterfactuals
from spotlab.experiments.deviations import deviations, generators_deviations
from spotlab.results import tables
from spotlab.results.result import Result
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.running_costs import InputPriceSeries, cost_steps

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
    """One of the result's datasets, cut to its last days."""
    kept_days = result.day_ahead.sizes["day"]
    days = min(days or kept_days, kept_days)
    spans = {"day": slice(-days, None)}
    if "time" in data.dims:
        periods_per_day = data.sizes["time"] // kept_days
        spans["time"] = slice(-periods_per_day * days, None)
    return data.isel(spans, missing_dims="ignore")


def _daily(result: Result, days: int | None) -> xr.Dataset:
    return _last(result.daily, result, days)


def _by_firm(result: Result, values: pd.DataFrame) -> pd.DataFrame:
    """A table with a column for each unit, summed to one for each firm."""
    firms = {unit.name: firm_of(unit) for unit in result.scenario.units}
    return values.T.groupby(firms, sort=False).sum().T.rename_axis(columns="firm")


def mean_price(result: Result, last_days: int | None = None) -> float:
    """The mean day-ahead LMP, weighted by load, in money per MWh.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.

    Example:
        >>> result = spotlab.simulate("five_bus", days=1)
        >>> spotlab.measures.mean_price(result) > 0
        True
    """
    daily = _daily(result, last_days)
    return float(daily["mean_price"].weighted(daily["cleared_load"]).mean())


def user_price(result: Result, last_days: int | None = None) -> float:
    """All that users paid, over their consumption, in money per MWh.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.
    """
    daily = _daily(result, last_days)
    return float(daily["bills"].sum() / daily["net_load"].sum())


def price_over_benchmark(result: Result, last_days: int | None = 30) -> float:
    """How far the mean price lies above the competitive one.

    The benchmark is the same days cleared again, with all generators offering their costs.

    Args:
        result: A run.
        last_days: How many of its last days count. With None, all that it kept. Under
            `record_days`, the first kept days are left out if their initial state is unknown.

    Returns:
        The mean price over the benchmark's, less 1. So 0.2 means 20% above it.
    """
    counterfactuals = Counterfactuals(result, last_days)
    return mean_price(result, counterfactuals.days) / counterfactuals.competitive_price() - 1


def lerner(result: Result, last_days: int | None = None) -> float:
    """The Lerner index: (LMP − true cost of the last MW) / LMP, day ahead.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.

    Returns:
        The mean over generators and periods, weighted by revenue at LMPs. NaN without revenue.
    """
    day_ahead = _last(result.day_ahead, result, last_days)
    margin = 0.0
    revenue = 0.0
    scenario = result.scenario
    periods = day_ahead.sizes["time"]
    first = result.daily.sizes["day"] * scenario.periods - periods
    prices = InputPriceSeries(scenario).window(first, periods)
    for unit in scenario.generators:
        output_mw = day_ahead["dispatch"].sel(unit=unit.name).values
        lmp = day_ahead["price"].sel(bus=unit.bus).values
        steps = cost_steps(unit, carbon_is_priced=prices.carbon is not None)
        step_cost = np.broadcast_to(steps.cost(*prices.paid_by(unit)), (periods, len(steps.to_mw)))
        marginal_step = np.searchsorted(steps.to_mw[:-1], output_mw - 1e-6)  # [period]
        margin += output_mw @ (lmp - step_cost[np.arange(periods), marginal_step])
        revenue += output_mw @ lmp
    return float(margin / revenue) if revenue else np.nan


def hhi(result: Result, last_days: int | None = None) -> float:
    """The Herfindahl-Hirschman index (HHI) of firms' output.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.

    Returns:
        The sum of their squared shares in percent, which is 10,000 for a monopoly.
    """
    unit_mwh = pd.DataFrame(_daily(result, last_days)["energy"].to_pandas())  # [day, unit]
    firm_mwh = _by_firm(result, unit_mwh.clip(lower=0)).sum()
    share_percent = 100 * firm_mwh / firm_mwh.sum()
    return float((share_percent**2).sum())


def residual_supply_index(result: Result, last_days: int | None = None) -> pd.DataFrame:
    """The residual supply index (RSI) of each firm, which ignores the grid.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.

    Returns:
        By time and firm: what all other firms offer, over the load that is declared at any price.
    """
    day_ahead = _last(result.day_ahead, result, last_days)
    bids = _last(result.bids, result, last_days)
    offered_mw = bids["offer_mw"].isel(step=-1).clip(max=day_ahead["available"])
    firm_mw = _by_firm(result, pd.DataFrame(offered_mw.to_pandas()))  # [time, firm]
    others_mw = firm_mw.rsub(firm_mw.sum(axis=1), axis=0)
    load_mw = bids["fixed_demand"].sum("user").to_series()
    return others_mw.div(load_mw, axis=0)


def pivotal_suppliers(result: Result, last_days: int | None = None) -> pd.Series:
    """How often each firm is pivotal: the load could not be met without it.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.

    Returns:
        By firm: the share of periods in which its residual supply index is below 1.
    """
    return (residual_supply_index(result, last_days) < 1).mean()


def consumer_surplus(
    result: Result, last_days: int | None = None, value_of_load: float | None = None
) -> float:
    """What users' consumption is worth to them, less all their bills, in money.

    Fixed load is valued at `value_of_load`, and price-sensitive blocks at their bids. Load that
    the operator moved is worth less by the cost that was bid for moving it.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.
        value_of_load: The worth of fixed load, in money per MWh. By default, the penalty on
            shedding load.
    """
    if value_of_load is None:
        value_of_load = result.scenario.rules.penalties.shortage
    day_ahead = _last(result.day_ahead, result, last_days)
    bids = _last(result.bids, result, last_days)
    daily = _daily(result, last_days)

    # What a user buys beyond its fixed load fills its dearest blocks first. [period, user, block]
    dearest_first = (-bids["block_price"].to_numpy()).argsort(axis=2)
    block_mw = np.take_along_axis(bids["block_mw"].to_numpy(), dearest_first, axis=2)
    block_price = np.take_along_axis(bids["block_price"].to_numpy(), dearest_first, axis=2)
    beyond_fixed = day_ahead["demand"] + day_ahead["shortage"] - bids["fixed_demand"]
    moving_cost = 0.0  # per hour
    if "shift" in day_ahead:  # which an older result lacks
        beyond_fixed = beyond_fixed - day_ahead["shift"]
        shift_cost = bids["shift_cost"].to_numpy().repeat(result.scenario.periods, axis=0)
        moving_cost = (-day_ahead["shift"].to_numpy().clip(max=0) * shift_cost).sum()
    left_for_block_mw = beyond_fixed.to_numpy()[..., None] - block_mw.cumsum(axis=2) + block_mw
    bought_mw = np.clip(left_for_block_mw, 0, block_mw)

    block_discount = (bought_mw * (value_of_load - block_price)).sum()
    discount = (block_discount + moving_cost) * result.scenario.period_hours
    return float(value_of_load * daily["consumption"].sum() - discount - daily["bills"].sum())


def producer_surplus(result: Result, last_days: int | None = None) -> float:
    """The profit of generators, farms and stores, in money, without stored value.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.
    """
    profit = _daily(result, last_days)["profit"]
    return float(profit.where(profit["kind"].isin(["generator", "renewable", "storage"])).sum())


def congestion_rent(result: Result, last_days: int | None = None) -> float:
    """The congestion rent that the grid collects, in money.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.
    """
    return float(_daily(result, last_days)["congestion_rent"].sum())


def consumption(result: Result, last_days: int | None = None) -> float:
    """The energy that users were served, in MWh.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.
    """
    return float(_daily(result, last_days)["consumption"].sum())


def curtailment(result: Result, last_days: int | None = None) -> float:
    """The share of offered wind and solar energy that was not taken.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.
    """
    daily = _daily(result, last_days)
    curtailed_mwh = daily["curtailment"].sum()
    taken_mwh = daily["energy"][:, result.scenario.span("renewables")].sum()
    return float(curtailed_mwh / (curtailed_mwh + taken_mwh)) if curtailed_mwh else 0.0


def emissions(result: Result, last_days: int | None = None) -> float:
    """Tonnes of CO2 from the province's generators, along each one's emission curve.

    Args:
        result: A run, whose meters, or else its last stage, give the output.
        last_days: How many of its last days count. By default, all that it kept.
    """
    generators = result.scenario.generators
    daily_mwh = _daily(result, last_days)["energy"][:, result.scenario.span("generators")]
    energy_mwh = daily_mwh.clip(min=0).sum("day")
    tonnes = energy_mwh.to_numpy() @ [unit.emission_t_per_mwh for unit in generators]

    # Each change of rate applies to all the energy above its step's edge.
    final = tables.stage(result.tree, tables.stages(result.tree)[-1])
    period_h = tables.hours(result.scenario, final)
    delivered = result.meters if result.scenario.rules.imbalance else final
    output_mw = _last(delivered, result, last_days)["dispatch"].to_numpy()  # [period, unit]
    for g, unit in enumerate(generators):
        for below, step in pairwise(unit.emission_curve):
            above_mwh = (output_mw[:, g] - step.from_mw).clip(min=0).sum() * period_h
            tonnes += (step.t_per_mwh - below.t_per_mwh) * above_mwh
    return float(tonnes)


def volatility(result: Result, last_days: int | None = None) -> float:
    """The coefficient of variation of the day-ahead price over periods.

    Args:
        result: A run.
        last_days: How many of its last days count. By default, all that it kept.

    Returns:
        The standard deviation of the load-weighted LMP, over its mean. NaN if that is zero.
    """
    price = tables.mean_price(_last(result.day_ahead, result, last_days))
    return float(price.std(ddof=0) / abs(price.mean())) if price.mean() else np.nan


def learning_settled(result: Result, last_days: int | None = 100) -> float:
    """The share of learners whose most frequent action has stopped changing.

    Each learner's last days are compared with as many days before them.

    Args:
        result: A run.
        last_days: The length of each of the two spans, in days. It is at most half of the run.
    """
    actions = pd.DataFrame(result.daily["action"].to_pandas()).dropna(axis=1)
    days = min(last_days or len(actions), len(actions) // 2)
    if actions.empty or not days:
        raise InputError("Nothing has learned for two days or more. Choose a learning strategy.")
    before = actions[-2 * days : -days].mode().iloc[0]
    after = actions[-days:].mode().iloc[0]
    return float((before == after).mean())


def exploitability(
    result: Result,
    last_days: int | None = 10,
    markups: Sequence[float] | None = None,
    *,
    kinds: str | Sequence[str] | None = None,
    actions: Mapping[str, Sequence[float]] | None = None,
    blocks: Sequence[float] = (),
    tightness: Sequence[float] | bool = (),
) -> pd.DataFrame:
    """What each firm would have gained by changing its bids alone. It is 0 at equilibrium.

    The day-ahead market is cleared again with all other bids as they were. By default a firm's
    generators try single markups and, if the rules allow it, shares withheld. With any of the last
    four arguments, agents try all their levers, and `rules.imbalance` is settled too. Intraday
    auctions and real time are never cleared again, and each day is settled by itself.

    The gain is a lower bound on what a deviation could have gained on these days, since a richer
    one could gain more. It is found in hindsight, so luck and the solver's gap can add to it.

    Args:
        result: A run.
        last_days: How many of its last days count. With None, all that it kept. Under
            `record_days`, the first kept days are left out if their initial state is unknown.
        markups: The shares to try adding to its costs. By default, those that learners try.
        kinds: The kinds of agent that deviate, such as `["storage", "user"]`, or `"all"`. By
            default, generators.
        actions: The only levers to try, each with its values, as in `{"markup": [0, 1]}`.
        blocks: The hours at which blocks with actions of their own begin, as for a learner.
        tightness: The values of tightness above which another action is tried, as for a learner.

    Returns:
        By firm: its mean daily `profit` and `gain` in money, and the best `lever` and `action`.
        Both count the stored value of any stores that the firm owns. With any of the last four
        arguments the rows are by kind and firm, `profit` is what a learner would be rewarded with,
        and `action` may be a dict by block and class of tightness. `held_out_gain` is then the
        gain when each day's deviation is chosen on the other days, which may be negative.
        `not_covered` names the levers that could not be judged, and why. If none could, the gains
        are NaN.

    Example:
        >>> result = spotlab.simulate("five_bus", days=1)
        >>> table = spotlab.measures.exploitability(result, actions={"markup": [0]})
        >>> float(table.loc["generator", "gain"].sum())
        0.0
    """
    if kinds is None and actions is None and not len(blocks) and not np.size(tightness):
        return generators_deviations(result, last_days, markups)
    if actions is None:
        actions = {str(lever): values for lever, values in ACTIONS.items()}
    if markups:
        actions = {**actions, "markup": markups}
    situations = QLearning(blocks=blocks, tightness=tightness)  # type: ignore[arg-type]
    return deviations(result, last_days, kinds or "generator", actions, situations)
