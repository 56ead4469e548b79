"""Generators' day-ahead offers against the form that the rules ask for."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.scenarios.scenario import Scenario

MOST_STEPS = Check("most steps")
LEAST_WIDTH = Check("least width of a step")
ONE_CURVE = Check("one curve for the day")


class OfferFormAudit(Audit):
    """A step is a stretch of output with one price. An offer of a single step is never narrow."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return scenario.rules.offer_form is not None and stage == "day_ahead"

    def check(self, facts: StageFacts, found: Findings) -> None:
        form = self.scenario.rules.offer_form
        generators = self.scenario.generators
        book = facts.book
        assert form
        steps, too_narrow_mw, change = np.zeros((3, facts.periods, len(generators)))
        for g, unit in enumerate(generators):
            to_mw = np.minimum(book.offer_mw[:, g], unit.max_mw)  # [period, step]
            price = book.offer_price[:, g]
            step_mw = np.diff(to_mw, axis=1, prepend=min(unit.min_mw, 0))
            # [period, step]: all the MW that are offered at this step's price
            is_same = np.abs(price[:, :, None] - price[:, None]) <= 1e-9
            at_price_mw = (is_same * step_mw[:, None]).sum(axis=2)
            is_a_step = step_mw > MW
            steps[:, g] = (
                is_a_step / np.maximum((is_same * is_a_step[:, None]).sum(axis=2), 1)
            ).sum(axis=1)
            narrowest_mw = np.where(is_a_step, at_price_mw, np.inf).min(axis=1)
            least_mw = form.least_width * (unit.max_mw - unit.min_mw)
            too_narrow_mw[:, g] = np.where(steps[:, g] > 1.5, least_mw - narrowest_mw, 0)
            # Mitigation caps prices period by period, after the offer was made.
            price_change = np.abs(price - price[0]) * ~book.mitigated[:, g].any()
            change[:, g] = np.maximum(np.abs(to_mw - to_mw[0]), price_change).max(axis=1)

        found.at_most(MOST_STEPS, steps - (form.most_steps or np.inf), generators)
        found.at_most(LEAST_WIDTH, too_narrow_mw, generators)
        found.at_most(ONE_CURVE, change * form.one_curve, generators, PRICE)
