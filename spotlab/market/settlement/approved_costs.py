"""Generators' approved costs, which can limit the cost that uplift covers."""

import numpy as np

from spotlab.market.bidding.curves import hourly_cost
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import ClearingResult
from spotlab.scenarios.running_costs import InputPriceSeries, cost_steps
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered


class ApprovedCosts:
    """A generator's approved costs are its true ones, with fuel and carbon."""

    def __init__(self, scenario: Scenario) -> None:
        delivered = as_delivered(scenario)
        generators = scenario.generators
        self._periods = delivered.periods
        self._hours = delivered.period_hours
        self._generators = generators
        self._span = scenario.span("generators")
        self._input_prices = InputPriceSeries(delivered)
        self._steps = [cost_steps(g, bool(scenario.rules.carbon_price)) for g in generators]
        self._start_cost = np.reshape([g.start_costs for g in generators], (len(generators), 3))
        self._stop_cost = np.array([g.stop_cost for g in generators])
        self._no_load_cost = np.array([g.no_load_cost for g in generators])
        self._regulation_cost = np.array([g.mileage_cost * g.mileage_ratio for g in generators])

    def lower_of(self, day: MarketDay, offered_cost: Floats) -> Floats:
        """`[generator]`: the day's starts, stops and running, each at the lower of its two costs.

        Args:
            day: The result of each stage.
            offered_cost: `[period, generator]`: the last schedule at offered prices, in money.
        """
        schedule = day.final.schedule
        starts = schedule.start.sum(axis=0)  # [generator, start type]
        offered_starts = (starts * day.final.book.start_cost).sum(axis=1)
        approved_starts = (starts * self._start_cost).sum(axis=1)
        offered_stops = offered_cost * ~schedule.on  # a unit that is off has no other cost
        offered_running = (offered_cost * schedule.on).sum(axis=0) - offered_starts
        return (
            np.minimum(offered_starts, approved_starts)
            + np.minimum(offered_stops, self._stop_cost).sum(axis=0)
            + np.minimum(offered_running, self._running_cost(day))
        )

    def _running_cost(self, day: MarketDay) -> Floats:
        """`[generator]`: the day's approved cost of energy, of no load and of regulation."""
        schedule = day.final.schedule
        per_hour = (
            self._energy_cost_per_hour(day.day, day.final)
            + schedule.on * self._no_load_cost
            + schedule.regulation[:, self._span] * self._regulation_cost
        )
        return per_hour.sum(axis=0) * self._hours

    def _energy_cost_per_hour(self, day: int, final: ClearingResult) -> Floats:
        """`[period, generator]`. With samples, it is the mean over them, as the offered cost is."""
        if samples := final.balancing:
            output_mw = samples.dispatch[..., self._span].T  # [generator, sample, period]
            probability = samples.probability
        else:
            output_mw = final.schedule.dispatch[:, None, self._span].T
            probability = np.ones(1)
        prices = self._input_prices.window(day * self._periods, self._periods)
        cost = np.zeros((self._periods, len(self._generators)))
        for g, (unit, steps) in enumerate(zip(self._generators, self._steps, strict=True)):
            step_cost = steps.cost(*prices.paid_by(unit))
            cost[:, g] = probability @ hourly_cost(steps.to_mw, step_cost, output_mw[g])
        return cost
