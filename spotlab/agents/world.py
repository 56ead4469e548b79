"""One day's forecasts and outcomes for all agents, from which each is shown its own part."""

from dataclasses import dataclass

import numpy as np

from spotlab.agents.costs import TrueCosts
from spotlab.market.arrays import over
from spotlab.market.ledger import Ledger
from spotlab.market.outcome import Schedule
from spotlab.market.register import Register
from spotlab.market.settlement import Settlement
from spotlab.market.state import State
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Profiles


@dataclass(frozen=True, eq=False)
class Forecast:
    available: Floats = over("time unit", "MW", "what the unit can supply, after outages")
    base_load: Floats = over("time user", "MW", "load before any response to price")
    outside_price: Floats = over("time tie_line", "money/MWh", "price of power beyond the tie-line")


@dataclass(frozen=True, eq=False)
class Morning:
    """What is known before bidding."""

    day: int
    times: np.ndarray
    forecast: Forecast
    soc_mwh: Floats


@dataclass(frozen=True, eq=False)
class Earnings:
    true_cost: Floats = over("time account", "money", "fuel, starts and wear, whatever was offered")
    user_price: Floats = over("time user", "money/MWh", "what the user pays, tariffs included")


@dataclass(frozen=True, eq=False)
class Evening:
    """What is known once the day is over."""

    day: int
    schedule: Schedule
    actual: Forecast
    earnings: Earnings
    profit: Floats  # [account]


class World:
    """Keeps the series and the true costs, and hands out only what a day has revealed."""

    def __init__(self, scenario: Scenario, settlement: Settlement) -> None:
        self._scenario, self._settlement = scenario, settlement
        self._register, self._costs = Register(scenario), TrueCosts(scenario)
        assets = [
            *((farm.capacity_mw, farm.profile) for farm in scenario.renewables),
            *((user.load_mw, user.profile) for user in scenario.users),
            *((tie.price, tie.price_profile) for tie in scenario.tie_lines),
        ]
        self._forecasts = scenario.forecast(assets)
        self._actuals = scenario.actual(assets)

    def morning(self, day: int, state: State) -> Morning:
        times = self._scenario.times(state.period, self._scenario.periods)
        times.flags.writeable = False
        return Morning(day, times, self._values(self._forecasts, state.period), state.soc_mwh)

    def evening(self, day: int, before: State, schedule: Schedule, ledger: Ledger) -> Evening:
        true_cost = np.zeros(ledger.payment.shape[:2])
        np.add.at(true_cost.T, self._settlement.unit_account, self._costs.of(schedule, before.on).T)
        earnings = Earnings(true_cost, self._settlement.user_prices(schedule))
        profit = ledger.payment.sum(axis=0).sum(axis=1) - true_cost.sum(axis=0)
        for shown in (schedule.price, schedule.dispatch, schedule.demand, earnings.user_price):
            shown.flags.writeable = False
        return Evening(day, schedule, self._values(self._actuals, before.period), earnings, profit)

    def _values(self, profiles: Profiles, first: int) -> Forecast:
        scenario, farms = self._scenario, self._register.renewable_span
        values = profiles.window(first, scenario.periods)
        users = slice(len(scenario.renewables), len(scenario.renewables) + len(scenario.users))
        available = self._register.available_mw(first, scenario.periods)
        available[:, farms] = np.minimum(available[:, farms], values[:, : users.start])
        values.flags.writeable = available.flags.writeable = False
        return Forecast(available, values[:, users], values[:, users.stop :])
