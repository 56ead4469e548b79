"""Prescient on CBC, for one RTS-GMLC day: SOURCE_DATA."""

import csv
import json
import sys
import tempfile
import time
from pathlib import Path

from prescient.simulator import Prescient

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        Prescient().simulate(
            data_path=sys.argv[1],
            input_format="rts-gmlc",
            output_directory=f"{out}/run",
            start_date="07-06-2020",
            num_days=1,
            ruc_horizon=36,
            ruc_mipgap=0.01,
            sced_horizon=8,
            sced_frequency_minutes=15,
            deterministic_ruc_solver="cbc",
            sced_solver="cbc",
            compute_market_settlements=True,
            day_ahead_pricing="LMP",
            disable_stackgraphs=True,
        )
        seconds = time.perf_counter() - began
        (totals,) = csv.DictReader(
            Path(out, "run/overall_simulation_output.csv").read_text().splitlines()
        )
    print("\n" + json.dumps([seconds, float(totals["Total costs"])]))
