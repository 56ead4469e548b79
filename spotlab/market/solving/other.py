"""Another solver for the commitment's MILP. HiGHS still solves every LP, and so gives the prices.

The solver runs in a process of its own, which keeps it quiet and lets Ctrl-C end it at once. It is
not called through linopy, which loses most solvers' bounds, and CBC's best schedule at a time-out.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse

from spotlab.market.errors import SolverError
from spotlab.market.solving import other_process
from spotlab.market.solving.highs import Handle, WarmHighs
from spotlab.market.solving.other_process import Answer, Limits
from spotlab.market.solving.program import Columns, Numbers, Program, Search, Solution
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.series import Floats, Ints

_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "copt": "coptpy", "cplex": "cplex"}
_FEASIBLE = 1e-6  # by how much a solution may miss a limit
_SAME_COST = 1e-7  # the share by which two solvers' costs of one schedule may differ
# The widest limits that all the solvers accept.
_MOST_SECONDS = 1e9
_MOST_NODES = 10**9


def is_installed(solver: str) -> bool:
    """Whether one of the other solvers can be found."""
    return bool(shutil.which("cbc") if solver == "cbc" else find_spec(_PACKAGES[solver]))


class OtherSolver(WarmHighs):
    """Hands MILPs to the solver that the rules name."""

    def __init__(self, program: Program, solver: str) -> None:
        super().__init__(program)
        self._solver = solver
        if solver not in other_process.SOLVERS:
            advice = suggest(solver, ["highs", *other_process.SOLVERS])
            raise _refusal(f"{solver!r} is not supported. {advice}")
        if not is_installed(solver):
            needed = (
                f"the package {_PACKAGES[solver]}" if solver in _PACKAGES else "cbc on the PATH"
            )
            raise _refusal(f"{solver!r} is not installed. It needs {needed}.")

    def solve_milp(
        self, integers: Sequence[Columns], search: Search, start: Solution | None = None
    ) -> Solution | None:
        """The cheaper of `start` and the solver's best, with the solver's bound."""
        program = self._program
        coefficients = program.matrix.coefficients
        numbers = program.numbers()
        whole = program.positions(integers)
        if not len(whole):
            return super().solve_milp(integers, search, start)
        answer = _search(self._solver, coefficients, numbers, whole, search)

        candidates = []
        if start is not None and len(start.x) == len(program.cost):  # no limits were added since
            start_x = start.x[program.matrix.columns]
            if _is_feasible(start_x, coefficients, numbers, whole):
                candidates.append(start_x)
        if answer.values is not None:
            chosen = np.array([answer.values.get(f"c{column}", 0.0) for column in whole])
            candidates.append(_completed(chosen, coefficients, numbers, whole))
        if not candidates:
            return None
        x = min(candidates, key=numbers.objective)
        objective = numbers.objective(x)
        is_optimal = objective - answer.bound <= _SAME_COST * max(abs(objective), 1)
        return Solution(program.by_label(x), objective, objective if is_optimal else answer.bound)


def _refusal(message: str) -> InputError:
    return InputError(Problem(message, "scenario.toml", None, "rules.solver.name"))


def _is_feasible(x: Floats, coefficients: sparse.csr_array, numbers: Numbers, whole: Ints) -> bool:
    rows = coefficients @ x
    misses = (
        numbers.lower - x,
        x - numbers.upper,
        numbers.row_lower - rows,
        rows - numbers.row_upper,
        np.abs(x[whole] - x[whole].round()),
    )
    return all((miss <= _FEASIBLE).all() for miss in misses)


def _completed(
    chosen: Floats, coefficients: sparse.csr_array, numbers: Numbers, whole: Ints
) -> Floats:
    """All columns' values, from HiGHS's LP on the chosen integers. That also checks the choice."""
    lower, upper = numbers.lower.copy(), numbers.upper.copy()
    lower[whole] = upper[whole] = chosen.round()
    x, _ = Handle(coefficients, replace(numbers, lower=lower, upper=upper)).solve_lp()
    return x


def _search(
    solver: str, coefficients: sparse.csr_array, numbers: Numbers, whole: Ints, search: Search
) -> Answer:
    if search.seconds <= 0:
        return Answer()
    limits = Limits(
        gap=search.gap / (1 + search.gap),  # some solvers divide by the bound, not by the cost
        absolute=search.absolute,
        seconds=min(search.seconds, _MOST_SECONDS),
        nodes=min(search.nodes, _MOST_NODES),
    )
    with tempfile.TemporaryDirectory(prefix="spotlab-") as name:
        folder = Path(name)
        model_file = folder / other_process.MODEL_FILE
        Handle(coefficients, numbers).write_milp(model_file, whole, numbers.offset)
        (folder / other_process.LIMITS_FILE).write_text(json.dumps(limits))
        _run_process(solver, folder)
        return Answer(*json.loads((folder / other_process.ANSWER_FILE).read_text()))


def _run_process(solver: str, folder: Path) -> None:
    errors = folder / "errors.txt"
    with errors.open("wb") as error_stream:
        process = subprocess.Popen(
            [sys.executable, "-P", other_process.__file__, solver, str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=error_stream,
            start_new_session=True,  # or the solver takes Ctrl-C itself, as if it were a time-out
        )
    try:
        process.wait()
    finally:
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=1)  # closes its input, which asks it to end
        process.kill()
        process.wait()
    if process.returncode:
        said = errors.read_text(errors="replace").strip().splitlines()
        reason = said[-1] if said else f"it ended with status {process.returncode}"
        raise SolverError(f"The solver {solver} failed: {reason.rstrip('.')}.")
