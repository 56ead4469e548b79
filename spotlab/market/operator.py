"""The market operator, who runs the stages of a market day. It can be used without any agents."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spotlab.market.bids import Bid
from spotlab.market.clearing.engine import ClearingEngine
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.ledger import MarketDay
from spotlab.market.records.outcome import ClearingResult, Outcome, Schedule
from spotlab.market.records.state import State
from spotlab.market.records.trade import Bulletin, Supply
from spotlab.market.stages.day_ahead import DayAheadMarket
from spotlab.market.stages.delivery import DeliveryCheck
from spotlab.market.stages.forecast_update import ForecastUpdate, IntradayFeed, RealTimeFeed
from spotlab.market.stages.inter_provincial import InterProvincialMarket
from spotlab.market.stages.intraday import IntradayAuction
from spotlab.market.stages.prior_schedule import EarlierStages
from spotlab.market.stages.real_time import RealTimeMarket
from spotlab.market.stages.reliability import ReliabilityStage
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.stages import as_published
from spotlab.scenarios.uncertainty.sampler import Samples


class Operator:
    """Clears one market day at a time, from typed bids. It never sees an agent or a true cost.

    It remembers its models, the limits that it found congested, and the solver's basis. They
    make later clearings fast. A new operator starts without them.

    Args:
        scenario: The grid, the rules, the declared limits and the forecasts.
        constraints: Functions that each add a custom constraint to every clearing.

    Attributes:
        initial_state: The generators and stores as the scenario's first day begins.

    Example:
        >>> from spotlab import Bus, DemandBid, Generator, Offer, Operator, Scenario, User
        >>> scenario = Scenario(
        ...     periods_per_day=1,
        ...     buses=[Bus(name="hub")],
        ...     generators=[Generator(name="coal", bus="hub", max_mw=100, marginal_cost=20)],
        ...     users=[User(name="town", bus="hub", load_mw=60)],
        ... )
        >>> bids = {"coal": Offer([50, 100], [25, 40]), "town": DemandBid(60)}
        >>> Operator(scenario).clear(bids).schedule.price.tolist()
        [[40.0]]
    """

    def __init__(self, scenario: Scenario, constraints: Sequence[CustomConstraint] = ()) -> None:
        rules = scenario.rules
        grid = PowerFlow(scenario)
        self.initial_state = State.initial(scenario)
        self._published = as_published(scenario)
        self._spans = scenario.auctions

        self._inter_provincial = InterProvincialMarket(scenario) if rules.inter_provincial else None
        self._day_ahead = DayAheadMarket(scenario, grid, constraints)
        self._reliability = None
        if rules.reliability_commitment:
            self._reliability = ReliabilityStage(scenario, grid, constraints)
        auctions = self._spans if rules.intraday else ()
        self._intraday = [IntradayAuction(scenario, grid, span, constraints) for span in auctions]
        self._real_time = RealTimeMarket(scenario, grid, constraints) if rules.real_time else None
        self._register = self._day_ahead.register
        registers = list(
            {engine.register.stage: engine.register for engine in self.engines}.values()
        )
        self._delivery_checks = [DeliveryCheck(make, registers) for make in constraints]

    def clear(self, bids: Mapping[str, Bid], state: State | None = None) -> Outcome:
        """Run the stages before the day: the inter-provincial market, then the day-ahead market.

        Args:
            bids: A bid for each unit and user, by name. With an inter-provincial market, senders
                and traders bid in place of the tie-lines.
            state: The state in which the day begins, such as the last outcome's `state`. By
                default, the scenario's first day is cleared.

        Returns:
            The validated bids in `book`, the LMPs and awards in `schedule`, and the next `state`.
        """
        before = state or self.initial_state
        trade = None
        if market := self._inter_provincial:
            trade = market.clear(self._senders_supply(bids, before), bids)
            bids = market.in_province(bids, trade.landed, trade.price)
        return self._day_ahead.clear(bids, before, trade)

    def run_later_stages(
        self,
        day: int,
        day_ahead: Outcome,
        state: State,
        intraday_feed: IntradayFeed,
        real_time_feed: RealTimeFeed,
        own_forecast: ForecastUpdate | None = None,
    ) -> tuple[MarketDay, State]:
        """Run any reliability commitment, then each intraday auction and real time until the next.

        Args:
            day: The day's number, from 0.
            day_ahead: What `clear` returned for it.
            state: The state in which the day begins.
            intraday_feed: Gives newer forecasts and offers as an auction opens.
            real_time_feed: Gives the same before each real-time dispatch.
            own_forecast: The operator's forecasts to the end of the look-ahead, which
                `rules.reliability_commitment` needs.

        Returns:
            Every stage's result, and the state in which the day ends.
        """
        if not (self._intraday or self._real_time):
            return MarketDay(day, day_ahead, trade=day_ahead.trade), day_ahead.state
        congested = self._day_ahead.engine.watched
        earlier = EarlierStages.after_day_ahead(self._register, day_ahead.plan, congested)
        reliability = None
        if self._reliability:
            if own_forecast is None:
                raise InputError("A reliability commitment needs own_forecast. Give it.")
            reliability, earlier = self._reliability.commit(earlier, state, own_forecast)
        traded: list[ClearingResult] = []
        dispatched: list[ClearingResult] = []
        for number, span in enumerate(self._spans):
            periods = span.stop - span.start
            if self._intraday:
                auction = self._intraday[number].clear(earlier, state, intraday_feed)
                traded.append(auction.during(slice(periods)))
                earlier = replace(earlier, latest=auction)
            if self._real_time:
                delivered, state = self._real_time.run(earlier, periods, state, real_time_feed)
                dispatched.append(delivered)
            else:
                state = self._register.state_after(state, traded[-1])
            earlier = earlier.later(periods)
        intraday = ClearingResult.joined(traded) if traded else None
        real_time = ClearingResult.joined(dispatched) if dispatched else None
        market = MarketDay(
            day, day_ahead, intraday, real_time, day_ahead.trade, reliability=reliability
        )
        return market, state

    def breaches(self, day: MarketDay, day_ahead: Outcome) -> list[float | None]:
        """By how much the day's delivery broke each custom constraint, in its own units.

        Args:
            day: What `run_later_stages` returned, with its meters if deviations are settled.
            day_ahead: What `clear` returned for that day.

        Returns:
            0 for a constraint that was kept, and None for one that cannot be given a whole day.
        """
        delivered, plan = day.delivered, day_ahead.plan.schedule
        return [check.breach(day.day, delivered, plan) for check in self._delivery_checks]

    def bulletin(self, bids: Mapping[str, Bid], state: State, *, days_old: int = 0) -> Bulletin:
        """What the rules publish to traders before they declare.

        Args:
            bids: The bids of the province and of the senders, by name.
            state: The state in which the coming day begins.
            days_old: How many days ago the bids were made. Old bids follow the coming day's
                forecasts and limits.
        """
        assert self._inter_provincial
        register = self._register
        first = register.period_of(state)
        available_mw = register.available_mw(first, register.day_periods)
        no_imports_mw = np.zeros_like(available_mw[:, register.tie_span])
        no_price = np.zeros(register.day_periods)
        in_province = self._inter_provincial.in_province(bids, no_imports_mw, no_price)
        return Bulletin(
            scenario=self._published,
            state=state,
            available_mw=available_mw,
            book=self._day_ahead.published_book(in_province, state, days_old),
            supply=self._senders_supply(bids, state, old=days_old > 0),
            line_available_mw=register.grid.available_mw(first, register.day_periods),
        )

    def replay(self, bids: Mapping[str, Bid], schedule: Schedule, samples: Samples) -> Balancing:
        """How the first day's schedule and reserve would fare in other samples.

        Args:
            bids: The bids that the day was cleared on.
            schedule: The schedule that came of them.
            samples: As many samples as `rules.samples.count`.
        """
        return self._day_ahead.replay(bids, self.initial_state, schedule, samples)

    @property
    def engines(self) -> list[ClearingEngine]:
        """Every stage's clearing engine, in the order of the day."""
        stages = [self._day_ahead, self._reliability, *self._intraday, self._real_time]
        return [stage.engine for stage in stages if stage]  # type: ignore[attr-defined]

    def _senders_supply(self, bids: Mapping[str, Bid], before: State, old: bool = False) -> Supply:
        assert self._inter_provincial
        register = self._register
        first = register.period_of(before)
        ties_mw = register.available_mw(first, register.day_periods)[:, register.tie_span]
        return self._inter_provincial.supply(bids, first, ties_mw, old)

    def deliver(
        self, day: int, day_ahead: Outcome, state: State, glimpse: IntradayFeed, look: RealTimeFeed
    ) -> tuple[MarketDay, State]:
        """Another name for `run_later_stages`.

        Args:
            day: The day's number, from 0.
            day_ahead: What `clear` returned for it.
            state: The state in which the day begins.
            glimpse: The intraday feed.
            look: The real-time feed.
        """
        return self.run_later_stages(day, day_ahead, state, glimpse, look)

    @property
    def auctions(self) -> list[ClearingEngine]:
        """Another name for `engines`."""
        return self.engines
