"""Agents that have retired neither sell nor buy."""

from collections.abc import Collection, Sequence

from spotlab.market.audit.checks import Check
from spotlab.market.audit.findings import Finding, Findings
from spotlab.market.records.ledger import MarketDay
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered

AWARD_AFTER_RETIREMENT = Check("award after retirement")


def check_retired(scenario: Scenario, retired: Collection[str], day: MarketDay) -> list[Finding]:
    """Every stage's awards, against the names alone: no outage or bid is trusted to stop them."""

    def check(found: Findings, award_mw: Floats, agents: Sequence[str]) -> None:
        found.zero(AWARD_AFTER_RETIREMENT, award_mw * [a in retired for a in agents], agents)

    sellers = [unit.name for unit in scenario.units]
    if not day.trade:
        sellers[scenario.span("tie_lines")] = [tie.trader for tie in scenario.tie_lines]
    findings = []
    for stage, result in day.clearings.items():
        seen_as = as_delivered(scenario) if stage == "real_time" else scenario
        found = Findings(seen_as, day.day * seen_as.periods, stage)
        check(found, result.schedule.dispatch, sellers)
        check(found, result.schedule.demand, [user.name for user in scenario.users])
        findings += found.findings
    if day.trade:
        found = Findings(scenario, day.day * scenario.periods, "inter_provincial")
        check(found, day.trade.bought, scenario.traders)
        check(found, day.trade.award, [sender.name for sender in scenario.senders])
        findings += found.findings
    return findings
