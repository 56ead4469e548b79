"""Finding a scenario by its bundled name or its path."""

import shutil
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spotlab.scenarios.cases.matpower import read_matpower
from spotlab.scenarios.cases.pglib_uc import read_pglib_uc
from spotlab.scenarios.cases.rts_gmlc import read_rts_gmlc, source_data
from spotlab.scenarios.checks import SETTINGS
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.folder import FILES, read_folder
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.writing import claim_folder

_BUNDLED = Path(__file__).parent / "bundled"


def bundled() -> dict[str, str]:
    """The description of each bundled scenario, by name."""
    return {
        path.parent.name: tomllib.loads(path.read_text(encoding="utf-8"))["description"]
        for path in sorted(_BUNDLED.glob(f"*/{SETTINGS}"))
    }


def find(source: str | Path) -> Path:
    """The scenario folder or case file meant. A user's own folder goes before a bundled name."""
    path = Path(source).expanduser()
    if path.name == SETTINGS and path.is_file():
        return path.parent
    if path.is_file() or (path / SETTINGS).is_file():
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


def read(path: Path, settings: Mapping[str, Any]) -> Scenario:
    if path.is_dir():
        return (read_folder if (path / SETTINGS).is_file() else read_rts_gmlc)(path, settings)
    readers = {".m": read_matpower, ".json": read_pglib_uc}
    if path.suffix.lower() not in readers:
        message = "is not a scenario folder, a MATPOWER .m file or a pglib-uc .json file."
        raise InputError(Problem(message, str(path)))
    scenario = readers[path.suffix.lower()](path)
    return scenario.with_settings(settings) if settings else scenario


def copy_template(template: str, folder: str | Path, *, overwrite: bool = False) -> None:
    """Copy a bundled scenario, comments and all, for a user to edit."""
    if template not in bundled():
        raise InputError(f"There is no template {template!r}. {suggest(template, bundled())}")
    claim_folder(Path(folder), overwrite)
    for name in FILES:  # a table left from another scenario would be read with this one
        Path(folder, f"{name}.csv").unlink(missing_ok=True)
    for path in (_BUNDLED / template).iterdir():
        shutil.copyfile(path, Path(folder, path.name))
