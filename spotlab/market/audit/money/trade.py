"""What is due across the province's border: at outside prices, or in the market between them."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.audit.money.parties import Parties, Position, load_shares
from spotlab.market.audit.tables import column
from spotlab.market.records.arrays import during
from spotlab.market.records.ledger import MarketDay, account_span
from spotlab.market.records.trade import Trade
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class TieLineDues:
    """Imports and exports at the tie-lines' own prices, with wheeling paid on both."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        ties = scenario.tie_lines
        self._periods = scenario.periods
        self._parties = parties
        self._price_profile = scenario.forecast([(1.0, tie.price_profile) for tie in ties])
        self._import_price = column(ties, "price", 0)
        self._export_price = column(ties, "export_price")
        self._wheeling = column(ties, "wheeling")

    def of(self, day: MarketDay) -> Floats:
        """`[period, tie-line]`."""
        parties = self._parties
        final = day.final.schedule
        profile = self._price_profile.window(day.day * self._periods, self._periods)
        profile = parties.metered(profile)
        per_hour = final.export * (profile * self._export_price - self._wheeling)
        if not day.trade:  # which prices the imports itself
            import_mw = final.dispatch[:, parties.ties] + final.export
            per_hour -= import_mw * (profile * self._import_price + self._wheeling)
        return per_hour * parties.hours


class TradeDues:
    """Senders are paid their price. Traders resell what lands, and pass on a share of the gain."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        assert scenario.rules.inter_provincial
        self._pass_through = scenario.rules.inter_provincial.pass_through
        self._parties = parties
        self._traders = account_span(scenario, "trader")
        self._senders = account_span(scenario, "sender")
        self._users = account_span(scenario, "user")

    def add_to(self, due: Floats, trade: Trade, positions: Sequence[Position]) -> None:
        """Add the inter-provincial market to `due[period, account]`, which holds all the rest."""
        parties = self._parties
        hours = parties.hours
        trade = during(trade, parties.metered(np.arange(len(trade.price))))

        # What lands is sold for its buyers, not for the trader that the line names.
        resold = self._resold_per_hour(positions)
        np.add.at(due.T, parties.account[parties.ties], -(resold * hours).T)
        landed_mw = trade.landed.sum(axis=1)
        resale_price = resold.sum(axis=1) / np.where(landed_mw > 0, landed_mw, 1)
        due[:, self._traders] += trade.bought * (resale_price - trade.price)[:, None] * hours
        due[:, self._senders] += trade.award * trade.sender_price[:, trade.sends_over] * hours

        passed_on = due[:, self._traders] * self._pass_through
        due[:, self._traders] -= passed_on
        share = load_shares(positions[-1].schedule) * ~parties.on_tariff
        due[:, self._users] += share * passed_on.sum(axis=1, keepdims=True)

    def _resold_per_hour(self, positions: Sequence[Position]) -> Floats:
        """`[period, tie-line]`: what the province's stages paid for each line's imports."""
        ties = self._parties.ties
        # Each is [stage, period, tie-line]. The last stage's spread is its whole price.
        import_mw = [
            p.net_mw[:, ties] + self._parties.metered(p.schedule.export) for p in positions
        ]
        spread = -np.diff([p.price[:, ties] for p in positions], axis=0, append=0)
        return (spread * import_mw).sum(axis=0)
