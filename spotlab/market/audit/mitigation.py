"""Pivotal suppliers' offers against their reference prices."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.tables import or_else
from spotlab.scenarios.assets import Generator, firm_of
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

MITIGATION = Check("mitigation")


class MitigationAudit(Audit):
    """A firm is pivotal when the others offer less than the threshold's share of the load."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return bool(scenario.rules.mitigation) and stage == "day_ahead"

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        assert scenario.rules.mitigation
        self._rule = scenario.rules.mitigation
        self._firm = np.array([firm_of(unit) for unit in scenario.units])
        self._offer_floor = or_else(scenario.rules.offer_floor, -np.inf)
        fuel = [(g.fuel_per_mwh or 0.0, g.fuel_profile) for g in scenario.generators]
        self._fuel_cost = scenario.forecast(fuel)
        carbon = scenario.rules.carbon_price
        scale_and_profile = (1.0, carbon) if isinstance(carbon, str) else (carbon, None)
        self._carbon = scenario.forecast([scale_and_profile])

    def check(self, facts: StageFacts, found: Findings) -> None:
        book = facts.book
        generators = self.scenario.generators
        needed_mw = self._rule.threshold * book.fixed_demand.sum(axis=1)
        above_cap = np.zeros((facts.periods, len(generators)))
        fuel_cost = self._fuel_cost.window(facts.first_period, facts.periods)
        carbon_price = self._carbon.window(facts.first_period, facts.periods)[:, 0]
        for g, generator in enumerate(generators):
            others_mw = facts.offered_mw[:, self._firm != self._firm[g]].sum(axis=1)
            pivotal = others_mw < needed_mw - MW
            if pivotal.any():
                cap = self._cap(generator, book.offer_mw[:, g], fuel_cost[:, g], carbon_price)
                cap = np.maximum(cap, self._offer_floor)
                above_cap[:, g] = (book.offer_price[:, g] - cap).max(axis=1) * pivotal
        found.at_most(MITIGATION, above_cap, generators, PRICE)

    def _cap(
        self, generator: Generator, offer_mw: Floats, fuel_cost: Floats, carbon_price: Floats
    ) -> Floats | float:
        """`[period, step]`: the most that a pivotal generator may ask, in money per MWh."""
        if generator.reference_price is not None:
            return generator.reference_price
        up_to_mw, step_cost = _filed_costs(generator, fuel_cost, carbon_price)
        cost_step = (up_to_mw[:-1] < offer_mw[..., None] - 1e-9).sum(axis=2)
        cost = np.take_along_axis(step_cost, cost_step, axis=1)
        return cost + self._rule.margin * abs(cost)


def _filed_costs(unit: Generator, fuel_cost: Floats, carbon_price: Floats) -> tuple[Floats, Floats]:
    """Where each step ends, and its cost `[period, step]` with fuel and carbon, never falling."""
    lowest_mw = min(unit.min_mw, 0)
    changes = [
        rate.from_mw for rate in unit.emission_curve if lowest_mw < rate.from_mw < unit.max_mw
    ]
    up_to_mw = np.unique([*(step.to_mw for step in unit.cost_curve), *changes])
    cost: Floats = np.empty((len(fuel_cost), len(up_to_mw)))
    for k, end_mw in enumerate(up_to_mw):
        cost[:, k] = next(step.price for step in unit.cost_curve if step.to_mw >= end_mw)
        rates = [r.t_per_mwh for r in unit.emission_curve if r.from_mw < min(end_mw, unit.max_mw)]
        if rates:  # a unit that pumps burns nothing
            cost[:, k] += fuel_cost + carbon_price * rates[-1]
    if (np.diff(cost) < 0).any():
        cost = _convex_envelope(up_to_mw.clip(unit.min_mw, unit.max_mw) - unit.min_mw, cost)
    return up_to_mw, cost


def _convex_envelope(ends_mw: Floats, cost: Floats) -> Floats:
    """The slopes `[period, step]` of the greatest convex curve below the cost of output.

    `ends_mw` count from the unit's minimum. A step outside its range keeps its own cost, as far
    as the curve then does not fall.
    """
    width_mw = np.diff(ends_mw, prepend=0)
    inside = np.flatnonzero(width_mw > 0)
    slope = cost.copy()
    # A step's slope is the largest, over earlier starts, of the least mean cost to any later end.
    slope[:, inside] = -np.inf
    for position in range(len(inside)):
        onward = inside[position:]
        mean = (cost[:, onward] * width_mw[onward]).cumsum(axis=1) / width_mw[onward].cumsum()
        least_mean = np.minimum.accumulate(mean[:, ::-1], axis=1)[:, ::-1]
        slope[:, onward] = np.maximum(slope[:, onward], least_mean)
    last = inside[-1] if len(inside) else len(width_mw) - 1
    for k in range(last + 1, len(width_mw)):
        slope[:, k] = np.maximum(slope[:, k], slope[:, k - 1])
    for k in range(last - 1, -1, -1):
        slope[:, k] = np.minimum(slope[:, k], slope[:, k + 1])
    return slope
