"""Auctions between day ahead and real time."""

from collections.abc import Sequence
from dataclasses import replace

from spotlab.market.bidding.curves import hourly_cost, split
from spotlab.market.bidding.mitigation import MarketMonitor
from spotlab.market.bidding.validation import BidValidator
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.clearing.robust.forecast import IntervalForecast
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.arrays import widened
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import ClearingResult
from spotlab.market.records.state import State
from spotlab.market.register import Register
from spotlab.market.stages.forecast_update import IntradayFeed
from spotlab.market.stages.prior_schedule import EarlierStages
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import in_auctions


class IntradayAuction:
    """It trades the periods of its `span`, but plans to the horizon's end, as commitment must."""

    def __init__(
        self,
        scenario: Scenario,
        grid: PowerFlow,
        span: slice,
        constraints: Sequence[CustomConstraint],
    ) -> None:
        self._register = Register(
            in_auctions(scenario), "intraday", opens=span.start, constraints=constraints
        )
        self.engine = ClearingEngine(self._register, grid)
        self._traded_periods = span.stop - span.start
        self._validator = BidValidator(self._register)
        self._monitor = MarketMonitor(scenario) if scenario.rules.mitigation else None
        intervals = scenario.rules.intervals
        is_robust = intervals and intervals.buy_price is not None
        self._intervals = IntervalForecast(scenario) if is_robust else None

    def clear(self, earlier: EarlierStages, before: State, feed: IntradayFeed) -> ClearingResult:
        """Clear from the auction's first period on, on the newer forecasts that `feed` gives."""
        register = self._register
        first = register.period_of(before)
        available_mw = register.available_mw(first, register.periods)
        update = feed(first, earlier.position_mw)
        book = update.applied(self._validator, earlier.sealed, earlier.position_mw)
        if self._monitor:
            book = self._monitor.mitigated(book, first, available_mw, register.rules.offer_floor)
        if self._intervals:
            book = self._split_at(book, earlier.position_mw)

        inputs = earlier.inputs(register, book, before, available_mw)
        if self._intervals:
            interval = self._intervals.intraday(register, inputs, self._traded_periods)
            inputs = replace(inputs, interval=interval)
        result = self.engine.clear(inputs, earlier.congested)
        return self._with_positions_at_their_old_cost(result, book, earlier)

    def _split_at(self, book: Book, position_mw: Floats) -> Book:
        """Offers get an edge at the day-ahead position, so that a step either rises or falls."""
        offer_mw, offer_price = split(book.offer_mw, book.offer_price, position_mw.clip(min=0))
        stores = self._register.storage_span  # whose offers stay as they are
        steps = offer_mw.shape[-1]
        offer_mw[:, stores] = widened(book.offer_mw[:, stores], steps, "step")
        offer_price[:, stores] = widened(book.offer_price[:, stores], steps, "step")
        return replace(book, offer_mw=offer_mw, offer_price=offer_price)

    def _with_positions_at_their_old_cost(
        self, result: ClearingResult, book: Book, earlier: EarlierStages
    ) -> ClearingResult:
        """What was sold day ahead keeps its cost. Only the change is at the new prices."""
        producers = self._register.producer_span

        def cost_of_positions(offers: Book) -> Floats:
            edges_mw, prices = offers.offer_mw[:, producers], offers.offer_price[:, producers]
            return hourly_cost(edges_mw, prices, earlier.position_mw[:, producers])

        hourly_change = cost_of_positions(earlier.sealed) - cost_of_positions(book)
        cost = result.schedule.cost.copy()
        cost[:, producers] += hourly_change * self._register.hours
        return replace(result, schedule=replace(result.schedule, cost=cost))
