"""The market operator, which can also be used without any agents."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spotlab.market.bidding.mitigation import MarketMonitor
from spotlab.market.bidding.validation import BidValidator
from spotlab.market.bids import Bid
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.clearing.robust.forecast import IntervalForecast
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.arrays import during, joined
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import ClearingResult, Outcome, Schedule
from spotlab.market.records.state import State
from spotlab.market.records.trade import Bulletin, Supply
from spotlab.market.register import Register
from spotlab.market.stages.forecast_update import IntradayFeed, RealTimeFeed
from spotlab.market.stages.inter_provincial import InterProvincialMarket
from spotlab.market.stages.intraday import IntradayAuction
from spotlab.market.stages.prior_schedule import sealed_book
from spotlab.market.stages.real_time import RealTimeMarket
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.stages import as_published
from spotlab.scenarios.uncertainty.sampler import Sampler, Samples
from spotlab.scenarios.uncertainty.streams import random_stream


class Operator:
    """Clears one market day at a time. Of a scenario it keeps the grid, rules and limits.

    It remembers its models, the limits that it found congested, and the solver's basis. They
    make later clearings fast. A new operator starts without them.
    """

    def __init__(self, scenario: Scenario, constraints: Sequence[CustomConstraint] = ()) -> None:
        self.initial_state = State.initial(scenario)
        self._register, grid = Register(scenario, constraints=constraints), PowerFlow(scenario)
        self._validator, self._auction = (
            BidValidator(self._register),
            ClearingEngine(self._register, grid),
        )
        self._real_time = (
            RealTimeMarket(scenario, grid, constraints) if scenario.rules.real_time else None
        )
        self._farms = scenario.forecast([(f.capacity_mw, f.profile) for f in scenario.renewables])
        self._loads = scenario.forecast([(user.load_mw, user.profile) for user in scenario.users])
        samples, self._seed = scenario.rules.samples, scenario.seed
        self._sampler = Sampler(scenario, samples) if samples else None
        self._exchange = (
            InterProvincialMarket(scenario) if scenario.rules.inter_provincial else None
        )
        self._spans, intervals = scenario.auctions, scenario.rules.intervals
        self._intraday = [
            IntradayAuction(scenario, grid, s, constraints)
            for s in self._spans
            if scenario.rules.intraday
        ]
        self._intervals = IntervalForecast(scenario) if intervals and intervals.day_ahead else None
        self._monitor = MarketMonitor(scenario) if scenario.rules.mitigation else None
        self._published = as_published(scenario)

    def bulletin(self, bids: Mapping[str, Bid], state: State, *, days_old: int = 0) -> Bulletin:
        """What traders are shown of these bids. Yesterday's follow today's forecasts and limits."""
        assert self._exchange
        register, first = self._register, state.minute // self._register.minutes
        periods, generators = register.day_periods, register.generator_span
        available_mw, then = register.available_mw(first, periods), first - days_old * periods
        none = self._exchange.imports(0 * available_mw[:, register.tie_span], np.zeros(periods))
        book = self._validator.book(
            self._in_province(bids, none), register.available_mw(then, periods)
        )
        if days_old:
            book = self._carried_on(book, then, periods)
            book = book.offering(generators, np.tile(register.max_mw[generators], (periods, 1)))
        return Bulletin(
            self._published, state, available_mw, book, self._supply(bids, state, old=days_old > 0)
        )

    def clear(self, bids: Mapping[str, Bid], state: State | None = None) -> Outcome:
        """Clear the day that begins in `state`, given a bid for each unit and user by name.

        With an inter-provincial market, senders and traders bid in place of the tie-lines.
        """
        register, before, trade = self._register, state or self.initial_state, None
        if self._exchange:
            trade = self._exchange.clear(self._supply(bids, before), bids)
            bids = self._in_province(bids, self._exchange.imports(trade.landed, trade.price))
        plan = self._auction.clear(self._inputs(bids, before))
        day = (
            plan.during(slice(register.day_periods))
            if register.periods > register.day_periods
            else plan
        )
        return Outcome(
            **vars(day), state=register.state_after(before, day.schedule), plan=plan, trade=trade
        )

    def replay(self, bids: Mapping[str, Bid], schedule: Schedule, samples: Samples) -> Balancing:
        """How a first day's schedule and reserve would fare in other samples, as many as before."""
        balancing = self._auction.replay(
            replace(self._inputs(bids, self.initial_state), samples=samples), schedule
        )
        assert balancing
        return balancing

    def deliver(
        self, day: int, day_ahead: Outcome, state: State, glimpse: IntradayFeed, look: RealTimeFeed
    ) -> tuple[MarketDay, State]:
        """Run the later stages: each auction, and then real time until the next."""
        if not (self._intraday or self._real_time):
            return MarketDay(day, day_ahead, trade=day_ahead.trade), day_ahead.state
        register, congested, plan = self._register, self._auction.watched, day_ahead.plan
        sealed, starts = sealed_book(register, plan), np.zeros(len(state.on), np.intp)
        traded, dispatched = list[ClearingResult](), list[ClearingResult]()
        for k, span in enumerate(self._spans):
            rest, periods = during(sealed, slice(span.start, None)), span.stop - span.start
            if self._intraday:
                position_mw = day_ahead.plan.schedule.dispatch[span.start :]
                plan = self._intraday[k].clear(
                    rest, position_mw, plan.schedule, state, starts, glimpse, congested
                )
                traded.append(done := plan.during(slice(periods)))
            if self._real_time:
                done, state = self._real_time.run(plan, rest, periods, state, look, congested)
                dispatched.append(done)
            else:
                state = register.state_after(state, done.schedule)
            plan, starts = (
                plan.during(slice(periods, None)),
                starts + done.schedule.start.sum(axis=(0, 2)),
            )
        intraday, real_time = (
            ClearingResult.joined(parts) if parts else None for parts in (traded, dispatched)
        )
        return MarketDay(day, day_ahead, intraday, real_time, day_ahead.trade), state

    @property
    def auctions(self) -> list[ClearingEngine]:
        """Every stage's, in order."""
        last = [self._real_time.auction] if self._real_time else []
        return [self._auction, *(stage.auction for stage in self._intraday), *last]

    def _inputs(self, bids: Mapping[str, Bid], before: State) -> ClearingInputs:
        register = self._register
        first, periods = before.minute // register.minutes, register.periods
        available_mw = register.available_mw(first, periods)
        book = self._validator.book(bids, available_mw[: register.day_periods])
        if self._monitor:
            book = self._monitor.mitigated(
                book, available_mw[: register.day_periods], register.rules.offer_floor
            )
        if periods > register.day_periods:
            ahead = self._carried_on(book, first, periods - register.day_periods)
            book = joined([book, ahead])
        inputs = ClearingInputs.day_ahead(register, book, before, available_mw)
        if self._intervals:
            return replace(inputs, interval=self._intervals.day_ahead(register, inputs))
        if self._sampler:
            rng = random_stream(self._seed, f"samples {first}")
            return replace(inputs, samples=self._sampler.samples(first, periods, rng))
        return inputs

    def _carried_on(self, book: Book, first: int, periods: int) -> Book:
        """Past the day its bids repeat, moved by the change in the operator's own forecasts."""
        day, farms = self._register.day_periods, self._register.renewable_span
        same_time = np.arange(periods) % day
        book, load = during(book, same_time), self._loads.window(first + day, periods)
        demand = np.maximum(
            book.fixed_demand + (load - self._loads.window(first, day)[same_time]),
            np.minimum(np.minimum(load, book.fixed_demand), 0),
        )
        farm_mw = self._farms.window(first + day, periods)
        return replace(book.offering(farms, farm_mw), fixed_demand=demand)

    def _in_province(self, bids: Mapping[str, Bid], imports: Mapping[str, Bid]) -> dict[str, Bid]:
        assert self._exchange
        outside = {*self._exchange.senders, *self._exchange.traders}
        return {name: bid for name, bid in bids.items() if name not in outside} | dict(imports)

    def _supply(self, bids: Mapping[str, Bid], before: State, old: bool = False) -> Supply:
        assert self._exchange
        register, first = self._register, before.minute // self._register.minutes
        available_mw = register.available_mw(first, register.day_periods)
        return self._exchange.supply(bids, first, available_mw[:, register.tie_span], old)
