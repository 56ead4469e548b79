"""One day's forecasts and outcomes for all agents, from which each is shown its own part."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlab.agents.costs import TrueCosts
from spotlab.agents.what_if import Firms, WhatIf
from spotlab.market.bidding.validation import by_name
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.records.arrays import fields_of, over
from spotlab.market.records.ledger import Ledger, MarketDay
from spotlab.market.records.outcome import Schedule
from spotlab.market.records.state import State
from spotlab.market.records.trade import Trade
from spotlab.market.register import Register
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.stages import as_delivered
from spotlab.scenarios.uncertainty.weather import Weather


@dataclass(frozen=True, eq=False)
class Forecast:
    available: Floats = over("time unit", "MW", "what the unit can supply, after outages")
    base_load: Floats = over("time user", "MW", "load before any response to price")
    outside_price: Floats = over("time tie_line", "money/MWh", "price of power beyond the tie-line")
    sender_available: Floats = over("time sender", "MW", "what a unit outside can send")


@dataclass(frozen=True, eq=False)
class Actual(Forecast):
    load_error: Floats = over("time user", "MW", "what the user takes beyond what it bid for")


@dataclass(frozen=True, eq=False)
class PreBidInfo:
    """What is known before bidding."""

    day: int
    times: np.ndarray
    forecast: Forecast
    soc_mwh: Floats


@dataclass(frozen=True, eq=False)
class Earnings:
    true_cost: Floats = over("time account", "money", "fuel, starts and wear, whatever was offered")


@dataclass(frozen=True, eq=False)
class DayResults:
    """What is known once the day is over. Arrays are in day-ahead periods."""

    day: int
    schedule: Schedule  # day ahead
    seller_price: Floats
    user_price: Floats
    real_time_price: Floats | None
    actual: Forecast
    profit: Floats  # [account]
    firm_profit: Floats  # [account]
    trade: Trade | None
    trial: Callable[[Mapping[str, Any]], Mapping[str, float]]


class Information:
    """Keeps the series and the true costs, and hands out only what a day has revealed."""

    def __init__(
        self, scenario: Scenario, unit_account: Ints, constraints: Sequence[CustomConstraint]
    ) -> None:
        self._constraints = constraints
        self._scenario, self._delivered = scenario, as_delivered(scenario)
        self._unit_account, self._costs = unit_account, TrueCosts(self._delivered)
        self._planned, self._metered = _Series(scenario), _Series(self._delivered)
        self._firms = Firms(scenario)
        self.what_if: WhatIf | None = None
        self._parts = self._delivered.periods // scenario.periods

    def pre_bid(self, day: int, state: State) -> PreBidInfo:
        first, periods = day * self._scenario.periods, self._scenario.periods
        forecast = self._planned.forecast(first, periods)
        return PreBidInfo(
            day, _shown(self._scenario.times(first, periods)), forecast, state.soc_mwh
        )

    def looks(
        self, day: int, bids: Mapping[str, Any]
    ) -> Callable[[int], tuple[PreBidInfo, Floats]]:
        """For each real-time period: what is known by then, and how load differs from its bids."""
        stage, bid_on = (
            self._scenario.rules.real_time,
            self._bid_on(day, bids).repeat(self._parts, 0),
        )

        def look(now: int) -> tuple[PreBidInfo, Floats]:
            assert stage
            outlook, t = (
                self._metered.outlook(now, stage.periods),
                now - day * self._delivered.periods,
            )
            seen = PreBidInfo(day, self._delivered.times(now, stage.periods), outlook, np.zeros(0))
            return seen, outlook.base_load - bid_on[t : t + stage.periods]

        return look

    def glimpse(self, day: int, bids: Mapping[str, Any], opens: int) -> tuple[PreBidInfo, Floats]:
        """The same for an auction, to the end of the horizon."""
        scenario, stage = self._scenario, self._scenario.rules.intraday
        assert stage
        bid_on = self._bid_on(day, bids)[opens - day * scenario.periods :]
        outlook = self._planned.outlook(
            opens, len(bid_on), math.ceil(stage.lead_h / scenario.period_hours)
        )
        return PreBidInfo(
            day, scenario.times(opens, len(bid_on)), outlook, np.zeros(0)
        ), outlook.base_load - bid_on

    def _bid_on(self, day: int, bids: Mapping[str, Any]) -> Floats:
        scenario = self._scenario
        load = self._planned.forecast(day * scenario.periods, scenario.horizon).base_load
        return load + self._overstated_mw(bids)[np.arange(scenario.horizon) % scenario.periods]

    def actual(self, pre_bid: PreBidInfo, bids: Mapping[str, Any]) -> Actual:
        """What happened, in the periods of the meters."""
        actual = self._metered.actual(
            pre_bid.day * self._delivered.periods, self._delivered.periods
        )
        bid_on = pre_bid.forecast.base_load
        if self._scenario.rules.real_time:
            bid_on = (bid_on + self._overstated_mw(bids)).repeat(self._parts, 0)
        return Actual(**vars(actual), load_error=actual.base_load - bid_on)

    def _overstated_mw(self, bids: Mapping[str, Any]) -> Floats:
        """`[period, user]`: load that was declared but is not meant to be consumed."""
        names = [user.name for user in self._scenario.users]
        return by_name(names, [bids[name].overstated_mw for name in names], self._scenario.periods)

    def earnings(self, day: MarketDay, before: State, ledger: Ledger) -> Earnings:
        true_cost = np.zeros(ledger.payment.shape[:2])
        cost = self._costs.expected(day.final, before.on)
        np.add.at(true_cost.T, self._unit_account, cost.T)
        if day.trade:
            per_mw = [
                s.marginal_cost * self._delivered.period_hours for s in self._scenario.senders
            ]
            true_cost[:, -2 - len(per_mw) : -2] = day.trade.award.repeat(self._parts, 0) * per_mw
        return Earnings(true_cost)

    def results(
        self,
        day: MarketDay,
        ledger: Ledger,
        earnings: Earnings,
        actual: Forecast,
        bids: Mapping[str, Any],
        before: State,
    ) -> DayResults:
        schedule, mean = day.day_ahead.schedule, self._mean
        for values in (schedule.price, schedule.dispatch, schedule.demand):
            _shown(values)
        profit = ledger.payment.sum(axis=0).sum(axis=1) - earnings.true_cost.sum(axis=0)

        def trial(changes: Mapping[str, Any]) -> Mapping[str, float]:
            self.what_if = self.what_if or WhatIf(self._scenario, self._constraints)
            return self.what_if.clear({**bids, **changes}, before)[1]

        return DayResults(
            day=day.day,
            schedule=schedule,
            seller_price=mean(ledger.seller_price),
            user_price=mean(ledger.user_price),
            real_time_price=mean(day.real_time.schedule.price) if day.real_time else None,
            actual=Forecast(*(mean(getattr(actual, name)) for name, _ in fields_of(Forecast))),
            trade=day.trade,
            profit=profit,
            firm_profit=self._firms.totals(profit),
            trial=trial,
        )

    def _mean(self, values: Floats) -> Floats:
        if self._parts > 1:
            values = values.reshape(self._scenario.periods, self._parts, values.shape[1]).mean(
                axis=1
            )
        return _shown(values)


class _Series:
    """Every asset's values in the periods of one stage."""

    def __init__(self, scenario: Scenario) -> None:
        self._register, self._farms = Register(scenario), len(scenario.renewables)
        farms = [(farm.capacity_mw, farm.profile) for farm in scenario.renewables]
        self._weather = Weather(scenario, farms + [(u.load_mw, u.profile) for u in scenario.users])
        self._outside = scenario.forecast(
            [(t.price or 0, t.price_profile) for t in scenario.tie_lines]
        )
        self._senders = scenario.forecast(
            [(s.capacity_mw, s.profile) for s in scenario.active_senders]
        )

    def forecast(self, first: int, periods: int) -> Forecast:
        return self._split(self._weather.forecast(first, periods), first, first)

    def outlook(self, now: int, periods: int, lead: int = 0) -> Forecast:
        """With the weather as it looked `lead` periods ago. Before the run, nothing was seen."""
        if lead > now:
            return self.forecast(now, periods)
        return self._split(self._weather.outlook(now - lead, periods + lead)[lead:], now, now)

    def actual(self, first: int, periods: int) -> Forecast:
        return self._split(self._weather.actual(first, periods), first, first + periods)

    def _split(self, values: Floats, first: int, now: int) -> Forecast:
        available, farms = (
            self._register.available_mw(first, len(values), now),
            self._register.renewable_span,
        )
        available[:, farms] = np.minimum(available[:, farms], values[:, : self._farms])
        outside = (series.window(first, len(values)) for series in (self._outside, self._senders))
        return Forecast(*map(_shown, (available, values[:, self._farms :], *outside)))


def _shown(values: np.ndarray) -> np.ndarray:
    """Strategies share these arrays, so none may change them."""
    values.flags.writeable = False
    return values
