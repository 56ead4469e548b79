"""Groups' joint output, and their generators online, against their limits."""

import numpy as np

from spotlab.market.audit.base import Audit, OpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.tables import membership, or_else
from spotlab.market.records.groups import GroupOutputs, GroupStatuses
from spotlab.scenarios.scenario import Scenario

JOINT_OUTPUT = Check("joint output")
PRICE_OF_JOINT_OUTPUT = Check("price of joint output", needs_marginal_prices=True)
UNITS_ONLINE = Check("units online")

_ROUNDING = 1e-9  # of a count that a profile multiplies


class GroupOutputAudit(Audit):
    """A limit may be passed only by what is reported, and has a price only if it is reached."""

    holds_in_samples = True

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return any(g.min_mw is not None or g.max_mw is not None for g in scenario.groups)

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        groups = scenario.groups
        self._members = membership(scenario, [group.units for group in groups])
        self._min_mw = scenario.forecast(
            [(or_else(g.min_mw, -np.inf), g.min_profile) for g in groups]
        )
        self._max_mw = scenario.forecast(
            [(or_else(g.max_mw, np.inf), g.max_profile) for g in groups]
        )

    def check(self, facts: StageFacts, found: Findings) -> OpportunityCost:
        groups = self.scenario.groups
        published: GroupOutputs = facts.result.records[GroupOutputs.GROUP]
        output_mw = facts.schedule.dispatch @ self._members  # [period, group]
        below_mw = self._min_mw.window(facts.first_period, facts.periods) - output_mw
        above_mw = output_mw - self._max_mw.window(facts.first_period, facts.periods)
        errors_mw = [
            output_mw - published.output,
            np.maximum(below_mw, 0) - published.below,
            np.maximum(above_mw, 0) - published.above,
        ]
        found.zero(JOINT_OUTPUT, np.dstack(errors_mw), groups)

        # A price is zero within the limits, up to the penalty at one, and the penalty beyond.
        penalty = self.scenario.rules.penalties.by_kind()["operating_limit"]
        highest = np.where(below_mw > MW, -penalty, penalty * (above_mw > -MW))
        lowest = np.where(above_mw > MW, penalty, -penalty * (below_mw > -MW))
        price = published.shadow_price
        found.at_most(
            PRICE_OF_JOINT_OUTPUT, np.maximum(price - highest, lowest - price), groups, PRICE
        )
        return OpportunityCost(per_mwh=price @ self._members.T)


class GroupStatusAudit(Audit):
    """Too few or too many generators may be on only by the number that is reported."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return any(g.min_online is not None or g.max_online is not None for g in scenario.groups)

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        groups = scenario.groups
        members = membership(scenario, [group.units for group in groups])
        self._members = members[scenario.span("generators")]
        self._fewest = scenario.forecast(
            [(g.min_online or 0, g.min_online_profile) for g in groups]
        )
        most = [(or_else(g.max_online, np.inf), g.max_online_profile) for g in groups]
        self._most = scenario.forecast(most)

    def check(self, facts: StageFacts, found: Findings) -> None:
        published: GroupStatuses = facts.result.records[GroupStatuses.GROUP]
        online = facts.schedule.on @ self._members  # [period, group]
        fewest = np.ceil(self._fewest.window(facts.first_period, facts.periods) - _ROUNDING)
        most = np.floor(self._most.window(facts.first_period, facts.periods) + _ROUNDING)
        # Rounding the means of two profiles can put the least above the most. The least wins.
        errors = [
            online - published.online,
            np.maximum(fewest - online, 0) - published.too_few,
            np.maximum(online - np.maximum(most, fewest), 0) - published.too_many,
        ]
        found.zero(UNITS_ONLINE, np.dstack(errors), self.scenario.groups)
