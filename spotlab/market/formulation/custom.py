"""Constraints that a user adds to every clearing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import linopy

from spotlab.market.formulation.axes import Expression
from spotlab.market.solving.program import Program
from spotlab.scenarios.errors import InputError


@dataclass(frozen=True, eq=False)
class Variables:
    """One stage's linopy expressions, over `time` from 0 and `unit` by name."""

    stage: str
    period_hours: float
    dispatch: Expression  # MW of net injection
    on: Expression  # of generators


CustomConstraint = Callable[[Variables], Any]


def add_custom(
    program: Program, variables: Variables, constraints: Sequence[CustomConstraint]
) -> None:
    for k, make in enumerate(constraints):
        if (constraint := make(variables)) is None:
            continue
        if not isinstance(constraint, linopy.constraints.ConstraintBase):
            raise InputError(
                "A constraint's function must return a comparison, such as x <= 5, or None."
            )
        rows = program.constrain(f"own_{k}", constraint)
        program.rhs[rows.span] = program.model.constraints[f"own_{k}"].rhs.to_numpy().ravel()
