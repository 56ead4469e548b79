"""A day's energy against its limits: of generators, of groups, and in stores' cycles."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from spotlab.market.audit.base import Audit, OpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.audit.tables import membership
from spotlab.market.records.daily_limits import CycleLimits, EnergyLimits, GroupEnergyLimits
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

DAILY_ENERGY = Check("daily energy")
KEPT_FOR_LATER = Check("energy kept for later")
PRICE_OF_DAILY_ENERGY = Check("price of daily energy", needs_marginal_prices=True)


class _Limit(NamedTuple):
    name: str
    units: Sequence[str]
    mwh: float | None
    profile: str | None = None


class DailyLimitAudit(Audit):
    """A limit may be passed only by what is reported, and has a price only if it is reached."""

    holds_in_samples = True
    record: ClassVar[Any]

    @staticmethod
    @abstractmethod
    def limits(scenario: Scenario) -> list[_Limit]:
        """One for each place on the record's axis."""

    @classmethod
    def applies(cls, scenario: Scenario, stage: str) -> bool:
        return any(limit.mwh is not None for limit in cls.limits(scenario))

    def __init__(self, scenario: Scenario, stage: str) -> None:
        super().__init__(scenario, stage)
        self._limits = limits = self.limits(scenario)
        self._members = membership(scenario, [limit.units for limit in limits])  # [unit, limit]
        sizes = [(np.inf if limit.mwh is None else limit.mwh, limit.profile) for limit in limits]
        self._limit_mwh = scenario.forecast(sizes)

    def check(self, facts: StageFacts, found: Findings) -> OpportunityCost:
        published = facts.result.records[self.record.GROUP]
        day_periods = self.scenario.periods
        opens = facts.first_period % day_periods
        limit_mwh = self._limit_mwh.window(facts.first_period - opens, day_periods).mean(axis=0)
        before_mwh = facts.before.output_today_mwh + np.zeros(len(self._members))
        output_mwh = np.maximum(facts.schedule.dispatch, 0) * self.scenario.period_hours
        # [period + 1, limit], from the start of the stretch to the end of each period
        so_far_mwh = np.vstack([before_mwh, output_mwh]).cumsum(axis=0) @ self._members

        excess_mwh = np.maximum(so_far_mwh - limit_mwh, 0)
        error_mwh = excess_mwh[1:] - excess_mwh[0] - published.excess.cumsum(axis=0)
        found.zero(DAILY_ENERGY, error_mwh, self._limits)

        left_mwh = limit_mwh - so_far_mwh[1:]
        kept_mwh = self._kept_mwh(facts)
        spent_early_mwh = np.maximum(kept_mwh - np.maximum(left_mwh, 0), 0)
        # What the rest of a window would spend is not published, so more may be reported.
        error_mwh = np.maximum(spent_early_mwh - published.borrowed, -published.borrowed)
        if self.stage != "real_time":
            error_mwh = np.abs(published.borrowed)
        found.at_most(KEPT_FOR_LATER, error_mwh, self._limits)

        price = published.shadow_price
        unexplained = np.maximum(-price, price * np.isinf(limit_mwh))
        if self.stage != "real_time":  # where one clearing gives one price for the day
            is_unreached = (opens + facts.periods == day_periods) & (left_mwh[-1] > MW)
            unexplained = np.max([unexplained, price * is_unreached, abs(price - price[0])], axis=0)
        found.at_most(PRICE_OF_DAILY_ENERGY, unexplained, self._limits, PRICE)
        return OpportunityCost(per_mwh=price @ self._members.T)

    def _kept_mwh(self, facts: StageFacts) -> Floats:
        """`[period, limit]`: what the stage before planned for after each real-time window."""
        rule = self.scenario.rules.real_time
        kept_mwh = np.zeros((facts.periods, len(self._limits)))
        if self.stage == "real_time" and rule and facts.earlier:
            planned_mw = np.maximum(facts.earlier.previous.schedule.dispatch, 0) @ self._members
            planned_mw = planned_mw.repeat(facts.periods // len(planned_mw), axis=0)
            to_come_mwh = planned_mw[::-1].cumsum(axis=0)[::-1] * self.scenario.period_hours
            after_window_mwh = to_come_mwh[rule.periods :]
            kept_mwh[: len(after_window_mwh)] = after_window_mwh
        return kept_mwh


class GeneratorEnergyAudit(DailyLimitAudit):
    record = EnergyLimits

    @staticmethod
    def limits(scenario: Scenario) -> list[_Limit]:
        units = scenario.generators
        return [_Limit(g.name, [g.name], g.daily_energy_mwh, g.daily_energy_profile) for g in units]


class GroupEnergyAudit(DailyLimitAudit):
    record = GroupEnergyLimits

    @staticmethod
    def limits(scenario: Scenario) -> list[_Limit]:
        groups = scenario.groups
        return [_Limit(g.name, g.units, g.daily_energy_mwh, g.daily_energy_profile) for g in groups]


class CycleAudit(DailyLimitAudit):
    record = CycleLimits
    holds_in_samples = False

    @staticmethod
    def limits(scenario: Scenario) -> list[_Limit]:
        limits = []
        for store in scenario.storage:
            per_cycle_mwh = store.energy_mwh * store.discharge_efficiency
            mwh = None if store.max_cycles is None else store.max_cycles * per_cycle_mwh
            limits.append(_Limit(store.name, [store.name], mwh))
        return limits
