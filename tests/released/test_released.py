"""What was released keeps working. Commit a2bd78c wrote the archives: never write them again."""

import inspect
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import simulate

HERE = Path(__file__).parent


@pytest.fixture
def stored(tmp_path):
    for archive in HERE.glob("*.zip"):
        zipfile.ZipFile(archive).extractall(tmp_path)
    return tmp_path


def public_api():
    """Each name, with its arguments, fields and members."""
    spaces = {"": spotlab} | {
        f"{name}.": getattr(spotlab, name) for name in ("measures", "strategies", "uncertainty")
    }
    for prefix, space in spaces.items():
        for name in space.__all__:
            found = getattr(space, name)
            if inspect.ismodule(found):
                continue
            parts = list(getattr(found, "model_fields", ()))
            if getattr(found, "_is_protocol", False):
                members = [*vars(found), *vars(found).get("__annotations__", ())]
                parts = [member for member in members if not member.startswith("_")]
            if not parts and not (inspect.isclass(found) and issubclass(found, Exception)):
                parts = list(inspect.signature(found).parameters)
            if name in ("Own", "Public"):  # which only a simulation makes
                parts = []
            if name in ("Own", "Public", "Result", "Sweep"):
                parts += [member for member in vars(found) if not member.startswith("_")]
            yield from (f"{prefix}{name} {part}" for part in parts or [""])


def test_the_public_api_is_the_one_that_was_promised():
    """Lines may be added to the file. None may be changed or removed."""
    lines = (HERE / "api.txt").read_text(encoding="utf-8").splitlines()
    promised = {
        f"{name} {part}" for name, *parts in map(str.split, lines) for part in parts or [""]
    }
    assert set(public_api()) == promised


def test_a_scenario_and_its_result_open_and_audit(stored):
    result = spotlab.open_result(stored / "result")
    assert result.scenario == spotlab.load(stored / "scenario")
    assert result.audit() == []
    summary = json.loads((stored / "result/summary.json").read_text())
    assert result.summary.cost == summary["cost"]


def test_a_run_that_was_cut_short_opens_and_resumes(stored):
    assert spotlab.open_result(stored / "checkpoint").summary.days == 1
    resumed = simulate(stored / "scenario", out=stored / "checkpoint", resume=True)
    assert resumed.summary.cost == approx(spotlab.open_result(stored / "result").summary.cost)
    assert resumed.audit() == []


def test_a_workbook_holds_the_same_scenario(stored):
    assert spotlab.load(stored / "scenario.xlsx") == spotlab.load(stored / "scenario")


def test_a_sweep_opens_and_goes_on_to_the_same_figures(stored):
    old = spotlab.open_sweep(stored / "sweep")
    assert old.data["user_price"].sel({"rules.price_cap": 25}).values == approx(19.62, abs=0.01)
    old.report(stored / "report.html")
    again = spotlab.sweep(
        stored / "swept",
        {"rules.price_cap": [25, 500]},
        replications=2,
        measures=["lerner"],
        workers=1,
        out=stored / "sweep",
        progress=False,
    )
    for name in ("cost", "mean_price", "lerner"):
        assert again.data[name].values == approx(old.data[name].values)


def test_a_learner_starts_from_what_was_learned(stored):
    path = stored / "learned.json"
    frozen = {"name": "q_learning", "start_from": str(path), "frozen": True}
    result = simulate(spotlab.load(stored / "swept", {"days": 1, "strategies.generator": frozen}))
    for name, known in json.loads(path.read_text())["agents"].items():
        best = known["actions"][np.argmax(known["values"][known["state"]])]
        assert result.daily["action"].sel(account=name).item() == best


@pytest.mark.slow
def test_a_recorded_field_may_be_absent_from_an_old_file(stored):
    """Such as one that a later release adds. Here an existing one stands for it."""
    tree = spotlab.open_result(stored / "result").tree
    tree["day_ahead"].dataset = tree["day_ahead"].to_dataset().drop_vars("bound")
    assert spotlab.Result(tree).audit() == []

    first_day = stored / "checkpoint/progress/day_000000.npz"
    arrays = {key: array for key, array in np.load(first_day).items() if key != "day_ahead/bound"}
    np.savez(first_day, **arrays)
    resumed = simulate(stored / "scenario", out=stored / "checkpoint", resume=True)
    assert np.isnan(resumed.day_ahead["bound"].values).tolist() == [True, False]
