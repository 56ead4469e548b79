"""The reported cost of a schedule, against the offers."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import CENT, Findings
from spotlab.market.audit.regulation import RegulationTerms
from spotlab.market.audit.reserve import DOWN, SPINNING, UP
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

COST = Check("cost")


class EnergyCost:
    """What energy costs at offered prices."""

    def __init__(self, scenario: Scenario) -> None:
        self._ties = scenario.span("tie_lines")
        self._stores = scenario.span("storage")

    def per_hour(self, book: Book, schedule: Schedule) -> Floats:
        """`[period, unit]`, in money per hour."""
        sold_mw = schedule.dispatch.copy()
        sold_mw[:, self._stores] = np.maximum(sold_mw[:, self._stores], 0)
        sold_mw[:, self._ties] += schedule.export
        # The first price on everything, and each rise in price on what lies past its edge.
        price = book.offer_price
        edge_mw = book.offer_mw[..., :-1]  # [period, unit, edge between two steps]
        rise = price[..., 1:] - price[..., :-1]
        past_edge_mw = np.maximum(sold_mw[..., None], edge_mw) - np.maximum(0, edge_mw)
        return price[..., 0] * sold_mw + (rise * past_edge_mw).sum(axis=2)


class CostAudit(Audit):
    """A unit's cost is that of its energy, its commitment, its reserve and its regulation."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._units = scenario.units
        self._generators = scenario.span("generators")
        self._hours = scenario.period_hours
        self._energy = EnergyCost(scenario)
        self._regulation = RegulationTerms(scenario) if scenario.rules.regulation else None

    def check(self, facts: StageFacts, found: Findings) -> None:
        cost = self._cost_per_hour(facts) * self._hours
        cost[:, self._generators] += self._switching_cost(facts)
        allowed = CENT + 1e-7 * np.abs(cost).max()
        found.zero(COST, cost - facts.schedule.cost, self._units, allowed)

    def _cost_per_hour(self, facts: StageFacts) -> Floats:
        """`[period, unit]`."""
        book = facts.book
        schedule = facts.schedule
        cost = self._energy.per_hour(book, schedule)
        if self.stage == "intraday" and facts.earlier:
            # What was sold day ahead costs what was asked for it then.
            day_ahead = facts.earlier.day_ahead
            cost += self._energy.per_hour(day_ahead.book, day_ahead.schedule)
            cost -= self._energy.per_hour(book, day_ahead.schedule)
        if self._regulation:
            cost += self._regulation.asked(book) * schedule.regulation

        held_mw = schedule.balancing_reserve.copy()  # [period, generator, direction]
        held_mw[..., UP] += schedule.reserve[..., UP] + schedule.reserve[..., SPINNING]
        held_mw[..., DOWN] += schedule.reserve[..., DOWN]
        reserve_cost = (book.reserve_offer * held_mw).sum(axis=2)
        cost[:, self._generators] += schedule.on * book.no_load_cost + reserve_cost
        return cost

    def _switching_cost(self, facts: StageFacts) -> Floats:
        """`[period, generator]`."""
        stops = facts.was_on & ~facts.schedule.on
        start_cost = (facts.schedule.start * facts.book.start_cost).sum(axis=2)
        return start_cost + stops * facts.book.stop_cost
