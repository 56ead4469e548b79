"""Auctions between day ahead and real time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spotlab.market.bidding.curves import hourly_cost, split
from spotlab.market.bidding.mitigation import MarketMonitor
from spotlab.market.bidding.validation import BidValidator
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.clearing.robust.forecast import IntervalForecast
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.market.records.state import State
from spotlab.market.register import Register
from spotlab.market.stages.forecast_update import IntradayFeed
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.stages import in_auctions


class IntradayAuction:
    """It trades its own periods, but plans to the end of the horizon, as commitment must."""

    def __init__(
        self,
        scenario: Scenario,
        grid: PowerFlow,
        span: slice,
        constraints: Sequence[CustomConstraint],
    ) -> None:
        self._register, self._traded = (
            Register(in_auctions(scenario), opens=span.start, constraints=constraints),
            span.stop - span.start,
        )
        self._validator, self.auction = (
            BidValidator(self._register),
            ClearingEngine(self._register, grid),
        )
        self._monitor = MarketMonitor(scenario) if scenario.rules.mitigation else None
        intervals = scenario.rules.intervals
        self._intervals = (
            IntervalForecast(scenario) if intervals and intervals.buy_price is not None else None
        )

    def clear(
        self,
        sealed: Book,
        position_mw: Floats,
        planned: Schedule,
        before: State,
        starts_made: Ints,
        glimpse: IntradayFeed,
        congested: Ints,
    ) -> ClearingResult:
        """The arguments begin where the auction opens. `planned` is the last clearing's."""
        register, first = self._register, before.minute // self._register.minutes
        book = glimpse(first, position_mw).applied(self._validator, sealed, position_mw)
        available_mw = register.available_mw(first, register.periods)
        if self._monitor:
            book = self._monitor.mitigated(book, available_mw, register.rules.offer_floor)
        if self._intervals:
            offer_mw, offer_price = split(book.offer_mw, book.offer_price, position_mw.clip(min=0))
            stores = register.storage_span  # which have one step
            offer_mw[:, stores] = book.offer_mw[:, stores, -1:]
            book = replace(book, offer_mw=offer_mw, offer_price=offer_price)
        inputs = ClearingInputs.day_ahead(register, book, before, available_mw)
        inputs = replace(
            inputs,
            regulation_mw=np.outer(book.regulation_mw.sum(axis=1), [1, 0]),
            export_mw=np.minimum(planned.export, inputs.export_limit_mw),
            planned=planned,
            position_mw=position_mw,
            starts_made=starts_made,
        )
        if self._intervals:
            inputs = replace(
                inputs, interval=self._intervals.intraday(register, inputs, self._traded)
            )
        cleared = self.auction.clear(inputs, congested)
        # What was sold day ahead keeps its cost. Only the change is at the new prices.
        sellers, cost = slice(register.renewable_span.stop), cleared.schedule.cost.copy()
        old, new = (
            hourly_cost(b.offer_mw[:, sellers], b.offer_price[:, sellers], position_mw[:, sellers])
            for b in (sealed, book)
        )
        cost[:, sellers] += (old - new) * register.hours
        return replace(cleared, schedule=replace(cleared.schedule, cost=cost))
