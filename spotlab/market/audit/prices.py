"""Prices against offers and bids: no one who is free to move would gain by moving."""

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Findings, buses_of, column
from spotlab.market.audit.generators import Freedom
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class PriceAudit:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, rules = scenario, scenario.rules
        self._sellers = scenario.units[: scenario.span("storage").start]
        self._seller_bus = buses_of(scenario, self._sellers)
        self._user_bus = buses_of(scenario, scenario.users)
        self._floor, self._cap = (
            column([rules], "price_floor", -np.inf),
            column([rules], "price_cap"),
        )

    def check(
        self,
        found: Findings,
        book: Book,
        schedule: Schedule,
        available_mw: Floats,
        floor_mw: Floats,
        freedom: Freedom,
        unsampled: Freedom | None,
    ) -> None:
        buses, penalties = self._scenario.buses, self._scenario.rules.penalties
        price = schedule.energy_price + schedule.congestion_price
        self.check_limits(found, schedule)
        self._check_sellers(
            found,
            book,
            schedule,
            price[:, self._seller_bus],
            available_mw,
            floor_mw,
            freedom,
            unsampled,
        )
        self._check_users(found, book, schedule, price[:, self._user_bus])
        if schedule.surplus.any():
            error = (price + penalties.surplus) * (schedule.surplus > MW)
            found.at_most("price of surplus", error, buses, PRICE)

    def check_limits(self, found: Findings, schedule: Schedule) -> None:
        price = schedule.energy_price + schedule.congestion_price
        published = np.minimum(np.maximum(price, self._floor), self._cap)
        found.zero("price cap and floor", schedule.price - published, self._scenario.buses, PRICE)

    def _check_sellers(
        self,
        found: Findings,
        book: Book,
        schedule: Schedule,
        price: Floats,
        available_mw: Floats,
        floor_mw: Floats,
        freedom: Freedom,
        unsampled: Freedom | None,
    ) -> None:
        count, generators = len(self._sellers), freedom.up.shape[1]
        output, edges = schedule.dispatch[:, :count], book.offer_mw[:, :count]
        asked = np.where(
            book.price_taker[:count, None],
            book.priority_price[:, None, None],
            book.offer_price[:, :count],
        )
        period, unit = np.ogrid[: len(output), :count]
        next_mw = asked[period, unit, (edges[..., :-1] < output[..., None] + MW).sum(axis=2)]
        last_mw = asked[period, unit, (edges[..., :-1] < output[..., None] - MW).sum(axis=2)]
        can_rise = output < np.minimum(edges[..., -1], available_mw[:, :count]) - MW
        can_fall = output > MW
        can_rise[:, :generators] &= freedom.up
        can_fall[:, :generators] = freedom.down
        can_rise[:, count - schedule.export.shape[1] :] &= schedule.export <= 0
        can_fall &= (floor_mw[:, :count] <= 0) | (output > floor_mw[:, :count] + MW)
        if unsampled:  # reserve that samples deploy is worth an amount that is not published
            free = slice(unsampled.up.shape[1])
            can_rise[:, free] &= unsampled.up
            can_fall[:, free] &= unsampled.down
            can_rise[:, :generators] &= schedule.balancing_reserve[..., 0] <= 0
            can_fall[:, :generators] &= schedule.balancing_reserve[..., 1] <= 0

        gain_up, gain_down = price - next_mw, last_mw - price
        if schedule.reserve_price.any():
            # Moving may cost a generator the reserve that it holds.
            held = (schedule.reserve > 1e-9) * schedule.reserve_price[:, None]
            gain_up[:, :generators] -= np.maximum(held[..., 0], held[..., 2])
            gain_down[:, :generators] -= held[..., 1]
            gain_down[:-1, :generators] -= held[1:, :, 2]
        gain = np.maximum(np.where(can_rise, gain_up, 0), np.where(can_fall, gain_down, 0))
        found.at_most("price against offer", gain, self._sellers, PRICE)
        if book.price_taker.any():
            lowest = book.offer_price[..., 0].min(axis=1)
            found.at_most("priority", (book.priority_price - lowest)[:, None], ["price takers"], 0)

    def _check_users(self, found: Findings, book: Book, schedule: Schedule, price: Floats) -> None:
        users, over = self._scenario.users, price - self._scenario.rules.penalties.shortage
        served, shed = book.fixed_demand - schedule.shortage > MW, schedule.shortage > MW
        found.at_most("price of shortage", np.maximum(over * served, -over * shed), users, PRICE)
        if book.block_mw.size:
            bought = schedule.demand + schedule.shortage - book.fixed_demand
            margin = book.block_price - price[..., None]
            least = (book.block_mw * (margin > PRICE)).sum(axis=2)
            most = (book.block_mw * (margin > -PRICE)).sum(axis=2)
            found.at_most("price against bid", np.maximum(least - bought, bought - most), users)
