"""DC lines: their limits, their losses, and the prices at their two ends."""

import numpy as np

from spotlab.market.audit.checks import Check
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.network import Network
from spotlab.market.audit.ratings import Ratings
from spotlab.market.audit.tables import buses_of, column
from spotlab.market.records.grid import DcFlows
from spotlab.market.records.outcome import Prices
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

DC_FLOW_LIMIT = Check("DC flow limit")
DC_LOSSES = Check("DC losses")
DC_SHADOW_PRICE = Check("shadow price of a DC line", needs_marginal_prices=True)
PRICE_ACROSS_DC_LINE = Check("price across a DC line", needs_marginal_prices=True)


class DcLineAudit:
    """Part of the grid's audit. No other flow on a DC line may save money at the LMPs."""

    def __init__(self, scenario: Scenario, network: Network) -> None:
        self._lines = lines = scenario.dc_lines
        self._penalty = scenario.rules.penalties.by_kind()["operating_limit"]
        self._loss = column(lines, "loss")
        self._from_bus = buses_of(scenario, lines, "from_bus")
        self._to_bus = buses_of(scenario, lines, "to_bus")
        self._at_from_bus = network.placed_at(self._from_bus)  # [bus, DC line]
        self._at_to_bus = network.placed_at(self._to_bus)

    def injected_mw(self, flows: DcFlows) -> Floats:
        """`[bus, period]`: what arrives over the lines, less what is sent."""
        forward_mw = np.maximum(flows.flow, 0)
        backward_mw = np.maximum(-flows.flow, 0)
        at_from_mw = backward_mw * (1 - self._loss) - forward_mw
        at_to_mw = forward_mw * (1 - self._loss) - backward_mw
        return self._at_from_bus @ at_from_mw.T + self._at_to_bus @ at_to_mw.T

    def check(self, flows: DcFlows, prices: Prices, ratings: Ratings, found: Findings) -> None:
        """Test one set of flows and prices: the schedule's own, or a sample's."""
        found.zero(DC_LOSSES, flows.losses - np.abs(flows.flow) * self._loss, self._lines)
        self._check_limits(flows, ratings, found)
        self._check_prices(flows, prices, ratings, found)

    def _check_limits(self, flows: DcFlows, ratings: Ratings, found: Findings) -> None:
        above_mw = flows.flow - ratings.dc_max_mw
        below_mw = ratings.dc_min_mw - flows.flow
        # A flow may fall short of a minimum as far as zero. No other limit gives way.
        beyond_mw = np.maximum(
            flows.flow - np.maximum(ratings.dc_max_mw, 0),
            np.minimum(ratings.dc_min_mw, 0) - flows.flow,
        )
        found.at_most(DC_FLOW_LIMIT, beyond_mw, self._lines)
        short_mw = np.maximum(above_mw, below_mw).clip(min=0)
        found.zero(DC_FLOW_LIMIT, short_mw - flows.flow_shortage, self._lines)

        # A shadow price is zero within the limits, and at least the penalty short of a minimum.
        highest = np.where(below_mw > MW, -self._penalty, np.where(above_mw > -MW, np.inf, 0.0))
        lowest = np.where(above_mw > MW, self._penalty, np.where(below_mw > -MW, -np.inf, 0.0))
        outside = np.maximum(flows.shadow_price - highest, lowest - flows.shadow_price)
        found.at_most(DC_SHADOW_PRICE, outside, self._lines, PRICE)

    def _check_prices(
        self, flows: DcFlows, prices: Prices, ratings: Ratings, found: Findings
    ) -> None:
        """Beside its shadow price, a MW sent earns nothing, and one not sent would earn no more."""
        lmp = prices.energy_price + prices.congestion_price
        at_from, at_to = lmp[:, self._from_bus], lmp[:, self._to_bus]
        forward_gain = at_to * (1 - self._loss) - at_from - flows.shadow_price
        backward_gain = at_from * (1 - self._loss) - at_to + flows.shadow_price
        # A way in which the line cannot send gains nothing.
        forward_gain[ratings.dc_max_mw <= 0] = -np.inf
        backward_gain[ratings.dc_min_mw >= 0] = -np.inf
        if_idle = np.where(
            flows.direction_held,
            np.minimum(forward_gain, backward_gain),
            np.maximum(forward_gain, backward_gain),
        )
        error = np.select(
            [flows.flow > MW, flows.flow < -MW],
            [np.abs(forward_gain), np.abs(backward_gain)],
            if_idle,
        )
        found.at_most(PRICE_ACROSS_DC_LINE, error, self._lines, PRICE)
