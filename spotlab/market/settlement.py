"""Turning a schedule into payments.

No entry is a remainder. Congestion rent is worked out from the flows, so a ledger that sums
to zero is evidence that prices, awards and flows agree.
"""

import numpy as np

from spotlab.market.ledger import ITEMS, Ledger, accounts
from spotlab.market.outcome import Schedule
from spotlab.scenarios.assets import TieLine
from spotlab.scenarios.checks import GRID_COMPANY, OTHER_PROVINCES
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class Settlement:
    def __init__(self, scenario: Scenario) -> None:
        self._rules, self._hours = scenario.rules, scenario.period_hours
        account = {name: i for i, name in enumerate(accounts(scenario))}
        bus = {bus.name: i for i, bus in enumerate(scenario.buses)}
        self._accounts = len(account)
        self._grid, self._outside = account[GRID_COMPANY], account[OTHER_PROVINCES]
        owners = [u.trader if isinstance(u, TieLine) else u.name for u in scenario.units]
        self.unit_account = np.array([account[name] for name in owners], np.intp)
        first_user = account[scenario.users[0].name]
        self._users = slice(first_user, first_user + len(scenario.users))
        self._generators, self._ties = scenario.span("generators"), scenario.span("tie_lines")
        self._unit_bus = np.array([bus[unit.bus] for unit in scenario.units], np.intp)
        self._user_bus = np.array([bus[user.bus] for user in scenario.users], np.intp)
        self._from_bus = np.array([bus[line.from_bus] for line in scenario.lines], np.intp)
        self._to_bus = np.array([bus[line.to_bus] for line in scenario.lines], np.intp)
        everyone = self._rules.demand_side == "fixed_tariff"
        self._on_tariff = np.array([everyone or user.on_tariff for user in scenario.users])
        self._outside_price = scenario.forecast(
            [(tie.price, tie.price_profile) for tie in scenario.tie_lines]
        )

    def user_prices(self, schedule: Schedule) -> Floats:
        """`[period, user]`: the tariff, or the nodal price plus the network tariff."""
        spot = schedule.price[:, self._user_bus] + self._rules.network_tariff
        return np.where(self._on_tariff, self._rules.tariff or 0.0, spot)

    def settle(self, schedule: Schedule, first: int) -> Ledger:
        """Settle a day-ahead schedule that begins in period `first`."""
        rules, price, users, grid = self._rules, schedule.price, self._users, self._grid
        payment = np.zeros((len(price), self._accounts, len(ITEMS)))
        item = dict(zip(ITEMS, np.moveaxis(payment, 2, 0), strict=True))
        sold, used = schedule.dispatch * self._hours, schedule.demand * self._hours

        np.add.at(item["day_ahead"].T, self.unit_account, (sold * price[:, self._unit_bus]).T)
        item["day_ahead"][:, users] = -used * price[:, self._user_bus]
        spread = price[:, self._to_bus] - price[:, self._from_bus]
        item["congestion_rent"][:, grid] = (schedule.flow * spread).sum(axis=1) * self._hours
        item["surplus"][:, grid] = -(schedule.surplus * price).sum(axis=1) * self._hours
        item["network_tariff"][:, users] = -used * rules.network_tariff
        item["network_tariff"][:, grid] = used.sum(axis=1) * rules.network_tariff

        if schedule.reserve_price.any():
            paid = np.minimum(
                schedule.reserve_price,
                np.inf if rules.price_cap is None else max(rules.price_cap, 0),
            )
            earned = (schedule.reserve * paid[:, None]).sum(axis=2) * self._hours
            item["reserve"][:, self._generators] = earned
            load = used.clip(min=0)
            total = load.sum(axis=1, keepdims=True)
            share = np.divide(load, total, out=np.zeros_like(load), where=total > 0)
            item["reserve"][:, users] = -share * earned.sum(axis=1, keepdims=True)
            item["reserve"][:, grid] = np.where(total[:, 0] > 0, 0.0, -earned.sum(axis=1))

        if self._on_tariff.any():
            # The grid company buys for users on the tariff: it takes over their market bill.
            for name in ("day_ahead", "reserve", "network_tariff"):
                bills = item[name][:, users]
                item[name][:, grid] += bills[:, self._on_tariff].sum(axis=1)
                bills[:, self._on_tariff] = 0.0
            retail = used * self._on_tariff * (rules.tariff or 0.0)
            item["retail"][:, users], item["retail"][:, grid] = -retail, retail.sum(axis=1)

        if self._ties.stop > self._ties.start:
            bought = sold[:, self._ties] * self._outside_price.window(first, len(price))
            np.add.at(item["import"].T, self.unit_account[self._ties], -bought.T)
            item["import"][:, self._outside] = bought.sum(axis=1)
        return Ledger(payment + 0.0)
