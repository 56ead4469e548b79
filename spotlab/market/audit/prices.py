"""LMPs against offers and bids: no one who is free to move would gain by moving."""

import numpy as np

from spotlab.market.audit.base import TotalOpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.regulation import RegulationPriceAudit
from spotlab.market.audit.reserve import DOWN, SPINNING, UP
from spotlab.market.audit.storage import StoragePriceAudit
from spotlab.market.audit.tables import buses_of, or_else
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

PRICE_CAP_AND_FLOOR = Check("price cap and floor")
PRICE_AGAINST_OFFER = Check("price against offer", needs_marginal_prices=True)
PRIORITY = Check("priority")
PRICE_OF_SHORTAGE = Check("price of shortage", needs_marginal_prices=True)
PRICE_AGAINST_BID = Check("price against bid", needs_marginal_prices=True)
PRICE_OF_SURPLUS = Check("price of surplus", needs_marginal_prices=True)


class PriceAudit:
    """The price check. It runs after the other audits, and allows for their opportunity costs.

    The sellers here are generators, farms and tie-lines. Stores have a check of their own.

    Args:
        scenario: In the stage's own periods.
        stage: "day_ahead", "intraday" or "real_time".
    """

    def __init__(self, scenario: Scenario, stage: str) -> None:
        rules = scenario.rules
        self._scenario = scenario
        self._generators = scenario.span("generators")
        self._ties = scenario.span("tie_lines")
        self._sellers = slice(self._generators.start, self._ties.stop)
        self._seller_rows = scenario.units[self._sellers]
        self._seller_bus = buses_of(scenario, self._seller_rows)
        self._user_bus = buses_of(scenario, scenario.users)
        self._price_floor = or_else(rules.price_floor, -np.inf)
        self._price_cap = or_else(rules.price_cap, np.inf)
        self._regulation = RegulationPriceAudit(scenario, stage) if rules.regulation else None
        self._storage = StoragePriceAudit(scenario, stage) if scenario.storage else None

    def check(self, facts: StageFacts, costs: TotalOpportunityCost, found: Findings) -> None:
        """Test one stretch of the stage, given the sum of what the other audits returned."""
        if self._regulation:
            self._regulation.check(facts, costs, found)
        if self._storage:
            self._storage.check(facts, costs, found)
        self._check_cap_and_floor(facts.schedule, found)
        self._check_sellers(facts, costs, found)
        self._check_priority(facts, found)
        self._check_users(facts, found)
        self._check_surplus(facts, found)
        if facts.result.scheduling_run:  # so the published prices are those of a pricing run
            self._check_cap_and_floor(facts.result.schedule, found)

    def _check_cap_and_floor(self, schedule: Schedule, found: Findings) -> None:
        lmp = schedule.energy_price + schedule.congestion_price
        capped = np.minimum(np.maximum(lmp, self._price_floor), self._price_cap)
        found.zero(PRICE_CAP_AND_FLOOR, schedule.price - capped, self._scenario.buses, PRICE)

    def _check_sellers(
        self, facts: StageFacts, costs: TotalOpportunityCost, found: Findings
    ) -> None:
        schedule = facts.schedule
        lmp = facts.lmp[:, self._seller_bus]
        opportunity_cost = costs.per_mwh[:, self._sellers]
        next_mw_price, last_mw_price = self._marginal_offers(facts)
        gain_up = lmp - (next_mw_price + opportunity_cost)  # [period, seller], money per MWh
        gain_down = (last_mw_price + opportunity_cost) - lmp

        if schedule.reserve_price.any():  # moving may cost a generator the reserve that it holds
            generators = self._generators
            at_stake = (schedule.reserve > 1e-9) * schedule.reserve_price[:, None]
            gain_up[:, generators] -= np.maximum(at_stake[..., UP], at_stake[..., SPINNING])
            gain_down[:, generators] -= at_stake[..., DOWN]
            gain_down[:-1, generators] -= at_stake[1:, :, SPINNING]  # which shares the next ramp

        can_rise, can_fall = self._free_to_move(facts, costs)
        gain = np.maximum(np.where(can_rise, gain_up, 0), np.where(can_fall, gain_down, 0))
        found.at_most(PRICE_AGAINST_OFFER, gain, self._seller_rows, PRICE)

    def _marginal_offers(self, facts: StageFacts) -> tuple[Floats, Floats]:
        """`[period, seller]`: the prices asked for the next MW, and for the last MW sold."""
        book = facts.book
        sellers = self._sellers
        asked = np.where(  # [period, seller, step]
            book.price_taker[sellers, None],
            book.priority_price[:, None, None],
            book.offer_price[:, sellers],
        )
        output_mw = facts.schedule.dispatch[:, sellers, None]
        edge_mw = book.offer_mw[:, sellers, :-1]
        next_step = (edge_mw < output_mw + MW).sum(axis=2)
        last_step = (edge_mw < output_mw - MW).sum(axis=2)
        period = np.arange(facts.periods)[:, None]
        seller = np.arange(len(self._seller_rows))
        return asked[period, seller, next_step], asked[period, seller, last_step]

    def _free_to_move(self, facts: StageFacts, costs: TotalOpportunityCost) -> tuple[Bools, Bools]:
        """`[period, seller]`: where it can rise a little, and where it can fall a little."""
        output_mw = facts.schedule.dispatch
        can_rise = (output_mw < facts.offered_mw - MW) & ~costs.cannot_rise
        can_rise[:, self._ties] &= facts.schedule.export <= 0
        can_fall = output_mw > MW
        can_fall[:, self._generators] = True  # to a minimum of their own, which may be below zero
        can_fall &= ~costs.cannot_fall
        return can_rise[:, self._sellers], can_fall[:, self._sellers]

    def _check_priority(self, facts: StageFacts, found: Findings) -> None:
        """Price takers are curtailed after every offer."""
        book = facts.book
        if book.price_taker.any():
            above_lowest = book.priority_price - book.offer_price[..., 0].min(axis=1)
            found.at_most(PRIORITY, above_lowest[:, None], ["price takers"], 0)

    def _check_users(self, facts: StageFacts, found: Findings) -> None:
        book = facts.book
        schedule = facts.schedule
        users = self._scenario.users
        lmp = facts.lmp[:, self._user_bus]

        above_penalty = lmp - self._scenario.rules.penalties.shortage
        shifted_mw = book.fixed_demand + schedule.shift
        is_served = shifted_mw - schedule.shortage > MW
        is_shed = schedule.shortage > MW
        error = np.maximum(above_penalty * is_served, -above_penalty * is_shed)
        found.at_most(PRICE_OF_SHORTAGE, error, users, PRICE)

        if book.block_mw.size:
            bought_mw = schedule.demand + schedule.shortage - shifted_mw
            margin = book.block_price - lmp[..., None]  # [period, user, block]
            least_mw = (book.block_mw * (margin > PRICE)).sum(axis=2)
            most_mw = (book.block_mw * (margin > -PRICE)).sum(axis=2)
            outside_mw = np.maximum(least_mw - bought_mw, bought_mw - most_mw)
            found.at_most(PRICE_AGAINST_BID, outside_mw, users)

    def _check_surplus(self, facts: StageFacts, found: Findings) -> None:
        surplus_mw = facts.schedule.surplus
        if surplus_mw.any():
            error = (facts.lmp + self._scenario.rules.penalties.surplus) * (surplus_mw > MW)
            found.at_most(PRICE_OF_SURPLUS, error, self._scenario.buses, PRICE)
