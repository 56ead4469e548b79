"""The market operator, which can also be used without any agents."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spotlab.market.arrays import during
from spotlab.market.auction import Auction
from spotlab.market.balancing import Balancing
from spotlab.market.bids import Bid
from spotlab.market.book import Book
from spotlab.market.intake import Intake
from spotlab.market.outcome import Outcome, Schedule
from spotlab.market.powerflow import PowerFlow
from spotlab.market.real_time import Look, RealTimeMarket
from spotlab.market.register import Register
from spotlab.market.state import State
from spotlab.market.window import Window
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.uncertainty.sampler import Sampler, Samples
from spotlab.scenarios.uncertainty.streams import random_stream


class Operator:
    """Clears one market day at a time. Of a scenario it keeps the grid, rules and limits.

    It remembers its models, the limits that it found congested, and the solver's basis. They
    make later clearings fast. A new operator starts without them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.initial_state = State.initial(scenario)
        self._register, grid = Register(scenario), PowerFlow(scenario)
        self._intake, self._auction = Intake(self._register), Auction(self._register, grid)
        self._real_time = RealTimeMarket(scenario, grid) if scenario.rules.real_time else None
        self._farms = scenario.forecast([(f.capacity_mw, f.profile) for f in scenario.renewables])
        self._loads = scenario.forecast([(user.load_mw, user.profile) for user in scenario.users])
        samples, self._seed = scenario.rules.samples, scenario.seed
        self._sampler = Sampler(scenario, samples) if samples else None

    def clear(self, bids: Mapping[str, Bid], state: State | None = None) -> Outcome:
        """Clear the day that begins in `state`, given a bid for each unit and user by name."""
        register, before = self._register, state or self.initial_state
        plan = self._auction.clear(self._window(bids, before))
        day = (
            plan.during(slice(register.day_periods))
            if register.periods > register.day_periods
            else plan
        )
        return Outcome(**vars(day), state=register.state_after(before, day.schedule), plan=plan)

    def replay(self, bids: Mapping[str, Bid], schedule: Schedule, samples: Samples) -> Balancing:
        """How a first day's schedule and reserve would fare in other samples, as many as before."""
        balancing = self._auction.replay(
            replace(self._window(bids, self.initial_state), samples=samples), schedule
        )
        assert balancing
        return balancing

    def dispatch(self, day_ahead: Outcome, state: State, look: Look) -> Outcome:
        """Run the day in real time. `look(period)` says what is known as each period begins."""
        assert self._real_time
        return self._real_time.run(day_ahead.plan, state, look, self._auction.watched)

    def _window(self, bids: Mapping[str, Bid], before: State) -> Window:
        register = self._register
        first, periods = before.minute // register.minutes, register.periods
        available_mw = register.available_mw(first, periods)
        book = self._intake.book(bids, available_mw[: register.day_periods])
        if periods > register.day_periods:
            book = self._looking_ahead(book, first)
        offered_mw = np.minimum(book.offer_mw[..., -1], available_mw)
        load_mw, farms_mw = (
            book.fixed_demand.sum(axis=1),
            offered_mw[:, register.renewable_span].sum(axis=1),
        )
        samples = None
        if self._sampler:
            samples = self._sampler.samples(
                first, periods, random_stream(self._seed, f"samples {first}")
            )
        return Window(
            samples=samples,
            book=book,
            before=before,
            available_mw=available_mw,
            may_run=register.may_run(first, available_mw),
            reserve_mw=register.reserve_mw(first, load_mw, farms_mw),
            floor_mw=register.floor_mw(first, offered_mw),
            export_mw=np.zeros((periods, len(register.export_mw))),
            export_limit_mw=register.export_limit_mw(available_mw),
            export_price=register.export_price(first, periods),
        )

    def _looking_ahead(self, book: Book, first: int) -> Book:
        """Past the day its bids repeat, moved by the change in the operator's own forecasts."""
        register = self._register
        periods, day, farms = register.periods, register.day_periods, register.renewable_span
        same_time = np.arange(periods) % day
        book, load = during(book, same_time), self._loads.window(first, periods)
        farm_mw = np.vstack(
            [book.offer_mw[:day, farms, -1], self._farms.window(first + day, periods - day)]
        )
        demand = np.maximum(
            book.fixed_demand + (load - load[same_time]),
            np.minimum(np.minimum(load, book.fixed_demand), 0),
        )
        return replace(book.offering(farms, farm_mw), fixed_demand=demand)
