"""What is due across the province's border: at outside prices, or in the market between them."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.audit.money.expected import ExpectedLedger
from spotlab.market.audit.money.parties import Parties, Position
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

    def enter(self, expected: ExpectedLedger, day: MarketDay) -> None:
        """Enter the day's metered flows."""
        parties = self._parties
        profile = self._price_profile.window(day.day * self._periods, self._periods)
        profile = parties.metered(profile)
        export_mwh = day.delivered.export * parties.hours
        import_mwh = day.delivered.dispatch[:, parties.ties] * parties.hours + export_mwh
        if day.trade:  # which prices the imports itself
            import_mwh[:] = 0
        for item, amounts, payer in (
            ("import", -import_mwh * profile * self._import_price, expected.outside),
            ("export", export_mwh * profile * self._export_price, expected.outside),
            ("wheeling", -(import_mwh + export_mwh) * self._wheeling, expected.grid),
        ):
            if expected.has(item):
                expected.transfer(item, amounts, parties.ties, payer)


class TradeDues:
    """Senders are paid their price. Traders resell what lands, and pass on a share of the gain."""

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        assert scenario.rules.inter_provincial
        self._pass_through = scenario.rules.inter_provincial.pass_through
        self._parties = parties
        self._traders = account_span(scenario, "trader")
        self._senders = account_span(scenario, "sender")

    def enter(
        self,
        expected: ExpectedLedger,
        day: MarketDay,
        positions: Sequence[Position],
        for_missing_imports: Floats | None,
    ) -> None:
        """Enter the inter-provincial market, once `expected` holds traders' other items.

        Args:
            expected: The day's ledger so far.
            day: The result of each stage.
            positions: Those of the day's stages, in order.
            for_missing_imports: `[period, tie-line]`: the imbalance that is due for imports that
                did not land, if the rules settle it.
        """
        assert day.trade
        parties = self._parties
        trade = during(day.trade, parties.metered(np.arange(len(day.trade.price))))
        bought_mw = trade.bought.sum(axis=1, keepdims=True)
        share = trade.bought / np.where(bought_mw > 0, bought_mw, 1)  # [period, trader]
        self._enter_purchase(expected, trade, share)

        # What lands is sold for its buyers, not for the trader that the line names.
        resold = dict(zip(day.stages, self._resold(positions), strict=True))
        if for_missing_imports is not None:
            resold["imbalance"] = for_missing_imports
        for item, amounts in resold.items():
            expected.credit(item, -amounts * (bought_mw > 0), parties.ties)
            expected[item][:, self._traders] += share * amounts.sum(axis=1, keepdims=True)

        passed_on = expected.due[:, self._traders].sum(axis=2) * self._pass_through
        expected["pass_through"][:, self._traders] -= passed_on
        load_mw = day.delivered.demand
        expected.share_out("pass_through", -passed_on.sum(axis=1), parties.users, load_mw)

    def _enter_purchase(self, expected: ExpectedLedger, trade: Trade, share: Floats) -> None:
        """The price of what lands pays senders and wheeling. The rest is the lines' rent."""
        hours = self._parties.hours
        earned = trade.award * trade.sender_price[:, trade.sends_over] * hours  # [period, sender]
        loss = trade.loss[:, trade.sends_over]
        bill = trade.bought.sum(axis=1, keepdims=True) * trade.price[:, None] * hours
        wheeling = (trade.sent * trade.wheeling).sum(axis=1, keepdims=True) * hours
        rent = bill - wheeling - earned.sum(axis=1, keepdims=True)
        grid = slice(expected.grid, expected.grid + 1)
        for item, amounts, payees in (
            ("inter_provincial", earned * (1 - loss), self._senders),
            ("losses", earned * loss, self._senders),
            ("wheeling", wheeling, grid),
            ("tie_congestion", rent, grid),
        ):
            expected[item][:, payees] += amounts
            expected[item][:, self._traders] -= share * amounts.sum(axis=1, keepdims=True)

    def _resold(self, positions: Sequence[Position]) -> Floats:
        """`[stage, period, tie-line]`: what each of the province's stages paid for imports."""
        parties = self._parties
        ties = parties.ties
        import_mw = [p.net_mw[:, ties] + parties.metered(p.schedule.export) for p in positions]
        change_mwh = np.diff(import_mw, axis=0, prepend=0) * parties.hours
        return change_mwh * [p.price[:, ties] for p in positions]
