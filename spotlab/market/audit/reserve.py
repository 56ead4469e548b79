"""Reserve held against the requirements, and its prices against its scarcity."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.requirements import Requirements
from spotlab.scenarios.rules import RESERVE_PRODUCTS
from spotlab.scenarios.scenario import Scenario

RESERVE_REQUIREMENT = Check("reserve requirement")
RESERVE_SHORTAGE = Check("reserve shortage")
RESERVE_PRICE = Check("reserve price", needs_marginal_prices=True)

# Positions on the `product` axis. The first two are also those on the `direction` axis.
UP, DOWN, SPINNING = map(RESERVE_PRODUCTS.index, ("up", "down", "spinning"))


class ReserveAudit(Audit):
    """Spinning reserve also counts as up reserve, and earns its price too."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return any(need.applies for need in scenario.rules.reserve.requirements)

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._required = Requirements(scenario, scenario.rules.reserve.requirements)

    def check(self, facts: StageFacts, found: Findings) -> None:
        schedule = facts.schedule
        required_mw = self._required.mw(facts)  # [period, product]
        held_mw = schedule.reserve.sum(axis=1)
        held_mw[:, UP] += held_mw[:, SPINNING]
        spare_mw = held_mw + schedule.reserve_shortage - required_mw
        misreported_mw = np.abs(required_mw - schedule.reserve_required)
        found.at_most(RESERVE_REQUIREMENT, np.maximum(-spare_mw, misreported_mw), RESERVE_PRODUCTS)
        missing_mw = np.maximum(required_mw - held_mw, 0)
        found.zero(RESERVE_SHORTAGE, schedule.reserve_shortage - missing_mw, RESERVE_PRODUCTS)

        shadow_price = schedule.reserve_price.copy()
        shadow_price[:, SPINNING] -= shadow_price[:, UP]
        penalty = self.scenario.rules.penalties.reserve
        lowest = np.where(schedule.reserve_shortage > MW, penalty, 0.0)
        highest = np.where(spare_mw > MW, 0.0, penalty)
        outside = np.maximum(lowest - shadow_price, shadow_price - highest)
        found.at_most(RESERVE_PRICE, outside, RESERVE_PRODUCTS, PRICE)
