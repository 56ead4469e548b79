import json
import socket
import subprocess
import sys
from pathlib import Path

import h5py
import pandas as pd
import pytest

from spotlab import open_result
from spotlab.cli import main
from tests.experiments.disclosures import write_disclosure
from tests.markets import PGLIB


@pytest.fixture
def spotlab(monkeypatch, capsys, tmp_path):
    """Runs a command in an empty folder, and returns its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["spotlab", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return command


def test_view_says_what_to_do_about_a_taken_port_or_a_missing_extra(spotlab, monkeypatch):
    monkeypatch.setattr("spotlab.live.viewing._NEEDED", ())  # the port is tried without them
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        status, printed = spotlab("view", "five_bus", "--port", port)
        assert status == 2 and f"Cannot listen on port {port}" in printed

        monkeypatch.setattr("spotlab.live.viewing._NEEDED", ["not_installed"])
        status, printed = spotlab("view", "five_bus", "--port", port)
        assert status == 1 and 'pip install ".[view]"' in printed


def test_new_check_run_audit_and_report(spotlab):
    assert spotlab("new", "five_bus", "mine")[0] == 0
    assert "Generators  3, " in spotlab("check", "mine")[1]
    status, printed = spotlab(
        "run",
        "mine",
        "--days",
        1,
        "--seed",
        7,
        "--set",
        "rules.price_cap=20",
        "--set",
        "rules.commitment=given",
    )
    assert status == 0 and "passed" in printed
    summary = json.loads(Path("results/mine/summary.json").read_text())
    assert (summary["days"], summary["seed"], summary["highest_price"]) == (1, 7, 20)
    Path("results/mine/report.html").unlink()
    assert spotlab("report", "results/mine")[0] == 0 and Path("results/mine/report.html").exists()
    assert spotlab("audit", "results/mine")[0] == 0
    with h5py.File("results/mine/results.nc", "r+") as file:
        file["day_ahead/dispatch"][3, 0] += 1
    status, printed = spotlab("audit", "results/mine")
    assert status == 1 and "balance: 1 at 2025-03-01 03:00" in printed


def test_results_are_never_overwritten_unasked(spotlab):
    case, first = PGLIB / "opf/pglib_opf_case5_pjm.m", Path("results/pglib_opf_case5_pjm")
    first.mkdir(parents=True)
    (first / "summary.json").write_text("precious")
    assert spotlab("clear", case, "--out", first)[0] == 2
    assert spotlab("clear", case)[0] == 0 and Path(f"{first}-2/results.nc").exists()
    assert (first / "summary.json").read_text() == "precious"
    assert spotlab("clear", case, "--out", first, "--overwrite")[0] == 0
    assert "17479.89" in (first / "summary.json").read_text()


def test_a_mistake_exits_with_2_and_writes_nothing(spotlab, template):
    (template / "users.csv").write_text("name,bus,load_mw\ntown,3,lots\n")
    status, printed = spotlab("run", template)
    assert status == 2 and "users.csv, row 2, column load_mw" in printed
    assert not Path("results").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        "run provence",
        "run five_bus --days 0",
        "run five_bus --set days",
        "study none",
        "audit none",
        "new none here",
    ],
)
def test_bad_arguments_exit_with_2(spotlab, arguments):
    assert spotlab(*arguments.split())[0] == 2
    assert not list(Path().iterdir())


def test_list(spotlab):
    printed = spotlab("list")[1]
    assert all(name in printed for name in ("province", "gansu", "bilateral", "arbitrage"))


@pytest.mark.slow
def test_the_province_runs(spotlab):
    assert spotlab("run", "province", "--days", 2, "--set", "period_minutes=60")[0] == 0
    summary = json.loads(Path("results/province/summary.json").read_text())
    assert summary["audit_passed"] and summary["export_mwh"] > 0
    assert summary["unserved_mwh"] < 1e-4 * summary["consumption_mwh"]
    assert summary["generation_mwh"].keys() >= {"coal", "wind", "solar", "import", "storage"}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "spotlab", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic"}


@pytest.mark.slow
def test_backcast_writes_prices_and_a_scenario_that_gives_them_again(spotlab):
    write_disclosure("in.csv", days=4)
    roles = ["--use", "price=Price", "load=Load", "--use", "solar=Solar"]
    days = ["--from", "2025-03-03", "--to", "2025-03-04"]
    status, printed = spotlab("backcast", "in.csv", *roles, *days, "--out", "back")
    assert status == 0
    assert "Mean absolute error" in printed
    assert "Fit day" in printed
    rows = pd.read_csv("back/backcast.csv")
    assert list(rows.columns[:3]) == ["time", "observed", "simulated"]
    assert rows["time"].iloc[[0, -1]].tolist() == ["2025-03-03 00:00", "2025-03-04 23:00"]
    assert "Errors by hour" in Path("back/report.html").read_text(encoding="utf-8")
    assert spotlab("audit", "back/run")[0] == 0
    assert spotlab("run", "back/scenario", "--out", "again")[0] == 0
    again = open_result("again").day_ahead["price"].values.ravel()
    assert again == pytest.approx(rows["simulated"].to_numpy(), abs=1e-6)

    status, printed = spotlab("backcast", "in.csv", "--use", "price", "--out", "none")
    assert (status, Path("none").exists()) == (2, False)
    assert "ROLE=COLUMN" in printed
