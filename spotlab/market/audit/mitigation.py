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

    def check(self, facts: StageFacts, found: Findings) -> None:
        book = facts.book
        generators = self.scenario.generators
        needed_mw = self._rule.threshold * book.fixed_demand.sum(axis=1)
        above_cap = np.zeros((facts.periods, len(generators)))
        for g, generator in enumerate(generators):
            others_mw = facts.offered_mw[:, self._firm != self._firm[g]].sum(axis=1)
            pivotal = others_mw < needed_mw - MW
            if pivotal.any():
                cap = np.maximum(self._cap(generator, book.offer_mw[:, g]), self._offer_floor)
                above_cap[:, g] = (book.offer_price[:, g] - cap).max(axis=1) * pivotal
        found.at_most(MITIGATION, above_cap, generators, PRICE)

    def _cap(self, generator: Generator, offer_mw: Floats) -> Floats | float:
        """`[period, step]`: the most that a pivotal generator may ask, in money per MWh."""
        if generator.reference_price is not None:
            return generator.reference_price
        up_to_mw, step_cost = np.array(generator.cost_curve).T
        cost_step = (up_to_mw[:-1] < offer_mw[..., None] - 1e-9).sum(axis=2)
        cost = step_cost[cost_step]
        return cost + self._rule.margin * abs(cost)
