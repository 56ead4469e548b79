"""The script that runs a solver other than HiGHS on one MILP: `other_process.py SOLVER FOLDER`.

It reads model.mps and limits.json in the folder, and writes answer.json. It ends as soon as its
standard input closes, so it never outlives the run. To start quickly, it imports no spotlab.
"""

import json
import math
import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

MODEL_FILE = "model.mps"
LIMITS_FILE = "limits.json"
ANSWER_FILE = "answer.json"

_children: list[subprocess.Popen[str]] = []


class Limits(NamedTuple):
    """When the search may stop: at a relative or an absolute gap, a time, or a count of nodes."""

    gap: float
    absolute: float
    seconds: float
    nodes: int


class Answer(NamedTuple):
    """The best solution's values by column name, or None without one, and the proven bound."""

    values: dict[str, float] | None = None
    bound: float = -math.inf


def _cbc(file: Path, limits: Limits) -> Answer:
    solution = file.with_name("solution.txt")
    options = {
        "ratioGap": limits.gap,
        "allowableGap": limits.absolute,
        "timeMode": "elapsed",
        "seconds": limits.seconds,
        "maxNodes": limits.nodes,
    }
    command = ["cbc", "-import", file.name]
    for option, value in options.items():
        command += [f"-{option}", str(value)]
    command += ["-solve", "-solution", solution.name]
    cbc = subprocess.Popen(command, cwd=file.parent, stdout=subprocess.PIPE, text=True)
    _children.append(cbc)
    log, _ = cbc.communicate()
    if not solution.is_file():
        raise RuntimeError(f"it ended with status {cbc.returncode}, and wrote no solution")
    return cbc_answer(solution.read_text(), log)


def cbc_answer(solution: str, log: str) -> Answer:
    """From the text of CBC's solution file, and of its log, which alone tells the bound."""
    status, *rows = solution.splitlines()
    if not status.startswith(("Optimal", "Stopped")) or "no integer solution" in status:
        return Answer()
    columns = (row.removeprefix("**").split() for row in rows)
    values = {name: float(value) for _, name, value, _ in columns}
    if stated := re.search(r"^Lower bound: +(\S+)", log, re.MULTILINE):
        return Answer(values, float(stated[1]))
    if not status.startswith("Optimal"):
        return Answer(values)
    # After a restart, CBC says "Optimal" even if it stopped at the allowed gap.
    gaps_left = map(float, re.findall(r"Exiting as integer gap of (\S+)", log))
    objective = float(status.split()[-1])
    return Answer(values, objective - max(gaps_left, default=0.0))


def _scip(file: Path, limits: Limits) -> Answer:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(file))
    model.setParam("limits/gap", limits.gap)
    model.setParam("limits/absgap", limits.absolute)
    model.setParam("limits/time", limits.seconds)
    model.setParam("limits/totalnodes", limits.nodes)
    model.optimizeNogil()
    if not model.getNSols():
        return Answer()
    values = {column.name: model.getVal(column) for column in model.getVars()}
    return Answer(values, model.getDualbound())


def _gurobi(file: Path, limits: Limits) -> Answer:
    import gurobipy

    model = gurobipy.read(str(file))
    model.setParam("MIPGap", limits.gap)
    model.setParam("MIPGapAbs", limits.absolute)
    model.setParam("TimeLimit", limits.seconds)
    model.setParam("NodeLimit", limits.nodes)
    model.optimize()
    if not model.SolCount:
        return Answer()
    return Answer({column.VarName: column.X for column in model.getVars()}, model.ObjBound)


def _copt(file: Path, limits: Limits) -> Answer:
    import coptpy

    environment = coptpy.Envr()
    model = environment.createModel()
    model.read(str(file))
    model.setParam("RelGap", limits.gap)
    model.setParam("AbsGap", limits.absolute)
    model.setParam("TimeLimit", limits.seconds)
    model.setParam("NodeLimit", limits.nodes)
    model.solve()
    if not model.HasMipSol:
        return Answer()
    return Answer({column.name: column.x for column in model.getVars()}, model.BestBnd)


def _cplex(file: Path, limits: Limits) -> Answer:
    import cplex

    model = cplex.Cplex(str(file))
    model.parameters.mip.tolerances.mipgap.set(limits.gap)
    model.parameters.mip.tolerances.absmipgap.set(limits.absolute)
    model.parameters.timelimit.set(limits.seconds)
    model.parameters.mip.limits.nodes.set(limits.nodes)
    model.solve()
    solution = model.solution
    if not solution.is_primal_feasible():
        return Answer()
    values = dict(zip(model.variables.get_names(), solution.get_values(), strict=True))
    return Answer(values, solution.MIP.get_best_objective())


SOLVERS: dict[str, Callable[[Path, Limits], Answer]] = {
    "cbc": _cbc,
    "scip": _scip,
    "gurobi": _gurobi,
    "copt": _copt,
    "cplex": _cplex,
}


def _end_when_input_closes() -> None:
    os.read(sys.stdin.fileno(), 1)
    for child in _children:
        child.kill()
    os._exit(1)


def _main(solver: str, folder: Path) -> None:
    threading.Thread(target=_end_when_input_closes, daemon=True).start()
    limits = Limits(*json.loads((folder / LIMITS_FILE).read_text()))
    try:
        answer = SOLVERS[solver](folder / MODEL_FILE, limits)
    except Exception as error:
        sys.exit(str(error))
    (folder / ANSWER_FILE).write_text(json.dumps(answer))


if __name__ == "__main__":
    _main(sys.argv[1], Path(sys.argv[2]))
