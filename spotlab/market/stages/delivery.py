"""Checking the custom constraints against what a whole day delivered."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spotlab.market.formulation.axes import Expression, axis
from spotlab.market.formulation.custom import CustomConstraint, Variables, called
from spotlab.market.records.arrays import in_groups
from spotlab.market.records.outcome import Schedule
from spotlab.market.register import Register
from spotlab.market.solving.program import Program
from spotlab.scenarios.series import Floats

_ROUNDING = 1e-6  # as a share of the size of a row's terms, and per unit of its coefficients


@dataclass(frozen=True, eq=False)
class _Rows:
    """A constraint as numbers, over the values that `_Day.values` lists."""

    coefficients: sparse.csr_array
    lower: Floats
    upper: Floats

    def breach(self, values: Floats) -> float:
        """The most by which any row is broken. One without terms says nothing of the day."""
        level = self.coefficients @ values
        excess = np.maximum(level - self.upper, self.lower - level)
        size = abs(self.coefficients) @ (np.abs(values) + 1)
        return float(excess[(excess > _ROUNDING * size) & (size > 0)].max(initial=0))


class _Day:
    """Variables that stand for a whole day's schedule, in the periods of one stage."""

    def __init__(self, register: Register, day: int, periods: int) -> None:
        self.register = register
        self.first = day * register.declared.periods
        self._program = program = Program()
        time = axis("time", periods)
        unit = pd.Index(register.units, name="unit")
        self.dispatch = program.variable("dispatch", [time, unit]).var
        self.on = program.variable("on", [time, unit[register.generator_span]]).var
        self._demand = program.variable("demand", [time, pd.Index(register.users, name="user")])
        self._output = program.variable("output", [unit])

    def demand(self) -> Expression:
        return self._demand.var

    def output_today_mwh(self) -> Expression:
        return self._output.var

    def rows_of(self, constraint: object) -> _Rows:
        program = self._program
        program.constrain("own", constraint)
        matrix = program.matrix
        rhs = program.model.constraints["own"].rhs.to_numpy().ravel()[matrix.rows]
        lower = np.where(matrix.row_has_lower, rhs, -np.inf)
        return _Rows(matrix.coefficients, lower, np.where(matrix.row_has_upper, rhs, np.inf))

    @staticmethod
    def values(register: Register, periods: int, delivered: Schedule, plan: Schedule) -> Floats:
        """The variables' values, end to end. Periods past the day are as planned day ahead."""
        day_periods = register.declared.periods
        parts = len(delivered.dispatch) // day_periods
        values = []
        for name in ("dispatch", "on", "demand"):
            today = in_groups(getattr(delivered, name), parts).mean(axis=1)
            values.append(np.vstack([today, getattr(plan, name)[day_periods:periods]]).ravel())
        output_mwh = delivered.dispatch.clip(min=0).sum(axis=0) * register.hours / parts
        return np.concatenate([*values, output_mwh])


class DeliveryCheck:
    """Holds one custom constraint against each day's final schedule.

    A clearing sees only its own window, so it cannot tell whether the day as a whole kept a
    constraint. Here the function is given the whole day, as the first stage that it applies to.

    Args:
        make: The constraint's function.
        registers: One for each stage, in the order of the day.
    """

    def __init__(self, make: CustomConstraint, registers: Sequence[Register]) -> None:
        self._make = make
        self._registers = registers
        self._unchanging: dict[tuple[str, int], _Rows | None] = {}  # by stage and periods

    def breach(self, day: int, delivered: Schedule, plan: Schedule) -> float | None:
        """By how much the day broke it, in its own units. None if it cannot be given a whole day.

        Args:
            day: The day's number, from 0.
            delivered: The last stage's schedule.
            plan: The day-ahead schedule, with its look-ahead.
        """
        for register in self._registers:
            try:
                periods, rows = self._on_a_whole_day(register, day)
            except Exception:  # the user's code, which ran in the clearings, may fail in any way
                return None
            if rows:
                return rows.breach(_Day.values(register, periods, delivered, plan))
        return 0.0

    def _on_a_whole_day(self, register: Register, day: int) -> tuple[int, _Rows | None]:
        """The periods and rows. A look-ahead is kept only for a function that fails without."""
        periods = register.declared.periods
        try:
            return periods, self._rows(register, day, periods)
        except Exception:
            if register.stage != "day_ahead":
                raise
            return register.periods, self._rows(register, day, register.periods)

    def _rows(self, register: Register, day: int, periods: int) -> _Rows | None:
        key = register.stage, periods
        if key in self._unchanging:
            return self._unchanging[key]
        with Program.building():
            subject = _Day(register, day, periods)
            variables = Variables(subject)
            constraint = called(self._make, variables)
            rows = None if constraint is None else subject.rows_of(constraint)
        if not variables.varies:
            self._unchanging[key] = rows
        return rows
