"""What a later stage must keep from the day-ahead market, and what real time takes from meters."""

import numpy as np

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import Earlier, StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.tables import producer_span
from spotlab.market.records.book import Book
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints

SEALED_OFFERS = Check("sealed offers")
SEALED_QUANTITIES = Check("sealed quantities")
SEALED_COSTS = Check("sealed costs")
SEALED_BIDS = Check("sealed bids")
REGULATION_AS_AWARDED = Check("regulation as awarded")
SEALED_REGULATION = Check("sealed regulation")
IMPORTS_AS_BOUGHT = Check("imports as bought")
LOAD_AS_METERED = Check("load as metered")
OUTPUT_WITHIN_WEATHER = Check("output within weather")


class SealedBidAudit(Audit):
    """Day-ahead bids stand in later stages, except where the rules let them be made again."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return stage != "day_ahead"

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._units = scenario.units
        self._farms = scenario.span("renewables")
        self._ties = scenario.span("tie_lines")
        self._producers = producer_span(scenario)

    def check(self, facts: StageFacts, found: Findings) -> None:
        earlier = facts.earlier
        assert earlier
        periods_per_award = facts.periods // len(earlier.day_ahead.schedule.on)
        award = np.arange(facts.periods) // periods_per_award  # each period's day-ahead period
        self._check_offers(facts.book, earlier.day_ahead.book, award, found)
        self._check_other_bids(facts.book, earlier, award, found)
        self._check_meters(facts, earlier, award, found)

    def _check_offers(self, book: Book, sealed: Book, award: Ints, found: Findings) -> None:
        # An offer with fewer steps repeats its last one.
        step = np.arange(book.offer_price.shape[-1]).clip(max=sealed.offer_price.shape[-1] - 1)
        price_change = np.abs(book.offer_price - sealed.offer_price[award][..., step])
        mw_change = np.abs(book.offer_mw - sealed.offer_mw[award][..., step])
        mw_change[:, self._farms] = 0  # they follow the weather
        mw_change[:, self._ties] = 0  # they offer what was bought
        real_time = self.scenario.rules.real_time
        if self.stage == "intraday":  # generators and farms bid again
            price_change[:, self._producers] = 0
            mw_change[:, self._producers] = 0
        elif self.stage == "real_time" and real_time and real_time.rebid:
            price_change[:, self._farms] = 0
        found.at_most(SEALED_OFFERS, price_change, self._units, PRICE)
        found.at_most(SEALED_QUANTITIES, mw_change, self._units)
        cost_change = _commitment_costs(book) - _commitment_costs(sealed)
        found.zero(SEALED_COSTS, cost_change[None], self._units, PRICE)

    def _check_other_bids(self, book: Book, earlier: Earlier, award: Ints, found: Findings) -> None:
        sealed = earlier.day_ahead.book
        stores = self.scenario.storage
        found.zero(SEALED_BIDS, book.charge_bid_mw - sealed.charge_bid_mw[award], stores)
        found.zero(SEALED_BIDS, book.charge_bid_price - sealed.charge_bid_price[award], stores)
        found.zero(SEALED_BIDS, book.charge_step_mw - sealed.charge_step_mw[award], stores)
        found.zero(SEALED_BIDS, book.charge_step_price - sealed.charge_step_price[award], stores)
        found.zero(SEALED_BIDS, (book.final_soc - sealed.final_soc)[None], stores)
        reserve_change = book.reserve_offer - sealed.reserve_offer[award]
        found.zero(SEALED_BIDS, reserve_change, self.scenario.generators, PRICE)

        awarded_mw = earlier.previous.schedule.regulation[award]
        found.zero(REGULATION_AS_AWARDED, book.regulation_mw - awarded_mw, self._units)
        offer_change = book.regulation_offer - sealed.regulation_offer[award]
        found.zero(SEALED_REGULATION, offer_change, self._units)

        bought = earlier.day_ahead.schedule
        imports_mw = (bought.dispatch[:, self._ties] + bought.export)[award]
        offered_mw = book.offer_mw[:, self._ties, -1]
        found.zero(IMPORTS_AS_BOUGHT, offered_mw - imports_mw, self.scenario.tie_lines)

    def _check_meters(
        self, facts: StageFacts, earlier: Earlier, award: Ints, found: Findings
    ) -> None:
        if earlier.available is None or earlier.load_error is None:
            return
        bought = earlier.day_ahead.schedule
        wanted_mw = (bought.demand + bought.shortage)[award] + earlier.load_error
        load_mw = facts.book.fixed_demand
        # An error cannot turn a load into an injection.
        wrong = np.where(wanted_mw < 0, load_mw > MW, np.abs(load_mw - wanted_mw))
        found.at_most(LOAD_AS_METERED, wrong, self.scenario.users)
        beyond_mw = (facts.schedule.dispatch - earlier.available)[:, self._farms]
        found.at_most(OUTPUT_WITHIN_WEATHER, beyond_mw, self.scenario.renewables)


def _commitment_costs(book: Book) -> Floats:
    """`[generator, kind of cost]`."""
    return np.column_stack([book.no_load_cost, book.start_cost, book.stop_cost])
