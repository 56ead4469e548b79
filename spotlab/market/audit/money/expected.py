"""The ledger that the rules call for, as the audit builds it up."""

import numpy as np

from spotlab.market.audit.money.parties import Parties, shares
from spotlab.market.records.ledger import account_span, accounts, items
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class ExpectedLedger:
    """Amounts are money in each metered period, and positive when received.

    Attributes:
        due: `[period, account, item]`: what has been entered since `clear`.
        grid: The position of the grid company's account.
        outside: The position of the other provinces' account.
    """

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._parties = parties
        self._item = {name: k for k, name in enumerate(items(scenario))}
        self.grid = account_span(scenario, "grid").start
        self.outside = account_span(scenario, "outside").start
        self.due = np.zeros((parties.periods, len(accounts(scenario)), len(self._item)))

    def clear(self) -> None:
        """Begin a day."""
        self.due[:] = 0

    def has(self, item: str) -> bool:
        """Whether the scenario's ledger has this item."""
        return item in self._item

    def __getitem__(self, item: str) -> Floats:
        """`[period, account]`, to be written to."""
        return self.due[..., self._item[item]]

    def credit(self, item: str, amounts: Floats, who: slice = np.s_[:]) -> None:
        """Enter `amounts[period, party]` for a span of the parties, by default all of them."""
        np.add.at(self[item].T, self._parties.account[who], amounts.T)

    def transfer(self, item: str, amounts: Floats, who: slice, payer: int) -> None:
        """As `credit`, and the account at position `payer` pays it all."""
        self.credit(item, amounts, who)
        self[item][:, payer] -= amounts.sum(axis=1)

    def share_out(self, item: str, cost: Floats, who: slice, mw: Floats) -> None:
        """Parties bear `cost[period]` by their `mw`. What none of them bears, the grid does."""
        self[item][:, self.grid] -= cost
        self.transfer(item, -shares(mw) * cost[:, None], who, self.grid)

    def users_pay(self, item: str, amounts: Floats, who: slice, load_mw: Floats) -> None:
        """As `credit`, and users pay it all by their `load_mw[period, user]`."""
        self.credit(item, amounts, who)
        self.share_out(item, amounts.sum(axis=1), self._parties.users, load_mw)
