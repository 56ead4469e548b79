"""The uplift that is due: make-whole payments to generators."""

import numpy as np

from spotlab.market.audit.money.approved_costs import UnapprovedCosts
from spotlab.market.audit.money.parties import Parties
from spotlab.market.records.ledger import MarketDay
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats
from spotlab.scenarios.uncertainty.outages import all_outages


class UpliftDues:
    """A generator that the operator chose to run is made whole for the day's loss."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._scenario = scenario
        self._parties = parties
        self._deliveries = Deliveries(scenario)
        self._forced_outages = [outage for outage in all_outages(scenario) if outage.forced]
        is_limited = scenario.rules.make_whole_cost == "lower"
        self._unapproved = UnapprovedCosts(scenario) if is_limited else None

    def of(self, day: MarketDay, revenue: Floats) -> Floats:
        """`[generator]`, for the whole day, given the market's `revenue[generator]`."""
        generators = self._parties.generators
        cost = day.final.schedule.cost + day.final.deployment_cost(self._parties.hours)
        loss = cost[:, generators].sum(axis=0) - revenue
        if self._unapproved:
            loss -= self._unapproved.of(day, cost[:, generators])
        return np.where(self._is_eligible(day.day), np.maximum(loss, 0), 0.0)

    def _is_eligible(self, day: int) -> Bools:
        """`[generator]`: not self-scheduled, not under a physical contract, and not failed."""
        scenario = self._scenario
        first_period = day * scenario.periods
        delivered = self._deliveries.mw(first_period, scenario.periods).sum(axis=0)
        barred = {
            contract.seller
            for contract, delivers in zip(scenario.contracts, delivered, strict=True)
            if delivers and contract.kind == "physical"
        }
        edges = scenario.times(first_period, scenario.periods + 1)
        begins, ends = edges[0].item(), edges[-1].item()
        barred |= {
            outage.subject for outage in self._forced_outages if begins < outage.start < ends
        }
        return np.array(
            [not (g.must_run or g.status_profile or g.name in barred) for g in scenario.generators],
            bool,
        )
