"""Limits on the energy of a market day: of a generator, of a group, or in a store's cycles."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs, TerminalTarget
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.slacks import highest_carried_value, without_dust
from spotlab.market.records.daily_limits import CycleLimits, EnergyLimits, GroupEnergyLimits
from spotlab.market.register import Register
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Floats


class Budget(NamedTuple):
    """One row's limit on what some units give in a day."""

    units: tuple[str, ...]
    mwh: float | None  # None if the row has no limit
    profile: str | None = None


class DailyLimit(Block, ABC):
    """Each period's output counts toward its own market day, since a clearing can span several.

    Midnight moves through a real-time window, so bounds and not coefficients say which day that is.
    """

    holds_in_samples = True

    @staticmethod
    @abstractmethod
    def budgets(register: Register) -> list[Budget]:
        """One for each place on the record's axis."""

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return any(budget.mwh is not None for budget in cls.budgets(parts.register))

    def _output(self, parts: ModelParts) -> Expression:
        """The MW that count, over the scope's axes and `unit`."""
        return parts.dispatch.var

    def __init__(self, parts: ModelParts) -> None:
        self._register = register = parts.register
        program, scope = parts.program, parts.scope
        everyone = self.budgets(register)
        self._is_limited = np.array([budget.mwh is not None for budget in everyone])
        budgets = [budget for budget in everyone if budget.mwh is not None]
        self._limit = register.declared.forecast([(b.mwh or 0.0, b.profile) for b in budgets])
        self._members = register.members([budget.units for budget in budgets])  # [unit, budget]
        self._whole_day = register.declared.periods
        self._is_rolling = register.stage == "real_time"
        # What a MW for one period weighs, [sample, day, budget]. It follows `scope.hours`.
        self._weight_h = np.asarray(scope.hours)[..., None]

        fewest_today = 1 if self._is_rolling else register.day_periods
        later_days = math.ceil((register.periods - fewest_today) / self._whole_day)
        budget = axis("budget", len(budgets))
        days = [*scope.axes[1:], axis("day", 1 + later_days), budget]
        with program.prefixed(f"{program.prefix}{self.record.GROUP}_"):
            self._counted = program.variable("counted", [parts.time, *days])
            output = self._output(parts) @ along(self._members, parts.unit, budget)
            program.constrain("day_of_output", self._counted.var.sum("day") - output == 0)

            # These are in MW for one period, so that a slack weighs as any other does.
            self._left = program.variable("left", days)
            excess = parts.slacks.add("excess", days, "operating_limit", self._weight_h)
            spent = self._counted.var.sum("time")
            self._rows = program.constrain("daily_energy", spent + self._left.var - excess.var == 0)
            if self._is_rolling:
                borrowed = parts.slacks.add("borrowed", [budget], "storage_target", scope.hours)
                left_today = self._left.var.isel(day=[0]).sum("day")
                self._kept = program.constrain("kept_for_later", left_today + borrowed.var >= 0)
                self.carried = [self._left]

    def load(self, inputs: ClearingInputs) -> None:
        register = self._register
        today, opens = divmod(register.period_of(inputs.before), self._whole_day)
        self._day = (opens + np.arange(register.periods)) // self._whole_day  # of each period
        days = np.arange(self._left.shape[-2])
        in_day = self._day[:, None] == days  # [period, day]
        by_day = np.moveaxis(self._counted.upper, (0, -2), (-2, -1))  # [..., period, day]
        by_day[:] = np.where(in_day, np.inf, 0.0)

        by_period_mwh = self._limit.window(today * self._whole_day, len(days) * self._whole_day)
        limit_mwh = by_period_mwh.reshape(len(days), self._whole_day, -1).mean(axis=1)
        if not self._is_rolling:  # a part of a day that is looked ahead to gets its share
            limit_mwh[1:] *= in_day[:, 1:].sum(axis=0)[:, None] / self._whole_day
        delivered_mwh = np.broadcast_to(inputs.before.today.output_mwh, len(register.units))
        limit_mwh[0] = np.maximum(limit_mwh[0] - delivered_mwh @ self._members, 0)
        self._left_today_mwh = limit_mwh[0]
        self._rows.rhs[:] = limit_mwh / register.hours
        self._kept_mwh = np.zeros_like(self._left_today_mwh)
        if inputs.terminal:
            self._hand_over(inputs.terminal, ends_a_day=not (opens + len(in_day)) % self._whole_day)

    def _hand_over(self, target: TerminalTarget, ends_a_day: bool) -> None:
        """What the schedule needs later today is kept, and more is worth what it found."""
        hours = self._register.hours
        self._kept_mwh = target.output_to_come_mwh @ self._members
        self._kept.rhs[:] = self._kept_mwh / hours
        self._left.cost[:] = 0
        if not ends_a_day:
            highest = highest_carried_value(self._register.rules.penalties)
            value = target.plan.price_after(self.record.GROUP, "shadow_price")[self._is_limited]
            self._left.cost[self._day[-1]] = -np.clip(value - target.MARGIN, 0, highest) * hours
        # Else a pricing run with lower penalties could earn on an excess without end.
        self._left.upper[:] = self._rows.rhs + 1

    def read(self, solution: Solution) -> Any:
        price = (0.0 - solution.dual(self._rows)) / self._weight_h  # [..., day, budget]
        today_mwh = solution.value(self._counted)[..., 0, :] * self._register.hours
        spent_mwh = today_mwh.cumsum(axis=0)
        past_limit_mwh = np.maximum(spent_mwh - self._left_today_mwh, 0)
        left_mwh = np.maximum(self._left_today_mwh - spent_mwh[-1], 0)
        borrowed_mwh = np.broadcast_to(self._kept_mwh - left_mwh, today_mwh.shape)
        return self.record(
            shadow_price=self._for_everyone(np.moveaxis(price, -2, 0)[self._day]),
            excess=self._for_everyone(without_dust(np.diff(past_limit_mwh, axis=0, prepend=0))),
            borrowed=self._for_everyone(without_dust(borrowed_mwh)),
        )

    def _for_everyone(self, values: Floats) -> Floats:
        """From the `budget` axis to the record's, with 0 for those without a limit."""
        spread = np.zeros((*values.shape[:-1], len(self._is_limited)))
        spread[..., self._is_limited] = values
        return spread


class GeneratorEnergy(DailyLimit):
    """A generator's `daily_energy_mwh`."""

    record = EnergyLimits

    @staticmethod
    def budgets(register: Register) -> list[Budget]:
        units = register.declared.generators
        return [Budget((g.name,), g.daily_energy_mwh, g.daily_energy_profile) for g in units]


class GroupEnergy(DailyLimit):
    """A group's `daily_energy_mwh`."""

    record = GroupEnergyLimits

    @staticmethod
    def budgets(register: Register) -> list[Budget]:
        groups = register.declared.groups
        return [Budget(g.units, g.daily_energy_mwh, g.daily_energy_profile) for g in groups]


class StorageCycles(DailyLimit):
    """A store's `max_cycles`, as the energy that it may discharge to the grid."""

    record = CycleLimits
    holds_in_samples = False  # stores keep to their schedules there

    @staticmethod
    def budgets(register: Register) -> list[Budget]:
        return [
            Budget((s.name,), s.max_cycles and s.max_cycles * s.energy_mwh * s.discharge_efficiency)
            for s in register.declared.storage
        ]

    def _output(self, parts: ModelParts) -> Expression:
        return parts.get(Offers).step.var.sum("step")
