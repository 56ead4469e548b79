"""Egret's tight unit commitment model on HiGHS: FILE GAP SECONDS. Building counts too."""

import json
import sys
import time

from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.solvers import Highs

if __name__ == "__main__":
    began = time.perf_counter()
    model, solver = create_tight_unit_commitment_model(create_ModelData(sys.argv[1])), Highs()
    solver.config.mip_gap, solver.config.time_limit = map(float, sys.argv[2:4])
    solver.config.load_solution, solver.highs_options = False, {"parallel": "off"}
    done = solver.solve(model)
    print(
        "\n"
        + json.dumps(
            [time.perf_counter() - began, done.best_feasible_objective, done.best_objective_bound]
        )
    )
