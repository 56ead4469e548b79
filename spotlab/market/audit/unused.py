"""The awards, prices and slacks of whatever the rules do not have."""

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import Findings
from spotlab.market.audit.shifting import ShiftAudit
from spotlab.scenarios.scenario import Scenario

NOT_IN_THE_RULES = Check("not in the rules")


class UnusedAudit(Audit):
    """They are recorded all the same, and no other audit reads them. They must be zero."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        rules = scenario.rules
        self._unused: list[str] = []
        if not any(need.applies for need in rules.reserve.requirements):
            self._unused += ["reserve", "reserve_required", "reserve_shortage", "reserve_price"]
        if not rules.regulation:
            self._unused += ["regulation", "regulation_required"]
            self._unused += ["regulation_shortage", "regulation_price"]
        if not rules.samples:
            self._unused += ["balancing_reserve"]
        if not ShiftAudit.applies(scenario, stage):
            self._unused += ["shift", "shift_value"]
        if rules.security != "n-1":
            self._unused += ["n1_overload", "n1_shadow_price"]

    def check(self, facts: StageFacts, found: Findings) -> None:
        for name in self._unused:
            values = getattr(facts.schedule, name)
            if values.any():
                found.zero(NOT_IN_THE_RULES, values[:, None], [name])
