"""Regulation awards against offers and requirements, and its prices against offers."""

import numpy as np

from spotlab.market.audit.base import Audit, TotalOpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.requirements import Requirements
from spotlab.market.audit.tables import column
from spotlab.market.records.book import Book
from spotlab.scenarios.rules import SERVICES
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

REGULATION_WITHIN_OFFER = Check("regulation within offer")
REGULATION_REQUIREMENT = Check("regulation requirement")
REGULATION_SHORTAGE = Check("regulation shortage")
REGULATION_PRICE = Check("regulation price", needs_marginal_prices=True)
REGULATION_PRICE_AGAINST_OFFER = Check("regulation price against offer", needs_marginal_prices=True)

CAPACITY, MILEAGE = map(SERVICES.index, ("capacity", "mileage"))  # on the `service` axis


class RegulationTerms:
    """What each unit can hold, and what it asks for it.

    Attributes:
        rule: The scenario's rules for regulation.
        performance: `[unit]`: its performance score.
        mileage_ratio: `[unit]`: the MW that it moves in an hour for each MW held.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.regulation
        self.rule = scenario.rules.regulation

        def of_units(field: str, otherwise: float) -> Floats:
            return np.array([getattr(unit, field, otherwise) for unit in scenario.units], float)

        self.performance = of_units("performance", 1)
        self.mileage_ratio = of_units("mileage_ratio", 0)
        self._able_mw = of_units("regulation_mw", 0)
        generators = scenario.span("generators")
        for ramp in ("ramp_up_mw_per_h", "ramp_down_mw_per_h"):
            reach_mw = column(scenario.generators, ramp) * self.rule.minutes / 60
            self._able_mw[generators] = np.minimum(self._able_mw[generators], reach_mw)

    def most_mw(self, book: Book) -> Floats:
        """`[period, unit]`: what it offers and is able to hold."""
        return np.minimum(book.regulation_mw, self._able_mw)

    def asked(self, book: Book) -> Floats:
        """`[period, unit]`: money per MW held for an hour, with the mileage that it brings."""
        offer = book.regulation_offer
        return offer[..., CAPACITY] + offer[..., MILEAGE] * self.mileage_ratio

    def is_final(self, stage: str) -> bool:
        """Whether awards are as priced. The energy market may undo some that cleared before it."""
        return stage != "day_ahead" or self.rule.clearing != "regulation_first"


class RegulationAudit(Audit):
    """Its share of each unit's range, ramp and charge is checked with that unit's other limits."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return bool(scenario.rules.regulation)

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._terms = RegulationTerms(scenario)
        self._required = Requirements(scenario, self._terms.rule.requirements)
        self._highest_ratio = max(self._terms.mileage_ratio.max(), 1)
        self._per_mw_held = np.array([1, self._highest_ratio])  # [service], at most

    def check(self, facts: StageFacts, found: Findings) -> None:
        schedule = facts.schedule
        held_mw = schedule.regulation
        outside_mw = np.maximum(held_mw - self._terms.most_mw(facts.book), -held_mw)
        found.at_most(REGULATION_WITHIN_OFFER, outside_mw, self.scenario.units)

        required_mw = self._required_mw(facts)
        given_mw = np.column_stack([held_mw.sum(axis=1), held_mw @ self._terms.mileage_ratio])
        spare_mw = given_mw + schedule.regulation_shortage - required_mw
        wrong_mw = np.maximum(-spare_mw, np.abs(required_mw - schedule.regulation_required))
        found.at_most(REGULATION_REQUIREMENT, wrong_mw / self._per_mw_held, SERVICES)
        misreported_mw = schedule.regulation_shortage - np.maximum(required_mw - given_mw, 0)
        found.zero(REGULATION_SHORTAGE, misreported_mw / self._per_mw_held, SERVICES)

        price = schedule.regulation_price
        penalty = self.scenario.rules.penalties.regulation / self._per_mw_held
        is_short = (schedule.regulation_shortage > MW) & self._terms.is_final(self.stage)
        lowest = np.where(is_short, penalty, 0.0)
        highest = np.where(spare_mw > MW * self._highest_ratio, 0.0, penalty)
        found.at_most(
            REGULATION_PRICE, np.maximum(lowest - price, price - highest), SERVICES, PRICE
        )

    def _required_mw(self, facts: StageFacts) -> Floats:
        """`[period, service]`. A later stage is to hold the capacity that was awarded."""
        if self.stage == "day_ahead":
            return self._required.mw(facts)
        required_mw = np.zeros((facts.periods, len(SERVICES)))
        required_mw[:, CAPACITY] = facts.book.regulation_mw.sum(axis=1)
        return required_mw


class RegulationPriceAudit:
    """Part of the price check: no unit holds regulation at a loss, or is kept from a profit."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        self._units = scenario.units
        self._generators = scenario.span("generators")
        self._terms = RegulationTerms(scenario)
        self._checks_profit = not scenario.rules.samples and self._terms.is_final(stage)

    def check(self, facts: StageFacts, costs: TotalOpportunityCost, found: Findings) -> None:
        terms = self._terms
        held_mw = facts.schedule.regulation
        price = facts.schedule.regulation_price
        earned = price[:, [CAPACITY]] + price[:, [MILEAGE]] * terms.mileage_ratio
        margin = earned - terms.asked(facts.book) / terms.performance  # [period, unit]
        gain = -margin * (held_mw > MW)
        if self._checks_profit:
            can_hold_more = (held_mw < terms.most_mw(facts.book) - MW) & ~costs.cannot_regulate
            generators = self._generators
            gain[:, generators] = np.maximum(gain, margin * can_hold_more)[:, generators]
        found.at_most(REGULATION_PRICE_AGAINST_OFFER, gain, self._units, PRICE)
