"""Sellers' awards against their offers, and offers against the caps."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import PRICE, Findings
from spotlab.market.audit.tables import column, or_else
from spotlab.scenarios.scenario import Scenario

EXPORT = Check("export")
AWARD_WITHIN_OFFER = Check("award within offer")
CURTAILMENT = Check("curtailment")
OFFER_CAPS = Check("offer caps")


class OfferAudit(Audit):
    """No one sells more than was offered, and no offer lies outside the caps."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        rules = scenario.rules
        self._units = scenario.units
        self._generators = scenario.span("generators")
        self._farms = scenario.span("renewables")
        self._ties = scenario.span("tie_lines")
        self._min_mw = column(scenario.generators, "min_mw")
        self._import_limit_mw = column(scenario.tie_lines, "max_mw")
        self._export_limit_mw = column(scenario.tie_lines, "export_mw")
        self._offer_floor = or_else(rules.offer_floor, -np.inf)
        cap = or_else(rules.offer_cap, np.inf)
        self._offer_cap = np.array([rules.offer_caps.get(u.technology, cap) for u in self._units])
        self._is_capped = np.isfinite(self._offer_floor) or np.isfinite(self._offer_cap).any()

    def check(self, facts: StageFacts, found: Findings) -> None:
        if self.scenario.tie_lines:
            self._check_exports(facts, found)
        if self.scenario.renewables or self.scenario.tie_lines:
            self._check_farms_and_imports(facts, found)
        if self.scenario.rules.withholding:
            self._check_withholding(facts, found)
        if self._is_capped:
            self._check_caps(facts, found)

    def _check_exports(self, facts: StageFacts, found: Findings) -> None:
        export_mw = facts.schedule.export
        import_mw = facts.schedule.dispatch[:, self._ties] + export_mw
        available_mw = facts.available_mw[:, self._ties]
        derated_mw = np.where(available_mw < self._import_limit_mw, available_mw, np.inf)
        limit_mw = np.minimum(self._export_limit_mw, derated_mw)
        outside_mw = np.maximum(export_mw - limit_mw, -export_mw)
        both_ways_mw = np.minimum(export_mw, import_mw)
        found.at_most(EXPORT, np.maximum(outside_mw, both_ways_mw), self.scenario.tie_lines)

    def _check_farms_and_imports(self, facts: StageFacts, found: Findings) -> None:
        schedule = facts.schedule
        sold_mw = schedule.dispatch.copy()
        sold_mw[:, self._ties] += schedule.export
        most_mw = facts.offered_mw
        if interval := facts.result.regret:  # robust clearing may schedule up to its top
            most_mw = most_mw.copy()
            most_mw[:, self._farms] = interval.high
        both = slice(self._farms.start, self._ties.stop)
        outside_mw = np.maximum(sold_mw - most_mw, -sold_mw)[:, both]
        found.at_most(AWARD_WITHIN_OFFER, outside_mw, self._units[both])

        unsold_mw = np.maximum(facts.offered_mw - schedule.dispatch, 0)[:, self._farms]
        found.zero(CURTAILMENT, unsold_mw - schedule.curtailment, self.scenario.renewables)

    def _check_withholding(self, facts: StageFacts, found: Findings) -> None:
        """A generator that offers less than its minimum can still be run at that minimum."""
        most_mw = np.maximum(facts.book.offer_mw[:, self._generators, -1], self._min_mw)
        beyond_mw = facts.schedule.dispatch[:, self._generators] - most_mw
        found.at_most(AWARD_WITHIN_OFFER, beyond_mw, self.scenario.generators)

    def _check_caps(self, facts: StageFacts, found: Findings) -> None:
        price = facts.book.offer_price  # [period, unit, step]
        outside = np.maximum(price - self._offer_cap[:, None], self._offer_floor - price)
        found.at_most(OFFER_CAPS, outside * ~facts.book.price_taker[:, None], self._units, PRICE)
