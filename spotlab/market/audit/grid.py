"""Flows by Kirchhoff's two laws, their limits, and the pattern of LMPs that they allow."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from spotlab.market.audit.base import Audit
from spotlab.market.audit.checks import Check
from spotlab.market.audit.dc_lines import DcLineAudit
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.network import network_of
from spotlab.market.audit.ratings import RatingCalendar, Ratings
from spotlab.market.audit.security import SecurityAudit
from spotlab.market.audit.tables import buses_of
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.grid import DcFlows
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

OPEN_LINES = Check("open lines")
BALANCE = Check("balance")
SURPLUS = Check("surplus")
FLOW_FOLLOWS_REACTANCE = Check("flow follows reactance")
SECTION_FLOW = Check("section flow")
FLOW_LIMIT = Check("flow limit")
SHADOW_PRICE = Check("shadow price", needs_marginal_prices=True)
CONGESTION_PRICE = Check("congestion price")
ENERGY_PRICE = Check("energy price")


class GridAudit(Audit):
    """Power balances at every bus, and prices differ only as the binding limits explain."""

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        rules = scenario.rules
        lines = scenario.lines
        sections = scenario.sections
        network = self._network = network_of(scenario)
        self._has_joint_samples = rules.has_joint_samples
        secured = rules.security == "n-1" and bool(lines)
        self._security = SecurityAudit(scenario) if secured else None
        self._dc_lines = DcLineAudit(scenario, network) if scenario.dc_lines else None
        self._calendar = RatingCalendar(scenario, stage)

        units_at = network.placed_at(buses_of(scenario, scenario.units))
        users_at = network.placed_at(buses_of(scenario, scenario.users))
        self._parties_at = sparse.hstack([units_at, users_at], format="csr")  # [bus, unit or user]
        pump_mw = [max(g.max_mw, 0) if g.min_mw < 0 else 0.0 for g in scenario.generators]
        generators_at = units_at[:, scenario.span("generators")]
        self._pump_mw = generators_at @ np.array(pump_mw, float)[:, None]  # [bus, 1]

        # The `limit` axis holds the lines, and then the sections.
        self._limits = (*lines, *sections)
        self._line_limits = slice(len(lines))
        self._section_limits = slice(len(lines), None)
        weights = [[section.lines.get(line.name, 0.0) for line in lines] for section in sections]
        self._section_weights = np.array(weights).reshape(len(sections), len(lines))

    def check(self, facts: StageFacts, found: Findings) -> None:
        ratings = self._calendar.during(facts)
        schedule = facts.schedule
        found.zero(OPEN_LINES, (schedule.line_open != ratings.is_open) * 1.0, self.scenario.lines)
        if self._has_joint_samples and facts.result.balancing:
            schedule = _without_sample_prices(schedule, facts.result.balancing)
        self._check_schedule(facts, schedule, ratings, found)
        if facts.result.scheduling_run:  # so the published prices are those of a pricing run
            self._check_price_pattern(facts.result.schedule, ratings, found)

    def check_sample(self, facts: StageFacts, found: Findings, absent_load_mw: Floats) -> None:
        """Test the injections, flows and prices in the facts of one sample.

        `absent_load_mw[period, user]` was scheduled but does not come in the sample. The power
        that was meant for it may be left as surplus at its bus.
        """
        ratings = self._calendar.during(facts)
        self._check_schedule(facts, facts.schedule, ratings, found, absent_load_mw)

    def _check_schedule(
        self,
        facts: StageFacts,
        schedule: Schedule,
        ratings: Ratings,
        found: Findings,
        absent_load_mw: Floats | None = None,
    ) -> None:
        """`schedule` is that of the facts, with the prices of its own rows alone."""
        from_dc_lines_mw: Floats | float = 0.0
        if self._dc_lines:
            dc_flows = facts.result.records[DcFlows.GROUP]
            self._dc_lines.check(dc_flows, schedule, ratings, found)
            from_dc_lines_mw = self._dc_lines.injected_mw(dc_flows)
        self._check_balance(schedule, from_dc_lines_mw, found, absent_load_mw)
        self._check_voltage_law(schedule, ratings, found)
        self._check_limits(schedule, ratings, found)
        if self._security:
            self._security.check(schedule, ratings, found)
        self._check_price_pattern(schedule, ratings, found)

    def _check_balance(
        self,
        schedule: Schedule,
        from_dc_lines_mw: Floats | float,
        found: Findings,
        absent_load_mw: Floats | None,
    ) -> None:
        """Arrays here are `[place, period]`."""
        buses = self.scenario.buses
        flow_mw = schedule.flow.T
        surplus_mw = schedule.surplus.T
        injected_mw = np.concatenate([schedule.dispatch.T, -schedule.demand.T])
        left_mw = self._parties_at @ injected_mw - self._network.incidence @ flow_mw
        found.zero(BALANCE, (left_mw + from_dc_lines_mw - surplus_mw).T, buses)

        spare_mw = np.maximum(injected_mw, 0)
        if absent_load_mw is not None:
            spare_mw[len(self.scenario.units) :] += absent_load_mw.T
        made_mw = self._parties_at @ spare_mw + self._pump_mw
        found.at_most(SURPLUS, np.maximum(-surplus_mw, surplus_mw - made_mw).T, buses)

    def _check_voltage_law(self, schedule: Schedule, ratings: Ratings, found: Findings) -> None:
        """An open line carries nothing, whatever the angle across it."""
        implied_mw = np.empty_like(schedule.flow)
        for network, periods in ratings.networks:
            implied_mw[periods] = network.implied_flow_mw(schedule.flow[periods].T).T
        found.zero(FLOW_FOLLOWS_REACTANCE, implied_mw - schedule.flow, self.scenario.lines)

    def _check_limits(self, schedule: Schedule, ratings: Ratings, found: Findings) -> None:
        section_mw = schedule.flow @ self._section_weights.T
        found.zero(SECTION_FLOW, section_mw - schedule.section_flow, self.scenario.sections)

        carried_mw = np.concatenate([schedule.flow, section_mw], axis=1)  # [period, limit]
        above_mw = carried_mw - ratings.max_mw
        below_mw = ratings.min_mw - carried_mw
        overload_mw = np.maximum(np.maximum(above_mw, below_mw), 0)
        found.zero(FLOW_LIMIT, overload_mw - schedule.overload, self._limits)

        # A shadow price is zero within a limit, up to the penalty at it, and the penalty beyond.
        penalty = self.scenario.rules.penalties.overload
        highest = np.where(below_mw > MW, -penalty, np.where(above_mw > -MW, penalty, 0.0))
        lowest = np.where(above_mw > MW, penalty, np.where(below_mw > -MW, -penalty, 0.0))
        outside = np.maximum(schedule.shadow_price - highest, lowest - schedule.shadow_price)
        found.at_most(SHADOW_PRICE, outside, self._limits, PRICE)

    def _check_price_pattern(self, schedule: Schedule, ratings: Ratings, found: Findings) -> None:
        """No change of one bus's angle may save money: this ties LMP differences to limits."""
        buses = self.scenario.buses
        from_sections = schedule.shadow_price[:, self._section_limits] @ self._section_weights
        line_price = schedule.shadow_price[:, self._line_limits] + from_sections  # [period, line]
        if self._security:
            line_price += self._security.line_prices(schedule, ratings)

        lmp = schedule.energy_price + schedule.congestion_price  # [period, bus]
        unexplained = np.empty_like(lmp)
        at_reference = np.empty_like(lmp)
        for network, periods in ratings.networks:
            price = lmp[periods].T  # [bus, period]
            # Of more flow on each line, and then of a larger angle at each bus.
            cost_per_mw = price[network.from_bus] - price[network.to_bus] + line_price[periods].T
            cost_per_rad = network.incidence @ (network.mw_per_rad * cost_per_mw)
            unexplained[periods] = (cost_per_rad / network.bus_mw_per_rad).T
            at_reference[periods] = price[network.reference].T
        found.zero(CONGESTION_PRICE, unexplained, buses, PRICE)
        found.zero(ENERGY_PRICE, at_reference - schedule.energy_price, buses, PRICE)


def _without_sample_prices(schedule: Schedule, samples: Balancing) -> Schedule:
    """A joint clearing's prices hold the samples' expected ones. This takes them out."""
    own_prices = {}
    for name in ("energy_price", "congestion_price", "shadow_price"):
        expected = np.einsum("tsx,s->tx", getattr(samples, name), samples.probability)
        own_prices[name] = getattr(schedule, name) - expected
    return replace(schedule, **own_prices)
