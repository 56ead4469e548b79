"""The ledger, against what each account is due for each item under the rules."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import Truth
from spotlab.market.audit.findings import CENT, PRICE, Findings
from spotlab.market.audit.money.custom import check_custom_items
from spotlab.market.audit.money.dues import Dues
from spotlab.market.audit.money.imbalance import MeterAudit
from spotlab.market.audit.money.parties import Parties
from spotlab.market.audit.money.prices import PartyPrices
from spotlab.market.audit.money.secondary_cap import CappedLmps
from spotlab.market.records.ledger import Ledger, MarketDay, account_span, accounts, items
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

LEDGER_SUMS_TO_ZERO = Check("ledger sums to zero")
PAYMENT = Check("payment")
SETTLEMENT_PRICE = Check("settlement price")
CONGESTION_RENT = Check("congestion rent")


class MoneyAudit:
    """Checks each day's ledger. Give it each day in turn."""

    def __init__(self, scenario: Scenario, custom_items: Sequence[str] = ()) -> None:
        self._custom_items = custom_items
        self._parties = Parties(scenario)
        self._prices = PartyPrices(scenario, self._parties)
        self._priced = (*self._parties.rows, "the secondary cap")
        self._secondary_cap = CappedLmps(scenario) if scenario.rules.secondary_cap else None
        self._dues = Dues(scenario, self._parties)
        self._meters = MeterAudit(scenario, self._parties) if scenario.rules.imbalance else None
        ledger_items = items(scenario)
        self._cells = [f"{name} for {item}" for name in accounts(scenario) for item in ledger_items]
        self._grid = account_span(scenario, "grid").start
        self._rent_item = ledger_items.index("congestion_rent")

    @property
    def month(self) -> Floats:
        """`[2, farm]`: each farm's MWh so far this month, and their spot value, for checkpoints."""
        return self._dues.cfds.month

    @month.setter
    def month(self, totals: Floats) -> None:
        self._dues.cfds.month = totals

    def checkpoint(self) -> dict[str, Any]:
        """All but `month` that carries over between days, by its stored key."""
        band = self._dues.contract_band
        return {
            "secondary_cap_dues": self._secondary_cap and dict(self._secondary_cap.last_calm),
            "contract_band_dues": band and (band.month, band.contract_value),
            "capacity_dues": self._dues.capacity and self._dues.capacity.month,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go on from a checkpoint that holds what `checkpoint` returned."""
        if self._secondary_cap:
            self._secondary_cap.last_calm = dict(saved["secondary_cap_dues"])
        if band := self._dues.contract_band:
            band.month, band.contract_value = saved["contract_band_dues"]
        if self._dues.capacity:
            self._dues.capacity.month = saved["capacity_dues"]

    def check(self, day: MarketDay, ledger: Ledger, truth: Truth, found: Findings) -> None:
        """Test the day's meters, payments and settlement prices, in the periods of the meters."""
        parties = self._parties
        capped = self._secondary_cap.of(day) if self._secondary_cap else {}
        positions = self._prices.positions(day, capped)
        if self._meters:
            self._meters.check(day, truth, found)
        due = self._dues.of(day, positions)
        market_payment, custom_payment = np.split(ledger.payment, [due.shape[2]], axis=2)
        self._check_payments(market_payment, due, found)
        check_custom_items(custom_payment, self._custom_items, found)

        user_price = self._dues.user_price(day, positions[0])
        cut = self._prices.largest_cut(day, capped)
        due_price = np.column_stack([positions[0].price[:, parties.units], user_price, cut])
        stated_price = np.column_stack(
            [ledger.seller_price, ledger.user_price, ledger.secondary_cut]
        )
        found.zero(SETTLEMENT_PRICE, stated_price - due_price, self._priced, PRICE)

    def _check_payments(self, payment: Floats, due: Floats, found: Findings) -> None:
        """Both are `[period, account, item]`. Every cell is compared."""
        allowed = CENT + 1e-8 * np.abs(due).max()
        by_cell = (len(payment), -1)
        total = payment.reshape(by_cell).sum(axis=1, keepdims=True)
        found.zero(LEDGER_SUMS_TO_ZERO, total, ["all accounts"], allowed)

        overpaid = payment - due
        rent_error = overpaid[:, self._grid, [self._rent_item]]
        overpaid[:, self._grid, self._rent_item] = 0  # it has a check of its own
        found.zero(PAYMENT, overpaid.reshape(by_cell), self._cells, allowed)
        found.zero(CONGESTION_RENT, rent_error, ["the grid"], allowed)
