"""results.nc: writing and opening it, and the scenario that it carries."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.results.io import hdf5
from spotlab.scenarios.contracts import STANDARD_CURVES
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.offers import OFFERS, STEP, OfferTable
from spotlab.scenarios.scenario import SERIES, Scenario
from spotlab.scenarios.series import Series

FORMAT_VERSION = 1
FILE_NAME = "results.nc"
LOADED_BELOW = 2**28  # bytes; a larger result is read as it is needed
_OFFER_UNITS = {
    "unit": "1",
    "is_daily": "1",
    "to_mw": "MW",
    "price": "money/MWh",
    "no_load_cost": "money/h",
    "start_cost": "money",
}


def packed(scenario: Scenario) -> tuple[str, xr.Dataset]:
    """The settings and tables as JSON, and the series as arrays."""
    units = {"observed": f"{scenario.currency}/MWh"}
    series = {
        name: xr.DataArray(
            given.to_frame().pipe(lambda frame: frame.set_axis(frame.index.as_unit("s"))),
            dims=(f"{name}_time", f"{name}_profile"),
            attrs={"units": units.get(name, "1"), "minutes": given.minutes},
        )
        for name in SERIES
        if (given := getattr(scenario, name))
    }
    return scenario.model_dump_json(exclude=set(SERIES), exclude_none=True), xr.Dataset(series)


def packed_offers(offers: OfferTable) -> dict[str, xr.Dataset]:
    """The group that holds a table of historical offers, if there is one."""
    if not offers:
        return {}
    columns = {
        name: ("offer_row", offers.steps[name], {"units": units})
        for name, units in _OFFER_UNITS.items()
    }
    columns["start"] = ("offer_row", offers.steps["start"].astype("datetime64[s]"), {})
    return {OFFERS: xr.Dataset(columns, attrs={"unit_names": json.dumps(offers.units)})}


def _unpacked_offers(group: xr.DataTree) -> OfferTable:
    steps = np.empty(group.sizes["offer_row"], STEP)
    for name, values in group.data_vars.items():
        steps[str(name)] = values.to_numpy()
    return OfferTable(json.loads(group.attrs["unit_names"]), steps)


def unpacked(tree: xr.DataTree) -> Scenario:
    series = {}
    for name, values in tree["scenario"].data_vars.items():
        times, profiles = (values[dim].to_numpy() for dim in values.dims)
        start, minutes = pd.Timestamp(times[0]).to_pydatetime(), int(values.attrs["minutes"])
        series[str(name)] = Series(start, minutes, tuple(map(str, profiles)), values.to_numpy())
    fields = json.loads(tree.attrs["scenario"])
    if any(contract["curve"] in STANDARD_CURVES for contract in fields["contracts"]):
        # A run that stored no such key settled its contracts without it, and is audited so.
        fields["rules"]["standard_curves"].setdefault("break_weekends", False)
    if OFFERS in tree.children:
        fields[OFFERS] = _unpacked_offers(tree.children[OFFERS])
    return Scenario.model_validate(fields | series)


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Write to the path that this gives, and the file appears whole or not at all."""
    partial = path.with_name(path.name + ".partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write(tree: xr.DataTree, path: Path) -> None:
    with filled_later(tree, path, keys=()):
        pass


@contextmanager
def filled_later(tree: xr.DataTree, path: Path, keys: Collection[str]) -> Iterator[dict[str, Any]]:
    """Write all but the values of these variables, and give the variables, to be filled."""
    with whole(path) as partial, hdf5.written(tree, partial, unfilled=keys) as variables:
        yield variables


def read(path: Path) -> xr.DataTree:
    if path.is_dir():
        path /= FILE_NAME
    if not path.is_file():
        raise InputError(Problem("does not exist. Give the folder that a run wrote.", str(path)))
    try:
        # In seconds, as in memory: pandas 2 takes the same times in other units to be unequal.
        in_seconds = xr.coders.CFDatetimeCoder(time_unit="s")
        tree = xr.open_datatree(
            path, engine="h5netcdf", decode_times=in_seconds, decode_timedelta=False, cache=False
        )
        if tree.attrs["format_version"] > FORMAT_VERSION:
            message = f"was written by spotlab {tree.attrs['spotlab_version']}. Upgrade to open it."
            raise InputError(Problem(message, str(path)))
        unpacked(tree)
        if tree.nbytes < LOADED_BELOW:
            tree.load().close()
        return tree
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        message = "is damaged, or is not a result of spotlab. Run the scenario again."
        raise InputError(Problem(message, str(path))) from None
