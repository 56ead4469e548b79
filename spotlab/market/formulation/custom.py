"""Constraints that a user adds to every clearing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import linopy

from spotlab.market.formulation.axes import Expression
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.scenarios.errors import InputError


@dataclass(frozen=True, eq=False)
class Variables:
    """One stage's linopy expressions, over `time` from 0 and `unit` by name."""

    stage: str
    period_hours: float
    dispatch: Expression  # MW of net injection
    on: Expression  # of generators


CustomConstraint = Callable[[Variables], Any]


class CustomConstraints(Block):
    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.constraints)

    def __init__(self, parts: ModelParts) -> None:
        program, register = parts.program, parts.register
        generators = register.units[register.generator_span]
        variables = Variables(
            stage=register.stage,
            period_hours=register.hours,
            dispatch=parts.dispatch.var.assign_coords(unit=register.units),
            on=parts.get(Commitment).on.var.assign_coords(unit=generators),
        )
        for k, make in enumerate(register.constraints):
            if (constraint := make(variables)) is None:
                continue
            if not isinstance(constraint, linopy.constraints.ConstraintBase):
                raise InputError(
                    "A constraint's function must return a comparison, such as x <= 5, or None."
                )
            rows = program.constrain(f"own_{k}", constraint)
            program.rhs[rows.span] = program.model.constraints[f"own_{k}"].rhs.to_numpy().ravel()
