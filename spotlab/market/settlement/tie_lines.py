"""Imports and exports at the tie-lines' own prices, and the wheeling charged on them."""

import numpy as np

from spotlab.market.records.ledger import MarketDay
from spotlab.market.settlement.journal import Journal
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class TieLinePayments:
    """Each line's trader settles with the other provinces, and pays the grid company wheeling."""

    def __init__(self, scenario: Scenario) -> None:
        ties = scenario.tie_lines
        self._periods = scenario.periods
        self._ties = scenario.span("tie_lines")
        self._imports_have_a_market = bool(scenario.rules.inter_provincial)
        self._import_price = scenario.forecast([(t.price or 0, t.price_profile) for t in ties])
        self._export_price = scenario.forecast([(t.export_price, t.price_profile) for t in ties])
        self._wheeling = np.array([tie.wheeling for tie in ties])

    def settle(self, journal: Journal, day: MarketDay) -> None:
        """Book the day's metered flows. An inter-provincial market settles its imports itself."""
        delivered = day.delivered
        export_mwh = delivered.export * journal.hours
        if self._imports_have_a_market:
            import_mwh = np.zeros_like(export_mwh)
        else:
            import_mwh = delivered.dispatch[:, self._ties] * journal.hours + export_mwh
        first_period = day.day * self._periods
        import_price = journal.metered(self._import_price.window(first_period, self._periods))
        export_price = journal.metered(self._export_price.window(first_period, self._periods))

        def traders_pay(item: str, amounts: Floats, to: int) -> None:
            if journal.has(item):
                journal.pay_units(item, -amounts, self._ties)
                journal[item][:, to] += amounts.sum(axis=1)

        traders_pay("import", import_mwh * import_price, to=journal.outside)
        traders_pay("export", -export_mwh * export_price, to=journal.outside)
        traders_pay("wheeling", (import_mwh + export_mwh) * self._wheeling, to=journal.grid)
