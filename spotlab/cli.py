"""The command line. Heavy imports wait inside the commands, so that help appears at once."""

import itertools
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

import spotlab
from spotlab.scenarios.errors import InputError, counted

if TYPE_CHECKING:
    from spotlab.loading import LoadedScenario
    from spotlab.results.result import Result

app = typer.Typer(
    help="Simulate nodal electricity spot markets with bidding agents.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
# No markup: names from users' files are printed as they are.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

Source = Annotated[
    str,
    typer.Argument(
        help="A bundled name, a scenario folder or workbook, or a PyPSA or RTS-GMLC folder."
    ),
]
Folder = Annotated[Path, typer.Argument(help="The folder that a run wrote.")]
Out = Annotated[
    Path | None, typer.Option("--out", help="The folder to write.", show_default="results/NAME")
]
Days = Annotated[int | None, typer.Option(help="How many market days to run.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Write into a folder that holds files.")
]
Workers = Annotated[int | None, typer.Option(help="Local processes.", show_default="all cores")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of scenario.toml, or a table. May be repeated.",
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        out.print(f"spotlab {spotlab.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Exit status: 0 when done, 2 for bad input, 1 for anything else."""


@app.command()
def run(
    scenario: Source,
    folder: Out = None,
    days: Days = None,
    seed: Annotated[int | None, typer.Option(help="The seed of every random stream.")] = None,
    start: Annotated[str | None, typer.Option(help="The first day, as in 2020-07-05.")] = None,
    changes: Set = None,
    overwrite: Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with a run that was cut short.")
    ] = False,
) -> None:
    """Simulate a scenario, and write results.nc, summary.json and report.html."""
    from rich import progress

    options = {"days": days, "seed": seed, "start": start}
    given = {key: value for key, value in options.items() if value is not None}
    loaded = _load(scenario, _parse_settings(changes) | given).scenario
    columns = (
        "Day",
        progress.MofNCompleteColumn(),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with _output(folder, loaded.name, overwrite or resume) as folder, _told_how_to_resume(folder):
        with progress.Progress(*columns, console=err) as bar:
            task = bar.add_task("", total=loaded.days)
            result = spotlab.simulate(
                loaded,
                on_day=lambda done: bar.update(task, completed=done),
                out=folder,
                overwrite=overwrite,
                resume=resume,
            )
        _print_summary(result, folder)


@app.command()
def view(
    scenario: Source,
    days: Days = None,
    changes: Set = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on this machine. 0 picks a free one.")
    ] = 8765,
    browser: Annotated[bool, typer.Option(help="Whether to open the page in a browser.")] = True,
) -> None:
    """Watch a scenario run in a browser, and change its rules with sliders."""
    import threading
    import webbrowser

    from spotlab.live.viewing import serve

    def announce(address: str) -> None:
        out.print(f"The view is at {address}. Ctrl-C ends it.", soft_wrap=True)
        if browser:  # some browsers return only when they close
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    given = {} if days is None else {"days": days}
    loaded = _load(scenario, _parse_settings(changes) | given).scenario
    try:
        serve(loaded, port, announce)
    except ImportError as error:
        err.print(str(error), style="red")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        out.print("Stopped.")
        sys.stdout.flush()
        os._exit(0)  # nothing is to be saved, and an orderly exit would wait for a run that plays


@app.command()
def clear(
    file: Annotated[str, typer.Argument(help="A MATPOWER .m or pglib-uc .json file.")],
    folder: Out = None,
    gap: Annotated[
        float | None, typer.Option(help="The relative gap to prove, as in 0.001.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Clear one case at cost."""
    loaded = spotlab.load(file)
    with _output(folder, loaded.name, overwrite) as folder:
        with err.status("Clearing"):
            result = spotlab.clear(loaded, gap=gap)
        result.save(folder, overwrite=True)
        _print_summary(result, folder)


@app.command()
def backcast(
    file: Annotated[Path, typer.Argument(help="A province's disclosure, as it was downloaded.")],
    use: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=COLUMN",
            help="Say which column plays a role. price and load are needed. The others are wind, "
            "solar, renewables, hydro, other, import, export and online. May be repeated.",
        ),
    ] = None,
    more: Annotated[list[str] | None, typer.Argument(metavar="", hidden=True)] = None,
    first_day: Annotated[
        str | None, typer.Option("--from", help="The first day to simulate, as in 2025-01-15.")
    ] = None,
    last_day: Annotated[
        str | None, typer.Option("--to", help="The last day to simulate, which is included.")
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(help="Your own grid, fleet and rules.", show_default="one assumed bus"),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Say how to read the file: sheet, unit, time_labels, encoding, currency and more.",
        ),
    ] = None,
    folder: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Calibrate a market to a disclosure file, and simulate each day from earlier prices."""
    columns = _parse_roles([*(use or ()), *(more or ())])  # one --use may have several after it
    with _output(folder, f"{file.stem}_backcast", overwrite) as folder:
        done = spotlab.backcast(
            file,
            columns,
            first_day=first_day,
            last_day=last_day,
            scenario=scenario,
            reading=_parse_settings(changes),
            out=folder,
            overwrite=True,
        )
    out.print(f"Backcast of {done.scenario.name}", style="bold")
    _print_pairs([*done.headlines(), *(("Read", reading) for reading in done.readings)])
    findings = done.result.summary.audit_findings
    _warn([*done.warnings, *(f"Audit: {finding}" for finding in findings[:20])])
    out.print(f"Wrote backcast.csv and report.html to {folder}", soft_wrap=True)
    out.print(f"To run the calibrated market: spotlab run {folder / 'scenario'}", soft_wrap=True)
    if findings:
        raise typer.Exit(1)


@app.command()
def study(
    name: Annotated[str, typer.Argument(help="One of those that `spotlab list` shows.")],
    folder: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
) -> None:
    """Rerun a paper's experiments, and set its claims beside our figures."""
    with _output(folder, name, overwrite) as folder:
        done = spotlab.run_study(name, folder, overwrite=True, workers=workers)
        table = Table("Claim", "Published", "Measured", "Verdict", box=None)
        for claim in done.claims:
            figures = (
                f"{v:,g}" if isinstance(v, float) else str(v)
                for v in (claim.published, claim.measured)
            )
            table.add_row(claim.claim, *figures, claim.verdict)
        out.print(table)
        out.print(f"\nWrote comparison.csv and report.html to {folder}", soft_wrap=True)
    if not done.audit_passed:
        err.print("The audit failed. See the report.", style="red")
        raise typer.Exit(1)


@app.command()
def sweep(
    file: Annotated[Path, typer.Argument(help="A sweep's TOML file.")],
    folder: Out = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
) -> None:
    """Run a scenario at many settings. Runs that the folder already holds are not repeated."""
    from spotlab.experiments.sweeps import sweep_from

    if workers and scheduler:
        raise InputError("Give either --workers or --scheduler.")
    with _output(folder, file.stem, overwrite=True) as folder:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"\d+ of \d+ runs failed")  # said below
                done = sweep_from(file, out=folder, workers=workers, client=scheduler)
        except KeyboardInterrupt:
            err.print("Stopped. Finished runs are saved. Repeat the command to go on.", style="red")
            raise typer.Exit(1) from None
        out.print(f"{done}\nWrote sweep.nc, runs.csv and report.html to {folder}", soft_wrap=True)
    if len(errors := done.errors()):
        _warn([f"{len(errors)} of the runs failed. The first: {errors['error'][0]}"])
    if len(errors) or not done.data["audit_passed"].all():
        raise typer.Exit(1)


@app.command()
def new(
    template: Annotated[str, typer.Argument(help="A bundled scenario, such as five_bus.")],
    folder: Annotated[
        Path, typer.Argument(help="The folder to create, or a workbook ending in .xlsx.")
    ],
    overwrite: Overwrite = False,
) -> None:
    """Copy a bundled scenario to edit."""
    spotlab.copy_template(template, folder, overwrite=overwrite)
    out.print(f"Wrote {folder}. Edit it, then: spotlab run {folder}", soft_wrap=True)


@app.command()
def check(scenario: Source, changes: Set = None) -> None:
    """Report every mistake in a scenario, without running it or its strategies."""
    from spotlab.agents.loading import chosen_replays
    from spotlab.agents.replay_warnings import replay_warnings
    from spotlab.scenarios.cautions import cautions

    loaded = _load(scenario, _parse_settings(changes))
    out.print(loaded.scenario.name, style="bold")
    readings = [("Read", reading) for reading in loaded.readings]
    _print_pairs([*loaded.scenario.overview(), *readings])
    out.print("No mistakes found.")
    of_replay = replay_warnings(loaded.scenario, chosen_replays(loaded.scenario))
    _warn([*loaded.scenario.notes, *cautions(loaded.scenario), *of_replay])


@app.command()
def audit(folder: Folder) -> None:
    """Check a stored result again, from its bids and awards."""
    findings = spotlab.open_result(folder).audit()
    out.print("\n".join(findings) or "The audit passed.", soft_wrap=True)
    if findings:
        raise typer.Exit(1)


@app.command()
def report(
    folder: Folder,
    against: Annotated[
        Path | None, typer.Option(help="Another run, to write comparison.html.")
    ] = None,
) -> None:
    """Write report.html again from a stored run or sweep."""
    path = (folder if folder.is_dir() else folder.parent) / "report.html"
    if against:
        path = path.with_name("comparison.html")
        names = (against.resolve().name, folder.resolve().name)
        spotlab.compare(spotlab.open_result(against), spotlab.open_result(folder), path, names)
    elif (folder / "sweep.nc").is_file():
        spotlab.open_sweep(folder).report(path)
    else:
        spotlab.open_result(folder).report(path)
    out.print(f"Wrote {path}", soft_wrap=True)


@app.command("list")
def list_bundled() -> None:
    """Show the bundled scenarios, studies and strategies."""
    from spotlab.agents.strategies import BUILT_IN
    from spotlab.experiments.studies import STUDIES

    strategies = {kind: ", ".join(names) for kind, names in BUILT_IN.items()}
    for title, rows in (
        ("Scenarios", spotlab.bundled()),
        ("Studies", STUDIES),
        ("Strategies", strategies),
    ):
        out.print(title, style="bold")
        _print_pairs(list(rows.items()))


def _load(source: str, settings: dict[str, Any]) -> "LoadedScenario":
    from spotlab.loading import read_scenario

    found = read_scenario(source, settings)
    if guesses := found.guessed_encodings:
        scenario = found.scenario
        rows = (*scenario.buses, *scenario.units, *scenario.users)
        names = ", ".join([row.name for row in rows if not row.name.isascii()][:5])
        _warn([f"Read {', '.join(guesses)}. If names look wrong ({names}), set encoding."])
    return found


def _parse_settings(changes: list[str] | None) -> dict[str, Any]:
    from spotlab.scenarios.files.sources import toml_value

    settings = {}
    for change in changes or ():
        key, equals, text = change.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {change}: write KEY=VALUE, as in rules.price_cap=800.")
        settings[key.strip()] = toml_value(text)
    return settings


def _parse_roles(pairs: Sequence[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for pair in pairs:
        role, equals, title = pair.partition("=")
        if not equals:
            raise InputError(f"--use {pair}: write ROLE=COLUMN, as in price=日前电价.")
        columns.setdefault(role.strip(), []).append(title.strip())
    return columns


@contextmanager
def _output(folder: Path | None, name: str, overwrite: bool) -> Iterator[Path]:
    """Claim the folder before any work is done, and leave no empty one behind."""
    from spotlab.scenarios.files.writing import claim_folder

    if folder is None:
        stem = re.sub(r"[^\w-]+", "_", name)[:60]
        choices = (Path("results", f"{stem}-{n}" if n > 1 else stem) for n in itertools.count(1))
        folder = next(path for path in choices if overwrite or not path.exists())
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    claim_folder(folder, overwrite)
    try:
        yield folder
    finally:
        for path in created:
            if not any(path.iterdir()):
                path.rmdir()


@contextmanager
def _told_how_to_resume(folder: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        message = f"Stopped: {error}." if str(error) else "Stopped."
        if (folder / "progress").is_dir():
            message += " Finished days are saved. Add --resume to go on."
        err.print(message, style="red")
        raise typer.Exit(1) from None


def _print_summary(result: "Result", folder: Path) -> None:
    summary = result.summary
    out.print(f"{summary.scenario}: {counted(summary.days, 'day')}", style="bold")
    energy = ", ".join(f"{name} {mwh:,.0f}" for name, mwh in summary.generation_mwh.items())
    _print_pairs([*summary.headlines(), ("Net output, MWh", energy)])
    _warn([*summary.warnings, *(f"Audit: {finding}" for finding in summary.audit_findings[:20])])
    out.print(f"Wrote results.nc, summary.json and report.html to {folder}", soft_wrap=True)
    if not summary.audit_passed:
        raise typer.Exit(1)


def _print_pairs(pairs: Sequence[tuple[str, str]]) -> None:
    table = Table(box=None, show_header=False)
    for pair in pairs:
        table.add_row(*pair)
    out.print(table)


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        err.print(f"Warning: {message}", style="yellow")


@contextmanager
def _ended_promptly() -> Iterator[None]:
    """SIGTERM acts as Ctrl-C does, and the exit does not wait for an interrupted solve."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
        solving = sys.modules.get("spotlab.market.solving.interruptible")  # too slow to import
        if solving and solving.is_still_solving():
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(1)  # an orderly exit would tear down HiGHS under its running thread


def main() -> None:
    warnings.filterwarnings("ignore", "The audit failed")  # the summary says so
    try:
        with _ended_promptly():
            app()
    except InputError as error:
        err.print(str(error), style="red")
        sys.exit(2)
    except (OSError, MemoryError, spotlab.SolverError) as error:
        err.print(str(error) or "Out of memory.", style="red")
        sys.exit(1)
