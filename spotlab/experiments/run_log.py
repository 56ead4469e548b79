"""A sweep's finished runs, each under a key that changes with all that its figures depend on."""

import hashlib
import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spotlab.experiments.sweep_result import SWEEP_FORMAT
from spotlab.experiments.workers import described
from spotlab.scenarios.files.writing import claim_folder
from spotlab.scenarios.scenario import SERIES, Scenario
from spotlab.version import __version__

_FILE_NAME = "runs.jsonl"


class RunLog:
    """The outcome of each run, by key. With a folder, those that succeed are kept in a file."""

    def __init__(self, folder: Path | None) -> None:
        self.figures: dict[str, dict[str, float]] = {}
        self._errors: dict[str, str] = {}
        self._path = None if folder is None else folder / _FILE_NAME
        if self._path:
            claim_folder(self._path.parent, overwrite=self._path.is_file())
            self._path.touch()
            self._recall(self._path)

    def add(self, key: str, outcome: dict[str, float] | Exception) -> None:
        """Note a run's figures, or the error that ended it."""
        if isinstance(outcome, Exception):
            self._errors[key] = described(outcome)
            return
        self.figures[key] = outcome
        if self._path:
            line = json.dumps({"format_version": SWEEP_FORMAT, "key": key, "values": outcome})
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + line)  # the line before may have been cut short

    def columns(self, keys: Sequence[str]) -> dict[str, list[Any]]:
        """Each figure, and `error`, for these runs. A failed run's figures are NaN."""
        runs = [self.figures.get(key, {}) for key in keys]
        names = dict.fromkeys(name for run in runs for name in run)
        columns: dict[str, list[Any]] = {
            name: [run.get(name, np.nan) for run in runs] for name in names
        }
        columns["error"] = [self._errors.get(key, "") for key in keys]
        return columns

    def _recall(self, path: Path) -> None:
        """A line that a kill cut short is passed over."""
        for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
            with suppress(KeyError, TypeError, ValueError):
                run = json.loads(line)
                self.figures[run["key"]] = run["values"]


def fingerprint(scenario: Scenario, measures: Mapping[str, Callable[..., float]]) -> str:
    """A digest of what all runs share: spotlab's version, the scenario and the measures' code."""
    settings = scenario.model_dump_json(exclude=set(SERIES))
    tables = [getattr(scenario, name) for name in SERIES]
    series = [(t.start, t.minutes, t.names, t.values.tobytes()) for t in tables if t]
    code = {name: _code(measure) for name, measure in measures.items()}
    offers = [scenario.offers.content()] if scenario.offers else []  # else stored keys would change
    return digest([__version__, settings, series, code, *offers])


def _code(function: Any) -> Any:
    """What a function says, and the plain values that it uses from around it."""
    if isinstance(function, partial):
        return _code(function.func), function.args, function.keywords
    if not inspect.isfunction(function):
        return repr(function)
    around = inspect.getclosurevars(function)
    used = {
        k: v
        for k, v in {**around.nonlocals, **around.globals}.items()
        if isinstance(v, int | float | str | tuple | list | dict)
    }
    constants = [c for c in function.__code__.co_consts if not inspect.iscode(c)]
    source = None
    with suppress(OSError):
        source = inspect.getsource(function)
    return (
        source,
        function.__code__.co_code,
        function.__code__.co_names,
        constants,
        function.__defaults__,
        used,
    )


def digest(parts: Any) -> str:
    """The SHA-256 of nested values, in hexadecimal."""

    def text(value: Any) -> str:
        return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else repr(value)

    return hashlib.sha256(json.dumps(parts, default=text, skipkeys=True).encode()).hexdigest()
