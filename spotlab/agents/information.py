"""One day's forecasts and outcomes for all agents, from which each is shown its own part."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spotlab.agents.costs import TrueCosts
from spotlab.agents.own import PrivateRecords
from spotlab.agents.public import PriceHistory, Public, SystemLayout
from spotlab.agents.stored_energy import StoredEnergy
from spotlab.agents.what_if import Firms, WhatIf
from spotlab.market.bidding.validation import by_name
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.records.arrays import fields_of, in_groups, over
from spotlab.market.records.ledger import DAILY_ITEMS, Ledger, MarketDay, account_span, items
from spotlab.market.records.meters import Meters
from spotlab.market.records.outcome import Schedule
from spotlab.market.records.state import State
from spotlab.market.records.trade import Trade
from spotlab.market.register import Register
from spotlab.market.settlement.custom import SettlementRules
from spotlab.market.settlement.metering import Metering
from spotlab.scenarios.running_costs import InputPrices, InputPriceSeries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.stages import as_delivered
from spotlab.scenarios.uncertainty.outages import all_outages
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
    public: Public
    state: State  # in which the market day began
    records: PrivateRecords
    input_prices: InputPrices | None = None  # of fuel and carbon, where generators bid


@dataclass(frozen=True, eq=False)
class Earnings:
    true_cost: Floats = over("time account", "money", "fuel, starts and wear, whatever was offered")


@dataclass(frozen=True, eq=False)
class SettledDay:
    """All that is recorded of a day."""

    market: MarketDay
    forecast: Forecast
    actual: Actual
    ledger: Ledger
    earnings: Earnings
    meters: Meters | None  # settled or not. None with real time, or if nobody can have deviated.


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
    stored_value: Floats  # [account]
    firm_stored_value: Floats  # [account]
    firm_profit_by_period: Floats  # [period, account]
    portfolio_profit_by_period: Floats | None  # the same, of retailers' users and traders
    trade: Trade | None
    trial: Callable[[Mapping[str, Any]], Mapping[str, float]]


class Information:
    """Keeps the series and the true costs, and hands out only what a day has revealed."""

    def __init__(
        self,
        scenario: Scenario,
        unit_account: Ints,
        constraints: Sequence[CustomConstraint],
        settlement_rules: SettlementRules = (),
    ) -> None:
        self._scenario = scenario
        self._delivered = as_delivered(scenario)
        self._periods_per_award = self._delivered.periods // scenario.periods
        self._unit_account = unit_account
        self._sender_accounts = account_span(scenario, "sender")
        self._constraints = constraints
        self._settlement_rules = settlement_rules
        self._costs = TrueCosts(self._delivered)
        self._day_ahead = _Series(scenario)
        self._metered = _Series(self._delivered)
        self._metering = Metering(scenario)
        self._no_load_cost = np.array([unit.no_load_cost for unit in scenario.generators])
        self._user_names = [user.name for user in scenario.users]
        has_forced_outages = any(outage.forced for outage in all_outages(scenario))
        self._forecast_is_metered = not (
            scenario.rules.real_time or scenario.actuals or scenario.errors or has_forced_outages
        )
        self._input_prices = InputPriceSeries(scenario)
        self._layout = SystemLayout(scenario)
        self._records = PrivateRecords(scenario)
        self._daily_items = [i for i, item in enumerate(items(scenario)) if item in DAILY_ITEMS]
        self._firms = Firms(scenario)
        self._stored = StoredEnergy(scenario)
        self.price_history = PriceHistory(scenario)
        self.what_if: WhatIf | None = None  # built when a strategy first asks for a trial

    def pre_bid(self, day: int, state: State) -> PreBidInfo:
        """What is known before the day-ahead market."""
        periods = self._scenario.periods
        first = day * periods
        times = _read_only(self._scenario.times(first, periods))
        forecast = self._day_ahead.forecast(first, periods)
        prices = self._prices_from(first, periods)
        return PreBidInfo(
            day, times, forecast, self._public(forecast), state, self._records, prices
        )

    def publish(self, price: Floats) -> None:
        """Add a day's day-ahead LMPs, `[period, bus]`, to what agents see from now on."""
        self.price_history = self.price_history.with_day(price)

    def _later(
        self,
        day_ahead: PreBidInfo,
        times: np.ndarray,
        forecast: Forecast,
        prices: InputPrices | None = None,
    ) -> PreBidInfo:
        """What was known day ahead, brought up to date for a later stage."""
        public = self._public(forecast)
        return replace(
            day_ahead, times=times, forecast=forecast, public=public, input_prices=prices
        )

    def _public(self, forecast: Forecast) -> Public:
        return Public(self._layout, forecast.available, forecast.base_load, self.price_history)

    def _prices_from(self, first: int, periods: int) -> InputPrices | None:
        return self._input_prices.window(first, periods) if self._input_prices.exists else None

    def reliability(self, day: int, bids: Mapping[str, Any]) -> tuple[Floats, Floats]:
        """The farms' day-ahead forecasts, and how the load's differs from what was declared."""
        scenario = self._scenario
        forecast = self._day_ahead.forecast(day * scenario.periods, scenario.horizon)
        farm_mw = forecast.available[:, scenario.span("renewables")]
        return farm_mw, forecast.base_load - self._declared_load(day, bids)

    def intraday(
        self, day_ahead: PreBidInfo, bids: Mapping[str, Any], opens: int
    ) -> tuple[PreBidInfo, Floats]:
        """What is known as an auction opens, and how load differs from what was declared."""
        scenario, rule = self._scenario, self._scenario.rules.intraday
        assert rule
        day = day_ahead.day
        declared_mw = self._declared_load(day, bids)[opens - day * scenario.periods :]
        periods = len(declared_mw)
        lead = math.ceil(rule.lead_h / scenario.period_hours)
        forecast = self._day_ahead.short_term(opens, periods, lead)
        prices = self._prices_from(opens, periods)
        times = scenario.times(opens, periods)
        seen = self._later(day_ahead, times, forecast, prices)
        return seen, forecast.base_load - declared_mw

    def real_time(
        self, day_ahead: PreBidInfo, bids: Mapping[str, Any]
    ) -> Callable[[int], tuple[PreBidInfo, Floats]]:
        """The same for each real-time window of a day, by the period in which it begins."""
        rule = self._scenario.rules.real_time
        assert rule
        day = day_ahead.day
        periods = rule.periods
        declared_mw = self._declared_load(day, bids).repeat(self._periods_per_award, axis=0)

        def at(now: int) -> tuple[PreBidInfo, Floats]:
            forecast = self._metered.short_term(now, periods)
            into_day = now - day * self._delivered.periods
            times = self._delivered.times(now, periods)
            seen = self._later(day_ahead, times, forecast)
            return seen, forecast.base_load - declared_mw[into_day : into_day + periods]

        return at

    def _declared_load(self, day: int, bids: Mapping[str, Any]) -> Floats:
        """`[period, user]` to the end of the horizon: the base load that users bid on."""
        scenario = self._scenario
        load_mw = self._day_ahead.forecast(day * scenario.periods, scenario.horizon).base_load
        same_time = np.arange(scenario.horizon) % scenario.periods
        return load_mw + self._overstated_mw(bids)[same_time]

    def actual(self, pre_bid: PreBidInfo, bids: Mapping[str, Any]) -> Actual:
        """What happened, in the periods of the meters."""
        periods = self._delivered.periods
        if self._forecast_is_metered:
            actual = pre_bid.forecast
        else:
            actual = self._metered.actual(pre_bid.day * periods, periods)
        declared_mw = pre_bid.forecast.base_load + self._overstated_mw(bids)
        declared_mw = declared_mw.repeat(self._periods_per_award, axis=0)
        return Actual(**vars(actual), load_error=actual.base_load - declared_mw)

    def meters(self, day: MarketDay, actual: Actual) -> Meters | None:
        """What was really delivered. None if the last schedule says that, and needs no copy."""
        scenario = self._scenario
        if day.real_time:
            return None
        needs_meters = (
            scenario.rules.imbalance
            or scenario.renewables
            or day.intraday
            or not self._forecast_is_metered
            or actual.load_error.any()
        )
        if not needs_meters:
            return None
        return self._metering.read(day, actual.available, actual.load_error)

    def _overstated_mw(self, bids: Mapping[str, Any]) -> Floats:
        """`[period, user]`: load that was declared but is not meant to be consumed."""
        names = self._user_names
        return by_name(names, [bids[name].overstated_mw for name in names], self._scenario.periods)

    def earnings(self, day: MarketDay, before: State, ledger: Ledger) -> Earnings:
        """What the day's deliveries truly cost each account."""
        true_cost = np.zeros(ledger.payment.shape[:2])
        if day.meters:
            unit_cost = self._metered_cost(day, before)
        else:
            unit_cost = self._costs.expected(day.day, day.final, before.on)
        np.add.at(true_cost.T, self._unit_account, unit_cost.T)
        if day.trade:
            hours = self._delivered.period_hours
            cost_per_mw = [sender.marginal_cost * hours for sender in self._scenario.senders]
            sent_mw = day.trade.award.repeat(self._periods_per_award, axis=0)
            true_cost[:, self._sender_accounts] = sent_mw * cost_per_mw
        return Earnings(true_cost)

    def _metered_cost(self, day: MarketDay, before: State) -> Floats:
        """`[period, unit]`. A generator that is out neither starts nor idles. Stops stay."""
        delivered = day.delivered
        planned_on = day.final.schedule.on
        starts = delivered.start & delivered.on[..., None]
        cost = self._costs.of(day.day, replace(delivered, on=planned_on, start=starts), before.on)
        hours_out = (planned_on & ~delivered.on) * self._scenario.period_hours
        cost[:, self._scenario.span("generators")] -= hours_out * self._no_load_cost
        return cost

    def results(self, settled: SettledDay, bids: Mapping[str, Any], before: State) -> DayResults:
        """What agents learn from, once the day is over."""
        day, ledger = settled.market, settled.ledger
        schedule = day.day_ahead.schedule
        for values in (schedule.price, schedule.dispatch, schedule.demand):
            _read_only(values)
        revenue = ledger.payment.sum(axis=0).sum(axis=1)
        profit = revenue - settled.earnings.true_cost.sum(axis=0)
        by_period = self._summed_by_award(self._revenue(ledger) - settled.earnings.true_cost)
        actual = {name: getattr(settled.actual, name) for name, _ in fields_of(Forecast)}
        today = range(day.day, day.day + 1)
        stored_value = self._stored.value(today, before.soc_mwh, day.final.schedule.soc[-1])

        def trial(changes: Mapping[str, Any]) -> Mapping[str, float]:
            if self.what_if is None:
                self.what_if = WhatIf(self._scenario, self._constraints, self._settlement_rules)
            _, firm_profit = self.what_if.clear({**bids, **changes}, before)
            return firm_profit

        return DayResults(
            day=day.day,
            schedule=schedule,
            seller_price=self._by_award(ledger.seller_price),
            user_price=self._by_award(ledger.user_price),
            real_time_price=self._by_award(day.real_time.schedule.price) if day.real_time else None,
            actual=Forecast(**{name: self._by_award(values) for name, values in actual.items()}),
            trade=day.trade,
            profit=profit,
            firm_profit=self._firms.totals(profit),
            stored_value=stored_value,
            firm_stored_value=self._firms.totals(stored_value),
            firm_profit_by_period=_read_only(self._firms.totals_by_period(by_period)),
            portfolio_profit_by_period=self._portfolio_profit(by_period, settled),
            trial=trial,
        )

    def _revenue(self, ledger: Ledger) -> Floats:
        """`[period, account]`, with the payments for a whole day spread evenly over it."""
        revenue = ledger.payment.sum(axis=2)
        if not self._daily_items:
            return revenue
        daily = ledger.payment[:, :, self._daily_items].sum(axis=2)
        return revenue - daily + daily.mean(axis=0)

    def _portfolio_profit(self, profit: Floats, settled: SettledDay) -> Floats | None:
        """`[period, account]`: what firms earn together with those that they buy for."""
        rule, trade = self._scenario.rules.inter_provincial, settled.market.trade
        if not (self._scenario.retailers or rule):
            return None
        together = self._firms.totals_by_period(profit, with_customers=True)
        if rule and trade:
            traders = account_span(self._scenario, "trader")
            together[:, traders] -= (
                rule.pass_through * self._provinces_cost(settled, trade)[:, None]
            )
        return _read_only(together)

    def _provinces_cost(self, settled: SettledDay, trade: Trade) -> Floats:
        """`[period]`: its own units' costs, the penalty on load shed, and the bill for imports."""
        scenario = self._scenario
        own_cost = np.delete(settled.earnings.true_cost, self._sender_accounts, axis=1).sum(axis=1)
        shed_mwh = settled.market.final.schedule.shortage.sum(axis=1) * self._delivered.period_hours
        bill = trade.price * trade.bought.sum(axis=1) * scenario.period_hours
        return bill + self._summed_by_award(own_cost + shed_mwh * scenario.rules.penalties.shortage)

    def _summed_by_award(self, money: Floats) -> Floats:
        return self._by_award(money) * self._periods_per_award

    def _by_award(self, values: Floats) -> Floats:
        """From the periods of the meters to their means in each day-ahead period."""
        if self._periods_per_award > 1:
            values = in_groups(values, self._periods_per_award).mean(axis=1)
        return _read_only(values)


class _Series:
    """Every asset's values in the periods of one stage."""

    def __init__(self, scenario: Scenario) -> None:
        self._register = Register(scenario)
        farms = [(farm.capacity_mw, farm.profile) for farm in scenario.renewables]
        users = [(user.load_mw, user.profile) for user in scenario.users]
        self._weather = Weather(scenario, farms + users)
        self._farms = slice(len(farms))
        self._users = slice(len(farms), None)
        prices = [(tie.price or 0, tie.price_profile) for tie in scenario.tie_lines]
        senders = [(sender.capacity_mw, sender.profile) for sender in scenario.active_senders]
        self._outside_price = scenario.forecast(prices)
        self._senders = scenario.forecast(senders)

    def forecast(self, first: int, periods: int) -> Forecast:
        return self._by_asset(self._weather.forecast(first, periods), first, now=first)

    def short_term(self, now: int, periods: int, lead: int = 0) -> Forecast:
        """With the weather as it looked `lead` periods ago. Before the run, nothing was seen."""
        if lead > now:
            return self.forecast(now, periods)
        weather_mw = self._weather.outlook(now - lead, periods + lead)[lead:]
        return self._by_asset(weather_mw, now, now=now)

    def actual(self, first: int, periods: int) -> Forecast:
        return self._by_asset(self._weather.actual(first, periods), first, now=first + periods)

    def _by_asset(self, weather_mw: Floats, first: int, now: int) -> Forecast:
        """`weather_mw` holds the farms and then the users. Outages count as known by `now`."""
        periods = len(weather_mw)
        farms = self._register.renewable_span
        available_mw = self._register.available_mw(first, periods, now)
        available_mw[:, farms] = np.minimum(available_mw[:, farms], weather_mw[:, self._farms])
        return Forecast(
            available=_read_only(available_mw),
            base_load=_read_only(weather_mw[:, self._users]),
            outside_price=_read_only(self._outside_price.window(first, periods)),
            sender_available=_read_only(self._senders.window(first, periods)),
        )


def _read_only(values: np.ndarray) -> np.ndarray:
    """Strategies share these arrays, so none may change them."""
    values.flags.writeable = False
    return values
