"""A PyPSA network in a netCDF file, which PyPSA itself turns into a CSV folder."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from spotlab.scenarios.errors import InputError, Problem


@contextmanager
def as_csv_folder(path: Path) -> Iterator[Path]:
    """A folder as it is, or a temporary export of a file, whose errors then name that file."""
    if path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        _export(path, Path(folder))
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(*(_in_file(p, path, folder) for p in error.problems)) from None


def _in_file(problem: Problem, path: Path, folder: str) -> Problem:
    if not (problem.source or "").startswith(folder):
        return problem
    table = Path(problem.source or "")
    source = f"{path}, table {table.stem}" if table.suffix == ".csv" else str(path)
    # The file has no header row, so its first component is row 1.
    return replace(problem, source=source, row=problem.row and problem.row - 1)


def _export(path: Path, folder: Path) -> None:
    try:
        import pypsa
    except ImportError:
        message = (
            "reading a PyPSA .nc file needs PyPSA. Install it with `pip install 'spotlab[pypsa]'`, "
            "or give the folder that the network's export_to_csv_folder() writes."
        )
        raise InputError(Problem(message, str(path))) from None

    # PyPSA would otherwise look online for a newer version of itself.
    with _quiet(), pypsa.option_context("general.allow_network_requests", False):
        try:
            network = pypsa.Network(path)
        except Exception as error:  # netCDF, xarray and PyPSA each raise their own kinds
            message = f"PyPSA cannot read it ({error}). Save it again with export_to_netcdf()."
            raise InputError(Problem(message, str(path))) from None
        if network.has_scenarios:
            message = "is a stochastic network. Save one scenario, from get_scenario(NAME)."
            raise InputError(Problem(message, str(path)))
        if network.c.buses.static.empty:
            message = "has no buses, so it is no PyPSA network. Give one from export_to_netcdf()."
            raise InputError(Problem(message, str(path)))
        network.export_to_csv_folder(folder)


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep PyPSA from logging, and from setting up the whole program's logging."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    placeholder = logging.NullHandler()  # basicConfig leaves a root with a handler alone
    logger.setLevel(logging.CRITICAL)
    logging.root.addHandler(placeholder)
    try:
        yield
    finally:
        logging.root.removeHandler(placeholder)
        logger.setLevel(level)
