"""results.nc: writing and opening it, and the scenario that it carries."""

import json
from pathlib import Path

import pandas as pd
import xarray as xr

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.scenario import SERIES, Scenario
from spotlab.scenarios.series import Series

FORMAT_VERSION = 1
FILE_NAME = "results.nc"
_COMPRESSED_ABOVE = 10_000  # values; a smaller array would only grow


def packed(scenario: Scenario) -> tuple[str, xr.Dataset]:
    """The settings and tables as JSON, and the series as arrays."""
    series = {
        name: xr.DataArray(
            given.to_frame(),
            dims=(f"{name}_time", f"{name}_profile"),
            attrs={"units": "1", "minutes": given.minutes},
        )
        for name in SERIES
        if (given := getattr(scenario, name))
    }
    return scenario.model_dump_json(exclude=set(SERIES), exclude_none=True), xr.Dataset(series)


def unpacked(tree: xr.DataTree) -> Scenario:
    series = {}
    for name, values in tree["scenario"].data_vars.items():
        times, profiles = (values[dim].to_numpy() for dim in values.dims)
        start, minutes = pd.Timestamp(times[0]).to_pydatetime(), int(values.attrs["minutes"])
        series[str(name)] = Series(start, minutes, tuple(map(str, profiles)), values.to_numpy())
    return Scenario.model_validate(json.loads(tree.attrs["scenario"]) | series)


def write(tree: xr.DataTree, path: Path) -> None:
    """The file appears whole or not at all."""
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1}
            for name, values in node.data_vars.items()
            if values.size > _COMPRESSED_ABOVE
        }
        for node in tree.subtree
    }
    partial = path.with_name(path.name + ".partial")
    try:
        tree.to_netcdf(partial, engine="h5netcdf", encoding=encoding)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read(path: Path) -> xr.DataTree:
    if path.is_dir():
        path /= FILE_NAME
    if not path.is_file():
        raise InputError(Problem("does not exist. Give the folder that a run wrote.", str(path)))
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            if tree.attrs["format_version"] > FORMAT_VERSION:
                message = (
                    f"was written by spotlab {tree.attrs['spotlab_version']}. Upgrade to open it."
                )
                raise InputError(Problem(message, str(path)))
            unpacked(tree.load())
            return tree
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        message = "is damaged, or is not a result of spotlab. Run the scenario again."
        raise InputError(Problem(message, str(path))) from None
