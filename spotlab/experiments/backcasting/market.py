"""From the days' fits to an ordinary scenario, whose agents replay the fitted offers."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from spotlab.agents.loading import chosen_strategies
from spotlab.experiments.backcasting.disclosure import FIXED_ROLES
from spotlab.experiments.backcasting.fitting import DayFit
from spotlab.experiments.backcasting.province import Province
from spotlab.scenarios.assets import Generator
from spotlab.scenarios.rules import Strategies, StrategyChoice
from spotlab.scenarios.running_costs import InputPriceSeries, offerable_costs
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

STEPS = 100  # of the whole fleet's offer
_SPARE_SHARE = 0.2  # of an assumed fleet, beyond the most that was ever online
_TICK = 0.001  # money per MWh: enough to settle who goes first at the same price
_REPLAY = StrategyChoice.model_validate({"name": "replay", "stretch": True})


def calibrated_scenario(
    province: Province, fits: Mapping[date, DayFit], observed: pd.Series, is_assumed: bool
) -> Scenario:
    """The province with its fitted offers, online capacity and solar share, on the fitted days."""
    first, last = min(fits), max(fits)
    online_mw = by_period(province, fits, lambda fit: fit.online_mw)
    fleet = _merit_order(province, first)
    if is_assumed:
        unit_mw = math.ceil((1 + _SPARE_SHARE) * online_mw.max() / len(fleet))
        fleet = [unit.replace(max_mw=unit_mw) for unit in fleet]
    online_share = (online_mw / sum(unit.max_mw for unit in fleet)).clip(upper=1)
    standby = _standby_units(province, fleet, 1 - online_share)
    offers = pd.concat(_offers(province, fleet, standby, fits), ignore_index=True)
    mean_price = offers.groupby("unit")["price"].mean().round(2)
    if is_assumed:
        fleet = [unit.replace(marginal_cost=mean_price[unit.name]) for unit in fleet]
    standby = [unit.replace(marginal_cost=mean_price[unit.name]) for unit in standby]
    fleet = _derated(province, fleet, online_share)

    if province.solar_profile:
        offered_share = by_period(province, fits, lambda fit: fit.behaviour.solar_share)
        province.profiles[province.solar_profile] *= offered_share.fillna(1.0)
    unlisted_mw = by_period(province, fits, lambda fit: fit.unlisted_mw)
    if unlisted_mw.max() > 0:
        province.add_user("unlisted", unlisted_mw)

    base = province.base
    own_offers = base.offers.to_frame()
    own_offers = own_offers[~own_offers["unit"].isin(offers["unit"])]
    return province.scenario(
        first,
        last,
        generators=[*fleet, *standby, *province.others],
        offers=pd.concat([offers, own_offers]) if len(own_offers) else offers,
        strategies=_strategies(base, replaying=set(offers["unit"])),
        rules=base.rules.replace(penalties=_penalties(base, offers["price"].abs().max())),
        observed=observed[: str(last)].to_frame("day_ahead"),
    )


def by_period(
    province: Province, fits: Mapping[date, DayFit], value_of: Callable[[DayFit], Floats | float]
) -> pd.Series:
    """A fitted value in each of the province's periods, with NaN on the days without a fit."""
    times = province.profiles.index
    values = np.full(len(times), np.nan).reshape(-1, province.base.periods)
    for day, fit in fits.items():
        values[(day - times[0].date()).days] = value_of(fit)
    return pd.Series(values.ravel(), times)


def _merit_order(province: Province, day: date) -> list[Generator]:
    """The fleet from the cheapest unit to the dearest, at this day's fuel and carbon prices."""
    scenario = province.scenario(day, day)
    prices = InputPriceSeries(scenario).window(0, scenario.periods)
    units = sorted(province.fleet, key=lambda unit: unit.name)
    return sorted(units, key=lambda u: float(offerable_costs(u, *prices.paid_by(u)).price.mean()))


def _standby_units(
    province: Province, fleet: Sequence[Generator], offline_share: pd.Series
) -> list[Generator]:
    """The capacity at each bus that is not online. It can still start before load is shed."""
    profile = province.add_profile("offline", offline_share)
    mw_at_bus: dict[str, float] = defaultdict(float)
    for unit in fleet:
        mw_at_bus[unit.bus] += unit.max_mw
    return [
        Generator(
            name=province.new_name("standby" if len(mw_at_bus) == 1 else f"standby_{bus}"),
            bus=bus,
            technology="standby",
            max_mw=mw,
            marginal_cost=0,
            must_run=True,
            max_profile=profile,
        )
        for bus, mw in mw_at_bus.items()
    ]


def _derated(
    province: Province, fleet: Sequence[Generator], online_share: pd.Series
) -> list[Generator]:
    """Each unit with the online share of what it had available."""
    derated_profile = {
        own: province.add_profile(f"{own}_online", province.profiles[own] * online_share)
        if own
        else province.add_profile("online", online_share)
        for own in dict.fromkeys(unit.max_profile for unit in fleet)
    }
    return [unit.replace(max_profile=derated_profile[unit.max_profile]) for unit in fleet]


def _offers(
    province: Province,
    fleet: Sequence[Generator],
    standby: Sequence[Generator],
    fits: Mapping[date, DayFit],
) -> Iterator[pd.DataFrame]:
    """Each unit's rows of the table `offers`. The fleet's lie along the curve, in merit order."""
    days = pd.to_datetime(list(fits))
    lowest = np.array([[fit.curve.price[0]] for fit in fits.values()])  # [day, 1]
    highest = np.array([[fit.curve.price[-1]] for fit in fits.values()])
    rules = province.base.rules
    if rules.offer_floor is not None:  # leave room for the ticks
        lowest = lowest.clip(min=rules.offer_floor + 2 * _TICK)
    if rules.offer_cap is not None:
        highest = highest.clip(max=rules.offer_cap - _TICK)

    def rows(unit: str, to_mw: Floats | float, price: Floats) -> pd.DataFrame:
        steps = {"to_mw": np.broadcast_to(to_mw, price.shape), "price": price.round(6)}
        flat = {column: values.ravel() for column, values in steps.items()}
        return pd.DataFrame({"unit": unit, "day": days.repeat(price.shape[1]), **flat})

    fleet_mw = sum(unit.max_mw for unit in fleet)
    cheaper_mw = 0.0
    for unit in fleet:
        edges_mw = np.linspace(0, unit.max_mw, max(round(STEPS * unit.max_mw / fleet_mw), 1) + 1)
        middles = (cheaper_mw + (edges_mw[:-1] + edges_mw[1:]) / 2) / fleet_mw
        price = np.array([fit.curve.at(middles) for fit in fits.values()])  # [day, step]
        # At the lowest price, thermal units stay at their minimum and farms are curtailed.
        yield rows(unit.name, edges_mw[1:], np.where(price <= lowest, lowest - _TICK, price))
        cheaper_mw += unit.max_mw
    for unit in standby:
        yield rows(unit.name, unit.max_mw, highest + _TICK)
    for farm in province.farms:
        is_fixed = farm.technology in FIXED_ROLES
        yield rows(farm.name, farm.capacity_mw, lowest - 2 * _TICK * is_fixed)


def _strategies(base: Scenario, replaying: set[str]) -> Strategies:
    """Generators and farms replay, but for the generators that keep the strategy they had."""
    chosen = chosen_strategies(base)
    kept = dict(base.strategies.agents)
    kept |= {unit.name: chosen[unit.name] for unit in base.generators}
    kept |= {
        store.name: chosen[store.name]
        for store in base.storage
        if store.technology in base.strategies.technologies
    }
    agents = {name: choice for name, choice in kept.items() if name not in replaying}
    return base.strategies.replace(
        generator=_REPLAY, renewable=_REPLAY, technologies={}, agents=agents
    )


def _penalties(base: Scenario, largest_price: float) -> dict[str, float | None]:
    """Load is shed, and a limit is broken, only when every offer has been taken."""
    penalties = dict(base.rules.penalties)
    factor = math.ceil(2 * largest_price / min(penalties["shortage"], penalties["surplus"]))
    return {
        name: penalty * factor if penalty and factor > 1 and name != "curtailment" else penalty
        for name, penalty in penalties.items()
    }
