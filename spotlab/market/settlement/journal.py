"""A day's ledger while it is being written."""

import numpy as np

from spotlab.market.records.ledger import accounts, items
from spotlab.scenarios.assets import TieLine
from spotlab.scenarios.checks import GRID_COMPANY, OTHER_PROVINCES
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.stages import as_delivered


class Journal:
    """Amounts are `[period, ...]` in the periods of the meters, and positive when received."""

    def __init__(self, scenario: Scenario) -> None:
        delivered = as_delivered(scenario)
        self.periods, self.hours = delivered.periods, delivered.period_hours
        account = {name: i for i, name in enumerate(accounts(scenario))}
        self.item = {name: k for k, name in enumerate(items(scenario))}
        self._shape = (self.periods, len(account), len(self.item))
        self.grid, self.outside = account[GRID_COMPANY], account[OTHER_PROVINCES]
        owners = [u.trader if isinstance(u, TieLine) else u.name for u in scenario.units]
        self.unit_account = np.array([account[name] for name in owners], np.intp)
        first_user = account[scenario.users[0].name]
        self.users = slice(first_user, first_user + len(scenario.users))
        self.senders = slice(self.users.stop, self.grid)
        self.traders = np.array([account[name] for name in scenario.traders], np.intp)

    def open(self, load_mw: Floats) -> None:
        self.payment = np.zeros(self._shape)
        self._load_mw = load_mw.clip(min=0)

    def metered(self, values: np.ndarray) -> np.ndarray:
        """From a stage's periods to those of the meters."""
        parts = self.periods // len(values)
        return values if parts == 1 else values.repeat(parts, axis=0)

    def __getitem__(self, item: str) -> Floats:
        """`[period, account]`, to be written to."""
        return self.payment[..., self.item[item]]

    def to_units(self, item: str, amounts: Floats, units: slice | np.ndarray = np.s_[:]) -> None:
        np.add.at(self[item].T, self.unit_account[units], amounts.T)

    def from_users(self, item: str, total: Floats, *, daily: bool = False) -> None:
        """Share `total[period]` by load in the period or the day. With none, the grid pays."""
        load = self._load_mw.sum(axis=0, keepdims=True) if daily else self._load_mw
        self.share(item, total, self.users, load)

    def share(self, item: str, total: Floats, accounts: slice, mw: Floats) -> None:
        mw = np.where(mw > 1e-9, mw, 0.0)
        everyone = mw.sum(axis=1, keepdims=True)
        share = np.divide(mw, everyone, out=np.zeros_like(mw), where=everyone > 0)
        self[item][:, accounts] -= share * total[:, None]
        self[item][:, self.grid] -= total * (everyone[:, 0] == 0)

    def daily_from_users(self, item: str, amounts: Floats, units: slice | np.ndarray) -> None:
        """Book `amounts[unit]` for the whole day in its last period."""
        spread = np.zeros((self.periods, len(amounts)))
        spread[-1] = amounts
        self.to_units(item, spread, units)
        self.from_users(item, spread.sum(axis=1), daily=True)
