"""N-1 security: flows after the loss of each line."""

import numpy as np

from spotlab.market.audit.checks import Check
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.network import Network
from spotlab.market.audit.tables import column
from spotlab.market.records.outcome import Prices, Schedule
from spotlab.scenarios.grid import contingencies
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

FLOW_LIMIT_AFTER_AN_OUTAGE = Check("flow limit after an outage")
SHADOW_PRICE_AFTER_AN_OUTAGE = Check("shadow price after an outage", needs_marginal_prices=True)


class SecurityAudit:
    """Part of the grid's audit. It tries every contingency, and not only those that bound."""

    def __init__(self, scenario: Scenario, network: Network) -> None:
        self._lines = scenario.lines
        self._penalty = scenario.rules.penalties.overload
        self._contingencies = contingencies(self._lines)
        self._lodf = network.lodf
        emergency_mw = column(self._lines, "emergency_mw")
        rating_mw = column(self._lines, "rating_mw")
        self._limit_mw = np.where(np.isfinite(emergency_mw), emergency_mw, rating_mw)

    def check(self, schedule: Schedule, found: Findings) -> None:
        """Test the flows after each outage, and the shadow prices of their limits."""
        self._check_flows(schedule, found)
        self._check_shadow_prices(schedule, found)

    def _check_flows(self, schedule: Schedule, found: Findings) -> None:
        flow_mw = schedule.flow
        worst_mw = np.zeros_like(flow_mw)
        for lost in self._contingencies:
            after_mw = flow_mw + np.outer(flow_mw[:, lost], self._lodf[:, lost])
            np.maximum(worst_mw, np.abs(after_mw), out=worst_mw)
        overload_mw = np.maximum(worst_mw - self._limit_mw, 0)
        found.zero(FLOW_LIMIT_AFTER_AN_OUTAGE, overload_mw - schedule.n1_overload, self._lines)

    def _check_shadow_prices(self, schedule: Schedule, found: Findings) -> None:
        flow_mw = schedule.flow
        line = schedule.n1_line  # [period, slot], as are the next two
        lost = schedule.n1_outage
        price = schedule.n1_shadow_price
        period = np.arange(len(flow_mw))[:, None]
        after_mw = flow_mw[period, line] + self._lodf[line, lost] * flow_mw[period, lost]
        binds = after_mw * np.sign(price) > self._limit_mw[line] - MW
        too_high = np.abs(price) - np.where(binds, self._penalty, 0.0)
        worst = np.zeros_like(flow_mw)
        np.maximum.at(worst, (period, line), too_high)
        found.at_most(SHADOW_PRICE_AFTER_AN_OUTAGE, worst, self._lines, PRICE)

    def line_prices(self, prices: Prices) -> Floats:
        """`[period, line]`: the same shadow prices, as prices on flows in the intact grid."""
        line = prices.n1_line
        lost = prices.n1_outage
        price = prices.n1_shadow_price
        period = np.arange(len(price))[:, None]
        on_lines = np.zeros((len(price), len(self._lines)))
        np.add.at(on_lines, (period, line), price)
        np.add.at(on_lines, (period, lost), price * self._lodf[line, lost])
        return on_lines
