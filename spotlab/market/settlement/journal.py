"""A day's ledger while it is being written."""

import numpy as np

from spotlab.market.records.ledger import account_span, accounts, items
from spotlab.scenarios.assets import TieLine
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.stages import as_delivered


class Journal:
    """Amounts are money, `[period, ...]` in the periods of the meters, and positive if received.

    Attributes:
        payment: `[period, account, item]`: what has been booked since `open`.
        periods: The number of metered periods in a day.
        hours: The length of each.
        unit_account: `[unit]`: the position of its account. A tie-line's is its trader's.
        users: The span of the users' accounts. `senders`, `traders` and `retailers` are likewise.
        grid: The position of the grid company's account.
        outside: The position of the other provinces' account.
    """

    def __init__(self, scenario: Scenario) -> None:
        delivered = as_delivered(scenario)
        self.periods = delivered.periods
        self.hours = delivered.period_hours
        self._item = {name: k for k, name in enumerate(items(scenario))}
        account = {name: i for i, name in enumerate(accounts(scenario))}
        self._shape = (self.periods, len(account), len(self._item))
        owners = [u.trader if isinstance(u, TieLine) else u.name for u in scenario.units]
        self.unit_account = np.array([account[name] for name in owners], np.intp)
        self.users = account_span(scenario, "user")
        self.retailers = account_span(scenario, "retailer")
        self.senders = account_span(scenario, "sender")
        self.traders = account_span(scenario, "trader")
        self.grid = account_span(scenario, "grid").start
        self.outside = account_span(scenario, "outside").start

    def open(self, load_mw: Floats) -> None:
        """Begin a day. Users share its costs by their metered `load_mw[period, user]`."""
        self.payment = np.zeros(self._shape)
        self._load_mw = load_mw.clip(min=0)

    def close(self) -> Floats:
        """A copy of the day's payments, in which no zero is negative."""
        return self.payment + 0.0

    def has(self, item: str) -> bool:
        """Whether the scenario's ledger has this item."""
        return item in self._item

    def __getitem__(self, item: str) -> Floats:
        """`[period, account]`, to be written to."""
        return self.payment[..., self._item[item]]

    def metered(self, values: np.ndarray) -> np.ndarray:
        """A day's values, from a stage's periods to those of the meters."""
        parts = self.periods // len(values)
        return values if parts == 1 else values.repeat(parts, axis=0)

    def pay_units(self, item: str, amounts: Floats, units: slice | Ints = np.s_[:]) -> None:
        """Credit `amounts[period, unit]` to the accounts of `units`, which are all by default."""
        np.add.at(self[item].T, self.unit_account[units], amounts.T)

    def charge_users(self, item: str, total: Floats) -> None:
        """Share `total[period]` among users by their load in the period."""
        self.charge_pro_rata(item, total, self.users, self._load_mw)

    def charge_pro_rata(self, item: str, total: Floats, payers: slice, mw: Floats) -> None:
        """Share `total[period]` among accounts by their `mw`. If they have none, the grid pays."""
        mw = np.where(mw > 1e-9, mw, 0.0)
        all_mw = mw.sum(axis=1, keepdims=True)
        share = np.divide(mw, all_mw, out=np.zeros_like(mw), where=all_mw > 0)
        self[item][:, payers] -= share * total[:, None]
        self[item][:, self.grid] -= total * (all_mw[:, 0] == 0)

    def pay_daily_from_users(self, item: str, amounts: Floats, units: slice) -> None:
        """Book `amounts[unit]` in the day's last period. Users share them by the day's load."""
        by_period = np.zeros((self.periods, len(amounts)))
        by_period[-1] = amounts
        self.pay_units(item, by_period, units)
        daily_load = self._load_mw.sum(axis=0, keepdims=True)
        self.charge_pro_rata(item, by_period.sum(axis=1), self.users, daily_load)
