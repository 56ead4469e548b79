"""What a schedule truly costs its owners. The operator never sees this."""

from dataclasses import replace

import numpy as np

from spotlab.market.bidding.curves import hourly_cost
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.scenarios.assets import Regulator
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


class TrueCosts:
    """Imports have none: what a trader pays for them is in the ledger."""

    def __init__(self, scenario: Scenario) -> None:
        units = scenario.generators
        self._hours, self._span = scenario.period_hours, scenario.span("generators")
        steps = max((len(unit.cost_curve) for unit in units), default=1)
        curves = [u.cost_curve + u.cost_curve[-1:] * (steps - len(u.cost_curve)) for u in units]
        self._edges, self._prices = np.moveaxis(np.reshape(curves, (len(units), steps, 2)), 2, 0)
        self._no_load = np.array([unit.no_load_cost for unit in units])
        self._start = np.reshape([unit.start_costs for unit in units], (len(units), 3))
        self._stop = np.array([unit.stop_cost for unit in units])
        self._per_mwh = np.zeros(len(scenario.units))
        self._per_mwh[scenario.span("renewables")] = [f.marginal_cost for f in scenario.renewables]
        self._per_mwh[scenario.span("storage")] = [store.wear_cost for store in scenario.storage]

        self._per_regulation = np.zeros(len(scenario.units))
        for u, unit in enumerate(scenario.units):
            if isinstance(unit, Regulator) and scenario.rules.regulation:
                wear = getattr(unit, "wear_cost", 0) * scenario.rules.regulation.throughput
                self._per_regulation[u] = wear + unit.mileage_cost * unit.mileage_ratio

    def expected(self, cleared: ClearingResult, on_before: Bools) -> Floats:
        """Over any samples: with no later stage, costs are as expected as the payments are."""
        if not (samples := cleared.balancing):
            return self.of(cleared.schedule, on_before)
        outcomes = (
            replace(cleared.schedule, dispatch=mw) for mw in samples.dispatch.swapaxes(0, 1)
        )
        return np.average([self.of(o, on_before) for o in outcomes], 0, samples.probability)

    def of(self, schedule: Schedule, on_before: Bools) -> Floats:
        """`[period, unit]`."""
        on, output = schedule.on, schedule.dispatch[:, self._span]
        cost = schedule.dispatch.clip(min=0) * self._per_mwh * self._hours
        cost[:, self._span] = (
            (hourly_cost(self._edges, self._prices, output) + on * self._no_load) * self._hours
            + (schedule.start * self._start).sum(axis=2)
            + (np.vstack([on_before, on[:-1]]) & ~on) * self._stop
        )
        return cost + schedule.regulation * (self._per_regulation * self._hours)
