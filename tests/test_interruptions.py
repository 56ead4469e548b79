"""Ctrl-C and SIGTERM in the middle of a solve, and steps that fail half-way."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest
from scipy import sparse

import spotlab
from spotlab import InputError, Simulation
from spotlab.market.solving.highs import Handle
from spotlab.market.solving.interruptible import is_still_solving
from spotlab.market.solving.other import is_installed
from spotlab.market.solving.program import Numbers, Search
from tests.markets import market, unit

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def long_lp():
    rng = np.random.default_rng(0)
    size, entries = 10_000, 100_000
    places = tuple(rng.integers(size, size=(2, entries)))
    rows = sparse.csr_array((rng.random(entries), places), shape=(size, size))
    ones = np.ones(size)
    Handle(rows, Numbers(-rng.random(size), 0 * ones, ones, 0 * ones, ones)).solve_lp()


def long_search():
    sizes = np.random.default_rng(0).integers(100, size=(6, 50)).astype(float)
    needs = sizes.sum(axis=1) // 2
    numbers = Numbers(np.zeros(50), np.zeros(50), np.ones(50), needs, needs)
    Handle(sparse.csr_array(sizes), numbers).solve_milp(np.arange(50), Search(0, seconds=30), 0)


@posix_only
@pytest.mark.parametrize("solve", [long_lp, long_search])
def test_ctrl_c_stops_highs(solve):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    ctrl_c = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    began = time.monotonic()
    ctrl_c.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            solve()
    finally:
        ctrl_c.cancel()
        signal.signal(signal.SIGINT, before)
    assert time.monotonic() - began < 5
    wait_until(lambda: not is_still_solving(), 10)


def easy_day_then_hard_day(solver):
    """No unit is needed on the first day. On the second, the best of 40 is very slow to prove."""
    rng = np.random.default_rng(1)
    slow = {"min_up_h": 3, "min_down_h": 3, "initial_on": False}
    units = [
        unit(f"g{i}", mw, 20 + rng.random(), min_mw=0.97 * mw, start_cost=2 * mw, **slow)
        for i, mw in enumerate(rng.uniform(80, 300, 40))
    ]
    load = np.append(np.full(12, 10), rng.uniform(1600, 4000, 12))
    rules = {"solver": {"name": solver, "gap": 1e-7, "time_limit_s": 120}}
    return market(load, [*units, unit("peaker", 5000, 80)], days=2, rules=rules)


@contextmanager
def command(*arguments):
    """The command line, in a process group of its own as under a terminal."""
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from spotlab.cli import main; main()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def stopped(process, how):
    """What the command says at a signal. It must end soon, with all the processes it started."""
    time.sleep(2)  # by when a search is under way
    children = psutil.Process(process.pid).children(recursive=True)
    send = os.killpg if how == signal.SIGINT else os.kill  # Ctrl-C goes to the whole group
    send(process.pid, how)
    _, said = process.communicate(timeout=10)

    def has_ended(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(has_ended, children)), 5)
    assert process.returncode == 1
    assert "Traceback" not in said
    return said


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "how"), [("highs", signal.SIGTERM), ("cbc", signal.SIGINT), ("scip", signal.SIGTERM)]
)
def test_a_signal_ends_a_search_with_finished_days_saved(solver, how, tmp_path):
    if solver != "highs" and not is_installed(solver):
        pytest.skip(f"needs {solver}")
    spotlab.save_scenario(easy_day_then_hard_day(solver), tmp_path / "case")
    out = tmp_path / "out"
    with command("run", tmp_path / "case", "--out", out) as process:
        wait_until((out / "progress/checkpoint.json").exists, 60)
        assert "Add --resume to go on" in stopped(process, how)
    summary = spotlab.open_result(out).summary
    assert (summary.days, summary.cost) == (1, pytest.approx(12 * 10 * 80))


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_sweep_and_its_workers(how, tmp_path):
    spotlab.save_scenario(easy_day_then_hard_day("highs"), tmp_path / "case")
    file = tmp_path / "sweep.toml"
    file.write_text('scenario = "case"\n[vary]\ndays = [1, 2]\n"rules.tariff" = [1, 2]\n')
    out = tmp_path / "out"
    with command("sweep", file, "--out", out, "--workers", 2) as process:
        wait_until(lambda: any(log.stat().st_size for log in out.glob("*.jsonl")), 90)
        assert "Finished runs are saved" in stopped(process, how)


class FailsOnce:
    """Offers at cost, and fails when it is to learn from the second day."""

    days = 0

    def bid(self, seen):
        return spotlab.Offer([100], [10])

    def learn(self, feedback):
        self.days += 1
        if self.days == 2:
            raise KeyboardInterrupt


def test_a_day_that_failed_half_way_is_neither_skipped_nor_repeated():
    model = Simulation(market([50, 60, 70], [unit("coal", 100, 10)], days=3), {"coal": FailsOnce()})
    model.step()
    with pytest.raises(KeyboardInterrupt):
        model.step()
    ways_on = [model.step, model.run_model, model.bids, model.checkpoint]
    if hasattr(model, "run_for"):
        ways_on += [lambda: model.run_for(1), lambda: model.run_until(3)]
    for go_on in ways_on:
        with pytest.raises(InputError, match="cut short by KeyboardInterrupt"):
            go_on()
    assert (model.result().summary.days, model.result().summary.cost) == (1, 500)


def test_every_step_past_the_last_day_raises():
    model = Simulation(market([50], [unit("coal", 100, 10)]))
    model.step()
    for _ in range(2):
        with pytest.raises(InputError, match="All 1 days have run"):
            model.step()


def test_a_mistaken_action_leaves_the_episode_as_it_was():
    pytest.importorskip("pettingzoo")
    scenario = market([50, 60], [unit("coal", 100, 10)], days=2)
    env = spotlab.environment(scenario, actions=[0.5, 1])
    with pytest.raises(InputError, match="Call reset"):
        env.step({"coal": 0})
    env.reset(seed=0)
    assert env.step({"coal": 0})[1] == {"coal": pytest.approx(50 * 5)}
    for mistake in ({}, {"coal": 2}, {"coal": -1}, {"coal": 0.5}, {"coal": [0, 1]}):
        with pytest.raises(InputError, match=r"action .* 'coal'"):
            env.step(mistake)
    assert env.step({"coal": np.int64(1)})[1] == {"coal": pytest.approx(60 * 10)}
    with pytest.raises(InputError, match="Call reset"):
        env.step({"coal": 0})
