"""What is due for energy, and the congestion rent that it leaves."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from spotlab.market.audit.costs import EnergyCost
from spotlab.market.audit.money.parties import Parties, Position, load_shares
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class EnergyDues:
    """Amounts are money in each metered period, and positive when received."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._parties = parties
        self._offered_cost = EnergyCost(scenario)

    def at_market_prices(self, positions: Sequence[Position], samples: Balancing | None) -> Floats:
        """`[period, party]`: the meter at the last price, and each earlier position at its spread.

        Args:
            positions: Those of the day's stages, in order.
            samples: The day-ahead samples, if no later stage takes their place.
        """
        per_hour = positions[-1].net_mw * positions[-1].price
        for stage, following in pairwise(positions):
            per_hour += stage.net_mw * (stage.price - following.price)
        if samples:
            per_hour += self._expected_balancing(samples, positions[-1])
        return per_hour * self._parties.hours

    def _expected_balancing(self, samples: Balancing, planned: Position) -> Floats:
        """`[period, party]`, per hour: each sample's changes at its prices, by its chance."""
        net_mw = np.concatenate([samples.dispatch, -samples.demand], axis=2)
        paid = (net_mw - planned.net_mw[:, None]) * samples.price[..., self._parties.bus]
        return np.einsum("tsp,s->tp", paid, samples.probability)

    def pay_as_bid(self, book: Book, planned: Position, final: Position) -> Floats:
        """`[period, party]`: producers that named a price return to users what is above it."""
        parties = self._parties
        producers = parties.producers
        asked = parties.metered(self._offered_cost.per_hour(book, planned.schedule))[:, producers]
        paid = (planned.net_mw * planned.price)[:, producers]
        returned = np.where(book.price_taker[producers], 0, paid - asked) * parties.hours
        due = np.zeros(planned.net_mw.shape)
        due[:, producers] = -returned
        due[:, parties.users] = load_shares(final.schedule) * returned.sum(axis=1, keepdims=True)
        return due

    def congestion_rent(self, positions: Sequence[Position], samples: Balancing | None) -> Floats:
        """`[period]`: what is left when every stage's changes are settled at their LMPs."""
        parties = self._parties
        rent = np.zeros(parties.periods)
        net_before_mw: Floats | float = 0.0
        surplus_before_mw: Floats | float = 0.0
        for stage in positions:
            lmp = parties.metered(stage.schedule.price)
            surplus_mw = parties.metered(stage.schedule.surplus)
            rent += ((surplus_mw - surplus_before_mw) * lmp).sum(axis=1)
            rent -= ((stage.net_mw - net_before_mw) * lmp[:, parties.bus]).sum(axis=1)
            net_before_mw = stage.net_mw
            surplus_before_mw = surplus_mw
        if samples:
            more_surplus_mw = samples.surplus - positions[-1].schedule.surplus[:, None]
            rent += np.einsum("tsb,s->t", more_surplus_mw * samples.price, samples.probability)
            rent -= self._expected_balancing(samples, positions[-1]).sum(axis=1)
        return rent * parties.hours
