"""Solving a program as a new linopy model each time: slower, and a check on the warm path."""

from collections.abc import Sequence
from typing import Any

import linopy
import numpy as np
import xarray as xr

from spotlab.market.errors import SolverError
from spotlab.market.solving.program import Columns, Program, Search, Solution
from spotlab.scenarios.series import Floats


class FreshLinopy:
    """Stands in for `WarmHighs` when `rules.solver.fresh` is set."""

    def __init__(self, program: Program) -> None:
        self._program = program

    def solve_lp(self) -> Solution:
        model, x = self._solved([], {})
        if x is None:
            raise SolverError(f"HiGHS found no dispatch: {model.termination_condition}.")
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
        limits = {"mip_rel_gap": search.gap, "time_limit": max(search.seconds, 0.0)}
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
            model.solve("highs", io_api="direct", progress=False, output_flag=False, **options)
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
