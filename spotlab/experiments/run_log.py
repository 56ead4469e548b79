"""A sweep's finished runs, each under a key that changes with all that its figures depend on."""

import hashlib
import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spotlab.experiments.code_digest import code_digest, is_installed, values_around
from spotlab.experiments.sweep_file import SWEEP_FORMAT
from spotlab.experiments.sweep_warnings import warnings_before
from spotlab.experiments.workers import described
from spotlab.scenarios.files.writing import claim_folder
from spotlab.scenarios.kept_strategies import other_notes
from spotlab.scenarios.scenario import SERIES, Scenario
from spotlab.version import __version__

_FILE_NAME = "runs.jsonl"
_TEXT_NOT_KEPT = "The stored run has warnings without their text. Sweep into a new folder."


class Run(NamedTuple):
    """What a finished run leaves."""

    figures: dict[str, float]
    warnings: list[str]


class RunLog:
    """The outcome of each run, by key. With a folder, those that succeed are kept in a file.

    Attributes:
        finished: The runs that succeeded, now or earlier.
    """

    def __init__(self, folder: Path | None) -> None:
        self.finished: dict[str, Run] = {}
        self._failed: dict[str, tuple[str, list[str]]] = {}  # the error, and the warnings before it
        self._path = None if folder is None else folder / _FILE_NAME
        if self._path:
            claim_folder(self._path.parent, overwrite=self._path.is_file())
            self._path.touch()
            self._recall(self._path)

    def add(self, key: str, outcome: Run | Exception) -> None:
        """Note a run's figures and warnings, or the error that ended it."""
        if isinstance(outcome, Exception):
            self._failed[key] = described(outcome) or repr(outcome), warnings_before(outcome)
            return
        self.finished[key] = outcome
        if self._path:
            stored = {"key": key, "values": outcome.figures, "warnings": outcome.warnings}
            line = json.dumps({"format_version": SWEEP_FORMAT, **stored})
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + line)  # the line before may have been cut short

    def figures(self, keys: Sequence[str]) -> dict[str, list[float]]:
        """Each figure of these runs. Those of a failed run are NaN."""
        runs = [self.finished[key].figures if key in self.finished else {} for key in keys]
        names = dict.fromkeys(name for run in runs for name in run)
        return {name: [run.get(name, np.nan) for run in runs] for name in names}

    def error(self, key: str) -> str:
        """Why a run failed, or an empty text."""
        return "" if key in self.finished else self._failed[key][0]

    def warnings(self, key: str) -> str:
        """A run's warnings, one on each line."""
        texts = self.finished[key].warnings if key in self.finished else self._failed[key][1]
        return "\n".join(" ".join(text.splitlines()) for text in texts)

    def _recall(self, path: Path) -> None:
        """A line that a kill cut short is passed over."""
        for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
            with suppress(KeyError, TypeError, ValueError):
                run = json.loads(line)
                unknown = [_TEXT_NOT_KEPT] if dict(run["values"]).get("warnings") else []
                self.finished[run["key"]] = Run(run["values"], run.get("warnings", unknown))


def fingerprint(scenario: Scenario, measures: Mapping[str, Callable[..., float]]) -> str:
    """A digest of what all runs share: spotlab's version, the scenario and the measures' code."""
    scenario = scenario.model_copy(update={"notes": other_notes(scenario.notes)})
    settings = scenario.model_dump_json(exclude=set(SERIES))
    tables = [getattr(scenario, name) for name in SERIES]
    series = [(t.start, t.minutes, t.names, t.values.tobytes()) for t in tables if t]
    code = {
        name: _code(measure) if _is_simple(measure) else code_digest(measure)
        for name, measure in measures.items()
    }
    offers = [scenario.offers.content()] if scenario.offers else []  # else stored keys would change
    return digest([__version__, settings, series, code, *offers])


def _is_simple(function: Any) -> bool:
    """Whether `_code` sees all that a function depends on. Stored runs have their keys from it."""
    if isinstance(function, partial):
        return _is_simple(function.func) and _is_plain([function.args, function.keywords])
    if not inspect.isfunction(function):
        return False
    if is_installed(function) and not function.__closure__:
        return True
    around = inspect.getclosurevars(function)
    seen = {**around.nonlocals, **around.globals}
    for name, value in values_around(function).items():
        is_code = inspect.ismodule(value) or inspect.isclass(value) or inspect.isroutine(value)
        if not (is_installed(value) if is_code else name in seen and _is_plain(value)):
            return False
    constants = function.__code__.co_consts
    if any(map(inspect.iscode, constants)) and _source(function) is None:
        return False
    plain_constants = [constant for constant in constants if not inspect.iscode(constant)]
    return _is_plain([plain_constants, function.__defaults__]) and not function.__kwdefaults__


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(each) for key, each in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, int | float | str)


def _source(function: Any) -> str | None:
    try:
        return inspect.getsource(function)
    except OSError:
        return None


def _code(function: Any) -> Any:
    """What a function says, and the plain values that it uses from around it."""
    if isinstance(function, partial):
        return _code(function.func), function.args, function.keywords
    around = inspect.getclosurevars(function)
    used = {
        k: v
        for k, v in {**around.nonlocals, **around.globals}.items()
        if isinstance(v, int | float | str | tuple | list | dict)
    }
    constants = [c for c in function.__code__.co_consts if not inspect.iscode(c)]
    return (
        _source(function),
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
