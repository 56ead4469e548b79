"""Awards against what was offered, bid and required."""

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Findings, column
from spotlab.market.book import Book
from spotlab.market.outcome import Schedule
from spotlab.scenarios.rules import RESERVE_PRODUCTS
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class VolumeAudit:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._units, rules = scenario, scenario.units, scenario.rules
        self._size_mw = np.concatenate(
            [
                column(scenario.generators, "max_mw"),
                column(scenario.renewables, "capacity_mw"),
                column(scenario.tie_lines, "max_mw"),
                column(scenario.storage, "power_mw"),
            ]
        )
        self._position = {unit.name: i for i, unit in enumerate(self._units)}
        self._farms = scenario.span("renewables")
        self._sellers = slice(self._farms.start, scenario.span("storage").start)
        self._floor, cap = column([rules], "offer_floor", -np.inf), column([rules], "offer_cap")[0]
        self._caps = np.array([[rules.offer_caps.get(u.technology, cap)] for u in self._units])
        self._limited = np.isfinite(self._floor).any() or np.isfinite(self._caps).any()
        self._needs = rules.reserve.requirements
        self._reserve_mw = scenario.forecast([(need.mw, need.profile) for need in self._needs])

    def available_mw(self, first: int, periods: int) -> Floats:
        available = np.repeat(self._size_mw[None], periods, axis=0)
        if self._scenario.outages:
            edges = self._scenario.times(first, periods + 1)
            for outage in self._scenario.outages:
                hit = (edges[:-1] < np.datetime64(outage.end)) & (
                    edges[1:] > np.datetime64(outage.start)
                )
                unit = self._position[outage.unit]
                available[hit, unit] = np.minimum(available[hit, unit], outage.available_mw)
        return available

    def check(self, found: Findings, book: Book, schedule: Schedule, available_mw: Floats) -> None:
        users, units = self._scenario.users, self._units
        offered = np.minimum(book.offer_mw[..., -1], available_mw)
        if self._sellers.stop > self._sellers.start:
            sold, sellers = schedule.dispatch[:, self._sellers], units[self._sellers]
            found.at_most(
                "award within offer", np.maximum(sold - offered[:, self._sellers], -sold), sellers
            )
            unsold = (offered - schedule.dispatch)[:, self._farms]
            found.zero("curtailment", unsold - schedule.curtailment, units[self._farms])
        if self._limited:
            outside = np.maximum(book.offer_price - self._caps, self._floor - book.offer_price)
            found.at_most("offer caps", outside * ~book.price_taker[:, None], units, PRICE)

        bought = schedule.demand + schedule.shortage - book.fixed_demand
        found.at_most(
            "demand within bid", np.maximum(-bought, bought - book.block_mw.sum(axis=2)), users
        )
        shed = np.maximum(-schedule.shortage, schedule.shortage - book.fixed_demand.clip(min=0))
        found.at_most("shortage within load", shed, users)

        if any(need.applies for need in self._needs) or schedule.reserve_price.any():
            required = (
                self._reserve_mw.window(found.first, len(offered))
                + np.outer(book.fixed_demand.sum(axis=1), column(self._needs, "load_share"))
                + np.outer(
                    offered[:, self._farms].sum(axis=1), column(self._needs, "renewable_share")
                )
            ).clip(min=0)
            up, down, spinning = schedule.reserve.sum(axis=1).T
            spare = (
                np.column_stack([up + spinning, down, spinning])
                + schedule.reserve_shortage
                - required
            )
            wrong = np.maximum(-spare, np.abs(required - schedule.reserve_required))
            found.at_most("reserve requirement", wrong, RESERVE_PRODUCTS)
            # Each requirement's own price: spinning reserve also earns that of up reserve.
            price = schedule.reserve_price - np.outer(schedule.reserve_price[:, 0], [0, 0, 1])
            penalty = self._scenario.rules.penalties.reserve
            lowest = np.where(schedule.reserve_shortage > MW, penalty, 0.0)
            highest = np.where(spare > MW, 0.0, penalty)
            found.at_most(
                "reserve price",
                np.maximum(lowest - price, price - highest),
                RESERVE_PRODUCTS,
                PRICE,
            )
