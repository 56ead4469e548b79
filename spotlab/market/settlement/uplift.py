"""Uplift: make-whole payments to generators whose market revenue falls short of their offers."""

from collections import defaultdict
from datetime import timedelta

import numpy as np

from spotlab.market.records.ledger import MarketDay, account_span
from spotlab.market.settlement.approved_costs import ApprovedCosts
from spotlab.market.settlement.journal import Journal
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats
from spotlab.scenarios.uncertainty.outages import all_outages


class MakeWhole:
    """Tops up a day's market revenue to cost, for units that the operator chose to run."""

    def __init__(self, scenario: Scenario) -> None:
        self._periods = scenario.periods
        self._generators = scenario.span("generators")
        self._accounts = account_span(scenario, "generator")
        self._names = [g.name for g in scenario.generators]
        self._self_scheduled = np.array(
            [bool(g.must_run or g.status_profile) for g in scenario.generators], bool
        )
        physical = tuple(c for c in scenario.contracts if c.kind == "physical")
        self._physical_deliveries = Deliveries(scenario.model_copy(update={"contracts": physical}))
        self._physical_sellers = np.array([contract.seller for contract in physical], str)
        self._failures = _failures_by_day(scenario)
        is_limited = scenario.rules.make_whole_cost == "lower"
        self._approved = ApprovedCosts(scenario) if is_limited else None

    def settle(self, journal: Journal, day: MarketDay) -> None:
        """Call it when the journal holds market revenue, and no contracts yet."""
        revenue = journal.payment[:, self._accounts].sum(axis=(0, 2))
        loss = self._covered_cost(day, journal.hours) - revenue
        uplift = loss.clip(min=0) * self._is_eligible(day.day)
        journal.pay_daily_from_users("make_whole", uplift, self._generators)

    def _covered_cost(self, day: MarketDay, period_hours: float) -> Floats:
        """`[generator]`: the day's offered cost, or the lower of that and the approved one."""
        offered_cost = day.final.schedule.cost + day.final.deployment_cost(period_hours)
        offered_cost = offered_cost[:, self._generators]
        if self._approved:
            return self._approved.lower_of(day, offered_cost)
        return offered_cost.sum(axis=0)

    def _is_eligible(self, day: int) -> Bools:
        """`[generator]`. One that fails during the day bears the cost of buying its award back."""
        delivers = self._physical_deliveries.mw(day * self._periods, self._periods).any(axis=0)
        barred = [*self._physical_sellers[delivers], *self._failures.get(day, ())]
        return ~self._self_scheduled & ~np.isin(self._names, barred)


def _failures_by_day(scenario: Scenario) -> dict[int, list[str]]:
    """The units whose forced outages begin after a day has begun."""
    day_length = timedelta(hours=scenario.periods * scenario.period_hours)
    failures = defaultdict(list)
    for outage in all_outages(scenario):
        day, into_day = divmod(outage.start - scenario.start_time, day_length)
        if outage.forced and into_day:
            failures[day].append(outage.subject)
    return failures
