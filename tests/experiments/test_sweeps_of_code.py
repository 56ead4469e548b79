"""Sweeps of the user's own strategies, constraints and settlement rules."""

import os
import subprocess
import sys
import threading
from functools import partial

import pytest
from pytest import approx

import spotlab
from spotlab.experiments.code_digest import code_digest
from spotlab.experiments.labels import labels_of
from spotlab.experiments.run_log import fingerprint
from tests.markets import market, unit

CELL = """
import dataclasses, numpy as np, spotlab
EXTRA = np.array([0.0])
calls = []

def extra():
    return sum(EXTRA[i] for i in range(1))

@dataclasses.dataclass
class Flat:
    price: float = 20
    def bid(self, seen):
        return spotlab.Offer([100], [self.price + extra()])

def rising(seen):
    calls.append(seen.day in {"a", "b", "c"})
    return spotlab.Offer([100], [30 + len(calls)])

def at(price):
    def bid(seen):
        return spotlab.Offer([100], [price])
    return bid

class Tuned(spotlab.strategies.Cost):
    margin: float = 1
    def bid(self, seen):
        return spotlab.Offer([100], [10 + self.margin])

def cap(v):
    return v.dispatch.sel(unit="g") <= 30

def levy(day):
    return {"town": -100, "grid_company": 100}
"""


def notebook(cell=CELL):
    names = {"__name__": "__main__"}
    exec(cell, names)
    return names


def pair(**more):
    """g serves all 50 MW if it offers below 90."""
    units = [unit("g", 100, 10), unit("h", 100, 90)]
    return market([50], units, rules={"commitment": "given"}, **more)


def here(*arguments, **more):
    return spotlab.sweep(*arguments, workers=1, progress=False, **more)


def prices(swept):
    return swept.data["mean_price"].values.ravel().tolist()


def test_objects_classes_and_functions_are_swept_as_fresh_copies():
    own = notebook()
    values = [own["Flat"](25), own["Flat"], own["rising"], own["Tuned"](margin=2)]
    swept = here(pair(), {"strategies.agents.g": values}, replications=2)
    assert prices(swept) == approx([25, 25, 20, 20, 31, 31, 12, 12])
    labels = swept.data["strategies.agents.g"].values.tolist()
    assert labels == ["Flat(price=25)", "Flat", "rising", "Tuned(margin=2.0)"]
    assert own["calls"] == []
    assert own["Flat"].bid.__globals__ is own  # the class still follows the notebook's globals


def test_different_code_has_different_labels():
    at = notebook()["at"]
    values = [at(1), at(2), lambda seen: 1, lambda seen: 2, partial(at, price=3), "cost"]
    expected = ["bid(price=1)", "bid(price=2)", "lambda", "lambda #2", "at(price=3)", "cost"]
    assert labels_of(values) == expected


def test_simulate_takes_classes_and_functions():
    own = notebook()
    result = spotlab.simulate(pair(), strategies={"generator": own["Flat"], "h": own["at"](15)})
    assert result.summary.mean_price == approx(15)


@pytest.mark.parametrize(
    ("strategy", "words"),
    [(3, "a bid method"), (dict, "a bid method"), (lambda: 1, r"called as lambda\(seen\)")],
)
def test_what_cannot_bid_is_refused(strategy, words):
    with pytest.raises(spotlab.InputError, match=words):
        here(pair(), strategies={"g": strategy})


def test_a_fixed_class_has_its_parameters_varied_and_an_object_does_not():
    flat = notebook()["Flat"]
    vary = {"strategies.agents.g.price": [21, 22]}
    assert prices(here(pair(), vary, strategies={"g": flat})) == approx([21, 22])
    with pytest.raises(spotlab.InputError, match="already made"):
        here(pair(), vary, strategies={"g": flat()})


def test_a_kinds_argument_reaches_every_agent_and_its_setting_says_who_is_left_out():
    at = notebook()["at"]
    scenario = pair(strategies={"agents": {"g": "cost"}})
    assert prices(here(scenario, strategies={"generator": at(40)})) == approx([40])
    varied = here(scenario, {"strategies.generator": {"dear": at(40)}})
    assert prices(varied) == approx([10])
    assert "their own strategy: g." in varied.warnings()["warning"].item()


def test_constraints_and_settlement_rules_are_fixed_or_varied():
    own = notebook()
    swept = here(pair(), {"constraints": [[], [own["cap"]]]}, settlement_rules=[own["levy"]])
    assert swept.data["constraints"].values.tolist() == ["[]", "cap"]
    assert swept.data["user_price"].values.ravel() == approx([10 + 100 / 50, 90 + 100 / 50])


def test_code_that_cannot_be_copied_is_refused():
    strategy = notebook()["Flat"]()
    strategy.lock = threading.Lock()
    with pytest.raises(spotlab.InputError, match="its own copy"):
        here(pair(), strategies={"g": strategy})


@pytest.mark.slow
def test_a_stored_run_is_repeated_only_when_its_code_changes(tmp_path):
    def price_and_runs(cell):
        swept = here(pair(), strategies={"g": notebook(cell)["Flat"]()}, out=tmp_path)
        return *prices(swept), (tmp_path / "runs.jsonl").read_text().count("\n")

    assert price_and_runs(CELL) == price_and_runs("# moved down\n" + CELL) == (20, 1)
    assert price_and_runs(CELL.replace("[0.0]", "[3.0]")) == (23, 2)
    files = {path.name for path in tmp_path.iterdir()}
    assert files == {"runs.jsonl", "runs.csv", "sweep.nc", "report.html"}


@pytest.mark.parametrize(
    ("made", "old", "new"),
    [
        ("Flat", "= 20", "= 21"),
        ("Flat()", "+ extra()", "- extra()"),
        ("Flat()", "range(1)", "range(0)"),
        ("Flat(5)", "Flat(5)", "Flat(6)"),
        ("at(5)", "at(5)", "at(6)"),
        ("rising", "calls = []", "calls = [1]"),
        ("Tuned", "float = 1", "float = 2"),
    ],
)
def test_the_digest_follows_code_parameters_closures_and_globals(made, old, new):
    cell = f"{CELL}\nmade = {made}"
    first, again, changed = (notebook(c)["made"] for c in (cell, cell, cell.replace(old, new)))
    assert code_digest(first) == code_digest(again) != code_digest(changed)


def test_a_measures_key_follows_the_functions_that_it_calls():
    cell = f"{CELL}\ndef measure(result):\n    return extra()"
    cells = cell, cell, cell.replace("[0.0]", "[3.0]")
    first, again, changed = (fingerprint(pair(), {"m": notebook(c)["measure"]}) for c in cells)
    assert first == again != changed


@pytest.mark.slow
def test_calibration_takes_code():
    own = notebook()
    scenario = market([50] * 48, pair().generators, days=2, observed={"day_ahead": [70] * 48})
    found = spotlab.calibrate(
        scenario,
        {"generators.h.marginal_cost": (50, 100, 90)},
        fit=("2025-01-01", "2025-01-01"),
        constraints=[own["cap"]],  # without which h would never set the price
        strategies={"g": own["Flat"]},
        runs=12,
        workers=1,
        progress=False,
    )
    assert found.values["generators.h.marginal_cost"] == approx(70, abs=1)
    assert not found.scenario.strategies.agents


@pytest.mark.slow
def test_two_workers_in_a_new_session_have_the_same_figures_and_keys(tmp_path):
    script = f"""{CELL}
import sys
from tests.experiments.test_sweeps_of_code import pair
swept = spotlab.sweep(
    pair(), {{"strategies.agents.g": [Flat(25), rising, Tuned]}}, replications=2,
    settlement_rules=[levy], measures=["lerner"], workers=int(sys.argv[1]), out=sys.argv[2],
)
"""
    logs = []
    for workers in ("1", "2"):
        command = [sys.executable, "-c", script, workers, tmp_path / workers]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": workers})
        logs.append(sorted((tmp_path / workers / "runs.jsonl").read_text().splitlines()))
    assert logs[0] == logs[1]
    assert prices(spotlab.open_sweep(tmp_path / "2")) == approx([25, 25, 31, 31, 11, 11])
