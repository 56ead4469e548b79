"""What a user's own settlement rule is shown of a market day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spotlab.market.records.ledger import MarketDay, accounts
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered


@dataclass(frozen=True, eq=False)
class DayOutcome:
    """One settled market day, as a settlement rule of your own sees it.

    The tables are read-only copies. All but `payments` have a row for each metered period, labelled
    by its start. Those are real-time periods if there is a real-time market, and a day-ahead value
    is repeated in each that it covers.

    Attributes:
        day: The day's number, from 0.
        period_hours: The length of a metered period, in hours.
        output_mw: By unit: the net output that it delivered. A store's charging is negative.
        load_mw: By user: the load that it was served.
        price: By bus: the LMP of the day's last stage, in money per MWh.
        day_ahead_output_mw: By unit: its day-ahead award.
        day_ahead_load_mw: By user: the load that it bought day ahead.
        day_ahead_price: By bus: the day-ahead LMP, in money per MWh.
        payments: The money that each account has received this day, with a row for each account
            and a column for each item. It holds all the market's items and those of earlier rules.
    """

    day: int
    period_hours: float
    output_mw: pd.DataFrame
    load_mw: pd.DataFrame
    price: pd.DataFrame
    day_ahead_output_mw: pd.DataFrame
    day_ahead_load_mw: pd.DataFrame
    day_ahead_price: pd.DataFrame
    payments: pd.DataFrame


class DayOutcomes:
    """Labels a day's arrays. Each call makes new tables, so that no rule can affect another.

    Args:
        scenario: The scenario that is settled.
        shown_items: Items that `payments` always has, with zeros if the ledger lacks them.
    """

    def __init__(self, scenario: Scenario, shown_items: Sequence[str] = ()) -> None:
        self._shown_items = shown_items
        self._delivered = as_delivered(scenario)
        self._units = pd.Index([unit.name for unit in scenario.units], name="unit")
        self._users = pd.Index([user.name for user in scenario.users], name="user")
        self._buses = pd.Index([bus.name for bus in scenario.buses], name="bus")
        self._accounts = pd.Index(list(accounts(scenario)), name="account")

    def times(self, day: int) -> pd.DatetimeIndex:
        """The start of each of a day's metered periods."""
        periods = self._delivered.periods
        return pd.DatetimeIndex(self._delivered.times(day * periods, periods), name="time")

    def of(self, day: MarketDay, payment: Floats, items: Sequence[str]) -> DayOutcome:
        """The view of a day whose ledger so far is `payment[period, account, item]`."""
        times = self.times(day.day)

        def by_period(values: Floats, columns: pd.Index) -> pd.DataFrame:
            return _read_only(values.repeat(len(times) // len(values), axis=0), times, columns)

        day_ahead = day.day_ahead.schedule
        return DayOutcome(
            day=day.day,
            period_hours=self._delivered.period_hours,
            output_mw=by_period(day.delivered.dispatch, self._units),
            load_mw=by_period(day.delivered.demand, self._users),
            price=by_period(day.delivered.price, self._buses),
            day_ahead_output_mw=by_period(day_ahead.dispatch, self._units),
            day_ahead_load_mw=by_period(day_ahead.demand, self._users),
            day_ahead_price=by_period(day_ahead.price, self._buses),
            payments=self._payments(payment, items),
        )

    def _payments(self, payment: Floats, items: Sequence[str]) -> pd.DataFrame:
        columns = pd.Index(list(dict.fromkeys([*self._shown_items, *items])), name="item")
        totals = np.zeros((len(self._accounts), len(columns)))
        totals[:, columns.get_indexer(pd.Index(items))] = payment.sum(axis=0)
        return _read_only(totals, self._accounts, columns)


def _read_only(own_values: Floats, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """A table of an array that nothing else holds."""
    own_values.flags.writeable = False
    return pd.DataFrame(own_values, rows.copy(deep=True), columns.copy(deep=True), copy=False)
