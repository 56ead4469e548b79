"""N-1 security: flows after the loss of each line."""

import numpy as np

from spotlab.market.audit.checks import Check
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.ratings import Ratings
from spotlab.market.records.outcome import Prices, Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

FLOW_LIMIT_AFTER_AN_OUTAGE = Check("flow limit after an outage")
SHADOW_PRICE_AFTER_AN_OUTAGE = Check("shadow price after an outage", needs_marginal_prices=True)


class SecurityAudit:
    """Part of the grid's audit. It tries every contingency, and not only those that bound."""

    def __init__(self, scenario: Scenario) -> None:
        self._lines = scenario.lines
        self._penalty = scenario.rules.penalties.overload

    def check(self, schedule: Schedule, ratings: Ratings, found: Findings) -> None:
        """Test the flows after each outage, and the shadow prices of their limits."""
        self._check_flows(schedule, ratings, found)
        self._check_shadow_prices(schedule, ratings, found)

    def _check_flows(self, schedule: Schedule, ratings: Ratings, found: Findings) -> None:
        worst_mw = np.zeros_like(schedule.flow)
        for network, periods in ratings.networks:
            flow_mw = schedule.flow[periods]
            for lost in network.contingencies:
                after_mw = flow_mw + np.outer(flow_mw[:, lost], network.lodf[:, lost])
                np.maximum(worst_mw[periods], np.abs(after_mw), out=worst_mw[periods])
        overload_mw = np.maximum(worst_mw - ratings.emergency_mw, 0)
        found.zero(FLOW_LIMIT_AFTER_AN_OUTAGE, overload_mw - schedule.n1_overload, self._lines)

    def _check_shadow_prices(self, schedule: Schedule, ratings: Ratings, found: Findings) -> None:
        flow_mw = schedule.flow
        line = schedule.n1_line  # [period, slot], as are the next two
        lost = schedule.n1_outage
        price = schedule.n1_shadow_price
        period = np.arange(len(flow_mw))[:, None]
        after_mw = flow_mw[period, line] + _lodf(schedule, ratings) * flow_mw[period, lost]
        binds = after_mw * np.sign(price) > ratings.emergency_mw[period, line] - MW
        too_high = np.abs(price) - np.where(binds, self._penalty, 0.0)
        worst = np.zeros_like(flow_mw)
        np.maximum.at(worst, (period, line), too_high)
        found.at_most(SHADOW_PRICE_AFTER_AN_OUTAGE, worst, self._lines, PRICE)

    def line_prices(self, prices: Prices, ratings: Ratings) -> Floats:
        """`[period, line]`: the same shadow prices, as prices on the flows before any loss."""
        line = prices.n1_line
        lost = prices.n1_outage
        price = prices.n1_shadow_price
        period = np.arange(len(price))[:, None]
        on_lines = np.zeros((len(price), len(self._lines)))
        np.add.at(on_lines, (period, line), price)
        np.add.at(on_lines, (period, lost), price * _lodf(prices, ratings))
        return on_lines


def _lodf(prices: Prices, ratings: Ratings) -> Floats:
    """`[period, slot]`: the share of each listed loss that moves onto the line listed with it."""
    lodf = np.zeros(prices.n1_line.shape)
    for network, periods in ratings.networks:
        lodf[periods] = network.lodf[prices.n1_line[periods], prices.n1_outage[periods]]
    return lodf
