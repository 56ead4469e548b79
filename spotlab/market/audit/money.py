"""The cost of the schedule, and the ledger."""

import numpy as np

from spotlab.market.audit.findings import Findings, buses_of, column
from spotlab.market.book import Book
from spotlab.market.ledger import ITEMS, Ledger, accounts
from spotlab.market.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_CENT = 0.01


class MoneyAudit:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._units, self._hours = scenario, scenario.units, scenario.period_hours
        self._accounts = list(accounts(scenario))
        position = {name: i for i, name in enumerate(self._accounts)}
        self._owner = np.array([position[getattr(u, "trader", u.name)] for u in self._units])
        self._users = np.array([position[user.name] for user in scenario.users])
        self._unit_bus, self._user_bus = (
            buses_of(scenario, self._units),
            buses_of(scenario, scenario.users),
        )
        everyone = scenario.rules.demand_side == "fixed_tariff"
        self._on_tariff = np.array([everyone or user.on_tariff for user in scenario.users])
        self._outside = scenario.forecast([(t.price, t.price_profile) for t in scenario.tie_lines])
        self._ties, self._stores = scenario.span("tie_lines"), scenario.span("storage")
        self._reserve_cap = column([scenario.rules], "price_cap").clip(min=0)
        self._on = np.array([unit.initial_on for unit in scenario.generators], bool)

    def check(self, found: Findings, book: Book, schedule: Schedule, ledger: Ledger) -> None:
        cost = self._cost(book, schedule)
        found.zero("cost", cost - schedule.cost, self._units, _CENT + 1e-7 * np.abs(cost).max())
        allowed = _CENT + 1e-8 * np.abs(ledger.payment).max()
        total = ledger.payment.sum(axis=(1, 2))
        found.zero("ledger sums to zero", total[:, None], ["all accounts"], allowed)
        participants = len(self._accounts) - 2  # the grid company and other provinces come last
        error = (
            ledger.payment[:, :participants].sum(axis=2)
            - self._due(schedule, found.first)[:, :participants]
        )
        found.zero("payment", error, self._accounts, allowed)
        rent = (schedule.demand * schedule.price[:, self._user_bus]).sum(axis=1)
        rent += (schedule.surplus * schedule.price).sum(axis=1)
        rent -= (schedule.dispatch * schedule.price[:, self._unit_bus]).sum(axis=1)
        booked = ledger.payment[..., ITEMS.index("congestion_rent")].sum(axis=1)
        found.zero("congestion rent", (booked - rent * self._hours)[:, None], ["the grid"], allowed)

    def _cost(self, book: Book, schedule: Schedule) -> Floats:
        output, count = schedule.dispatch.copy(), len(self._on)
        output[:, self._stores] = output[:, self._stores].clip(min=0)
        # The first price on everything, and each rise in price on what lies past its edge.
        edges, prices = book.offer_mw[..., :-1], book.offer_price
        past = np.maximum(output[..., None], edges) - np.maximum(0, edges)
        cost = (prices[..., 0] * output + (np.diff(prices) * past).sum(axis=2)) * self._hours
        stops = np.vstack([self._on, schedule.on[:-1]]) & ~schedule.on
        cost[:, :count] += schedule.on * book.no_load_cost * self._hours + stops * book.stop_cost
        cost[:, :count] += (schedule.start * book.start_cost).sum(axis=2)
        self._on = schedule.on[-1]
        return cost

    def _due(self, schedule: Schedule, first: int) -> Floats:
        """`[period, account]`: what each participant should receive in all."""
        rules, price = self._scenario.rules, schedule.price
        earned = schedule.dispatch * price[:, self._unit_bus]
        earned[:, self._ties] -= schedule.dispatch[:, self._ties] * self._outside.window(
            first, len(price)
        )
        bill = schedule.demand * (price[:, self._user_bus] + rules.network_tariff)
        if schedule.reserve_price.any():
            rates = np.minimum(schedule.reserve_price, self._reserve_cap)
            for_reserve = np.einsum("tgp,tp->tg", schedule.reserve, rates)
            earned[:, : len(self._on)] += for_reserve
            load = schedule.demand.clip(min=0)
            shares = np.nan_to_num(load / load.sum(axis=1, keepdims=True))
            bill += shares * for_reserve.sum(axis=1, keepdims=True)
        due = np.zeros((len(price), len(self._accounts)))
        np.add.at(due.T, self._owner, earned.T)
        due[:, self._users] = -np.where(
            self._on_tariff, schedule.demand * (rules.tariff or 0), bill
        )
        return due * self._hours
