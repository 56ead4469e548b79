"""An independent check of every clearing, from the scenario, the bids and the awards.

Nothing here comes from the formulation, the power flow or the settlement. The auditor keeps its
own memory of earlier days, so it also checks the state that the operator carries over.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spotlab.market.audit.facts import Earlier, Truth
from spotlab.market.audit.findings import Finding, Findings
from spotlab.market.audit.memory import Memory
from spotlab.market.audit.money.ledger import MoneyAudit
from spotlab.market.audit.reliability import OperatorsForecast
from spotlab.market.audit.retirement import check_retired
from spotlab.market.audit.stage import StageAudit
from spotlab.market.audit.trade import TradeAudit
from spotlab.market.records.ledger import Ledger, MarketDay
from spotlab.market.records.outcome import ClearingResult
from spotlab.scenarios.retirement import Retirements, after_retirements
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.stages import as_delivered, in_auctions, in_reliability

__all__ = ["UNAUDITED", "Auditor", "Finding"]

# What a checkpoint holds in place of `Auditor.checkpoint()`, if the run is not audited.
UNAUDITED = dict.fromkeys(["audit", "secondary_cap_dues", "contract_band_dues", "capacity_dues"])


class Auditor:
    """Checks a run. Give it each day in turn, from the first.

    Args:
        scenario: The scenario that was run.
        own_constraints: Whether the clearing had custom constraints. The audit cannot see them,
            so it then skips the checks that need marginal prices.
        custom_items: The ledger items of the user's own settlement rules.
        retired: The agents that have retired before the first day that it is given.

    Attributes:
        memory: The state at the end of the last day that was checked.
    """

    def __init__(
        self,
        scenario: Scenario,
        own_constraints: bool = False,
        custom_items: Sequence[str] = (),
        retired: Retirements | None = None,
    ) -> None:
        self._retired = dict(retired or {})
        scenario = after_retirements(scenario, self._retired)
        rules = scenario.rules
        self._scenario = scenario
        self._delivered = as_delivered(scenario)
        self._periods_per_award = self._delivered.periods // scenario.periods

        def audit_of(stage: str, seen_as: Scenario) -> StageAudit:
            horizon = scenario.horizon * (seen_as.periods // scenario.periods)
            return StageAudit(seen_as, stage, horizon, own_constraints=own_constraints)

        self._trade = TradeAudit(scenario) if rules.inter_provincial else None
        self._day_ahead = audit_of("day_ahead", scenario)
        self._reliability = None
        if rules.reliability_commitment:
            self._reliability = audit_of("reliability", in_reliability(scenario))
            self._forecasts = OperatorsForecast(scenario)
        self._intraday = audit_of("intraday", in_auctions(scenario)) if rules.intraday else None
        self._real_time = audit_of("real_time", self._delivered) if rules.real_time else None
        self._money = MoneyAudit(scenario, custom_items)
        self.memory = Memory.initial(scenario)

    def check(self, day: MarketDay, ledger: Ledger, truth: Truth) -> list[Finding]:
        """Check the next day.

        Args:
            day: The result of each stage.
            ledger: The day's payments.
            truth: What really happened. It is read only with real time or `rules.imbalance`.

        Returns:
            The worst case of each check that fails.
        """
        with np.errstate(invalid="ignore"):  # NaN in a result is a finding, not a warning
            return [
                *self._check_trade(day),
                *self._check_stages(day, truth),
                *self._check_ledger(day, ledger, truth),
                *(check_retired(self._scenario, self._retired, day) if self._retired else ()),
            ]

    def checkpoint(self) -> dict[str, Any]:
        """All that carries over between days. The keys are stored, so they never change."""
        return {"audit": (self.memory, self._money.month), **self._money.checkpoint()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go on from a checkpoint.

        Args:
            saved: It holds what `checkpoint` returned, for the same scenario.
        """
        self.memory, self._money.month = saved["audit"]
        self._money.restore(saved)

    def _check_trade(self, day: MarketDay) -> list[Finding]:
        if not (self._trade and day.trade):
            return []
        first_period = day.day * self._scenario.periods
        found = Findings(self._scenario, first_period, "inter_provincial")
        self._trade.check(day.trade, day.day_ahead.book, first_period, found)
        return found.findings

    def _check_stages(self, day: MarketDay, truth: Truth) -> list[Finding]:
        """Each auction begins from what really happened before it."""
        before = self.memory.on_a_new_day()
        findings, self.memory = self._day_ahead.check(day.day, 0, day.day_ahead, before)
        plan = day.day_ahead
        if self._reliability and day.reliability:
            forecasts = self._forecasts.of(day.day, truth)
            earlier = Earlier(day.day_ahead, day.day_ahead, *forecasts)
            findings += self._reliability.check(day.day, 0, day.reliability, before, earlier)[0]
            if not plan.cleared(day.reliability.book, self._scenario.span("renewables")):
                plan = day.reliability
        if day.intraday or day.real_time:
            for span in self._scenario.auctions:
                findings += self._check_later_stages(day, plan, span, before, truth)
                before = self.memory
        return findings

    def _check_later_stages(
        self, day: MarketDay, plan: ClearingResult, span: slice, before: Memory, truth: Truth
    ) -> list[Finding]:
        """One intraday auction, and real time until the next. Leaves `memory` at their end.

        `plan` is the schedule with which the day began.
        """
        findings: list[Finding] = []
        day_ahead = day.day_ahead.during(span)
        previous = plan.during(span)
        if self._intraday and day.intraday:
            auction = day.intraday.during(span)
            earlier = Earlier(day_ahead, day_ahead)
            found, self.memory = self._intraday.check(day.day, span.start, auction, before, earlier)
            findings += found
            previous = auction
        if self._real_time and day.real_time:
            parts = self._periods_per_award
            metered = slice(span.start * parts, span.stop * parts)
            earlier = Earlier(
                day_ahead, previous, truth.available[metered], truth.load_error[metered]
            )
            found, self.memory = self._real_time.check(
                day.day, metered.start, day.real_time.during(metered), before, earlier
            )
            findings += found
        return findings

    def _check_ledger(self, day: MarketDay, ledger: Ledger, truth: Truth) -> list[Finding]:
        found = Findings(self._delivered, day.day * self._delivered.periods)
        self._money.check(day.as_settled(self._scenario.rules), ledger, truth, found)
        return found.findings
