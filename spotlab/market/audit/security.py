"""Flows after the loss of each line."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spotlab.market.audit.findings import MW, PRICE, Findings, column
from spotlab.market.records.outcome import Prices, Schedule
from spotlab.scenarios.grid import contingencies
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints


class SecurityAudit:
    """Losing a line is the same as sending so much between its ends that it carries just that."""

    def __init__(self, scenario: Scenario, leaving: sparse.csr_array, others: Ints) -> None:
        self._lines = lines = scenario.lines
        self._penalty, self._lost = scenario.rules.penalties.overload, contingencies(lines)
        self._limit = np.where(
            np.isfinite(mw := column(lines, "emergency_mw")), mw, column(lines, "rating_mw")
        )
        ends, conducts = leaving[others], sparse.diags_array(1 / column(lines, "reactance"))
        angles = splu(sparse.csc_array(ends @ conducts @ ends.T)).solve(
            ends[:, self._lost].toarray()
        )
        carried = conducts @ (ends.T @ angles)
        self._moved = np.zeros((len(lines), len(lines)))  # [line, lost line]
        self._moved[:, self._lost] = carried / (1 - carried[self._lost, np.arange(len(self._lost))])
        self._moved[self._lost, self._lost] = -1

    def check(self, found: Findings, schedule: Schedule) -> None:
        flow, worst = schedule.flow, np.zeros_like(schedule.flow)
        for c in self._lost:
            np.maximum(worst, np.abs(flow + np.outer(flow[:, c], self._moved[:, c])), out=worst)
        found.zero(
            "flow limit after an outage",
            (worst - self._limit).clip(min=0) - schedule.n1_overload,
            self._lines,
        )

        line, lost, price = schedule.n1_line, schedule.n1_outage, schedule.n1_shadow_price
        period = np.arange(len(flow))[:, None]
        after = flow[period, line] + self._moved[line, lost] * flow[period, lost]
        most = np.where(after * np.sign(price) > self._limit[line] - MW, self._penalty, 0.0)
        wrong = np.zeros_like(flow)
        np.maximum.at(wrong, (period, line), np.abs(price) - most)
        found.at_most("shadow price after an outage", wrong, self._lines, PRICE)

    def on_lines(self, prices: Prices) -> Floats:
        """`[period, line]`: the same shadow prices, as prices on flows in the intact grid."""
        line, lost, price = prices.n1_line, prices.n1_outage, prices.n1_shadow_price
        period, spread = np.arange(len(price))[:, None], np.zeros((len(price), len(self._lines)))
        np.add.at(spread, (period, line), price)
        np.add.at(spread, (period, lost), price * self._moved[line, lost])
        return spread
