import gc
import json
import subprocess
import sys
import threading
import time
import weakref

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import spotlab
from spotlab import sweep
from spotlab.experiments import workers
from spotlab.experiments.sweeps import sweep_from
from tests.markets import market, unit

VARY = {"generators.g.marginal_cost": [10, 20], "strategies.generator.markup": [0.0, 0.5]}


def noisy():
    markup = {"generator": {"name": "markup", "spread": 0.1}}
    return market([50], [unit("g", 100, 10)], rules={"commitment": "given"}, strategies=markup)


def here(*arguments, **more):
    return sweep(*arguments, workers=1, progress=False, **more)


@pytest.fixture(scope="module")
def grid():
    return here(noisy(), VARY, replications=3)


def test_variants_share_their_noise(grid):
    assert grid.data["cost"].dims == (*VARY, "replication")
    paired = grid.difference("strategies.generator.markup", 0.0)["mean_price"]
    assert paired[:, :, 1].values == approx(np.tile([5, 10], (3, 1)))
    prices = grid.data["mean_price"][0, 0].values
    assert grid.interval()["mean_price"][2, 0, 0] == approx(
        prices.mean() + 4.30265 * prices.std(ddof=1) / 3**0.5
    )


def test_each_run_is_freed_before_the_next_begins(monkeypatch):
    made = []
    step = spotlab.Simulation.step

    def noted(model):
        made.append(weakref.ref(model))
        step(model)

    def alive(result):
        return sum(model() is not None for model in made)

    monkeypatch.setattr(spotlab.Simulation, "step", noted)
    gc.disable()  # or Python might collect them by chance
    try:
        swept = here(noisy(), replications=3, measures={"alive": alive})
    finally:
        gc.enable()
    assert len(made) == 3
    assert swept.data["alive"].max() <= 1


@pytest.mark.slow
def test_a_local_worker_keeps_no_history_of_its_runs():
    def frozen_and_profiled(dask_worker):
        return gc.get_freeze_count() > 0, "profile" in dask_worker.periodic_callbacks

    with workers._local_client(1) as client:
        assert list(client.run(frozen_and_profiled).values()) == [(True, False)]


@pytest.mark.slow
def test_two_local_workers_give_the_same_numbers(grid):
    xr.testing.assert_identical(
        sweep(noisy(), VARY, replications=3, workers=2, progress=False).data, grid.data
    )


@pytest.mark.slow
def test_a_scheduler_of_its_own_survives_the_loss_of_a_worker(grid, tmp_path):
    address, processes = tmp_path / "scheduler.json", []

    def start(role, *options):
        shared = [
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-dashboard",
            "--scheduler-file",
            address,
        ]
        command = [sys.executable, "-m", "dask", role, *shared, *options]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    def kill_one_midway():
        done = tmp_path / "out/runs.jsonl"
        while not (done.exists() and done.stat().st_size) and processes[0].poll() is None:
            time.sleep(0.01)
        processes[1].kill()

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "1")
        while not (address.exists() and address.stat().st_size):
            assert processes[0].poll() is None
            time.sleep(0.05)
        threading.Thread(target=kill_one_midway, daemon=True).start()
        client = json.loads(address.read_text())["address"]
        swept = sweep(
            noisy(), VARY, replications=3, client=client, out=tmp_path / "out", progress=False
        )
        assert processes[1].wait(5)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    xr.testing.assert_identical(swept.data, grid.data)


def test_only_what_is_missing_or_changed_runs_again(tmp_path):
    spotlab.save_scenario(noisy(), tmp_path / "case")
    own = tmp_path / "own.py"
    own.write_text(
        "import spotlab\nclass Flat:\n"
        "    def bid(self, seen):\n        return spotlab.Offer([100], [33])\n"
    )
    (tmp_path / "s.toml").write_text(
        'scenario = "case"\nmeasures = ["lerner"]\n[vary]\n'
        'strategies.generator = ["cost", "own.py:Flat", "nonsense"]'
    )

    def prices_and_runs():
        with pytest.warns(UserWarning, match="1 of 3 runs failed"):
            swept = sweep_from(tmp_path / "s.toml", out=tmp_path / "out", workers=1, progress=False)
        assert "'nonsense' is no generator strategy" in swept.errors()["error"].item()
        return swept.data["mean_price"][:2, 0].values.tolist(), (
            tmp_path / "out/runs.jsonl"
        ).read_text().count("\n")

    assert prices_and_runs() == prices_and_runs() == ([10, 33], 2)
    own.write_text(own.read_text().replace("33", "44"))
    assert prices_and_runs() == ([10, 44], 3)
    assert spotlab.open_sweep(tmp_path / "out").data["lerner"][1, 0] == approx(34 / 44)


def test_lists_hypercubes_and_own_measures():
    cube = here(
        noisy(),
        {"users.town.load_mw": [0, 2]},
        points=4,
        measures={"mw": lambda r: r.day_ahead["demand"].item()},
    )
    assert sorted(cube.data["mw"].values.ravel() // 25) == [0, 1, 2, 3]
    listed = here(noisy(), points=[{"rules.price_cap": 5}, {"rules.price_cap": 6}])
    assert list(listed.plot("mean_price").data[0].y) == [5, 6]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"rules.price_kap": [1]}, "price_cap"),
        ({"seed": range(10**6)}, "Give 1 to"),
        ({"days": 3}, "give a list"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused(vary, words):
    with pytest.raises(spotlab.InputError, match=words):
        here(noisy(), vary)
