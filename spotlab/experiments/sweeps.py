"""Running a scenario at many settings, and again only where something has changed."""

import tomllib
import warnings
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, ValidationError

from spotlab.agents.loading import check_strategies, files_of, with_files_in
from spotlab.experiments import measures as built_in
from spotlab.experiments.designs import Design, design
from spotlab.experiments.run_log import RunLog, digest, fingerprint
from spotlab.experiments.sweep_result import SWEEP_FORMAT, Sweep, open_sweep
from spotlab.experiments.workers import contents, each_done, progress_bar, with_contents
from spotlab.results.result import Result
from spotlab.running import as_scenario, simulate
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.record import Record, problems_in
from spotlab.scenarios.scenario import TABLES, Scenario
from spotlab.scenarios.table_edits import needed_columns
from spotlab.version import __version__

__all__ = ["Sweep", "open_sweep", "sweep"]
Measure = Callable[[Result], float]
_Job = tuple[dict[str, Any], dict[str, bytes]]  # a run's settings, and its strategies' files
_NOT_NUMBERS = ("pivotal_suppliers", "residual_supply_index")


@dataclass(frozen=True)
class _Shared:
    """What all runs of a sweep have in common. It is sent to each worker once."""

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
    """Run a scenario at many settings, in parallel, and gather the figures of every run.

    A replication has the same seed, and so the same weather, at every point. A run that fails is
    recorded with its error, and the rest go on.

    Args:
        scenario: A scenario, a bundled scenario's name, or the path of one.
        vary: A grid. For each dotted key of the settings, a list of values; or under a name of
            your own, named tables of settings. With a number of `points`, each key has a range
            `[lowest, highest]` instead.
        points: A list of tables of settings, in place of `vary`. Or the number of points to draw
            from a Latin hypercube over the ranges in `vary`.
        replications: The number of runs at each point, each with its own seed.
        measures: Figures to keep beside the summary's: names in `spotlab.measures`, or a dict of
            your own functions that take a result and return a number.
        last_days: How many of each run's last days the named measures cover. By default, each
            measure's own default.
        out: A folder to write to. Runs that are already there, unchanged, are not repeated.
        workers: The number of local processes. By default, one for each core.
        client: A Dask client, or a scheduler's address, to use in place of local processes.
        progress: Whether to show a progress bar.
        folder: The folder in which the strategy files that the points name are looked for.

    Returns:
        The figures, with a dimension for each parameter and one for `replication`.

    Example:
        >>> scenario = spotlab.load("learning39", {"days": 2})
        >>> swept = spotlab.sweep(
        ...     scenario, {"rules.offer_cap": [40, 200]}, workers=1, progress=False
        ... )
        >>> swept.data["mean_price"].dims
        ('rules.offer_cap', 'replication')
    """
    base = as_scenario(scenario, {})
    layout = design(vary or {}, points, runs_each=replications, seed=base.seed)
    shared = _Shared(base, Path(folder), _measures(measures, last_days))
    streams = np.random.SeedSequence(base.seed).spawn(replications)
    seeds = [int(stream.generate_state(1)[0]) for stream in streams]
    jobs = [
        ({"seed": seed} | settings, files)
        for settings, files in _with_files(shared, layout.points)
        for seed in seeds
    ]
    common = fingerprint(base, shared.measures)
    keys = [digest([common, settings, files]) for settings, files in jobs]

    log = RunLog(None if out is None else Path(out))
    missing = [i for i, key in enumerate(keys) if key not in log.figures]
    with progress_bar(shown=progress) as bar:
        task = bar.add_task("Run", total=len(jobs), completed=len(jobs) - len(missing))
        outcomes = each_done(_measured, shared, [jobs[i] for i in missing], workers, client)
        for position, outcome in outcomes:
            log.add(keys[missing[position]], outcome)
            bar.advance(task)

    result = Sweep(_dataset(base, layout, seeds, log.columns(keys)))
    if out is not None:
        result.save(out)
    return result


def _dataset(
    scenario: Scenario, layout: Design, seeds: list[int], columns: Mapping[str, list[Any]]
) -> xr.Dataset:
    """Fold columns that have a value for each run onto the design's dimensions."""
    shape = {**layout.shape, "replication": len(seeds)}
    return xr.Dataset(
        data_vars={
            name: (list(shape), np.reshape(values, list(shape.values())))
            for name, values in columns.items()
        },
        coords={
            **layout.coords,
            "replication": range(len(seeds)),
            "run_seed": ("replication", seeds),
        },
        attrs={
            "format_version": SWEEP_FORMAT,
            "spotlab_version": __version__,
            "scenario": scenario.name,
            "currency": scenario.currency,
        },
    )


def _with_files(shared: _Shared, points: list[dict[str, Any]]) -> Iterator[_Job]:
    """Each point with its strategies' choices and files. If none can run, the sweep is refused."""
    problems: list[InputError] = []
    for point in points:
        try:
            yield _checked_job(shared, point)
        except InputError as error:
            problems.append(error)
            yield point, {}  # its run fails in the same way, and records the error
    if len(problems) == len(points):
        raise problems[0]


def _checked_job(shared: _Shared, point: dict[str, Any]) -> _Job:
    variant = with_files_in(shared.folder, shared.scenario.with_settings(point))
    check_strategies(variant)
    if not files_of(variant):
        return point, {}
    # The variant's strategies hold their files' full paths, so they replace the point's own.
    settings = {key: value for key, value in point.items() if not key.startswith("strategies")}
    settings["strategies"] = variant.strategies.model_dump()
    return settings, contents([variant])


def _measured(shared: _Shared, job: _Job) -> dict[str, float]:
    """Do one run, and return its summary's figures and its measures."""
    settings, files = job
    with (
        with_contents(shared.scenario.with_settings(settings), files) as scenario,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "The audit failed")  # the figures say so
        result = simulate(scenario)
        summary = asdict(result.summary) | {"warnings": len(result.summary.warnings)}
        figures = {
            name: float(value)
            for name, value in summary.items()
            if isinstance(value, float | bool) or name == "warnings"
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


# This function's text is part of each stored run's key: any edit makes stored sweeps run again.
def _built_in(name: str, last_days: int | None, result: Result) -> float:
    value = getattr(built_in, name)(result, **({"last_days": last_days} if last_days else {}))
    return float(value["gain"].sum() if name == "exploitability" else value)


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
    """Run the sweep in a TOML file. `how` holds further arguments of `sweep`, such as `out`."""
    try:
        given = SweepFile.model_validate(tomllib.loads(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            Problem(f"is not valid TOML: {error}. Mend that line.", str(path))
        ) from None
    except ValidationError as error:
        raise InputError(*problems_in(error, SweepFile, str(path))) from None
    beside = path.parent / given.scenario
    source = beside if beside.exists() else given.scenario
    scenario = as_scenario(source, dict(_dotted(given.settings)))
    arguments = given.model_dump(include={"points", "replications", "measures", "last_days"})
    rows = {f"{t}.{getattr(row, 'name', '*')}" for t in TABLES for row in getattr(scenario, t)}
    return sweep(scenario, dict(_dotted(given.vary, rows)), folder=path.parent, **arguments, **how)


def _dotted(
    table: Mapping[str, Any], rows: Container[str] = (), prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that has no quotes. Named variants and new rows stay as they are.

    `rows` are the keys of the rows that are known to exist, such as `generators.unit_1`.
    """
    for key, value in table.items():
        nested = prefix or key in Scenario.model_fields
        if not isinstance(value, dict) or (prefix + key not in rows and _is_a_row(prefix, value)):
            yield prefix + key, value
        elif value and nested and "name" not in value:
            yield from _dotted(value, rows, f"{prefix}{key}.")
        elif all(isinstance(v, dict) for v in value.values()):
            yield prefix + key, {name: dict(_dotted(each, rows)) for name, each in value.items()}
        else:
            yield prefix + key, value


def _is_a_row(prefix: str, cells: Mapping[str, Any]) -> bool:
    """Whether these cells lie under a table's name, and fill all that a new row of it needs."""
    table = prefix.partition(".")[0]
    needed = needed_columns(table) if table in TABLES else []
    return bool(needed) and all(column in cells for column in needed)
