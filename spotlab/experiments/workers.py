"""Doing many runs at once, on Dask. Workers need spotlab, but none of the user's files."""

import gc
import logging
import os
import pickle
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from rich import progress as bars
from rich.console import Console

from spotlab.agents.loading import files_of, with_files_moved
from spotlab.experiments.pickling import pickled
from spotlab.results.result import Result
from spotlab.running import simulate
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario

_AHEAD = 200  # runs handed to the scheduler at a time
_FRAMES_SHOWN = 4  # of a failed run's traceback
_FROZEN_BY_PYTHON = 1000  # objects at most: some versions freeze their own immortal ones
# Dask's profiler keeps up to an hour of sampled call trees, so a worker would grow with each run.
_LOCAL_CLUSTER_CONFIG = {"distributed.worker.profile.enabled": False}


def each_done(
    work: Callable[..., Any],
    shared: Any,
    jobs: Sequence[Any],
    workers: int | None = None,
    client: Any = None,
) -> Iterator[tuple[int, Any]]:
    """Each job's position, and `work(shared, job)` or the error that ended it, as they finish.

    `client` is a dask Client or a scheduler's address. One worker needs no cluster.
    """
    with pool(len(jobs), workers, client) as each_done_in_pool:
        yield from each_done_in_pool(work, shared, jobs)


@contextmanager
def pool(
    most_jobs: int, workers: int | None = None, client: Any = None
) -> Iterator[Callable[..., Iterator[tuple[int, Any]]]]:
    """An `each_done(work, shared, jobs)` that keeps its workers from one batch to the next."""
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError("Give 1 to 1,024 workers.")
    workers = min(workers or _cores(), most_jobs)
    if (client is None and workers <= 1) or not most_jobs:
        yield _in_this_process
    else:
        with _connected(client, workers) as connected:
            yield partial(_on_cluster, connected)


def progress_bar(shown: bool) -> bars.Progress:
    """Bars on standard error. Each task's description says what it counts, such as "Run"."""
    counts = bars.MofNCompleteColumn()
    columns = ("{task.description}", counts, bars.BarColumn(), bars.TimeRemainingColumn())
    return bars.Progress(*columns, console=Console(stderr=True), disable=not shown)


def _in_this_process(
    work: Callable[..., Any], shared: Any, jobs: Sequence[Any]
) -> Iterator[tuple[int, Any]]:
    with _older_objects_frozen():
        for position, job in enumerate(jobs):
            try:
                outcome = _done_and_freed(work, shared, job)
            except Exception as error:
                outcome = error
            yield position, outcome


def _done_and_freed(work: Callable[..., Any], shared: Any, job: Any) -> Any:
    """mesa and linopy models hold cycles, so Python alone lets dozens of finished ones pile up."""
    try:
        return work(shared, job)
    finally:
        gc.collect()


@contextmanager
def _older_objects_frozen() -> Iterator[None]:
    """Spare each collection the imported libraries, which take half as long as a small run."""
    if gc.get_freeze_count() > _FROZEN_BY_PYTHON:  # thawing would undo the user's own freeze
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _prepare_worker() -> None:
    """Run in each local worker, which imports spotlab to find this function."""
    gc.freeze()  # spare its collections the libraries too
    # Ctrl-C reaches the whole process group. The parent stops the workers, with no traceback.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cluster(
    client: Any, work: Callable[..., Any], shared: Any, jobs: Sequence[Any]
) -> Iterator[tuple[int, Any]]:
    from distributed import as_completed

    # As a task's result and not scattered, it survives the loss of any worker.
    shared_future = client.submit(_unwrapped, _Whole(shared), pure=False)
    waiting = enumerate(jobs)
    running: dict[Any, int] = {}  # each future, and its job's position
    finished = as_completed(loop=client.loop)
    try:
        while True:
            for position, job in islice(waiting, _AHEAD - len(running)):
                # Without a priority, Dask takes jobs that came together in any order.
                arguments = work, shared_future, _Whole(job)
                future = client.submit(_apply, *arguments, pure=False, priority=-position)
                running[future] = position
                finished.add(future)
            if not running:
                return
            future = next(finished)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield running.pop(future), outcome
            future.release()
    finally:
        client.cancel(list(running))


class _Whole:
    """Dask would look for tasks inside a list or a dict."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (pickled(self.value),)


def _unpickled(content: bytes) -> _Whole:
    return _Whole(pickle.loads(content))


def _unwrapped(whole: _Whole) -> _Whole:
    return whole


def _apply(work: Callable[..., Any], shared: _Whole, job: _Whole) -> Any:
    try:
        return _done_and_freed(work, shared.value, job.value)
    except Exception as error:
        return _portable(error)


def _portable(error: Exception) -> Exception:
    """A copy that can leave the worker, with its traceback as a note. Some only travel as text."""
    copy: Exception = RuntimeError(described(error))
    if type(error) is InputError or type(error).__module__ == "builtins":
        with suppress(Exception):
            copy = pickle.loads(pickle.dumps(error))
    frames = "".join(traceback.format_tb(error.__traceback__, limit=-_FRAMES_SHOWN))
    copy.__notes__ = [*getattr(error, "__notes__", []), f"On its worker, it ended at:\n{frames}"]
    return copy


def described(error: Exception) -> str:
    """An error as a sweep records it. Only an unexpected kind is named."""
    plain = type(error) in (InputError, RuntimeError)
    return str(error) if plain else f"{type(error).__name__}: {error}"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _connected(client: Any, workers: int) -> Iterator[Any]:
    from distributed import Client

    with ExitStack() as stack:
        if client is None:
            client = stack.enter_context(_local_client(workers))
        if not isinstance(client, Client):
            try:
                client = stack.enter_context(Client(client, timeout=10, set_as_default=False))
            except (OSError, ValueError):
                raise InputError(
                    f"No Dask scheduler answers at {client}. Check the address."
                ) from None
        yield client


@contextmanager
def _local_client(workers: int) -> Iterator[Any]:
    """The client of a new cluster on this machine, which listens on loopback alone."""
    import dask
    from distributed import Client, LocalCluster

    any_port = "127.0.0.1:0"
    with (
        _main_hidden(),
        dask.config.set(_LOCAL_CLUSTER_CONFIG),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=any_port,
            worker_dashboard_address=any_port,
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, timeout=10, set_as_default=False) as client,
    ):
        client.run(_prepare_worker)
        yield client


@contextmanager
def _main_hidden() -> Iterator[None]:
    """New workers would run the user's script again, unless it guards against that."""
    main = vars(sys.modules["__main__"])
    kept: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main["__spec__"] = None
    main.pop("__file__", None)
    try:
        yield
    finally:
        main.update(kept)


def contents(scenarios: Iterable[Scenario]) -> dict[str, bytes]:
    """The files that strategies name, as far as they exist."""
    return {f: Path(f).read_bytes() for s in scenarios for f in files_of(s) if Path(f).is_file()}


@contextmanager
def with_contents(scenario: Scenario, files: Mapping[str, bytes]) -> Iterator[Scenario]:
    """The scenario, with its strategies' files put on this machine."""
    with tempfile.TemporaryDirectory() as folder:

        def placed(name: str) -> str:
            if name not in files:
                return name
            path = Path(folder, f"{list(files).index(name)}_{Path(name).name}")
            path.write_bytes(files[name])
            return str(path)

        yield with_files_moved(scenario, placed) if files else scenario


def simulate_all(
    scenarios: Mapping[Any, Scenario], workers: int | None = None
) -> dict[Any, Result]:
    """Whole results, for a few runs with built-in strategies."""
    done = dict(each_done(_whole_run, None, list(scenarios.values()), workers))
    for outcome in done.values():
        if isinstance(outcome, Exception):
            raise outcome
    return {name: Result(done[i]) for i, name in enumerate(scenarios)}


def _whole_run(_: None, scenario: Scenario) -> Any:
    return simulate(scenario).tree
