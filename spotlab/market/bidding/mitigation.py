"""The market monitor. It alone holds generators' filed costs, and only to cap offers."""

from dataclasses import replace

import numpy as np

from spotlab.market.records.book import Book
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class MarketMonitor:
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.mitigation
        rule, firms = scenario.rules.mitigation, [firm_of(unit) for unit in scenario.units]
        self._threshold, self._span = rule.threshold, scenario.span("generators")
        self._rivals = np.not_equal.outer(firms, firms)[:, self._span] * 1.0
        self._references = []
        for unit in scenario.generators:
            to_mw, cost = np.array(unit.cost_curve).T
            price = cost + rule.margin * np.abs(cost)
            if unit.reference_price is not None:
                price[:] = unit.reference_price
            self._references.append((to_mw[:-1], price))

    def mitigated(self, book: Book, available_mw: Floats, lowest: float | None) -> Book:
        """A step is capped at the reference for its upper end, though not below the offer floor."""
        span, supply_mw = self._span, np.minimum(book.offer_mw[..., -1], available_mw)
        short = supply_mw @ self._rivals < self._threshold * book.fixed_demand.sum(axis=1)[:, None]
        price, deployment = book.offer_price.copy(), book.deployment_price.copy()
        for g in np.flatnonzero(short.any(axis=0)):
            (edges, references), when = self._references[g], short[:, g]
            cap = references[np.searchsorted(edges, book.offer_mw[when, g] - 1e-9)].clip(
                min=-np.inf if lowest is None else lowest
            )
            price[when, g] = np.minimum(price[when, g], cap)
            deployment[when, g] = np.minimum(deployment[when, g], cap[:, [-1, 0]])
        changed = np.asarray((price < book.offer_price)[:, span].any(axis=2))
        lowered = np.minimum(book.priority_price, price[..., 0].min(axis=1) - 0.01)
        return replace(
            book,
            offer_price=price,
            deployment_price=deployment,
            mitigated=changed,
            priority_price=np.where(changed.any(axis=1), lowered, book.priority_price),
        )
