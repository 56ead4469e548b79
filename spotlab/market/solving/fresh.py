"""Solving a program as a new linopy model each time: slower, but open to any solver."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import linopy
import numpy as np
import xarray as xr

from spotlab.market.errors import SolverError
from spotlab.market.solving.program import Columns, Program, Search, Solution
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.series import Floats


class _Options(NamedTuple):
    """A solver's own names for its options."""

    relative_gap: str
    time_limit: str
    silence: dict[str, Any]


_OPTIONS = {
    "highs": _Options("mip_rel_gap", "time_limit", {"output_flag": False}),
    "gurobi": _Options("MIPGap", "TimeLimit", {"OutputFlag": 0}),
    "copt": _Options("RelGap", "TimeLimit", {"Logging": 0}),
    "cplex": _Options("mip.tolerances.mipgap", "timelimit", {}),
    "scip": _Options("limits/gap", "limits/time", {"display/verblevel": 0}),
    "cbc": _Options("ratioGap", "seconds", {"log": 0}),
}


class FreshLinopy:
    """Stands in for `WarmHighs` when the rules name a solver to be run through linopy."""

    def __init__(self, program: Program, solver: str) -> None:
        usable = [name for name in _OPTIONS if name in linopy.available_solvers]
        if solver not in usable:
            message = f"{solver!r} is not installed, or not supported. {suggest(solver, usable)}"
            raise InputError(Problem(message, "scenario.toml", None, "rules.solver.name"))
        self._program = program
        self._solver = solver

    def solve_lp(self) -> Solution:
        model, x = self._solved([], {})
        if x is None:
            raise SolverError(f"{self._solver} found no dispatch: {model.termination_condition}.")
        duals = [
            model.constraints[name].dual.fillna(0).values.ravel() for name in model.constraints
        ]
        objective = float(self._program.cost @ x) + self._program.offset
        return Solution(x, objective, objective, np.concatenate(duals))

    def forget(self) -> None:
        """Nothing is kept between solves."""

    def solve_milp(
        self, integers: Sequence[Columns], search: Search, start: Solution | None = None
    ) -> Solution | None:
        """As WarmHighs.solve_milp, but limited by gap and time alone."""
        names = _OPTIONS[self._solver]
        limits = {names.relative_gap: search.gap, names.time_limit: max(search.seconds, 0.0)}
        model, x = self._solved(integers, limits)
        if x is None:
            return None
        report = model.solver.report if model.solver else None
        bound = -np.inf if report is None or report.dual_bound is None else report.dual_bound
        return Solution(x, float(self._program.cost @ x) + self._program.offset, bound)

    def _solved(
        self, integers: Sequence[Columns], options: dict[str, Any]
    ) -> tuple[linopy.Model, Floats | None]:
        with self._program.building():
            model = self._labelled_copy({columns.variable.name for columns in integers})
            options |= _OPTIONS[self._solver].silence
            api = "direct" if self._solver == "highs" else "lp"
            model.solve(self._solver, io_api=api, progress=False, **options)
        if model.status != "ok" or not np.isfinite(model.objective.value or 0.0):
            return model, None
        values = [
            model.variables[name].solution.fillna(0) for name in self._program.model.variables
        ]
        return model, np.concatenate([value.values.ravel() for value in values])

    def _labelled_copy(self, integers: set[str]) -> linopy.Model:
        """The same variables and constraints, with today's numbers put in by label."""
        program = self._program
        model = linopy.Model()

        def at(flat: Floats, labels: xr.DataArray) -> xr.DataArray:
            return labels.copy(data=np.where(labels.values >= 0, flat[labels.values], 0.0))

        terms = []
        for name, var in program.model.variables.items():
            copy = model.add_variables(
                at(program.lower, var.labels),
                at(program.upper, var.labels),
                name=name,
                mask=var.labels >= 0,
                integer=name in integers,
            )
            terms.append((at(program.cost, var.labels) * copy).sum())
        for name, frozen in program.model.constraints.items():
            con = frozen.mutable()
            lhs = linopy.LinearExpression(con.data[["coeffs", "vars"]], model)
            sign = str(con.sign.values[con.labels.values >= 0][0]) if con.ncons else "="
            rhs = at(program.rhs, con.labels)
            model.add_constraints(lhs, sign, rhs, name=name, mask=con.labels >= 0)
        constant = model.add_variables(1, 1, name="constant")
        model.add_objective(
            linopy.merge([*terms, program.offset * constant], cls=linopy.LinearExpression)
        )
        return model
