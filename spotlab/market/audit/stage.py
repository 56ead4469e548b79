"""The list of audits, and one stage's way through them."""

import numpy as np

from spotlab.market.audit.availability import Availability
from spotlab.market.audit.base import Audit, TotalOpportunityCost
from spotlab.market.audit.commitment import CommitmentAudit
from spotlab.market.audit.costs import CostAudit
from spotlab.market.audit.daily_limits import CycleAudit, GeneratorEnergyAudit, GroupEnergyAudit
from spotlab.market.audit.demand import DemandAudit
from spotlab.market.audit.facts import Earlier, StageFacts
from spotlab.market.audit.findings import Finding, Findings
from spotlab.market.audit.floors import FloorAudit
from spotlab.market.audit.generators import GeneratorAudit
from spotlab.market.audit.grid import GridAudit
from spotlab.market.audit.groups import GroupOutputAudit, GroupStatusAudit
from spotlab.market.audit.memory import Memory
from spotlab.market.audit.minimum_output import MinimumOutputAudit
from spotlab.market.audit.mitigation import MitigationAudit
from spotlab.market.audit.offer_form import OfferFormAudit
from spotlab.market.audit.offers import OfferAudit
from spotlab.market.audit.penalties import PenaltyAudit
from spotlab.market.audit.prices import PriceAudit
from spotlab.market.audit.regulation import RegulationAudit
from spotlab.market.audit.reliability import ReliabilityAudit
from spotlab.market.audit.reserve import ReserveAudit
from spotlab.market.audit.reservoirs import ReservoirAudit
from spotlab.market.audit.samples import SampleAudit
from spotlab.market.audit.sealed_bids import SealedBidAudit
from spotlab.market.audit.shifting import ShiftAudit
from spotlab.market.audit.storage import StorageAudit
from spotlab.market.audit.unused import UnusedAudit
from spotlab.market.records.outcome import ClearingResult
from spotlab.scenarios.scenario import Scenario

# No audit depends on another, so their order is only that of the findings. The audit of any
# samples, and then the price check, follow them all.
AUDITS: list[type[Audit]] = [
    SealedBidAudit,
    ReliabilityAudit,
    OfferAudit,
    OfferFormAudit,
    MitigationAudit,
    DemandAudit,
    ShiftAudit,
    ReserveAudit,
    FloorAudit,
    CostAudit,
    CommitmentAudit,
    GeneratorAudit,
    MinimumOutputAudit,
    RegulationAudit,
    StorageAudit,
    GeneratorEnergyAudit,
    CycleAudit,
    ReservoirAudit,
    GroupEnergyAudit,
    GroupOutputAudit,
    GroupStatusAudit,
    GridAudit,
    PenaltyAudit,
    UnusedAudit,
]


class StageAudit:
    """Every audit that applies to one stage, and then the price check.

    Args:
        scenario: In the stage's own periods.
        stage: "day_ahead", "intraday" or "real_time".
        horizon: The stage's periods from the start of a day to the end of its look-ahead.
        own_constraints: Whether the clearing had custom constraints, which the audit cannot see.
    """

    def __init__(
        self, scenario: Scenario, stage: str, horizon: int, *, own_constraints: bool = False
    ) -> None:
        self._scenario = scenario
        self._stage = stage
        self._horizon = horizon
        self._own_constraints = own_constraints
        self._availability = Availability(scenario)
        self._audits = [kind(scenario, stage) for kind in AUDITS if kind.applies(scenario, stage)]
        if scenario.rules.samples:
            repeated = [audit for audit in self._audits if audit.holds_in_samples]
            self._audits.append(SampleAudit(scenario, stage, repeated))
        self._prices = PriceAudit(scenario, stage)

    def check(
        self,
        day: int,
        opens: int,
        result: ClearingResult,
        before: Memory,
        earlier: Earlier | None = None,
    ) -> tuple[list[Finding], Memory]:
        """Check one stretch of the stage.

        Args:
            day: The day's number, from 0.
            opens: The first period of the stretch, counted from the start of the day.
            result: The stage's result in that stretch.
            before: The state in which the stretch begins.
            earlier: The earlier stages in the same stretch, if there are any.

        Returns:
            The checks that failed, and the state in which the stretch ends.
        """
        facts = self._facts(day, opens, result, before, earlier)
        # A robust plan is not the cheapest at any one price, and its prices come from a run apart.
        marginal = not (result.regret or self._own_constraints)
        found = Findings(self._scenario, facts.first_period, self._stage, marginal_prices=marginal)

        costs = [audit.check(facts, found) for audit in self._audits]
        total = TotalOpportunityCost(filter(None, costs), facts.available_mw.shape)
        self._prices.check(facts, total, found)

        after = before.after(facts.schedule, facts.first_period, self._scenario.period_hours)
        for audit in self._audits:
            after = audit.remember(facts, after)
        return found.findings, after

    def _facts(
        self, day: int, opens: int, result: ClearingResult, before: Memory, earlier: Earlier | None
    ) -> StageFacts:
        schedule = result.as_scheduled
        periods = len(schedule.on)
        first_period = day * self._scenario.periods + opens
        clearings = periods if self._stage == "real_time" else 1
        ahead_mw = self._availability.mw(first_period, self._horizon - opens, clearings)
        available_mw = ahead_mw[:periods]
        return StageFacts(
            result=result,
            book=result.book,
            schedule=schedule,
            before=before,
            earlier=earlier,
            first_period=first_period,
            available_mw=available_mw,
            available_ahead_mw=ahead_mw,
            offered_mw=np.minimum(result.book.offer_mw[..., -1], available_mw),
            lmp=schedule.energy_price + schedule.congestion_price,
            was_on=np.concatenate([before.on[None], schedule.on[:-1]]),
        )
