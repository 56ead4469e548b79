"""Custom constraints: those that a user adds to every clearing."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.export import Export
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.storage import Storage
from spotlab.market.register import Register
from spotlab.market.solving.program import Rows
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.series import Floats


class Subject(Protocol):
    """What a custom constraint is applied to: a clearing, or the day that was delivered."""

    register: Register
    first: int  # the first period, counted from the start of the run
    dispatch: Expression
    on: Expression

    def demand(self) -> Expression: ...

    def output_today_mwh(self) -> Expression: ...


class Variables:
    """What a custom constraint's function is given: linopy expressions, and the calendar.

    The `time` axis counts from 0, and `unit` and `user` are labelled by name. The attributes
    are the same in every clearing of a stage, and the properties are not.

    Attributes:
        stage: `day_ahead`, `reliability`, `intraday` or `real_time`.
        period_hours: The length of a period.
        dispatch: MW of net injection, over `time` and `unit`.
        on: Whether each generator runs, over `time` and `unit`.
        varies: Whether a property was read, so that the function must be called each time.
    """

    def __init__(self, subject: Subject) -> None:
        self.stage: str = subject.register.stage
        self.period_hours = subject.register.hours
        self.dispatch = subject.dispatch
        self.on = subject.on
        self.varies = False
        self._subject = subject

    def _this_clearing(self) -> Subject:
        self.varies = True
        return self._subject

    @property
    def demand(self) -> Expression:
        """MW of load served, over `time` and `user`."""
        return self._this_clearing().demand()

    @property
    def output_today_mwh(self) -> Expression:
        """What each `unit` generates, imports or discharges in the whole market day.

        It adds what was delivered before this clearing, what the clearing schedules within the
        day, and what the last schedule keeps for the periods after a real-time window.
        """
        return self._this_clearing().output_today_mwh()

    @property
    def day(self) -> int:
        """The market day's number, from 0."""
        subject = self._this_clearing()
        return subject.first // subject.register.declared.periods

    @property
    def date(self) -> dt.date:
        """The date on which the market day begins."""
        scenario = self._subject.register.declared
        return pd.Timestamp(scenario.times(self.day * scenario.periods, 1)[0]).date()

    @property
    def times(self) -> xr.DataArray:
        """The start of each period, over `time`. A look-ahead reaches into the next day."""
        subject = self._this_clearing()
        time = self.dispatch.indexes["time"]
        return along(subject.register.declared.times(subject.first, len(time)), time)


CustomConstraint = Callable[[Variables], Any]


def names_of(constraints: Sequence[CustomConstraint]) -> list[str]:
    """The functions' names, as a result stores them."""
    return [getattr(make, "__name__", "constraint") for make in constraints]


def label(names: Sequence[str], position: int) -> str:
    """How a message names a constraint. Its position tells it from others of the same name."""
    name = names[position]
    return f"{name!r} (constraints[{position}])" if names.count(name) > 1 else repr(name)


def called(make: CustomConstraint, variables: Variables) -> Any:
    """The linopy constraint that a function returns, or None."""
    constraint = make(variables)
    if constraint is None or isinstance(constraint, linopy.constraints.ConstraintBase):
        return constraint
    (name,) = names_of([make])
    raise InputError(
        f"The custom constraint {name!r} must return a comparison, such as x <= 5, or None."
    )


@dataclass(frozen=True, eq=False)
class _Posed:
    """One function's constraint for one clearing.

    Attributes:
        constraint: In linopy, or None if it does not apply.
        varies: Whether the next clearing's may differ.
        form: All of it that a built model cannot change: its terms, signs and absent rows.
        rhs: The right-hand sides, in the order of its rows.
    """

    constraint: Any
    varies: bool
    form: tuple[np.ndarray, ...]
    rhs: Floats

    @classmethod
    def of(cls, make: CustomConstraint, subject: Subject) -> "_Posed":
        variables = Variables(subject)
        constraint = called(make, variables)
        if constraint is None:
            return cls(None, variables.varies, (), np.zeros(0))
        rhs = constraint.rhs.to_numpy().ravel()
        if not variables.varies:
            return cls(constraint, False, (), rhs)
        terms = constraint.vars.to_numpy(), np.nan_to_num(constraint.coeffs.to_numpy())
        return cls(constraint, True, (*terms, constraint.sign.to_numpy(), np.isfinite(rhs)), rhs)

    def has_form_of(self, other: "_Posed") -> bool:
        return len(self.form) == len(other.form) and all(map(np.array_equal, self.form, other.form))


class CustomConstraints(Block):
    """Its rows are written for the model's first clearing, since they may depend on it.

    Later clearings can change their right-hand sides alone. Any other change needs a new model.
    """

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.constraints)

    def __init__(self, parts: ModelParts) -> None:
        self._parts = parts
        self.register = register = parts.register
        generators = register.units[register.generator_span]
        self.dispatch = parts.dispatch.var.assign_coords(unit=register.units)
        self.on = parts.get(Commitment).on.var.assign_coords(unit=generators)
        self.first = 0
        self._inputs: ClearingInputs | None = None  # that `_posed` is for
        self._posed: list[_Posed] = []
        self._written: list[_Posed] = []
        self._rows: dict[int, Rows] = {}

    def fits(self, inputs: ClearingInputs) -> bool:
        """Whether the rows that were written can hold this clearing's constraints."""
        if not self._written:
            return False
        return all(map(_Posed.has_form_of, self._posed_for(inputs), self._written))

    def load(self, inputs: ClearingInputs) -> None:
        program = self._parts.program
        posed = self._posed_for(inputs)
        if not self._written:
            self._written = posed
            with program.building():
                for k, each in enumerate(posed):
                    if each.constraint is not None:
                        self._rows[k] = program.constrain(f"own_{k}", each.constraint)
        assert self.fits(inputs)
        for k, rows in self._rows.items():
            program.rhs[rows.span] = posed[k].rhs

    def _posed_for(self, inputs: ClearingInputs) -> list[_Posed]:
        """Only a function that read something of a clearing's own is called again."""
        if inputs is not self._inputs:
            self._inputs = inputs
            self.first = self.register.period_of(inputs.before)
            posed = dict(enumerate(self._written))
            for k, make in enumerate(self.register.constraints):
                if k not in posed or posed[k].varies:
                    with self._parts.program.building():
                        posed[k] = _Posed.of(make, self)
            self._posed = list(posed.values())
        return self._posed

    def demand(self) -> Expression:
        assert self._inputs
        users = self.register.users
        fixed_mw = along(self._inputs.book.fixed_demand, self._parts.time, axis("user", len(users)))
        return (self._parts.get(Demand).change + fixed_mw).assign_coords(user=users)

    def output_today_mwh(self) -> Expression:
        assert self._inputs
        parts, register, inputs = self._parts, self.register, self._inputs
        output_mw = parts.dispatch.var
        if storage := parts.find(Storage):
            output_mw += storage.charge.var.reindex(unit=parts.unit).fillna(0)
        if export := parts.find(Export):
            output_mw += export.taken.reindex(unit=parts.unit).fillna(0)
        today = slice(register.periods_left_today(inputs.before))
        scheduled_mwh = output_mw.isel(time=today).sum("time") * register.hours

        other_mwh = np.zeros(len(register.units)) + inputs.before.today.output_mwh
        if inputs.terminal:
            other_mwh += inputs.terminal.output_to_come_mwh
        return (scheduled_mwh + along(other_mwh, parts.unit)).assign_coords(unit=register.units)
