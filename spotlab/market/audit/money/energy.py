"""What is due for energy, and what its prices leave with the grid company."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.audit.costs import EnergyCost
from spotlab.market.audit.money.expected import ExpectedLedger
from spotlab.market.audit.money.parties import Parties, Position
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.market.records.ledger import MarketDay
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class EnergyDues:
    """Congestion rent is worked out from injections here. The settlement takes it from flows."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._parties = parties
        self._offered_cost = EnergyCost(scenario)

    def enter(
        self, expected: ExpectedLedger, day: MarketDay, positions: Sequence[Position]
    ) -> None:
        """Enter each stage's changes, and those of the samples if no later stage replaces them."""
        parties = self._parties
        net_before_mw: Floats | float = 0.0
        surplus_before_mw: Floats | float = 0.0
        for item, stage in zip(day.stages, positions, strict=True):
            lmp = parties.metered(stage.schedule.price)
            surplus_mw = parties.metered(stage.schedule.surplus)
            sold_mwh = (stage.net_mw - net_before_mw) * parties.hours
            paid = sold_mwh * stage.price
            at_lmps = (sold_mwh * lmp[:, parties.bus]).sum(axis=1)
            surplus_value = ((surplus_mw - surplus_before_mw) * lmp).sum(axis=1) * parties.hours
            expected.credit(item, paid)
            _enter_rent(expected, at_lmps, surplus_value)
            if expected.has("price_averaging"):
                expected["price_averaging"][:, expected.grid] += at_lmps - paid.sum(axis=1)
            net_before_mw = stage.net_mw
            surplus_before_mw = surplus_mw
        if samples := day.final.balancing:
            self._enter_samples(expected, samples, positions[-1])

    def _enter_samples(
        self, expected: ExpectedLedger, samples: Balancing, planned: Position
    ) -> None:
        """Each sample's changes are due at its prices, by its chance."""
        weight_h = samples.probability * self._parties.hours  # [sample]
        net_mw = np.concatenate([samples.dispatch, -samples.demand], axis=2)
        per_hour = (net_mw - planned.net_mw[:, None]) * samples.price[..., self._parties.bus]
        paid = np.einsum("tsp,s->tp", per_hour, weight_h)
        more_surplus_mw = samples.surplus - planned.schedule.surplus[:, None]
        surplus_value = np.einsum("tsb,s->t", more_surplus_mw * samples.price, weight_h)
        expected.credit("balancing", paid)
        _enter_rent(expected, paid.sum(axis=1), surplus_value)

    def above_offers(self, book: Book, planned: Position) -> Floats:
        """`[period, producer]`: the day-ahead revenue above its offer, if it named a price."""
        parties = self._parties
        producers = parties.producers
        asked = parties.metered(self._offered_cost.per_hour(book, planned.schedule))[:, producers]
        paid = (planned.net_mw * planned.price)[:, producers]
        return np.where(book.price_taker[producers], 0, paid - asked) * parties.hours


def _enter_rent(expected: ExpectedLedger, injections: Floats, surplus: Floats) -> None:
    """From the value at LMPs, `[period]`, of all parties' net injections and of the surplus."""
    expected["surplus"][:, expected.grid] -= surplus
    expected["congestion_rent"][:, expected.grid] += surplus - injections
