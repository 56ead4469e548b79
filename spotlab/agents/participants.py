"""The kinds of agent. An agent is an asset; its strategy is its behaviour."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import mesa
import numpy as np

from spotlab.agents.information import DayResults, Forecast, PreBidInfo
from spotlab.agents.observation import Feedback, Observation, Strategy
from spotlab.agents.own import Own
from spotlab.agents.protocols import Hooks, action_of
from spotlab.market.bids import Adjustment, Bid, Offer
from spotlab.market.records.ledger import accounts
from spotlab.market.records.trade import Bulletin
from spotlab.scenarios.assets import TieLine
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.uncertainty.streams import random_stream
from spotlab.scenarios.uncertainty.weather import metered_error_share


class Positions:
    """Where each name lies on the axes of a day's arrays."""

    def __init__(self, scenario: Scenario) -> None:
        self.bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self.account = {name: i for i, name in enumerate(accounts(scenario))}
        self.column = {
            row.name: i
            for rows in (scenario.units, scenario.users, scenario.senders)
            for i, row in enumerate(rows)
        }


class Participant(mesa.Agent):
    """An agent. It shows its strategy its own part of each day, and nothing else.

    Attributes:
        kind: What it is, in the words of `[strategies]`, such as `generator`.
        name: The name of its asset and of its account.
        asset: Its row of the scenario, or a trader's tuple of tie-lines.
        stream: Its own random stream, which its strategy sees as `seen.rng`.
        profit: Its payments less its true costs on the last day. 0 before the first.
        total_profit: The same over all days so far.
        award_mw: `[period]`: its day-ahead award on the last day, or for a trader
            `[period, tie-line]`. 0 before the first day.
        price: The day-ahead price that it met, in the same shape. NaN before the first day.
    """

    kind: ClassVar[str]

    def __init__(
        self,
        model: mesa.Model,
        scenario: Scenario,
        positions: Positions,
        name: str,
        asset: Any,
        strategy: Strategy,
    ) -> None:
        super().__init__(model)
        self.name = name
        self.asset = asset
        self.strategy = strategy
        self.stream = random_stream(scenario.seed, f"agent {name}")
        self._rules = scenario.rules
        self._period_h = scenario.period_hours
        self._account = positions.account[name]
        self._offers = scenario.offers.of(name)
        self._locate(scenario, positions)
        self.profit = 0.0
        self.total_profit = 0.0
        self.award_mw: Floats = np.zeros((scenario.periods, *np.shape(self._column)))
        self.price: Floats = np.full_like(self.award_mw, np.nan)

    @property
    def strategy(self) -> Strategy:
        """Its behaviour. Another may be put in its place between two days."""
        return self._strategy

    @strategy.setter
    def strategy(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._hooks = Hooks.of(strategy)

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        """Find its place on the axes of a day's arrays."""
        self._column: int | Ints = positions.column[self.name]
        self._bus: int | Ints = positions.bus[self.asset.bus]

    def bids(self, pre_bid: PreBidInfo) -> Mapping[str, Bid]:
        """The agent's bids, by the name of the unit or user."""
        return {self.name: self.strategy.bid(self.observation(pre_bid))}

    def observation(self, pre_bid: PreBidInfo, bulletin: Bulletin | None = None) -> Observation:
        """What its strategy is shown before the day. Only a trader is shown the bulletin."""
        return self._observe(pre_bid)

    def note(self, results: DayResults) -> None:
        """Show how the day went, in `profit` and the like."""
        self.profit = float(results.profit[self._account])
        self.total_profit += self.profit
        self.award_mw = self._award_mw(results)
        self.price = self._price(results)

    @property
    def action(self) -> float:
        """What its learner chose for the last day, or NaN if its strategy chooses nothing."""
        return action_of(self.strategy)

    def learn(self, results: DayResults) -> None:
        """Tell the strategy how the day went, if it learns."""
        if self._hooks.learning is not None:
            self._hooks.learning.learn(self._feedback(results))

    def shown(self) -> dict[str, Any]:
        """What `note` has set, by attribute. A checkpoint stores these names."""
        names = ("profit", "total_profit", "award_mw", "price")
        return {name: getattr(self, name) for name in names}

    def checkpoint(self) -> tuple[Any, Any]:
        """Its random stream, and its strategy's `state()`, or else that one's attributes."""
        if self._hooks.resumable is not None:
            state = self._hooks.resumable.state()
        else:
            state = getattr(self.strategy, "__dict__", self.strategy)
        return self.stream.bit_generator.state, state

    def restore(self, stream: Any, state: Any) -> None:
        """Go on from what `checkpoint` returned."""
        self.stream.bit_generator.state = stream
        if self._hooks.resumable is not None:
            self._hooks.resumable.restore(state)
        else:
            vars(self.strategy).update(state)

    def _observe(self, pre_bid: PreBidInfo, **more: Any) -> Observation:
        return Observation(
            asset=self.asset,
            day=pre_bid.day,
            times=pre_bid.times,
            period_hours=self._period_h,
            rules=self._rules,
            rng=self.stream,
            forecast_mw=self._own_mw(pre_bid.forecast),
            public=pre_bid.public,
            own=Own(pre_bid.records, self.name, pre_bid.state, pre_bid.times),
            offers=self._offers.until(pre_bid.times[-1]) if self._offers else None,
            **more,
        )

    def _feedback(self, results: DayResults) -> Feedback:
        real_time_lmp = results.real_time_price  # [period, bus]
        wants_trials = self._hooks.wants_trials
        return Feedback(
            day=results.day,
            price=self._price(results),
            nodal_prices=results.schedule.price,
            award_mw=self._award_mw(results),
            actual_mw=self._own_mw(results.actual),
            profit=float(results.profit[self._account]),
            firm_profit=float(results.firm_profit[self._account]),
            stored_value=float(results.stored_value[self._account]),
            firm_stored_value=float(results.firm_stored_value[self._account]),
            firm_profit_by_period=results.firm_profit_by_period[:, self._account],
            portfolio_profit_by_period=self.portfolio_profit(results),
            real_time_price=None if real_time_lmp is None else real_time_lmp[:, self._bus],
            import_price=results.trade.price if results.trade else None,
            trial=(lambda bids: results.trial(bids)[self.name]) if wants_trials else None,
        )

    def portfolio_profit(self, results: DayResults) -> Floats | None:
        """`[period]`: its profit together with those that it buys for, if it buys for any."""
        portfolios = results.portfolio_profit_by_period
        if portfolios is None or self.kind not in ("user", "trader"):
            return None
        return portfolios[:, self._account]

    def _own_mw(self, forecast: Forecast) -> Floats:
        return forecast.available[:, self._column]

    def _price(self, results: DayResults) -> Floats:
        return results.seller_price[:, self._column]

    def _award_mw(self, results: DayResults) -> Floats:
        return results.schedule.dispatch[:, self._column]


class Seller(Participant):
    """A generator or a farm, which may also bid in intraday auctions."""

    def adjust(self, now: PreBidInfo, position_mw: Floats) -> Offer | Adjustment | None:
        """A new offer for an intraday auction, if its strategy makes one."""
        if self._hooks.adjusting is None:
            return None
        seen = self._observe(now, position_mw=position_mw[:, self._column].copy())
        return self._hooks.adjusting.adjust(seen)


class GeneratorAgent(Seller):
    """A dispatchable generating unit."""

    kind = "generator"

    def _observe(self, pre_bid: PreBidInfo, **more: Any) -> Observation:
        if pre_bid.input_prices:
            more["fuel_price"], more["carbon_price"] = pre_bid.input_prices.paid_by(self.asset)
        return super()._observe(pre_bid, **more)


class RenewableAgent(Seller):
    """A wind or solar farm, which may also bid in real time."""

    kind = "renewable"

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        super()._locate(scenario, positions)
        self._error = scenario.errors.get(self.asset.profile)
        self._error_share = metered_error_share(scenario, self._error) if self._error else 1.0

    def _observe(self, pre_bid: PreBidInfo, **more: Any) -> Observation:
        more["metered_error_share"] = self._error_share
        return super()._observe(pre_bid, forecast_error=self._error, **more)

    def rebid(self, now: PreBidInfo) -> Offer | None:
        """A new offer for a real-time window, if its strategy makes one."""
        if self._hooks.rebidding is None:
            return None
        assert self._rules.real_time
        seen = replace(self._observe(now), period_hours=self._rules.real_time.minutes / 60)
        return self._hooks.rebidding.rebid(seen)


class StorageAgent(Participant):
    """A store, which also sees its state of charge."""

    kind = "storage"

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        super()._locate(scenario, positions)
        self._store = positions.column[self.name] - scenario.span("storage").start

    def _observe(self, pre_bid: PreBidInfo, **more: Any) -> Observation:
        return super()._observe(pre_bid, soc_mwh=float(pre_bid.state.soc_mwh[self._store]))


class UserAgent(Participant):
    """A consumer, whose forecast is its base load."""

    kind = "user"

    def learn(self, results: DayResults) -> None:
        super().learn(results)
        if self.asset.shift_share and self._hooks.shifting is not None:
            self._hooks.shifting.note_prices(self.asset, self._price(results))

    def portfolio_profit(self, results: DayResults) -> Floats | None:
        return super().portfolio_profit(results) if self.asset.firm else None

    def _own_mw(self, forecast: Forecast) -> Floats:
        return forecast.base_load[:, self._column]

    def _price(self, results: DayResults) -> Floats:
        return results.user_price[:, self._column]

    def _award_mw(self, results: DayResults) -> Floats:
        return results.schedule.demand[:, self._column]


class TraderAgent(Participant):
    """Its asset is the tuple of its tie-lines: in an inter-provincial market, all of them."""

    kind = "trader"

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        self._column = np.array([positions.column[tie.name] for tie in self.asset])
        self._bus = np.array([positions.bus[tie.bus] for tie in self.asset])
        self._ties = self._column - scenario.span("tie_lines").start
        self._trader = scenario.traders.index(self.name)

    def observation(self, pre_bid: PreBidInfo, bulletin: Bulletin | None = None) -> Observation:
        if self._rules.inter_provincial:
            return self._observe(pre_bid, bulletin=bulletin)
        return self._observe(pre_bid, outside_price=pre_bid.forecast.outside_price[:, self._ties])

    def bids(self, pre_bid: PreBidInfo) -> Mapping[str, Bid]:
        if self._rules.inter_provincial:
            return {}  # it declares later
        offers = self.strategy.bid(self.observation(pre_bid))
        names = [tie.name for tie in self.asset]
        if not isinstance(offers, Mapping) or set(offers) != set(names):
            message = f"give a dict with an Offer for each of its tie-lines: {', '.join(names)}."
            raise InputError(Problem(message, f"the bid of {self.name!r}"))
        return offers

    def declare(self, pre_bid: PreBidInfo, bulletin: Bulletin | None) -> Bid:
        """Its demand in the inter-provincial market."""
        bid: Bid = self.strategy.bid(self.observation(pre_bid, bulletin))
        return bid

    def _award_mw(self, results: DayResults) -> Floats:
        if not (trade := results.trade):
            return super()._award_mw(results)
        all_bought_mw = trade.bought.sum(axis=1).clip(min=1e-12)  # [period]
        share = trade.bought[:, self._trader] / all_bought_mw
        return trade.landed * share[:, None]


class SenderAgent(Participant):
    """A unit in another province, which offers in the inter-provincial market."""

    kind = "sender"

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        self._column = positions.column[self.name]
        self._line = positions.column[self.asset.tie_line] - scenario.span("tie_lines").start
        self._bus = positions.bus[scenario.tie_lines[self._line].bus]

    def _own_mw(self, forecast: Forecast) -> Floats:
        return forecast.sender_available[:, self._column]

    def _price(self, results: DayResults) -> Floats:
        assert results.trade
        return results.trade.sender_price[:, self._line]

    def _award_mw(self, results: DayResults) -> Floats:
        assert results.trade
        return results.trade.award[:, self._column]


def roster(scenario: Scenario) -> list[tuple[type[Participant], str, Any]]:
    """The class, name and asset of every agent."""

    def tie_lines_of(trader: str) -> tuple[TieLine, ...]:
        if scenario.rules.inter_provincial:
            return tuple(scenario.tie_lines)
        return tuple(tie for tie in scenario.tie_lines if tie.trader == trader)

    return [
        *((GeneratorAgent, unit.name, unit) for unit in scenario.generators),
        *((RenewableAgent, unit.name, unit) for unit in scenario.renewables),
        *((TraderAgent, trader, tie_lines_of(trader)) for trader in scenario.traders),
        *((StorageAgent, unit.name, unit) for unit in scenario.storage),
        *((UserAgent, user.name, user) for user in scenario.users),
        *((SenderAgent, unit.name, unit) for unit in scenario.active_senders),
    ]
