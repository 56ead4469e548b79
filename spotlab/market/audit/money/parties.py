"""Units and users on one axis, and a day's stages as the meters see them."""

from dataclasses import dataclass

import numpy as np

from spotlab.market.audit.tables import buses_of, producer_span
from spotlab.market.records.ledger import accounts
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered


@dataclass(frozen=True, eq=False)
class Position:
    """Where one stage leaves everyone.

    Attributes:
        schedule: The stage's schedule, in its own periods.
        net_mw: `[metered period, party]`: output, with load as negative output.
        price: `[metered period, party]`: the price that settles the stage, in money per MWh.
        bus_price: `[metered period, bus]`: the same for the contracts that name a bus.
    """

    schedule: Schedule
    net_mw: Floats
    price: Floats
    bus_price: Floats


class Parties:
    """The `party` axis: every unit, and then every user.

    Attributes:
        rows: The units and users themselves.
        units: The span of all units. `generators`, `farms`, `ties` and `users` are spans too.
        producers: The span of generators and farms together.
        bus: `[party]`: the position of its bus.
        account: `[party]`: the position of its account. A tie-line's is its trader's.
        on_tariff: `[user]`: whether it pays the tariff in place of the market's prices.
        portfolio: By retailer's name: the positions of its users among all users.
        retailer_account: By retailer's name: the position of its account.
        periods: The number of metered periods in a day.
        hours: The length of each.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.rows = (*scenario.units, *scenario.users)
        self.units = slice(len(scenario.units))
        self.users = slice(len(scenario.units), len(self.rows))
        self.generators = scenario.span("generators")
        self.farms = scenario.span("renewables")
        self.ties = scenario.span("tie_lines")
        self.producers = producer_span(scenario)
        self.bus = buses_of(scenario, self.rows)
        position = {name: i for i, name in enumerate(accounts(scenario))}
        self.account = np.array([position[getattr(row, "trader", row.name)] for row in self.rows])
        everyone = scenario.rules.demand_side == "fixed_tariff"
        self.on_tariff = np.array([everyone or user.on_tariff for user in scenario.users], bool)
        self.retailer_account = {row.name: position[row.name] for row in scenario.retailers}
        self.portfolio: dict[str, list[int]] = {name: [] for name in self.retailer_account}
        for i, user in enumerate(scenario.users):
            if user.firm:
                self.portfolio[user.firm].append(i)
        delivered = as_delivered(scenario)
        self.periods = delivered.periods
        self.hours = delivered.period_hours

    def metered(self, values: np.ndarray) -> np.ndarray:
        """A day's values, from a stage's periods to those of the meters."""
        parts = self.periods // len(values)
        return values if parts == 1 else values.repeat(parts, axis=0)

    def position(self, schedule: Schedule, price: Floats, bus_price: Floats) -> Position:
        """A stage's position, given its `price[period, party]` and `bus_price[period, bus]`."""
        net_mw = np.concatenate([schedule.dispatch, -schedule.demand], axis=1)
        return Position(
            schedule, self.metered(net_mw), self.metered(price), self.metered(bus_price)
        )


def shares(mw: Floats) -> Floats:
    """Each one's share of the total along the last axis. Negative MW and rounding have none."""
    counted_mw = np.where(mw > 1e-9, mw, 0.0)
    total_mw = counted_mw.sum(axis=-1, keepdims=True)
    return counted_mw / np.where(total_mw > 0, total_mw, 1)


def portfolio_shares(load_mw: Floats) -> Floats:
    """As `shares`, of `load_mw[period, user]`. They are equal in a period without load."""
    by_load = shares(load_mw)
    return np.where(by_load.any(axis=1, keepdims=True), by_load, 1 / load_mw.shape[1])
