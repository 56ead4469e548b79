"""A penalty may set a price only where the clearing uses a slack."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import PRICE, Findings
from spotlab.market.audit.reserve import DOWN, SPINNING, UP
from spotlab.market.audit.tables import buses_of
from spotlab.market.records.arrays import fields_of
from spotlab.market.records.outcome import PENALTIES
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

PENALTY_WITHOUT_SLACK = Check("penalty without its slack")

_SLACKS = (
    "shortage",
    "surplus",
    "overload",
    "n1_overload",
    "floor_shortage",
    "reserve_shortage",
    "regulation_shortage",
    "soc_shortage",
)
_PRICES = ("the LMP", "a shadow price", "a reserve price", "a regulation price", "a store's value")


class PenaltyAudit(Audit):
    """Ramps and stores carry a penalty to other periods, so any slack of the clearing excuses it.

    A slack in a period that was only looked ahead to is not published. There, the clearing must
    have said that a penalty is in the price, so that the result warns of it.
    """

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._penalties = scenario.rules.penalties
        self._unit_bus = buses_of(scenario, scenario.units)

    def check(self, facts: StageFacts, found: Findings) -> None:
        if np.isnan(facts.schedule.penalty_price).all():  # stored before the price rule
            return
        in_price = self._penalties_in_prices(facts)  # [period, kind of price], money per MWh
        if in_price.any() or facts.schedule.pricing_penalty.any():
            is_unexcused = ~self._is_excused(facts)[:, None]
            found.at_most(PENALTY_WITHOUT_SLACK, in_price * is_unexcused, _PRICES, PRICE)
            wrongly_named = facts.schedule.pricing_penalty & is_unexcused
            found.zero(PENALTY_WITHOUT_SLACK, wrongly_named * 1.0, PENALTIES)

    def _penalties_in_prices(self, facts: StageFacts) -> Floats:
        schedule, penalties = facts.schedule, self._penalties
        in_price = np.zeros((facts.periods, len(_PRICES)))
        in_price[:, 0] = np.maximum(
            self._in_lmps(facts), np.abs(schedule.penalty_price).max(axis=1)
        )
        if schedule.shadow_price.any() or schedule.n1_shadow_price.size:
            shadow = np.abs(np.hstack([schedule.shadow_price, schedule.n1_shadow_price]))
            in_price[:, 1] = _where_equal(shadow, penalties.overload)
        if schedule.reserve_price.any():
            up, down, both = (
                schedule.reserve_price[:, product] for product in (UP, DOWN, SPINNING)
            )
            in_price[:, 2] = _where_equal(np.column_stack([up, down, both - up]), penalties.reserve)
        if schedule.regulation_price.any():
            in_price[:, 3] = _where_equal(schedule.regulation_price, penalties.regulation)
        if schedule.storage_value.size:
            in_price[:, 4] = _where_equal(schedule.storage_value, penalties.storage_target)
        return in_price

    def _in_lmps(self, facts: StageFacts) -> Floats:
        """`[period]`: the penalty on shedding, surplus or a floor that some LMP shows."""
        book, penalties, lmp = facts.book, self._penalties, facts.lmp
        dearest_bid = max(book.offer_price.max(), book.block_price.max(initial=-np.inf))
        cheapest_offer = book.offer_price.min()
        found: Floats = np.zeros(facts.periods)
        # A bid at the penalty itself would explain such a price.
        if lmp.max() > dearest_bid + PRICE:
            found = _where_equal(lmp, penalties.shortage)
        if lmp.min() < cheapest_offer - PRICE:
            below_offer = book.offer_price - lmp[:, self._unit_bus, None]
            found = np.maximum(found, _where_equal(-lmp, penalties.surplus))
            found = np.maximum(found, _where_equal(below_offer, penalties.floor))
        return found

    def _is_excused(self, facts: StageFacts) -> Bools:
        """`[period]`."""
        schedule, samples = facts.schedule, facts.result.balancing
        uses_slack = np.any([getattr(schedule, name).any(axis=1) for name in _SLACKS], axis=0)
        if samples:
            uses_slack |= (samples.penalty > 0).any(axis=1)
        for record in facts.result.records.values():
            for name in (name for name, about in fields_of(type(record)) if about["slack"]):
                uses_slack |= getattr(record, name).reshape(facts.periods, -1).any(axis=1)
        is_rolling = self.stage == "real_time"  # each period is a clearing of its own
        if not is_rolling:
            uses_slack[:] = uses_slack.any()
        # Nor is the dispatch published that prices a robust schedule, or an export given up.
        hides_slacks = (
            is_rolling
            or not facts.ends_horizon
            or facts.result.regret is not None
            or any(tie.export_mw for tie in self.scenario.tie_lines)
        )
        return uses_slack | (hides_slacks & schedule.pricing_penalty.any(axis=1))


def _where_equal(prices: Floats, penalty: float) -> Floats:
    """`[period]`: the penalty where some price of the period equals it, and elsewhere 0."""
    is_equal = np.abs(prices - penalty) < PRICE
    return penalty * is_equal.reshape(len(prices), -1).any(axis=1)
