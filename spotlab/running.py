"""Loading a scenario, and running it: in memory, or into a folder from which it can resume."""

import hashlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spotlab.agents.loading import check_strategies, files_of, with_files_in, with_files_moved
from spotlab.agents.observation import Strategy
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.results.io import netcdf
from spotlab.results.io.checkpoints import Checkpoints
from spotlab.results.io.recorder import Block
from spotlab.results.io.serialisation import from_plain, to_plain
from spotlab.results.result import Result, describe, open_result
from spotlab.scenarios import catalogue
from spotlab.scenarios.differences import differences
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.writing import claim_folder
from spotlab.scenarios.rules import Strategies
from spotlab.scenarios.scenario import Scenario, split_settings
from spotlab.simulation import Simulation


def load(source: str | Path, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a bundled scenario, a folder or a case file. No strategy's code is run.

    `settings` replaces keys of scenario.toml, as in `{"days": 7, "rules.price_cap": 800}`.
    """
    return loaded(source, settings or {}).scenario


@dataclass(frozen=True)
class Loaded:
    """A scenario, and how its files were read."""

    scenario: Scenario
    guessed_encodings: Sequence[str] = ()
    readings: Sequence[str] = ()  # how the series' times and units were taken


def loaded(source: str | Path, settings: Mapping[str, Any]) -> Loaded:
    path, (keys, cells) = catalogue.find(source), split_settings(settings)
    reader = catalogue.reader_for(path)
    scenario = reader.scenario(keys) if reader else catalogue.read_case(path, keys)
    scenario = scenario.with_settings(cells) if cells else scenario
    try:
        scenario = with_files_in(path if path.is_dir() else path.parent, scenario)
        check_strategies(scenario)
    except InputError as error:
        raise InputError(*(reader.locate(p) if reader else p for p in error.problems)) from None
    return Loaded(scenario, reader.source.guesses, reader.readings) if reader else Loaded(scenario)


def simulate(
    scenario: Scenario | str | Path,
    *,
    days: int | None = None,
    seed: int | None = None,
    strategies: Mapping[str, Strategy] | None = None,
    audit: bool = True,
    constraints: Sequence[CustomConstraint] = (),
    on_day: Callable[[int], object] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> Result:
    """Run a scenario to its end. `on_day` is told how many days are done, after each.

    With `out` it writes to that folder as it goes, and `resume` goes on from what is there.
    """
    changes = {key: value for key, value in (("days", days), ("seed", seed)) if value is not None}
    scenario = as_scenario(scenario, changes)
    if resume and out is not None:
        scenario = _as_begun(scenario, Path(out))
    model = Simulation(scenario, strategies, audit=audit, constraints=constraints)
    if out is not None:
        result = _run_into(Path(out), model, on_day, overwrite, resume)
    elif resume:
        raise InputError("Only a run that wrote to a folder can resume. Give that folder as out.")
    else:
        _run(model, on_day)
        result = model.result()
    if result.findings:
        warnings.warn(f"The audit failed. {result.findings[0]}", RuntimeWarning, stacklevel=2)
    return result


def clear(case: Scenario | str | Path, *, gap: float | None = None) -> Result:
    """One clearing at cost, of a case file or of a scenario's first day."""
    changes = {"days": 1} | ({} if gap is None else {"rules.solver.gap": gap})
    return simulate(as_scenario(case, {**changes, "strategies": Strategies().model_dump()}))


def as_scenario(scenario: Scenario | str | Path, settings: Mapping[str, Any]) -> Scenario:
    if not isinstance(scenario, Scenario):
        return load(scenario, settings)
    return scenario.with_settings(settings) if settings else scenario


def _as_begun(scenario: Scenario, folder: Path) -> Scenario:
    """A run that began without `break_weekends` goes on weighing its contracts without it."""
    progress = Checkpoints(folder)
    curves = scenario.rules.standard_curves
    if not (scenario.contracts and (progress.exists or (folder / netcdf.FILE_NAME).is_file())):
        return scenario
    begun = progress.scenario() if progress.exists else open_result(folder).scenario
    if curves.break_weekends and not begun.rules.standard_curves.break_weekends:
        return scenario.with_settings({"rules.standard_curves.break_weekends": False})
    return scenario


def _run(model: Simulation, on_day: Callable[[int], object] | None) -> None:
    while model.running:
        model.step()
        if on_day:
            on_day(model.day)


def _run_into(
    folder: Path,
    model: Simulation,
    on_day: Callable[[int], object] | None,
    overwrite: bool,
    resume: bool,
) -> Result:
    scenario, progress = model.scenario, Checkpoints(folder)
    code = sorted(hashlib.sha256(Path(f).read_bytes()).hexdigest() for f in files_of(scenario))
    if resume and progress.exists:
        _resume(progress, model, code)
    elif (
        resume
        and (folder / netcdf.FILE_NAME).is_file()
        and (done := open_result(folder)).summary.days == done.scenario.days
    ):
        _refuse_changes(folder, done.scenario, scenario)
        describe(done, folder)
        return done
    else:
        claim_folder(folder, overwrite or (resume and (folder / "progress").is_dir()))
        progress.begin(scenario)

    def save(block: Block) -> None:
        try:
            state = {"state": to_plain(model.checkpoint())}
        except TypeError as error:
            state = {"unsaved": str(error)}
        progress.add(block, model.notes(), {**state, "code": code}, scenario.record_days)

    model.on_block = save
    try:
        _run(model, on_day)
    except BaseException as error:
        saved = progress.checkpoint()["days"] if progress.exists else 0
        more = [block for block in model.unfinished() if block.first == saved]
        if not (saved or more):
            progress.remove()
        elif not isinstance(error, OSError):
            with suppress(OSError):
                progress.write_result(scenario, model.notes(), more)
        raise
    progress.write_result(scenario, model.notes())
    result = Result(netcdf.read(folder))
    describe(result, folder)
    progress.remove()
    return result


def _resume(progress: Checkpoints, model: Simulation, code: list[str]) -> None:
    def refused(reason: str) -> InputError:
        return InputError(Problem(f"cannot be resumed: {reason}", str(progress.folder)))

    _refuse_changes(progress.folder, progress.scenario(), model.scenario)
    stored, now = progress.checkpoint(), model.notes()
    if stored["code"] != code or stored["notes"]["strategies"] != now.strategies:
        raise refused("a strategy, or its file, has changed. Put it back, or start again.")
    if (stored["notes"]["findings"] is None) != (now.findings is None):
        raise refused("the audit was switched on or off. Switch it back.")
    if stored["notes"]["constraints"] != now.constraints:
        raise refused("its own constraints have changed. Give the same ones.")
    if "unsaved" in stored:
        raise refused(
            f"a strategy holds {stored['unsaved']}, which cannot be saved. "
            "Give it state() and restore(state), and start again."
        )
    model.restore(from_plain(stored["state"]))


def _refuse_changes(folder: Path, before: Scenario, now: Scenario) -> None:
    if changes := differences(
        *(with_files_moved(s, lambda f: Path(f).name) for s in (before, now))
    ):
        message = f"cannot be resumed: {'; '.join(changes[:5])}. Change it back, or start again."
        raise InputError(Problem(message, str(folder)))
