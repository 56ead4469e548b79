"""Load that the operator moved within the day, against its offer and the prices."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.tables import buses_of, column
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

SHIFT_WITHIN_OFFER = Check("shift within offer")
SHIFTED_ENERGY = Check("energy of shifted load")
PRICE_AGAINST_SHIFT = Check("price against shift", needs_marginal_prices=True)


class ShiftAudit(Audit):
    """Load moves within its share, keeps the day's energy, and goes from dear periods to cheap."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return stage == "day_ahead" and any(user.shift_share for user in scenario.users)

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._bus = buses_of(scenario, scenario.users)
        self._share = column(scenario.users, "shift_share")

    def check(self, facts: StageFacts, found: Findings) -> None:
        users = self.scenario.users
        shift_mw = facts.schedule.shift
        share = np.minimum(facts.book.shift_share, self._share)
        most_mw = share * np.maximum(facts.book.fixed_demand, 0)
        found.at_most(SHIFT_WITHIN_OFFER, np.abs(shift_mw) - most_mw, users)
        gained_mwh = shift_mw.sum(axis=0, keepdims=True) * self.scenario.period_hours
        found.zero(SHIFTED_ENERGY, gained_mwh, users)

        value = facts.schedule.shift_value
        found.zero(PRICE_AGAINST_SHIFT, value - value[0], users, PRICE)  # the day has one value
        found.at_most(PRICE_AGAINST_SHIFT, self._gain(facts, most_mw), users, PRICE)

    def _gain(self, facts: StageFacts, most_mw: Floats) -> Floats:
        """`[period, user]`: the money per MWh that a little more or less load there would save."""
        shift_mw = facts.schedule.shift
        cost = facts.book.shift_cost  # which falls on load that is moved out
        margin = facts.schedule.shift_value - facts.lmp[:, self._bus]
        gain_up = margin + cost * (shift_mw < -MW)
        gain_down = -margin - cost * (shift_mw < MW)
        can_rise = shift_mw < most_mw - MW
        can_fall = (shift_mw > MW - most_mw) & _has_load_left(facts)
        return np.maximum(gain_up * can_rise, gain_down * can_fall)


def _has_load_left(facts: StageFacts) -> Bools:
    """`[period, user]`: whether some fixed load is served, in the schedule and in every sample."""
    schedule = facts.schedule
    left_mw = facts.book.fixed_demand + schedule.shift - schedule.shortage
    if samples := facts.result.balancing:
        left_mw = np.minimum(left_mw, samples.demand.min(axis=1))
    return left_mw > MW
