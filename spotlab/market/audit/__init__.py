"""An independent check of every clearing, from the scenario, the bids and the awards.

Nothing here comes from the formulation, the power flow or the settlement. The auditor keeps its
own memory of earlier days, so it also checks the state that the operator carries over.
"""

import numpy as np

from spotlab.market.audit.findings import Finding, Findings
from spotlab.market.audit.grid import GridAudit
from spotlab.market.audit.memory import Memory, Truth
from spotlab.market.audit.money import MoneyAudit
from spotlab.market.audit.stage import StageAudit
from spotlab.market.audit.trade import TradeAudit
from spotlab.market.ledger import Ledger, MarketDay
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.stages import as_delivered, in_real_time

__all__ = ["Auditor", "Finding"]


class Auditor:
    """Give it each day in turn, from the first."""

    def __init__(self, scenario: Scenario) -> None:
        self._delivered, grid = as_delivered(scenario), GridAudit(scenario)
        horizon_h = scenario.horizon * scenario.period_hours
        self._stages = {"day_ahead": StageAudit(scenario, grid, "day_ahead", horizon_h)}
        if scenario.rules.real_time:
            self._stages["real_time"] = StageAudit(
                in_real_time(scenario), grid, "real_time", horizon_h
            )
        self._trade = TradeAudit(scenario) if scenario.rules.inter_provincial else None
        self._scenario = scenario
        self.memory, self.money = Memory.initial(scenario), MoneyAudit(scenario)

    def check(self, day: MarketDay, ledger: Ledger, truth: Truth) -> list[Finding]:
        """The worst case of each check that fails."""
        findings, earlier = [], None
        with np.errstate(invalid="ignore"):  # NaN in a result is a finding, not a warning
            if self._trade and day.trade:
                outside = Findings(self._scenario, day.day, "inter_provincial")
                self._trade.check(outside, day.trade, day.day_ahead.book)
                findings += outside.findings
            for name, cleared in day.stages.items():
                found, after = self._stages[name].check(
                    day.day, cleared, earlier, self.memory, truth
                )
                findings += found
                earlier = cleared
            self.memory = after
            money = Findings(self._delivered, day.day)
            self.money.check(money, day, ledger)
        return findings + money.findings
