"""What generators offered above their approved costs, which uplift need not cover."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.scenarios.assets import Generator
from spotlab.scenarios.running_costs import InputPrices, InputPriceSeries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered


class UnapprovedCosts:
    """Approved costs are worked out here from the columns of the generators' table."""

    def __init__(self, scenario: Scenario) -> None:
        self._delivered = as_delivered(scenario)
        self._input_prices = InputPriceSeries(self._delivered)

    def of(self, day: MarketDay, offered_cost: Floats) -> Floats:
        """`[generator]`, for the whole day, given the `offered_cost[period, generator]`."""
        scenario = self._delivered
        schedule = day.final.schedule
        prices = self._input_prices.window(day.day * scenario.periods, scenario.periods)
        outcomes = [(1.0, schedule.dispatch)]  # each is a probability and `[period, unit]`
        if samples := day.final.balancing:
            outcomes = list(zip(samples.probability, samples.dispatch.swapaxes(0, 1), strict=True))

        unapproved = np.zeros(len(scenario.generators))
        for g, unit in enumerate(scenario.generators):
            on = schedule.on[:, g]
            per_hour = sum(p * _energy_cost(unit, mw[:, g], prices) for p, mw in outcomes)
            per_hour += on * unit.no_load_cost
            per_hour += schedule.regulation[:, g] * unit.mileage_ratio * unit.mileage_cost
            starts = schedule.start[:, g].sum(axis=0)  # [start type]
            for_starts = starts @ day.final.book.start_cost[g]
            for_running = offered_cost[on, g].sum() - for_starts
            excesses = [
                for_starts - starts @ unit.start_costs,
                for_running - per_hour.sum() * scenario.period_hours,
                *(offered_cost[~on, g] - unit.stop_cost),
            ]
            unapproved[g] = np.maximum(excesses, 0).sum()
        return unapproved


def _energy_cost(unit: Generator, output_mw: Floats, prices: InputPrices) -> Floats:
    """`[period]`, in money per hour. A unit that pumps burns and emits nothing."""
    to_mw, step_cost = zip(*unit.cost_curve, strict=True)
    cost = _area(to_mw[:-1], step_cost, output_mw)
    generated_mw = np.maximum(output_mw, 0)
    if unit.fuel_profile:
        cost += generated_mw * (unit.fuel_per_mwh or 0) * prices.fuel[unit.fuel_profile]
    if prices.carbon is not None:
        from_mw, t_per_mwh = zip(*unit.emission_curve, strict=True)
        cost += _area(from_mw[1:], t_per_mwh, generated_mw) * prices.carbon
    return cost


def _area(edges_mw: Sequence[float], rates: Sequence[float], mw: Floats) -> Floats:
    """The area from 0 to `mw` under steps, which change from one rate to the next at each edge."""
    area = rates[0] * mw
    for edge_mw, rise in zip(edges_mw, np.diff(rates), strict=True):
        area += rise * (np.maximum(mw, edge_mw) - max(edge_mw, 0))
    return area
