"""sweep.nc, which holds a sweep's dataset under names that netCDF allows."""

import json
import re
from pathlib import Path
from urllib.parse import quote

import xarray as xr

from spotlab.results.io import netcdf
from spotlab.scenarios.errors import InputError, Problem

SWEEP_FORMAT = 1
# A slash would begin a group, and a space separates the names in a list of coordinates.
_UNSAFE = re.compile(r"[/\s\x00]|^\.?$")


def write_dataset(data: xr.Dataset, path: Path) -> None:
    """An unsafe name is escaped, and the attribute `names` says what it stands for."""
    names = map(str, data.variables)
    escaped = {name: f"escaped_{quote(name, safe='')}" for name in names if _UNSAFE.search(name)}
    if escaped:
        originals = {stored: name for name, stored in escaped.items()}
        data = data.rename(escaped).assign_attrs(names=json.dumps(originals))
    with netcdf.whole(path) as partial_file:
        data.drop_encoding().to_netcdf(partial_file, engine="h5netcdf")


def read_dataset(path: Path) -> xr.Dataset:
    """The dataset as it was given to `write_dataset`."""
    try:
        data = xr.load_dataset(path, engine="h5netcdf")
        if data.attrs["format_version"] > SWEEP_FORMAT:
            raise InputError(Problem("is from a newer spotlab. Upgrade to open it.", str(path)))
        data = data.rename(json.loads(data.attrs.pop("names", "{}")))
    except (OSError, KeyError, ValueError):
        raise InputError(
            Problem("is missing or damaged. Run the sweep again.", str(path))
        ) from None
    # A file without escapes holds a parameter with a space in its name as if it were a figure.
    return data.set_coords([name for name in data if data[name].dims == ("point",)])
