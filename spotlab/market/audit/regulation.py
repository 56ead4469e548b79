"""Regulation awards against offers and requirements, and its prices against offers."""

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Findings, column
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.scenarios.rules import SERVICES
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


class RegulationAudit:
    """Its share of each unit's range, ramp and charge is checked with that unit's other limits."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.regulation
        self._scenario, self._rule, units = scenario, scenario.rules.regulation, scenario.units
        self._most, self._performance, self._ratio = (
            np.array([float(getattr(unit, name, none)) for unit in units])
            for name, none in (("regulation_mw", 0), ("performance", 1), ("mileage_ratio", 0))
        )
        for way in ("up", "down"):
            reach = column(scenario.generators, f"ramp_{way}_mw_per_h") * self._rule.minutes / 60
            self._most[: len(reach)] = np.minimum(self._most[: len(reach)], reach)
        self._fixed = scenario.forecast([(n.mw, n.profile) for n in self._rule.requirements])

    def cost(self, book: Book, schedule: Schedule) -> Floats:
        return self._asked(book) * schedule.regulation * self._scenario.period_hours

    def _asked(self, book: Book) -> Floats:
        return book.regulation_offer[..., 0] + book.regulation_offer[..., 1] * self._ratio

    def check(
        self,
        found: Findings,
        book: Book,
        schedule: Schedule,
        available_mw: Floats,
        has_room: Bools,
        later: bool,
    ) -> None:
        """`has_room[period, generator]`: where it could hold more without giving anything up."""
        scenario, held, needs = self._scenario, schedule.regulation, self._rule.requirements
        most, farms = np.minimum(book.regulation_mw, self._most), scenario.span("renewables")
        found.at_most("regulation within offer", np.maximum(held - most, -held), scenario.units)
        offered_mw = np.minimum(book.offer_mw[..., -1], available_mw)[:, farms].sum(axis=1)
        required = (
            self._fixed.window(found.first, len(held))
            + np.outer(book.fixed_demand.sum(axis=1), column(needs, "load_share"))
            + np.outer(offered_mw, column(needs, "renewable_share"))
        ).clip(min=0)
        if later:  # it is to hold what was awarded
            required = np.column_stack([book.regulation_mw.sum(axis=1), np.zeros(len(held))])
        given = np.column_stack([held.sum(axis=1), held @ self._ratio])
        spare = given + schedule.regulation_shortage - required
        wrong = np.maximum(-spare, np.abs(required - schedule.regulation_required))
        found.at_most("regulation requirement", wrong / [1, max(self._ratio.max(), 1)], SERVICES)
        price = schedule.regulation_price
        penalty = scenario.rules.penalties.regulation / np.array([1, max(self._ratio.max(), 1)])
        # If it cleared first, the energy market may since have given some of it up.
        final = later or self._rule.clearing != "regulation_first"
        lowest = np.where((schedule.regulation_shortage > MW) & final, penalty, 0.0)
        highest = np.where(spare > MW * max(self._ratio.max(), 1), 0.0, penalty)
        found.at_most(
            "regulation price", np.maximum(lowest - price, price - highest), SERVICES, PRICE
        )
        margin = price[:, :1] + price[:, 1:] * self._ratio - self._asked(book) / self._performance
        wrong, count = -margin * (held > MW), has_room.shape[1]
        if not scenario.rules.samples and final:
            wrong[:, :count] = np.maximum(
                wrong[:, :count], (margin * (held < most - MW))[:, :count] * has_room
            )
        found.at_most("regulation price against offer", wrong, scenario.units, PRICE)

    def earnings(self, planned: ClearingResult, held: Floats) -> Floats:
        """`[metered period, unit]`, per hour."""
        price, cap = planned.schedule.regulation_price.copy(), self._scenario.rules.price_cap
        if self._rule.pays == "mileage":
            asked = planned.book.regulation_offer[..., 1] / self._performance
            price[:, 0] = 0
            price[:, 1] = np.max(
                np.where(planned.schedule.regulation > 1e-4, asked, price[:, 1:]), axis=1
            ).clip(min=price[:, 1])
        price = price.clip(max=np.inf if cap is None else max(cap, 0)).repeat(
            len(held) // len(price), 0
        )
        return held * (price[:, :1] + price[:, 1:] * self._ratio * self._performance)
