"""The market monitor. It alone holds generators' filed costs, and only to cap offers."""

from dataclasses import replace

import numpy as np

from spotlab.market.records.book import Book
from spotlab.scenarios.assets import Generator, firm_of
from spotlab.scenarios.running_costs import InputPrices, InputPriceSeries, offerable_costs
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


class MarketMonitor:
    """Caps the offers of pivotal suppliers at their reference prices."""

    def __init__(self, scenario: Scenario) -> None:
        rule = scenario.rules.mitigation
        assert rule
        self._threshold = rule.threshold
        self._generators = scenario.span("generators")
        firms = [firm_of(unit) for unit in scenario.units]
        # [unit, generator]: 1 where another firm owns the unit
        self._rivals = np.not_equal.outer(firms, firms)[:, self._generators].astype(float)
        self._filed = scenario.generators
        self._margin = rule.margin
        self._input_prices = InputPriceSeries(scenario)

    def mitigated(self, book: Book, first: int, available_mw: Floats, lowest: float | None) -> Book:
        """A step is capped at the reference for its upper end, though not below `lowest`.

        `first` is the book's first period, counted from the start of the run.
        """
        input_prices = self._input_prices.window(first, len(available_mw))
        pivotal = self._pivotal(book, available_mw)
        price = book.offer_price.copy()
        deployment = book.deployment_price.copy()
        floor = -np.inf if lowest is None else lowest
        for g in np.flatnonzero(pivotal.any(axis=0)):
            edges, references = _reference_curve(self._filed[g], input_prices, self._margin)
            references = np.broadcast_to(references, (len(price), len(edges) + 1))
            when = pivotal[:, g]
            reference_step = np.searchsorted(edges, book.offer_mw[when, g] - 1e-9)
            cap = np.take_along_axis(references[when], reference_step, axis=1).clip(min=floor)
            price[when, g] = np.minimum(price[when, g], cap)
            # Deployment up is capped as the last step is, and deployment down as the first.
            deployment[when, g] = np.minimum(deployment[when, g], cap[:, [-1, 0]])
        changed = np.asarray((price < book.offer_price)[:, self._generators].any(axis=2))
        below_all_offers = np.minimum(book.priority_price, price[..., 0].min(axis=1) - 0.01)
        return replace(
            book,
            offer_price=price,
            deployment_price=deployment,
            mitigated=changed,
            priority_price=np.where(changed.any(axis=1), below_all_offers, book.priority_price),
        )

    def _pivotal(self, book: Book, available_mw: Floats) -> Bools:
        """`[period, generator]`: whether its firm's residual supply index fails the test."""
        supply_mw = np.minimum(book.offer_mw[..., -1], available_mw)
        demand_mw = book.fixed_demand.sum(axis=1)
        return supply_mw @ self._rivals < self._threshold * demand_mw[:, None]


def _reference_curve(unit: Generator, prices: InputPrices, margin: float) -> tuple[Floats, Floats]:
    """The MW between the steps of its filed cost, and reference prices `[..., step]`."""
    filed = offerable_costs(unit, *prices.paid_by(unit))
    price = filed.price + margin * np.abs(filed.price)
    if unit.reference_price is not None:
        price[:] = unit.reference_price
    return filed.to_mw[:-1], price
