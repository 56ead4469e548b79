"""Awards against what was offered, bid and required."""

import numpy as np

from spotlab.market.audit.findings import CENT, MW, PRICE, Findings, column
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import Regret, Schedule
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.decomposition import Deliveries
from spotlab.scenarios.rules import RESERVE_PRODUCTS, Mitigation
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats
from spotlab.scenarios.uncertainty.outages import all_outages


class VolumeAudit:
    def __init__(self, scenario: Scenario) -> None:
        self._outages = all_outages(scenario)
        self._ties, self._stores = scenario.span("tie_lines"), scenario.span("storage")
        self._deliveries = Deliveries(scenario)
        self._must_take = np.array([getattr(unit, "must_take", False) for unit in scenario.units])
        self._must_take[self._ties] = bool(scenario.rules.inter_provincial)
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

    def available_mw(self, first: int, periods: int, clearings: int = 1) -> Floats:
        """As known to a clearing in each of the first periods."""
        available = np.repeat(self._size_mw[None], periods, axis=0)
        if self._outages:
            edges = self._scenario.times(first, periods + 1)
            begins, ends = edges[:-1], edges[1:]
            cleared_at = begins[np.arange(periods).clip(max=clearings - 1)]
            for outage in self._outages:
                start, end = np.datetime64(outage.start), np.datetime64(outage.end)
                hit = (begins < end) & (cleared_at >= start if outage.forced else ends > start)
                unit = self._position[outage.unit]
                available[hit, unit] = np.minimum(available[hit, unit], outage.available_mw)
        return available

    def _sold_mw(self, schedule: Schedule) -> Floats:
        """What was taken from each unit's offer."""
        sold = schedule.dispatch.copy()
        sold[:, self._stores] = sold[:, self._stores].clip(min=0)
        sold[:, self._ties] += schedule.export
        return sold

    def energy_cost(self, book: Book, schedule: Schedule) -> Floats:
        # The first price on everything, and each rise in price on what lies past its edge.
        output, edges, prices = self._sold_mw(schedule), book.offer_mw[..., :-1], book.offer_price
        past = np.maximum(output[..., None], edges) - np.maximum(0, edges)
        hourly = prices[..., 0] * output + (np.diff(prices) * past).sum(axis=2)
        return hourly * self._scenario.period_hours

    def check_cost(
        self,
        found: Findings,
        book: Book,
        schedule: Schedule,
        on_before: Bools,
        other: Floats | float,
    ) -> None:
        cost, count, hours = (
            self.energy_cost(book, schedule) + other,
            len(on_before),
            self._scenario.period_hours,
        )
        stops = np.vstack([on_before, schedule.on[:-1]]) & ~schedule.on
        cost[:, :count] += schedule.on * book.no_load_cost * hours + stops * book.stop_cost
        cost[:, :count] += (schedule.start * book.start_cost).sum(axis=2)
        up, down, spinning = np.moveaxis(schedule.reserve, 2, 0)
        held = np.stack([up + spinning, down], 2) + schedule.balancing_reserve
        cost[:, :count] += (book.reserve_offer * held).sum(axis=2) * hours
        found.zero("cost", cost - schedule.cost, self._units, CENT + 1e-7 * np.abs(cost).max())

    def _check_floors(
        self,
        found: Findings,
        schedule: Schedule,
        offered: Floats,
        holds_imports: bool,
        interval: Regret | None,
    ) -> Floats:
        floor = np.zeros_like(offered)
        if contracts := self._scenario.contracts:
            for contract, mw in zip(
                contracts, self._deliveries.mw(found.first, len(floor)).T, strict=True
            ):
                floor[:, self._position[contract.seller]] += mw * (contract.kind == "physical")
        floor = np.maximum(floor, offered * self._must_take)
        if holds_imports:
            floor[:, self._ties] = offered[:, self._ties]
        if interval:
            floor[:, self._farms] = np.minimum(floor[:, self._farms], interval.low)
        lowest = schedule.dispatch.copy()
        lowest[:, : self._farms.start] -= schedule.balancing_reserve[..., 1]
        missing = (floor - lowest).clip(min=0) * (floor > 0)
        found.zero("floor on output", missing - schedule.floor_shortage, self._units)
        return floor

    def check(
        self,
        found: Findings,
        book: Book,
        schedule: Schedule,
        available_mw: Floats,
        holds_imports: bool,
        interval: Regret | None,
    ) -> Floats:
        """Farms may be scheduled up to the top of an `interval`. Returns the floors on output."""
        users, units = self._scenario.users, self._units
        offered = np.minimum(book.offer_mw[..., -1], available_mw)
        if ties := self._scenario.tie_lines:
            left = available_mw[:, self._ties]
            limit = np.minimum(
                column(ties, "export_mw"), np.where(left < column(ties, "max_mw"), left, np.inf)
            )
            both_ways = np.minimum(schedule.export, self._sold_mw(schedule)[:, self._ties])
            found.at_most(
                "export",
                np.maximum(np.maximum(schedule.export - limit, -schedule.export), both_ways),
                ties,
            )
        if self._sellers.stop > self._sellers.start:
            sold, sellers = self._sold_mw(schedule)[:, self._sellers], units[self._sellers]
            most = offered.copy()
            if interval:
                most[:, self._farms] = interval.high
            found.at_most(
                "award within offer", np.maximum(sold - most[:, self._sellers], -sold), sellers
            )
            unsold = (offered - schedule.dispatch)[:, self._farms].clip(min=0)
            found.zero("curtailment", unsold - schedule.curtailment, units[self._farms])
        if self._scenario.rules.withholding:
            count, least = self._farms.start, column(self._scenario.generators, "min_mw")
            beyond = schedule.dispatch[:, :count] - np.maximum(book.offer_mw[:, :count, -1], least)
            found.at_most("award within offer", beyond, units)
        if (mitigation := self._scenario.rules.mitigation) and not holds_imports:
            self._check_mitigation(found, book, offered, mitigation)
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
            self._check_reserve(found, book, schedule, offered)
        return self._check_floors(found, schedule, offered, holds_imports, interval)

    def _check_mitigation(
        self, found: Findings, book: Book, offered: Floats, rule: Mitigation
    ) -> None:
        generators, firms = self._scenario.generators, np.array([firm_of(u) for u in self._units])
        above = np.zeros((len(offered), len(generators)))
        for g, unit in enumerate(generators):
            others_mw = offered[:, firms != firms[g]].sum(axis=1)
            if (pivotal := others_mw < rule.threshold * book.fixed_demand.sum(axis=1) - MW).any():
                to_mw, cost = np.array(unit.cost_curve).T
                cost = cost[(to_mw[:-1] < book.offer_mw[:, g, :, None] - 1e-9).sum(axis=2)]
                cap = (
                    cost + rule.margin * abs(cost)
                    if unit.reference_price is None
                    else unit.reference_price
                )
                above[:, g] = (book.offer_price[:, g] - np.maximum(cap, self._floor)).max(
                    axis=1
                ) * pivotal
        found.at_most("mitigation", above, generators, PRICE)

    def _check_reserve(
        self, found: Findings, book: Book, schedule: Schedule, offered: Floats
    ) -> None:
        required = (
            self._reserve_mw.window(found.first, len(offered))
            + np.outer(book.fixed_demand.sum(axis=1), column(self._needs, "load_share"))
            + np.outer(offered[:, self._farms].sum(axis=1), column(self._needs, "renewable_share"))
        ).clip(min=0)
        up, down, spinning = schedule.reserve.sum(axis=1).T
        spare = (
            np.column_stack([up + spinning, down, spinning]) + schedule.reserve_shortage - required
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
