"""Reservoirs' levels against their water, and the value of that water against their limits."""

from dataclasses import replace

import numpy as np

from spotlab.market.audit.base import Audit, OpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.memory import Memory
from spotlab.market.audit.tables import column, membership
from spotlab.market.records.reservoirs import ReservoirSchedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

WATER_BALANCE = Check("water balance")
WATER_ON_ITS_WAY = Check("water on its way")
RESERVOIR_LEVEL = Check("reservoir level")
RESERVOIR_TARGET = Check("reservoir target")
WATER_KEPT_FOR_LATER = Check("water kept for later")
WATER_VALUE = Check("water value", needs_marginal_prices=True)
COST_OF_RELEASE = Check("opportunity cost of water", needs_marginal_prices=True)


class ReservoirAudit(Audit):
    """Follows the water minute by minute, from each reservoir to the one below."""

    holds_in_samples = True

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return bool(scenario.reservoirs)

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._rows = rows = scenario.reservoirs
        plants = [[g.name for g in scenario.generators if g.reservoir == r.name] for r in rows]
        self._plants = membership(scenario, plants)  # [unit, reservoir]
        self._min_mwh = column(rows, "min_mwh")
        self._max_mwh = column(rows, "max_mwh")
        self._inflow_mw = scenario.forecast([(r.inflow_mw or 0, r.inflow_profile) for r in rows])
        self._target_mwh = scenario.forecast([(r.final_mwh, r.target_profile) for r in rows])
        self._own_value = scenario.forecast(
            [(r.water_value or 0, r.water_value_profile) for r in rows]
        )
        position = {row.name: i for i, row in enumerate(rows)}
        self._below = {i: position[r.downstream] for i, r in enumerate(rows) if r.downstream}
        self._longest_delay = max(row.delay_minutes for row in rows)

    def check(self, facts: StageFacts, found: Findings) -> OpportunityCost:
        published: ReservoirSchedule = facts.result.records[ReservoirSchedule.GROUP]
        self._check_water(facts, published, found)
        self._check_target(facts, published, found)
        self._check_kept_water(facts, published, found)
        self._check_cost_of_release(published, found)
        if self.stage != "real_time":  # whose periods are each a clearing of its own
            found.at_most(WATER_VALUE, self._unexplained_value(facts, published), self._rows, PRICE)
        return OpportunityCost(per_mwh=published.opportunity_cost @ self._plants.T)

    def remember(self, facts: StageFacts, memory: Memory) -> Memory:
        released_mw = self._released_mw(facts)
        return replace(
            memory,
            reservoir_mwh=facts.result.records[ReservoirSchedule.GROUP].level[-1],
            released_mw=released_mw[len(released_mw) - self._longest_delay :],
        )

    def _released_mw(self, facts: StageFacts) -> Floats:
        """`[minute, reservoir]`, from the longest delay before the stretch until its end."""
        spill_mw = facts.result.records[ReservoirSchedule.GROUP].spill
        released_mw = facts.schedule.dispatch @ self._plants + spill_mw
        earlier_mw = facts.before.released_mw
        if earlier_mw is None:
            earlier_mw = np.zeros((self._longest_delay, len(self._rows)))
        return np.vstack([earlier_mw, released_mw.repeat(self.scenario.period_minutes, axis=0)])

    def _check_water(
        self, facts: StageFacts, published: ReservoirSchedule, found: Findings
    ) -> None:
        released_mw = self._released_mw(facts)
        # What each has released by the start of each minute, and the minutes at which periods meet.
        total_mwh = np.vstack([np.zeros(len(self._rows)), released_mw.cumsum(axis=0) / 60])
        edges = self._longest_delay + np.arange(facts.periods + 1) * self.scenario.period_minutes
        gained_mwh = self._inflow_mw.window(facts.first_period, facts.periods)
        gained_mwh = gained_mwh * self.scenario.period_hours - np.diff(total_mwh[edges], axis=0)
        on_its_way_mwh = np.zeros_like(gained_mwh)
        for above, below in self._below.items():
            row = self._rows[above]
            sent_mwh = total_mwh[:, above] * row.downstream_ratio
            arrived_mwh = sent_mwh[edges - row.delay_minutes]
            gained_mwh[:, below] += np.diff(arrived_mwh)
            on_its_way_mwh[:, below] += (sent_mwh[edges] - arrived_mwh)[1:]

        opening_mwh = facts.before.reservoir_mwh
        if opening_mwh is None:
            opening_mwh = column(self._rows, "starting_mwh")
        rise_mwh = np.diff(published.level, axis=0, prepend=opening_mwh[None])
        found.zero(WATER_BALANCE, rise_mwh - gained_mwh - published.missing, self._rows)
        found.zero(WATER_ON_ITS_WAY, on_its_way_mwh - published.on_its_way, self._rows)
        outside = [
            published.level - self._max_mwh,
            self._min_mwh - published.level,
            -published.spill,
            -published.missing,
        ]
        found.at_most(RESERVOIR_LEVEL, np.dstack(outside), self._rows)

    def _final_target_mwh(self, facts: StageFacts) -> Floats:
        last = facts.first_period + facts.periods - 1
        return np.minimum(self._target_mwh.window(last, 1)[0], self._max_mwh)

    def _check_target(
        self, facts: StageFacts, published: ReservoirSchedule, found: Findings
    ) -> None:
        missing_mwh = np.zeros_like(published.level)
        if facts.ends_horizon:
            missing_mwh[-1] = np.maximum(self._final_target_mwh(facts) - published.level[-1], 0)
        found.zero(RESERVOIR_TARGET, missing_mwh - published.target_shortage, self._rows)

    def _check_kept_water(
        self, facts: StageFacts, published: ReservoirSchedule, found: Findings
    ) -> None:
        """Even if nothing more were released in its window, real time must end with enough."""
        rule = self.scenario.rules.real_time
        error_mwh = np.abs(published.borrowed)
        if self.stage == "real_time" and rule and facts.earlier:
            plan = facts.earlier.previous.records[ReservoirSchedule.GROUP]
            parts = facts.periods // len(plan.level)
            window_ends = np.arange(facts.periods) + rule.periods
            now = np.flatnonzero((window_ends % parts == 0) & (window_ends <= facts.periods))
            award = window_ends[now] // parts - 1
            needed_mwh = (plan.level + plan.on_its_way - plan.spare)[award]

            inflow_mw = self._inflow_mw.window(facts.first_period, facts.periods)
            inflow_mwh = inflow_mw.cumsum(axis=0) * self.scenario.period_hours
            most_mwh = (published.level + published.on_its_way)[now]
            most_mwh += inflow_mwh[window_ends[now] - 1] - inflow_mwh[now]
            most_mwh[:, list(self._below.values())] = np.inf  # those above may release more
            error_mwh = -published.borrowed
            error_mwh[now] += np.maximum(needed_mwh - most_mwh, 0)
        found.at_most(WATER_KEPT_FOR_LATER, error_mwh, self._rows)

    def _check_cost_of_release(self, published: ReservoirSchedule, found: Findings) -> None:
        """It is the water's value here less that below. It is zero while water is spilled."""
        cost, value = published.opportunity_cost, published.value
        error = cost - value
        for above, below in self._below.items():
            row = self._rows[above]
            arrival = np.arange(len(value)) + row.delay_minutes / self.scenario.period_minutes
            value_below = np.interp(arrival, np.arange(len(value)), value[:, below])
            is_published = arrival <= len(value) - 1
            if self.stage == "real_time" and row.delay_minutes:
                is_published[:] = False  # the later value was that of the same window
            error[:, above] = (error[:, above] + row.downstream_ratio * value_below) * is_published
        errors = [np.abs(error), -cost, cost * (published.spill > MW)]
        found.at_most(COST_OF_RELEASE, np.dstack(errors), self._rows, PRICE)

    def _unexplained_value(self, facts: StageFacts, published: ReservoirSchedule) -> Floats:
        """The value may fall only after an empty period, and rise only after a full one."""
        value = published.value
        least_next = np.vstack([value[1:], np.full(len(self._rows), -np.inf)])
        most_next = np.vstack([value[1:], np.full(len(self._rows), np.inf)])
        if facts.ends_horizon:
            penalty = self.scenario.rules.penalties.storage_target
            short_mwh = self._final_target_mwh(facts) - published.level[-1]
            kept_value = self._value_of_kept_water(facts)
            least_next[-1] = kept_value + penalty * (short_mwh > MW)
            most_next[-1] = kept_value + penalty * (short_mwh > -MW)
        not_full = published.level < self._max_mwh - MW
        not_empty = published.level > self._min_mwh + MW
        return np.maximum(
            np.where(not_full, least_next - value, 0), np.where(not_empty, value - most_next, 0)
        )

    def _value_of_kept_water(self, facts: StageFacts) -> Floats:
        """`[reservoir]`: its own water value, and those of all the plants below it."""
        if self.scenario.rules.has_joint_samples and facts.sample is None:
            return np.zeros(len(self._rows))  # it is the samples' water that is valued
        own_value = self._own_value.window(facts.first_period + facts.periods - 1, 1)[0]

        def total(r: int) -> float:
            below = total(self._below[r]) if r in self._below else 0.0
            return float(own_value[r] + self._rows[r].downstream_ratio * below)

        return np.array([total(r) for r in range(len(self._rows))])
