"""What a schedule truly costs its owners. The operator never sees this."""

from dataclasses import replace

import numpy as np

from spotlab.market.bidding.curves import hourly_cost
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.scenarios.assets import Regulator, Storage
from spotlab.scenarios.running_costs import CostSteps, InputPriceSeries, cost_steps
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


class TrueCosts:
    """Fuel, carbon, starts and wear. Imports have none: what they cost is in the ledger."""

    def __init__(self, scenario: Scenario) -> None:
        generators = scenario.generators
        self._period_h = scenario.period_hours
        self._generator_span = scenario.span("generators")
        self._periods = scenario.periods
        self._generators = generators
        self._steps = _cost_steps(scenario)
        self._input_prices = InputPriceSeries(scenario)
        self._no_load_cost = np.array([unit.no_load_cost for unit in generators])
        start_costs = [unit.start_costs for unit in generators]
        self._start_cost = np.reshape(start_costs, (len(generators), 3))  # hot, warm and cold
        self._stop_cost = np.array([unit.stop_cost for unit in generators])
        self._cost_per_mwh = _flat_costs(scenario)
        self._regulation_cost = _regulation_costs(scenario)

    def expected(self, day: int, cleared: ClearingResult, on_before: Bools) -> Floats:
        """As `of`, but the mean over a clearing's samples if it has any, as its payments are."""
        samples = cleared.balancing
        if not samples:
            return self.of(day, cleared.schedule, on_before)
        costs = [
            self.of(day, replace(cleared.schedule, dispatch=dispatch_mw), on_before)
            for dispatch_mw in samples.dispatch.swapaxes(0, 1)  # [sample, period, unit]
        ]
        return np.average(costs, axis=0, weights=samples.probability)

    def of(self, day: int, schedule: Schedule, on_before: Bools) -> Floats:
        """A day's cost in money, `[period, unit]`, given which generators were on before."""
        on = schedule.on  # [period, generator]
        output_mw = schedule.dispatch[:, self._generator_span]
        fuel_per_h = hourly_cost(self._steps.to_mw, self._step_cost(day), output_mw)
        running_cost = (fuel_per_h + on * self._no_load_cost) * self._period_h
        start_cost = (schedule.start * self._start_cost).sum(axis=2)
        stops = np.vstack([on_before, on[:-1]]) & ~on

        cost = schedule.dispatch.clip(min=0) * self._cost_per_mwh * self._period_h
        cost[:, self._generator_span] = running_cost + start_cost + stops * self._stop_cost
        return cost + schedule.regulation * (self._regulation_cost * self._period_h)

    def _step_cost(self, day: int) -> Floats:
        """Money per MWh: `[period, generator, step]`, or without periods if no price varies."""
        steps = self._steps
        if not self._input_prices.exists:
            return steps.own_cost
        prices = self._input_prices.window(day * self._periods, self._periods)
        fuel_price = np.zeros((self._periods, len(self._generators), 1))
        for g, unit in enumerate(self._generators):
            if unit.fuel_profile:
                fuel_price[:, g, 0] = prices.fuel[unit.fuel_profile]
        cost = steps.own_cost + fuel_price * steps.fuel_per_mwh
        if prices.carbon is not None:
            cost += prices.carbon[:, None, None] * steps.emission_t_per_mwh
        return cost


def regulation_wear(unit: Regulator, throughput: float) -> float:
    """A store's wear from holding regulation, in money per MW for an hour. Others have none."""
    return unit.wear_cost * throughput if isinstance(unit, Storage) else 0.0


def _cost_steps(scenario: Scenario) -> CostSteps:
    """Every generator's steps, as `[generator, step]`. Short curves repeat their last."""
    carbon_is_priced = bool(scenario.rules.carbon_price)
    curves = [np.array(cost_steps(unit, carbon_is_priced)) for unit in scenario.generators]
    steps = max((curve.shape[1] for curve in curves), default=1)
    stacked = np.empty((len(CostSteps._fields), len(curves), steps))
    for g, curve in enumerate(curves):
        stacked[:, g] = curve[:, np.minimum(np.arange(steps), curve.shape[1] - 1)]
    return CostSteps(*stacked)


def _flat_costs(scenario: Scenario) -> Floats:
    """The cost per MWh of farms' output and of stores' discharge, `[unit]`."""
    cost = np.zeros(len(scenario.units))
    cost[scenario.span("renewables")] = [farm.marginal_cost for farm in scenario.renewables]
    cost[scenario.span("storage")] = [store.wear_cost for store in scenario.storage]
    return cost


def _regulation_costs(scenario: Scenario) -> Floats:
    """Wear and mileage, per MW of regulation that is held for an hour, `[unit]`."""
    cost = np.zeros(len(scenario.units))
    rule = scenario.rules.regulation
    for u, unit in enumerate(scenario.units):
        if rule and isinstance(unit, Regulator):
            mileage_cost = unit.mileage_cost * unit.mileage_ratio
            cost[u] = regulation_wear(unit, rule.throughput) + mileage_cost
    return cost
