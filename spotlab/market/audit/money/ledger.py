"""The ledger, against what each participant is due under the rules."""

import numpy as np

from spotlab.market.audit.checks import Check
from spotlab.market.audit.findings import CENT, PRICE, Findings
from spotlab.market.audit.money.dues import Dues
from spotlab.market.audit.money.parties import Parties
from spotlab.market.audit.money.prices import PartyPrices
from spotlab.market.records.ledger import Ledger, MarketDay, account_span, accounts, items
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

LEDGER_SUMS_TO_ZERO = Check("ledger sums to zero")
PAYMENT = Check("payment")
SETTLEMENT_PRICE = Check("settlement price")
CONGESTION_RENT = Check("congestion rent")


class MoneyAudit:
    """Checks each day's ledger. Give it each day in turn."""

    def __init__(self, scenario: Scenario) -> None:
        self._parties = Parties(scenario)
        self._prices = PartyPrices(scenario, self._parties)
        self._dues = Dues(scenario, self._parties)
        self._accounts = list(accounts(scenario))
        # The grid company and other provinces come after these, and get what is left.
        self._participants = slice(account_span(scenario, "grid").start)
        self._rent_item = items(scenario).index("congestion_rent")

    @property
    def month(self) -> Floats:
        """`[2, farm]`: each farm's MWh so far this month, and their spot value, for checkpoints."""
        return self._dues.cfds.month

    @month.setter
    def month(self, totals: Floats) -> None:
        self._dues.cfds.month = totals

    def check(self, day: MarketDay, ledger: Ledger, found: Findings) -> None:
        """Test the day's payments and settlement prices, in the periods of the meters."""
        parties = self._parties
        positions = [
            parties.position(stage.schedule, self._prices.of(name, stage.schedule))
            for name, stage in day.stages.items()
        ]
        allowed = CENT + 1e-8 * np.abs(ledger.payment).max()

        paid = ledger.payment.sum(axis=2)  # [period, account]
        found.zero(LEDGER_SUMS_TO_ZERO, paid.sum(axis=1, keepdims=True), ["all accounts"], allowed)

        overpaid = paid - self._dues.by_account(day, positions)
        found.zero(PAYMENT, overpaid[:, self._participants], self._accounts, allowed)

        seller_price = positions[0].price[:, parties.units]
        found.zero(SETTLEMENT_PRICE, ledger.seller_price - seller_price, parties.rows, PRICE)

        booked_rent = ledger.payment[..., self._rent_item].sum(axis=1)
        rent = self._dues.energy.congestion_rent(positions, day.final.balancing)
        found.zero(CONGESTION_RENT, (booked_rent - rent)[:, None], ["the grid"], allowed)
