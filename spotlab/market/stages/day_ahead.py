"""The day-ahead market: validate and mitigate the bids, look ahead, commit, dispatch and price."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spotlab.market.bidding.form import in_form
from spotlab.market.bidding.indexation import Indexation
from spotlab.market.bidding.mitigation import MarketMonitor
from spotlab.market.bidding.validation import BidValidator
from spotlab.market.bids import Bid, Offer
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.clearing.robust.forecast import IntervalForecast
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.arrays import during, joined
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.market.records.outcome import Outcome, Schedule
from spotlab.market.records.state import State
from spotlab.market.records.trade import Trade
from spotlab.market.register import Register
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools
from spotlab.scenarios.uncertainty.sampler import Sampler, Samples
from spotlab.scenarios.uncertainty.streams import random_stream


class DayAheadMarket:
    """It clears the day and any look-ahead together, and settles the day alone."""

    def __init__(
        self, scenario: Scenario, grid: PowerFlow, constraints: Sequence[CustomConstraint]
    ) -> None:
        rules = scenario.rules
        self.register = Register(scenario, constraints=constraints)
        self.engine = ClearingEngine(self.register, grid)
        self._validator = BidValidator(self.register)
        self._indexation = Indexation(scenario, self._validator)
        self._monitor = MarketMonitor(scenario) if rules.mitigation else None
        self._farms = scenario.forecast([(f.capacity_mw, f.profile) for f in scenario.renewables])
        self._loads = scenario.forecast([(user.load_mw, user.profile) for user in scenario.users])
        self._seed = scenario.seed
        self._sampler = Sampler(scenario, rules.samples) if rules.samples else None
        is_robust = rules.intervals and rules.intervals.day_ahead
        self._intervals = IntervalForecast(scenario) if is_robust else None

    def clear(self, bids: Mapping[str, Bid], before: State, trade: Trade | None) -> Outcome:
        """Clear the day that begins in `before`. `trade` is the inter-provincial market's."""
        register = self.register
        with_look_ahead = self.engine.clear(self._inputs(bids, before))
        day = with_look_ahead
        if register.periods > register.day_periods:
            day = with_look_ahead.during(slice(register.day_periods))
        after = register.state_after(before, day)
        return Outcome(**vars(day), state=after, plan=with_look_ahead, trade=trade)

    def replay(
        self, bids: Mapping[str, Bid], before: State, schedule: Schedule, samples: Samples
    ) -> Balancing:
        """How a schedule and its reserve would fare in other samples."""
        inputs = self._inputs(bids, before)
        # An error cannot take away more load than a shift has left.
        left_mw = np.where(schedule.shift < 0, inputs.book.fixed_demand + schedule.shift, np.inf)
        change_mw = np.maximum(samples.load_change_mw, -left_mw[:, None])
        inputs = replace(inputs, samples=replace(samples, load_change_mw=change_mw))
        balancing = self.engine.replay(inputs, schedule)
        assert balancing
        return balancing

    def published_book(self, bids: Mapping[str, Bid], before: State, days_old: int) -> Book:
        """The bids as traders are shown them. Old ones follow today's forecasts and capacities."""
        register = self.register
        periods = register.day_periods
        made_for = register.period_of(before) - days_old * periods
        bids, _ = self._in_form(bids)
        book = self._validator.book(bids, register.available_mw(made_for, periods))
        if not days_old:
            return book
        generators = register.generator_span
        capacity_mw = np.tile(register.max_mw[generators], (periods, 1))
        return self._carried_on(book, bids, made_for, periods).offering(generators, capacity_mw)

    def _inputs(self, bids: Mapping[str, Bid], before: State) -> ClearingInputs:
        register = self.register
        first = register.period_of(before)
        available_mw = register.available_mw(first, register.periods)
        today_mw = available_mw[: register.day_periods]

        bids, is_reformed = self._in_form(bids)
        book = replace(self._validator.book(bids, today_mw), offer_reformed=is_reformed)
        if self._monitor:
            book = self._monitor.mitigated(book, first, today_mw, register.rules.offer_floor)
        if look_ahead := register.periods - register.day_periods:
            book = joined([book, self._carried_on(book, bids, first, look_ahead)])

        inputs = ClearingInputs.day_ahead(register, book, before, available_mw)
        if self._intervals:
            return replace(inputs, interval=self._intervals.day_ahead(register, inputs))
        if self._sampler:
            rng = random_stream(self._seed, f"samples {first}")
            return replace(inputs, samples=self._sampler.samples(first, register.periods, rng))
        return inputs

    def _in_form(self, bids: Mapping[str, Bid]) -> tuple[Mapping[str, Bid], Bools]:
        """The bids in the form that the rules ask for, and `[unit]`: which were not in it."""
        register = self.register
        is_reformed = np.zeros(len(register.units), bool)
        if not (form := register.rules.offer_form):
            return bids, is_reformed
        formed = dict(bids)
        for g, unit in enumerate(register.declared.generators):
            if isinstance(offer := bids.get(unit.name), Offer):  # anything else is refused later
                formed[unit.name] = in_form(offer, unit, form, register.day_periods)
                is_reformed[g] = formed[unit.name] is not offer
        return formed, is_reformed

    def _carried_on(self, book: Book, bids: Mapping[str, Bid], first: int, periods: int) -> Book:
        """Past the day its bids repeat, moved by the change in the operator's own forecasts."""
        day = self.register.day_periods
        same_time = np.arange(periods) % day
        book = self._indexation.moved(during(book, same_time), bids, first, same_time)
        load_mw = self._loads.window(first + day, periods)
        load_change_mw = load_mw - self._loads.window(first, day)[same_time]
        # Only a user that already injects, or is forecast to, may go below 0.
        lowest_mw = np.minimum(np.minimum(load_mw, book.fixed_demand), 0)
        demand_mw = np.maximum(book.fixed_demand + load_change_mw, lowest_mw)
        farm_mw = self._farms.window(first + day, periods)
        book = book.offering(self.register.renewable_span, farm_mw)
        return replace(book, fixed_demand=demand_mw)
