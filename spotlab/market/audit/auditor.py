"""An independent check of every clearing, from the scenario, the bids and the awards.

Nothing here comes from the formulation, the power flow or the settlement. The auditor keeps its
own memory of earlier days, so it also checks the state that the operator carries over.
"""

from dataclasses import replace

import numpy as np

from spotlab.market.audit.findings import Finding, Findings
from spotlab.market.audit.grid import GridAudit
from spotlab.market.audit.memory import Earlier, Memory, Truth
from spotlab.market.audit.money import MoneyAudit
from spotlab.market.audit.stage import StageAudit
from spotlab.market.audit.trade import TradeAudit
from spotlab.market.records.ledger import Ledger, MarketDay
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.stages import as_delivered, in_auctions

__all__ = ["Auditor", "Finding"]


class Auditor:
    """Give it each day in turn, from the first."""

    def __init__(self, scenario: Scenario, own_constraints: bool = False) -> None:
        self._delivered, grid = as_delivered(scenario), GridAudit(scenario)
        self._scenario, rules = scenario, scenario.rules
        self._day_ahead = StageAudit(scenario, grid, "day_ahead", scenario.horizon)
        self._intraday = self._real_time = None
        self._parts = self._delivered.periods // scenario.periods
        if rules.intraday:
            self._intraday = StageAudit(in_auctions(scenario), grid, "intraday", scenario.horizon)
        if rules.real_time:
            horizon = scenario.horizon * self._parts
            self._real_time = StageAudit(self._delivered, grid, "real_time", horizon)
        for stage in filter(None, (self._day_ahead, self._intraday, self._real_time)):
            stage.knows_all_limits = not own_constraints
        self._trade = TradeAudit(scenario) if rules.inter_provincial else None
        self.memory, self.money = Memory.initial(scenario), MoneyAudit(scenario)

    def check(self, day: MarketDay, ledger: Ledger, truth: Truth) -> list[Finding]:
        """The worst case of each check that fails."""
        outside = Findings(self._scenario, day.day, "inter_provincial")
        money = Findings(self._delivered, day.day)
        with np.errstate(invalid="ignore"):  # NaN in a result is a finding, not a warning
            if self._trade and day.trade:
                self._trade.check(outside, day.trade, day.day_ahead.book)
            findings = self._check_stages(day, truth)
            self.money.check(money, day, ledger)
        return outside.findings + findings + money.findings

    def _check_stages(self, day: MarketDay, truth: Truth) -> list[Finding]:
        """Each auction begins from what really happened before it."""
        memory = replace(self.memory, starts=0)
        findings, self.memory = self._day_ahead.check(day.day, 0, day.day_ahead, memory)
        for span in self._scenario.auctions if day.intraday or day.real_time else ():
            plan = sealed = day.day_ahead.during(span)
            if self._intraday and day.intraday:
                plan = day.intraday.during(span)
                found, self.memory = self._intraday.check(
                    day.day, span.start, plan, memory, Earlier(sealed, sealed)
                )
                findings += found
            if self._real_time and day.real_time:
                fine = slice(span.start * self._parts, span.stop * self._parts)
                earlier = Earlier(sealed, plan, truth.available[fine], truth.load_error[fine])
                found, self.memory = self._real_time.check(
                    day.day, fine.start, day.real_time.during(fine), memory, earlier
                )
                findings += found
            memory = self.memory
        return findings
