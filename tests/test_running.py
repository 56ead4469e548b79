"""Runs that write as they go, are cut short, and resume."""

import errno
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import spotlab
from spotlab import open_result, simulate
from tests.assets.random_assets import random_province
from tests.markets import random_market


def same(first, second):
    assert first.findings == second.findings
    assert first.tree.attrs["learned"] == second.tree.attrs["learned"]
    for node in first.tree.subtree:
        xr.testing.assert_equal(node.to_dataset(), second.tree[node.path].to_dataset())


def stop_after(days):
    def on_day(done):
        if done == days:
            raise KeyboardInterrupt

    return on_day


@pytest.mark.slow
@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_any_market_resumes_to_the_same_numbers(seed, tmp_path):
    scenario = random_province(seed, days=3)
    scenario = scenario.with_settings(
        {
            "rules.intervals": False,
            "rules.real_time.minutes": 30,
            "strategies.generator": "roth_erev",
        }
    )
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, out=tmp_path, on_day=stop_after(1 + seed % 2))
    assert open_result(tmp_path).summary.days == 1 + seed % 2
    same(simulate(scenario, out=tmp_path, resume=True), simulate(scenario))
    assert not (tmp_path / "progress").exists()


@pytest.mark.slow
def test_a_killed_run_opens_and_resumes(tmp_path):
    settings = {"days": 430, "record_days": 50}
    command = [
        sys.executable,
        "-c",
        "from spotlab.cli import main; main()",
        "run",
        "learning39",
        "--resume",
    ]
    command += [
        "--out",
        str(tmp_path),
        *(f"--set={key}={value}" for key, value in settings.items()),
    ]
    for days, how, wait_s in (
        (100, signal.SIGKILL, 0),
        (200, signal.SIGINT, 0.1),
        (300, signal.SIGKILL, 0.2),
    ):
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as run:
            saved = tmp_path / "progress/checkpoint.json"
            while not saved.exists() or json.loads(saved.read_text())["days"] < days:
                assert run.poll() is None, run.stderr.read()
                time.sleep(0.02)
            time.sleep(wait_s)
            run.send_signal(how)
            assert "Traceback" not in run.communicate()[1]
        assert open_result(tmp_path).summary.days >= days
    scenario = spotlab.load("learning39", settings)
    resumed = simulate(scenario, out=tmp_path, resume=True)
    same(resumed, simulate(scenario))
    assert (resumed.daily.sizes["day"], resumed.day_ahead.sizes["day"]) == (430, 50)


class Remembers:
    def __init__(self, extra=None):
        self.prices, self.extra = [], extra

    def bid(self, seen):
        return spotlab.Offer(
            [seen.asset.max_mw], [np.mean(self.prices or [10]) + seen.rng.random()]
        )

    def learn(self, feedback):
        self.prices.append(feedback.price.mean())


def test_a_full_disk_loses_no_finished_day(tmp_path, monkeypatch):
    scenario, save = random_market(1, days=3, commitment="optimised"), np.savez

    def fills_up(file, **arrays):
        if file.name.endswith("day_000002.npz.partial"):
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fills_up)
        with pytest.raises(OSError, match="No space"):
            simulate(scenario, strategies={"g1": Remembers()}, out=tmp_path)
    assert open_result(tmp_path).summary.warnings[0] == "The run stopped after 2 of its 3 days."
    with pytest.raises(spotlab.InputError, match=r"rules\.tariff was 30\.0, and is now 31"):
        simulate(scenario.with_settings({"rules.tariff": 31}), out=tmp_path, resume=True)
    with pytest.raises(spotlab.InputError, match="a strategy, or its file, has changed"):
        simulate(scenario, out=tmp_path, resume=True)
    resumed = simulate(scenario, strategies={"g1": Remembers()}, out=tmp_path, resume=True)
    same(resumed, simulate(scenario, strategies={"g1": Remembers()}))


def test_a_strategy_that_cannot_be_saved_runs_but_does_not_resume(tmp_path):
    scenario = random_market(1, days=2, commitment="optimised")
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, strategies={"g1": Remembers(print)}, out=tmp_path, on_day=stop_after(1))
    with pytest.raises(spotlab.InputError, match="cannot be saved"):
        simulate(scenario, strategies={"g1": Remembers(print)}, out=tmp_path, resume=True)
