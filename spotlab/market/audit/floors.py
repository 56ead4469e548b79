"""Output against its floors: physical contracts, must-take output, and imports already bought."""

import numpy as np

from spotlab.market.audit.base import Audit, OpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, Findings
from spotlab.market.audit.reserve import DOWN
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

FLOOR_ON_OUTPUT = Check("floor on output")


class FloorAudit(Audit):
    """A floor may be missed, but only by the amount that is reported."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._units = scenario.units
        self._generators = scenario.span("generators")
        self._farms = scenario.span("renewables")
        self._ties = scenario.span("tie_lines")
        self._must_take = np.array([getattr(unit, "must_take", False) for unit in self._units])
        self._must_take[self._ties] = bool(scenario.rules.inter_provincial)
        samples = scenario.rules.samples
        self._binds_schedule_alone = samples is not None and samples.contract_floors == "schedule"
        self._deliveries = Deliveries(scenario)
        position = {unit.name: i for i, unit in enumerate(self._units)}
        self._physical_seller = {
            k: position[contract.seller]
            for k, contract in enumerate(scenario.contracts)
            if contract.kind == "physical"
        }

    def check(self, facts: StageFacts, found: Findings) -> OpportunityCost:
        schedule = facts.schedule
        floor_mw = self._floor_mw(facts)
        has_floor = floor_mw > 0
        lowest_mw = schedule.dispatch.copy()
        if not self._binds_schedule_alone:  # a sample may deploy all the down reserve
            lowest_mw[:, self._generators] -= schedule.balancing_reserve[..., DOWN]
        missing_mw = np.maximum(floor_mw - lowest_mw, 0) * has_floor
        found.zero(FLOOR_ON_OUTPUT, missing_mw - schedule.floor_shortage, self._units)
        return OpportunityCost(cannot_fall=has_floor & (schedule.dispatch <= floor_mw + MW))

    def _floor_mw(self, facts: StageFacts) -> Floats:
        """`[period, unit]`."""
        offered_mw = facts.offered_mw
        contracted_mw = np.zeros(offered_mw.shape)
        if self._physical_seller:
            delivery_mw = self._deliveries.mw(facts.first_period, facts.periods)
            for contract, seller in self._physical_seller.items():
                contracted_mw[:, seller] += delivery_mw[:, contract]
        floor_mw = np.maximum(contracted_mw, offered_mw * self._must_take)
        if self.stage != "day_ahead":  # imports keep their day-ahead schedule
            floor_mw[:, self._ties] = offered_mw[:, self._ties]
        if interval := facts.result.regret:
            floor_mw[:, self._farms] = np.minimum(floor_mw[:, self._farms], interval.low)
        return floor_mw
