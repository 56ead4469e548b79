"""Running a scenario: in memory, or into a folder from which it can resume."""

import hashlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import mesa

from spotlab.agents.given import GivenStrategy
from spotlab.agents.loading import files_of, with_files_moved
from spotlab.loading import as_scenario as as_scenario
from spotlab.loading import load as load
from spotlab.market.formulation.custom import CustomConstraint
from spotlab.market.settlement.custom import SettlementRules
from spotlab.results.io import netcdf
from spotlab.results.io.checkpoints import Checkpoints
from spotlab.results.io.recorder import RecordedDays
from spotlab.results.io.serialisation import from_plain, to_plain
from spotlab.results.io.tree import custom_items_of
from spotlab.results.result import Result, describe, open_result
from spotlab.scenarios.differences import differences
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.writing import claim_folder
from spotlab.scenarios.kept_strategies import other_notes
from spotlab.scenarios.rules import Strategies
from spotlab.scenarios.scenario import Scenario
from spotlab.simulation import Simulation


def simulate(
    scenario: Scenario | str | Path,
    *,
    days: int | None = None,
    seed: int | None = None,
    strategies: Mapping[str, GivenStrategy] | None = None,
    audit: bool = True,
    constraints: Sequence[CustomConstraint] = (),
    settlement_rules: SettlementRules = (),
    on_day: Callable[[int], object] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> Result:
    """Simulate a scenario from its first market day to its last.

    Args:
        scenario: A scenario, or a name or a path as `load` takes it.
        days: The number of market days to run. By default, the scenario's own.
        seed: The seed of every random stream. By default, the scenario's own.
        strategies: Strategies by an agent's name or for a whole kind, in place of those that the
            scenario chooses. Each is an object, a class, or a function such as `bid(seen)`.
        audit: Whether to check each day independently of the clearing. A failure gives a
            `RuntimeWarning`, and is listed in the result's `findings`.
        constraints: Functions that add constraints of your own to the clearing's linopy model.
        settlement_rules: Functions that take a `DayOutcome`, and return the money that accounts
            receive, by name. It must sum to zero. Each function is an item of the ledger, under
            its own name, or under its key if they are given as a dict.
        on_day: A function that is called after each day, with the number of days done.
        out: A folder for results.nc, summary.json and report.html. Finished days are saved there
            as the run goes. By default, the result is only kept in memory.
        overwrite: Whether to write into a folder that already holds files.
        resume: Whether to go on from the days that an interrupted run saved in `out`.

    Returns:
        The prices, awards, bids and settlement of the run.

    Example:
        >>> result = spotlab.simulate("five_bus", days=1)
        >>> result.day_ahead["price"].dims
        ('time', 'bus')
        >>> result.summary.audit_passed
        True
    """
    changes = {key: value for key, value in (("days", days), ("seed", seed)) if value is not None}
    scenario = as_scenario(scenario, changes)
    if resume and out is not None:
        scenario = _with_curves_as_begun(scenario, Path(out))
    model = Simulation(
        scenario,
        strategies,
        audit=audit,
        constraints=constraints,
        settlement_rules=settlement_rules,
    )
    model.datacollector = mesa.DataCollector()  # nobody could read it, so it is left empty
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
    """Clear one market day with the default strategies, so that every unit offers its true cost.

    Args:
        case: A scenario, a bundled scenario's name, or the path of a MATPOWER or pglib-uc file.
            Of a longer scenario, the first day is cleared.
        gap: The relative optimality gap to prove. By default, the scenario's own.

    Returns:
        The audited result, with locational marginal prices (LMPs) in `day_ahead["price"]`.

    Example:
        >>> spotlab.clear("five_bus").summary.audit_passed
        True
    """
    changes: dict[str, Any] = {"days": 1, "strategies": Strategies().model_dump()}
    if gap is not None:
        changes["rules.solver.gap"] = gap
    return simulate(as_scenario(case, changes))


def _with_curves_as_begun(scenario: Scenario, folder: Path) -> Scenario:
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
    """Run, and save each block of days in `folder`, with a checkpoint to resume from."""
    scenario = model.scenario
    progress = Checkpoints(folder)
    code = _strategy_file_hashes(scenario)
    if resume and progress.exists:
        _resume(progress, model, code)
    elif resume and (finished := _finished_result(folder)):
        _refuse_changes(folder, finished.scenario, scenario)
        _refuse_other_settlement_rules(folder, custom_items_of(finished.tree), model)
        describe(finished, folder)
        return finished
    else:
        claim_folder(folder, overwrite or (resume and (folder / "progress").is_dir()))
        progress.begin(scenario)

    def save(block: RecordedDays) -> None:
        try:
            checkpoint = model.checkpoint()
            del checkpoint["prices"]  # the blocks of days hold them already
            state = {"state": to_plain(checkpoint)}
        except TypeError as error:
            state = {"unsaved": str(error)}
        progress.add(block, model.notes(), {**state, "code": code}, scenario.record_days)

    model.on_block = save
    try:
        _run(model, on_day)
    except BaseException as error:
        _keep_finished_days(progress, model, error)
        raise
    result = Result(progress.write_result(scenario, model.notes()))
    describe(result, folder)
    progress.remove()
    return result


def _strategy_file_hashes(scenario: Scenario) -> list[str]:
    contents = (Path(file).read_bytes() for file in files_of(scenario))
    return sorted(hashlib.sha256(content).hexdigest() for content in contents)


def _finished_result(folder: Path) -> Result | None:
    """The folder's result, if it has one that covers all its scenario's days."""
    if not (folder / netcdf.FILE_NAME).is_file():
        return None
    result = open_result(folder)
    return result if result.summary.days == result.scenario.days else None


def _keep_finished_days(progress: Checkpoints, model: Simulation, error: BaseException) -> None:
    """After an error, write a result of the days that were done, unless the disk is at fault."""
    saved_days = progress.checkpoint()["days"] if progress.exists else 0
    unsaved = [block for block in model.unfinished() if block.first == saved_days]
    if not (saved_days or unsaved):
        progress.remove()
    elif not isinstance(error, OSError):
        with suppress(OSError):
            progress.write_result(model.scenario, model.notes(), unsaved)


def _resume(progress: Checkpoints, model: Simulation, code: list[str]) -> None:
    """Restore the last checkpoint, if nothing that shapes the run has changed since."""

    def refused(reason: str) -> InputError:
        return InputError(Problem(f"cannot be resumed: {reason}", str(progress.folder)))

    _refuse_changes(progress.folder, progress.scenario(), model.scenario)
    stored = progress.checkpoint()
    now = model.notes()
    if stored["code"] != code or stored["notes"]["strategies"] != now.strategies:
        raise refused("a strategy, or its file, has changed. Put it back, or start again.")
    if (stored["notes"]["findings"] is None) != (now.findings is None):
        raise refused("the audit was switched on or off. Switch it back.")
    if stored["notes"]["constraints"] != now.constraints:
        raise refused("its custom constraints have changed. Give the same ones.")
    _refuse_other_settlement_rules(progress.folder, stored["notes"].get("custom_items", []), model)
    if "unsaved" in stored:
        raise refused(
            f"a strategy holds {stored['unsaved']}, which cannot be saved. "
            "Give it state() and restore(state), and start again."
        )
    model.restore(from_plain(stored["state"]) | {"prices": progress.latest_prices()})


def _refuse_other_settlement_rules(folder: Path, before: list[str], model: Simulation) -> None:
    if before != model.notes().custom_items:
        message = "cannot be resumed: its settlement rules have changed. Give the same, in order."
        raise InputError(Problem(message, str(folder)))


def _refuse_changes(folder: Path, before: Scenario, now: Scenario) -> None:
    # A strategy's file may have moved: its name and its contents are what count.
    before = with_files_moved(before, lambda file: Path(file).name)
    now = with_files_moved(now, lambda file: Path(file).name)
    before = before.replace(notes=other_notes(before.notes))
    now = now.replace(notes=other_notes(now.notes))
    if changes := differences(before, now):
        message = f"cannot be resumed: {'; '.join(changes[:5])}. Change it back, or start again."
        raise InputError(Problem(message, str(folder)))
