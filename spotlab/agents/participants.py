"""The kinds of agent. An agent is an asset; its strategy is its behaviour."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import mesa
import numpy as np

from spotlab.agents.information import DayResults, Forecast, PreBidInfo
from spotlab.agents.observation import Feedback, Observation, Strategy
from spotlab.market.bids import Adjustment, Bid, Offer
from spotlab.market.records.ledger import accounts
from spotlab.market.records.trade import Bulletin
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.uncertainty.streams import random_stream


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
    """Shows its strategy its own part of each day."""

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
        self.name, self.asset, self.strategy = name, asset, strategy
        self._rules, self._hours = scenario.rules, scenario.period_hours
        self._tries = getattr(strategy, "wants_trials", False)
        self.stream = random_stream(scenario.seed, f"agent {name}")
        self._account = positions.account[name]
        self._locate(scenario, positions)

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        self._column: int | Ints = positions.column[self.name]
        self._bus: int | Ints = positions.bus[self.asset.bus]

    def bids(self, pre_bid: PreBidInfo) -> Mapping[str, Bid]:
        """The agent's bids, by the name of the unit or user."""
        return {self.name: self.strategy.bid(self._observe(pre_bid))}

    def learn(self, results: DayResults) -> None:
        if learn := getattr(self.strategy, "learn", None):
            late = results.real_time_price
            learn(
                Feedback(
                    day=results.day,
                    price=self._price(results),
                    nodal_prices=results.schedule.price,
                    award_mw=self._award(results),
                    actual_mw=self._own(results.actual),
                    profit=float(results.profit[self._account]),
                    firm_profit=float(results.firm_profit[self._account]),
                    trial=(lambda bids: results.trial(bids)[self.name]) if self._tries else None,
                    real_time_price=None if late is None else late[:, self._bus],
                    import_price=results.trade.price if results.trade else None,
                )
            )

    def checkpoint(self) -> tuple[Any, Any]:
        """Its random stream, and its strategy's `state()`, or else that one's attributes."""
        strategy: Any = self.strategy
        state = (
            strategy.state()
            if hasattr(strategy, "restore")
            else getattr(strategy, "__dict__", strategy)
        )
        return self.stream.bit_generator.state, state

    def restore(self, stream: Any, state: Any) -> None:
        self.stream.bit_generator.state = stream
        if restore := getattr(self.strategy, "restore", None):
            restore(state)
        else:
            vars(self.strategy).update(state)

    def _observe(self, pre_bid: PreBidInfo, **more: Any) -> Observation:
        own = self._own(pre_bid.forecast)
        return Observation(
            self.asset,
            pre_bid.day,
            pre_bid.times,
            self._hours,
            self._rules,
            self.stream,
            own,
            **more,
        )

    def _own(self, forecast: Forecast) -> Floats:
        return forecast.available[:, self._column]

    def _price(self, results: DayResults) -> Floats:
        return results.seller_price[:, self._column]

    def _award(self, results: DayResults) -> Floats:
        return results.schedule.dispatch[:, self._column]


class Seller(Participant):
    def adjust(self, now: PreBidInfo, position_mw: Floats) -> Offer | Adjustment | None:
        """A new offer for an intraday auction, if its strategy makes one."""
        if not (adjust := getattr(self.strategy, "adjust", None)):
            return None
        bid: Offer | Adjustment | None = adjust(
            self._observe(now, position_mw=position_mw[:, self._column].copy())
        )
        return bid


class GeneratorAgent(Seller):
    kind = "generator"


class RenewableAgent(Seller):
    kind = "renewable"

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        super()._locate(scenario, positions)
        self._error = scenario.errors.get(self.asset.profile)

    def _observe(self, pre_bid: PreBidInfo, **more: Any) -> Observation:
        return super()._observe(pre_bid, forecast_error=self._error, **more)

    def rebid(self, now: PreBidInfo) -> Offer | None:
        """A new offer for a real-time window, if its strategy makes one."""
        if not (rebid := getattr(self.strategy, "rebid", None)):
            return None
        assert self._rules.real_time
        offer: Offer | None = rebid(
            replace(self._observe(now), period_hours=self._rules.real_time.minutes / 60)
        )
        return offer


class StorageAgent(Participant):
    kind = "storage"

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        super()._locate(scenario, positions)
        self._store = positions.column[self.name] - scenario.span("storage").start

    def _observe(self, pre_bid: PreBidInfo, **more: Any) -> Observation:
        return super()._observe(pre_bid, soc_mwh=float(pre_bid.soc_mwh[self._store]))


class UserAgent(Participant):
    kind = "user"

    def _own(self, forecast: Forecast) -> Floats:
        return forecast.base_load[:, self._column]

    def _price(self, results: DayResults) -> Floats:
        return results.user_price[:, self._column]

    def _award(self, results: DayResults) -> Floats:
        return results.schedule.demand[:, self._column]


class TraderAgent(Participant):
    """Its asset is the tuple of its tie-lines: in an inter-provincial market, all of them."""

    kind = "trader"

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        self._column = np.array([positions.column[tie.name] for tie in self.asset])
        self._bus = np.array([positions.bus[tie.bus] for tie in self.asset])
        self._ties = self._column - scenario.span("tie_lines").start
        self._trader = scenario.traders.index(self.name)

    def bids(self, pre_bid: PreBidInfo) -> Mapping[str, Bid]:
        if self._rules.inter_provincial:
            return {}  # it declares later
        outside_price = pre_bid.forecast.outside_price[:, self._ties]
        offers = self.strategy.bid(self._observe(pre_bid, outside_price=outside_price))
        names = [tie.name for tie in self.asset]
        if not isinstance(offers, Mapping) or set(offers) != set(names):
            message = f"give a dict with an Offer for each of its tie-lines: {', '.join(names)}."
            raise InputError(Problem(message, f"the bid of {self.name!r}"))
        return offers

    def declare(self, pre_bid: PreBidInfo, bulletin: Bulletin | None) -> Bid:
        """Its demand in the inter-provincial market."""
        bid: Bid = self.strategy.bid(self._observe(pre_bid, bulletin=bulletin))
        return bid

    def _award(self, results: DayResults) -> Floats:
        if not (trade := results.trade):
            return super()._award(results)
        share = trade.bought[:, self._trader] / trade.bought.sum(axis=1).clip(min=1e-12)
        return trade.landed * share[:, None]


class SenderAgent(Participant):
    kind = "sender"

    def _locate(self, scenario: Scenario, positions: Positions) -> None:
        self._column = positions.column[self.name]
        self._line = positions.column[self.asset.tie_line] - scenario.span("tie_lines").start
        self._bus = positions.bus[scenario.tie_lines[self._line].bus]

    def _own(self, forecast: Forecast) -> Floats:
        return forecast.sender_available[:, self._column]

    def _price(self, results: DayResults) -> Floats:
        assert results.trade
        return results.trade.sender_price[:, self._line]

    def _award(self, results: DayResults) -> Floats:
        assert results.trade
        return results.trade.award[:, self._column]


def roster(scenario: Scenario) -> list[tuple[type[Participant], str, Any]]:
    """The class, name and asset of every agent."""
    ties = {
        t: tuple(
            tie for tie in scenario.tie_lines if tie.trader == t or scenario.rules.inter_provincial
        )
        for t in scenario.traders
    }
    return [
        *((GeneratorAgent, unit.name, unit) for unit in scenario.generators),
        *((RenewableAgent, unit.name, unit) for unit in scenario.renewables),
        *((TraderAgent, trader, lines) for trader, lines in ties.items()),
        *((StorageAgent, unit.name, unit) for unit in scenario.storage),
        *((UserAgent, user.name, user) for user in scenario.users),
        *((SenderAgent, unit.name, unit) for unit in scenario.active_senders),
    ]
