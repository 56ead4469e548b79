"""Running a scenario at many settings, and again only where something has changed."""

import hashlib
import inspect
import json
import tomllib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, ValidationError
from rich import progress as bars
from rich.console import Console

from spotlab.agents.loading import check_strategies, files_of, with_files_in
from spotlab.experiments import measures as built_in
from spotlab.experiments.designs import design
from spotlab.experiments.sweep_result import SWEEP_FORMAT, Sweep, open_sweep
from spotlab.experiments.workers import contents, described, each_done, with_contents
from spotlab.results.result import Result
from spotlab.running import as_scenario, simulate
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.files.writing import claim_folder
from spotlab.scenarios.record import Record, problems_in
from spotlab.scenarios.scenario import SERIES, Scenario
from spotlab.version import __version__

__all__ = ["Sweep", "open_sweep", "sweep"]
Measure = Callable[[Result], float]
_DONE = "runs.jsonl"
_NOT_NUMBERS = ("pivotal_suppliers", "residual_supply_index")


@dataclass(frozen=True)
class _Shared:
    scenario: Scenario
    folder: Path  # in which the variants' files are looked for
    measures: Mapping[str, Measure]


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Any] | None = None,
    *,
    points: int | Sequence[Mapping[str, Any]] | None = None,
    replications: int = 1,
    measures: Sequence[str] | Mapping[str, Measure] = (),
    last_days: int | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    folder: str | Path = ".",
) -> Sweep:
    """Run the grid of `vary`, a list of `points`, or so many from a Latin hypercube over ranges.

    A replication has the same seed, and so the same weather, at every point. `measures` are names
    in `spotlab.measures`, over `last_days`, or your own functions of a result. With `out`, runs
    that are already there are not repeated. Strategies' files are looked for in `folder`.
    """
    base = as_scenario(scenario, {})
    plan, shared = (
        design(vary or {}, points, replications, base.seed),
        _Shared(base, Path(folder), _measures(measures, last_days)),
    )
    seeds = [
        int(s.generate_state(1)[0]) for s in np.random.SeedSequence(base.seed).spawn(replications)
    ]
    jobs = [
        ({"seed": seed} | point, files)
        for point, files in _with_files(shared, plan.points)
        for seed in seeds
    ]
    common = _fingerprint(base, shared.measures)
    keys = [_digest([common, settings, files]) for settings, files in jobs]
    done = _recall(Path(out)) if out is not None else {}
    missing, errors = [i for i, key in enumerate(keys) if key not in done], {}
    columns = ("Run", bars.MofNCompleteColumn(), bars.BarColumn(), bars.TimeRemainingColumn())
    with bars.Progress(*columns, console=Console(stderr=True), disable=not progress) as bar:
        task = bar.add_task("", total=len(jobs), completed=len(jobs) - len(missing))
        for k, outcome in each_done(_measured, shared, [jobs[i] for i in missing], workers, client):
            key = keys[missing[k]]
            if isinstance(outcome, Exception):
                errors[key] = described(outcome)
            else:
                done[key] = outcome
                if out is not None:
                    with Path(out, _DONE).open("a", encoding="utf-8") as file:
                        file.write(
                            "\n"
                            + json.dumps(
                                {"format_version": SWEEP_FORMAT, "key": key, "values": outcome}
                            )
                        )
            bar.advance(task)

    shape = {**plan.shape, "replication": replications}
    names = dict.fromkeys(name for key in keys for name in done.get(key, ()))
    columns_by_name: dict[str, list[Any]] = {
        name: [done.get(key, {}).get(name, np.nan) for key in keys] for name in names
    }
    columns_by_name["error"] = [errors.get(key, "") for key in keys]
    data = xr.Dataset(
        {
            name: (list(shape), np.reshape(values, list(shape.values())))
            for name, values in columns_by_name.items()
        },
        {**plan.coords, "replication": range(replications), "run_seed": ("replication", seeds)},
        {
            "format_version": SWEEP_FORMAT,
            "spotlab_version": __version__,
            "scenario": base.name,
            "currency": base.currency,
        },
    )
    result = Sweep(data)
    if out is not None:
        result.save(out)
    return result


def _with_files(
    shared: _Shared, points: list[dict[str, Any]]
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each point with its strategies' choices and files. If none can run, the sweep is refused."""
    problems: list[InputError] = []
    for point in points:
        try:
            variant = with_files_in(shared.folder, shared.scenario.with_settings(point))
            check_strategies(variant)
            placed = {"strategies": variant.strategies.model_dump()} if files_of(variant) else {}
            yield (
                {k: v for k, v in point.items() if not (placed and k.startswith("strategies"))}
                | placed,
                contents([variant]),
            )
        except InputError as error:
            problems.append(error)
            yield point, {}
    if len(problems) == len(points):
        raise problems[0]


def _measured(shared: _Shared, job: tuple[dict[str, Any], dict[str, bytes]]) -> dict[str, float]:
    settings, files = job
    with (
        with_contents(shared.scenario.with_settings(settings), files) as scenario,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "The audit failed")  # the figures say so
        result = simulate(scenario)
        summary = asdict(result.summary) | {"warnings": len(result.summary.warnings)}
        figures = {
            k: float(v)
            for k, v in summary.items()
            if isinstance(v, float | bool) or k == "warnings"
        }
        return figures | {name: float(measure(result)) for name, measure in shared.measures.items()}


def _measures(
    given: Sequence[str] | Mapping[str, Measure], last_days: int | None
) -> dict[str, Measure]:
    if isinstance(given, Mapping):
        return dict(given)
    known = [name for name in built_in.__all__ if name not in _NOT_NUMBERS]
    for name in given:
        if name not in known:
            raise InputError(f"There is no measure {name!r}. {suggest(name, known)}")
    return {name: partial(_built_in, name, last_days) for name in given}


def _built_in(name: str, last_days: int | None, result: Result) -> float:
    value = getattr(built_in, name)(result, **({"last_days": last_days} if last_days else {}))
    return float(value["gain"].sum() if name == "exploitability" else value)


def _fingerprint(scenario: Scenario, measures: Mapping[str, Measure]) -> str:
    series = [
        (s.start, s.minutes, s.names, s.values.tobytes())
        for n in SERIES
        if (s := getattr(scenario, n))
    ]
    settings = scenario.model_dump_json(exclude=set(SERIES))
    return _digest(
        [
            __version__,
            settings,
            series,
            {name: _code(measure) for name, measure in measures.items()},
        ]
    )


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


def _digest(parts: Any) -> str:
    def text(value: Any) -> str:
        return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else repr(value)

    return hashlib.sha256(json.dumps(parts, default=text, skipkeys=True).encode()).hexdigest()


def _recall(out: Path) -> dict[str, dict[str, float]]:
    """A line that a kill cut short is passed over."""
    claim_folder(out, overwrite=(out / _DONE).is_file())
    (out / _DONE).touch()
    done = {}
    for line in (out / _DONE).read_text(encoding="utf-8", errors="replace").splitlines():
        with suppress(KeyError, TypeError, ValueError):
            run = json.loads(line)
            done[run["key"]] = run["values"]
    return done


class SweepFile(Record):
    """The arguments of `sweep`. `settings` apply at every point."""

    format_version: Annotated[int, Field(ge=1, le=SWEEP_FORMAT)] = SWEEP_FORMAT
    scenario: str
    settings: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)
    points: int | list[dict[str, Any]] | None = None
    replications: Annotated[int, Field(ge=1)] = 1
    measures: tuple[str, ...] = ()
    last_days: Annotated[int, Field(ge=1)] | None = None


def sweep_from(path: Path, **how: Any) -> Sweep:
    try:
        given = SweepFile.model_validate(tomllib.loads(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            Problem(f"is not valid TOML: {error}. Mend that line.", str(path))
        ) from None
    except ValidationError as error:
        raise InputError(*problems_in(error, SweepFile, str(path))) from None
    beside = path.parent / given.scenario
    scenario = as_scenario(
        beside if beside.exists() else given.scenario, dict(_dotted(given.settings))
    )
    arguments = given.model_dump(include={"points", "replications", "measures", "last_days"})
    return sweep(scenario, dict(_dotted(given.vary)), folder=path.parent, **arguments, **how)


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that has no quotes. Named variants stay as they are."""
    for key, value in table.items():
        nested = prefix or key in Scenario.model_fields
        if isinstance(value, dict) and value and nested and "name" not in value:
            yield from _dotted(value, f"{prefix}{key}.")
        elif isinstance(value, dict) and all(isinstance(v, dict) for v in value.values()):
            yield prefix + key, {name: dict(_dotted(settings)) for name, settings in value.items()}
        else:
            yield prefix + key, value
