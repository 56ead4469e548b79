"""Running a scenario at many settings, and again only where something has changed."""

import tomllib
import warnings
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, ValidationError

from spotlab.agents.given import GivenStrategy
from spotlab.agents.loading import check_strategies, files_of, with_files_in
from spotlab.experiments.designs import Design, design
from spotlab.experiments.own_code import (
    OwnCode,
    Packed,
    check_code,
    fixed_code,
    fresh_arguments,
    split_point,
)
from spotlab.experiments.run_log import Run, RunLog, digest, fingerprint
from spotlab.experiments.sweep_file import SWEEP_FORMAT
from spotlab.experiments.sweep_measures import GivenMeasures, Measures, Span
from spotlab.experiments.sweep_result import (
    MEASURED,
    OWN_NAMES,
    VARIED,
    Sweep,
    failures,
    open_sweep,
)
from spotlab.experiments.sweep_warnings import python_warnings
from spotlab.experiments.workers import contents, each_done, progress_bar, with_contents
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.settlement.custom import SettlementRules
from spotlab.running import as_scenario, simulate
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.record import Record, problems_in
from spotlab.scenarios.scenario import TABLES, Scenario
from spotlab.scenarios.table_edits import needed_columns
from spotlab.version import __version__

__all__ = ["Sweep", "open_sweep", "sweep"]


@dataclass(frozen=True)
class _Shared:
    """What all runs of a sweep have in common. It is sent to each worker once."""

    scenario: Scenario
    folder: Path  # in which the variants' files are looked for
    measures: Measures
    code: Packed


@dataclass(frozen=True)
class _Point:
    """What the runs at one point have in common. A point that was refused has only `refusal`."""

    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)  # that its strategies name
    located: dict[str, Any] | None = None  # its strategies with those files' full paths
    code: Packed = field(default_factory=Packed)
    days: int = 0
    spans: dict[str, Span] = field(default_factory=dict)
    changed_spans: dict[str, int] = field(default_factory=dict)
    refusal: InputError | None = None


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Any] | None = None,
    *,
    points: int | Sequence[Mapping[str, Any]] | None = None,
    replications: int = 1,
    measures: GivenMeasures = (),
    last_days: int | None = None,
    strategies: Mapping[str, GivenStrategy] | None = None,
    constraints: Sequence[CustomConstraint] = (),
    settlement_rules: SettlementRules = (),
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    folder: str | Path = ".",
) -> Sweep:
    """Run a scenario at many settings, in parallel, and gather the figures of every run.

    A replication has the same seed, and so the same weather, at every point. A run that fails is
    recorded with its error, the rest go on, and a `UserWarning` says so. If every run fails, the
    first error is raised. Each run gets a fresh copy of your own strategies, constraints and
    settlement rules, which may be defined in a notebook.

    Args:
        scenario: A scenario, a bundled scenario's name, or the path of one.
        vary: A grid. For each dotted key of the settings, a list of values; or under a name of
            your own, named tables of settings. With a number of `points`, each key has a range
            `[lowest, highest]` instead. A strategy may be an object, a class or a function, and
            the keys `constraints` and `settlement_rules` take lists of functions.
        points: A list of tables of settings, in place of `vary`. Or the number of points to draw
            from a Latin hypercube over the ranges in `vary`.
        replications: The number of runs at each point, each with its own seed.
        measures: Figures to keep beside the summary's: names in `spotlab.measures`, and your own
            functions that take a result and return a number. In a dict, the keys name the figures.
        last_days: How many of each run's last days the named measures cover, and with them
            `mean_price`, `user_price` and `congestion_rent`. By default, each one's own default.
        strategies: Strategies for every run, as `simulate` takes them. A point's settings apply
            after them.
        constraints: Custom constraints, as `simulate` takes them, for each point that has none.
        settlement_rules: Custom settlement rules, likewise.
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
    base, code = fixed_code(as_scenario(scenario, {}), strategies, constraints, settlement_rules)
    layout = design(vary or {}, points, runs_each=replications, seed=base.seed)
    shared = _Shared(base, Path(folder), Measures.checked(measures, last_days), code.packed())
    streams = np.random.SeedSequence(base.seed).spawn(replications)
    seeds = [int(stream.generate_state(1)[0]) for stream in streams]
    checked = _checked_points(shared, code, layout.points)
    jobs = [(point, seed) for point in checked for seed in seeds]
    keys = _keys(shared, jobs)

    log = RunLog(None if out is None else Path(out))
    missing = [i for i, key in enumerate(keys) if key not in log.finished]
    first_error = None
    with progress_bar(shown=progress) as bar:
        task = bar.add_task("Run", total=len(jobs), completed=len(jobs) - len(missing))
        outcomes = each_done(_measured, shared, [jobs[i] for i in missing], workers, client)
        for position, outcome in outcomes:
            log.add(keys[missing[position]], outcome)
            if position == 0 and isinstance(outcome, Exception):
                first_error = outcome
            bar.advance(task)
    if first_error and all(map(log.error, keys)):
        first_error.add_note("Every run of the sweep failed. This is the first one's error.")
        raise first_error

    data = _dataset(base, layout, seeds, log, keys)
    result = Sweep(_with_days(data, shared.measures, checked))
    if out is not None:
        result.save(out)
    for failure in failures(result):
        warnings.warn(failure, UserWarning, stacklevel=2)
    return result


def _checked_points(shared: _Shared, fixed: OwnCode, points: list[dict[str, Any]]) -> list[_Point]:
    """If none of the points can run, the sweep is refused."""
    checked = []
    for point in points:
        try:
            checked.append(_checked_point(shared, fixed, point))
        except InputError as error:
            checked.append(_Point(refusal=error))
    refusals = [point.refusal for point in checked if point.refusal]
    if len(refusals) == len(points):
        raise refusals[0]
    return checked


def _checked_point(shared: _Shared, fixed: OwnCode, point: dict[str, Any]) -> _Point:
    settings, code = split_point(point)
    variant = with_files_in(shared.folder, shared.scenario.with_settings(settings))
    check_strategies(variant)
    check_code(variant, fixed, code)
    return _Point(
        settings=settings,
        files=contents([variant]),
        located=variant.strategies.model_dump() if files_of(variant) else None,
        code=code.packed(),
        days=variant.days,
        spans=shared.measures.spans(variant),
        changed_spans=shared.measures.changed_spans(variant),
    )


def _keys(shared: _Shared, jobs: list[tuple[_Point, int]]) -> list[str]:
    """The key under which each run is stored. Parts that a run does not use are left out of it."""
    common = fingerprint(shared.scenario, shared.measures.as_given())
    keys = []
    for point, seed in jobs:
        settings = {"seed": seed} | point.settings
        if point.located:
            settings = {k: v for k, v in settings.items() if not k.startswith("strategies")}
            settings["strategies"] = point.located
        refusal = str(point.refusal or "")
        optional = [shared.code.digest, point.code.digest, point.changed_spans, refusal]
        keys.append(digest([common, settings, point.files, *filter(None, optional)]))
    return keys


def _measured(shared: _Shared, job: tuple[_Point, int]) -> Run:
    """Do one run, and return its summary's figures, its measures and its warnings."""
    point, seed = job
    if point.refusal:
        raise point.refusal
    variant = shared.scenario.with_settings({"seed": seed} | point.settings)
    if point.located:
        variant = variant.replace(strategies=point.located)
    with with_contents(variant, point.files) as scenario, python_warnings() as caught:
        result = simulate(scenario, **fresh_arguments(scenario, shared.code, point.code))
        summary = asdict(result.summary) | {"warnings": len(result.summary.warnings)}
        figures = {
            name: float(value)
            for name, value in summary.items()
            if isinstance(value, float | bool) or name == "warnings"
        }
        figures |= shared.measures.of(result)
    return Run(figures, [*result.summary.warnings, *caught])


def _dataset(
    scenario: Scenario, layout: Design, seeds: list[int], log: RunLog, keys: list[str]
) -> xr.Dataset:
    """Fold the runs onto the design's dimensions. A name that is taken gets a word after it."""
    figures = {
        f"{name}{MEASURED}" if name in (*OWN_NAMES, "point") else name: values
        for name, values in log.figures(keys).items()
    }

    def free(parameter: str) -> str:
        return f"{parameter}{VARIED}" if parameter in (*OWN_NAMES, *figures) else parameter

    dims = [*map(free, layout.shape), "replication"]

    def folded(values: Any) -> tuple[list[str], np.ndarray]:
        return dims, np.reshape(values, [*layout.shape.values(), len(seeds)])

    return xr.Dataset(
        data_vars={
            **{name: folded(values) for name, values in figures.items()},
            "error": folded([log.error(key) for key in keys]),
        },
        coords={
            **{free(name): (free(dim), labels) for name, (dim, labels) in layout.coords.items()},
            "replication": range(len(seeds)),
            "run_seed": ("replication", seeds),
            "run_warnings": folded(np.array([log.warnings(key) for key in keys], object)),
        },
        attrs={
            "format_version": SWEEP_FORMAT,
            "spotlab_version": __version__,
            "scenario": scenario.name,
            "currency": scenario.currency,
        },
    )


def _with_days(data: xr.Dataset, measures: Measures, points: list[_Point]) -> xr.Dataset:
    """Give each figure the attribute `days`, which says what it covers."""
    for name in data.drop_vars("error"):
        figure = str(name) if name in measures.given else str(name).removesuffix(MEASURED)
        spans = [p.spans.get(figure, Span(p.days, p.days)) for p in points if not p.refusal]
        data[name].attrs["days"] = measures.days_covered(figure, spans)
    return data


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
