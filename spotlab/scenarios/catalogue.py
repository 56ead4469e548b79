"""Finding a scenario by its bundled name or its path."""

import shutil
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spotlab.scenarios.cases.matpower import read_matpower
from spotlab.scenarios.cases.pglib_uc import read_pglib_uc
from spotlab.scenarios.cases.pypsa_network.network import is_pypsa_folder
from spotlab.scenarios.cases.pypsa_network.scenario import read_pypsa
from spotlab.scenarios.cases.rts_gmlc import read_rts_gmlc, source_data
from spotlab.scenarios.errors import SETTINGS, InputError, Problem, suggest
from spotlab.scenarios.files.sheets import WORKBOOKS
from spotlab.scenarios.files.writing import claim_folder, remove_tables, save_scenario
from spotlab.scenarios.reader import Reader
from spotlab.scenarios.scenario import Scenario

_BUNDLED = Path(__file__).parent / "bundled"


def bundled() -> dict[str, str]:
    """List the scenarios that come with spotlab.

    Returns:
        The description of each, by the name that `load` and `simulate` take.

    Example:
        >>> "five_bus" in spotlab.bundled()
        True
    """
    return {
        path.parent.name: tomllib.loads(path.read_text(encoding="utf-8"))["description"]
        for path in sorted(_BUNDLED.glob(f"*/{SETTINGS}"))
    }


def example_disclosure() -> Path:
    """Find the invented disclosure file that comes with spotlab, to try `backcast` on.

    Returns:
        The path of a CSV file with a month of 96-point curves and day-ahead prices.

    Example:
        >>> spotlab.example_disclosure().name
        'disclosure.csv'
    """
    return _BUNDLED / "disclosure.csv"


def find(source: str | Path) -> Path:
    """The scenario folder or case file meant. A user's own folder goes before a bundled name."""
    path = Path(source).expanduser()
    if path.name == SETTINGS and path.is_file():
        return path.parent
    if path.is_file() or (path / SETTINGS).is_file() or is_pypsa_folder(path):
        return path
    if data := source_data(path):
        return data
    if str(source) in bundled():
        return _BUNDLED / str(source)
    if path.is_dir():
        message = f"has no {SETTINGS}. `spotlab new five_bus DIR` writes a folder to start from."
    else:
        cure = suggest(str(source), bundled(), f"The bundled ones are {', '.join(bundled())}.")
        message = f"is no file, folder or bundled scenario. {cure}"
    raise InputError(Problem(message, str(source)))


def reader_for(path: Path) -> Reader | None:
    """The reader of a scenario folder or a workbook. None for another tool's case."""
    return Reader(path) if (path / SETTINGS).is_file() or path.suffix.lower() in WORKBOOKS else None


def read_case(path: Path, settings: Mapping[str, Any]) -> Scenario:
    """Another tool's folder or file as a scenario, with keys of scenario.toml replaced."""
    if is_pypsa_folder(path) or path.suffix.lower() == ".nc":
        return read_pypsa(path, settings)
    if path.is_dir():
        return read_rts_gmlc(path, settings)
    readers = {".m": read_matpower, ".json": read_pglib_uc}
    if path.suffix.lower() not in readers:
        message = (
            "is not a scenario folder or workbook, a MATPOWER .m, a pglib-uc .json "
            "or a PyPSA .nc file."
        )
        raise InputError(Problem(message, str(path)))
    scenario = readers[path.suffix.lower()](path)
    return scenario.with_settings(settings) if settings else scenario


def copy_template(template: str, folder: str | Path, *, overwrite: bool = False) -> None:
    """Copy a bundled scenario, with its comments, so that you can edit it.

    Args:
        template: The name of a bundled scenario.
        folder: The folder to create, or the path of a workbook, ending in `.xlsx`.
        overwrite: Whether to write into a folder that holds files, or over a workbook.

    Example:
        >>> spotlab.copy_template("five_bus", "my_case")
        >>> len(spotlab.load("my_case").buses)
        5
    """
    if template not in bundled():
        raise InputError(f"There is no template {template!r}. {suggest(template, bundled())}")
    if Path(folder).suffix.lower() == ".xlsx":
        text = (_BUNDLED / template / SETTINGS).read_text(encoding="utf-8")
        remarks = [line for line in text.splitlines() if line.startswith("#")]
        scenario = Reader(_BUNDLED / template).scenario({})
        save_scenario(scenario, folder, overwrite=overwrite, remarks=remarks)
        return
    claim_folder(Path(folder), overwrite)
    remove_tables(Path(folder))
    for path in (_BUNDLED / template).iterdir():
        shutil.copyfile(path, Path(folder, path.name))
