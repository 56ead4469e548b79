"""Writing a tree as netCDF-4, which is HDF5 with a dimension scale for each dimension.

`DataTree.to_netcdf` writes the same file. But it takes several milliseconds for each of a result's
hundreds of variables, and it holds a whole group's values in memory at once.
"""

import itertools
import math
from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from spotlab.results.pieces import piece_slices

_CHUNK = 10_000  # values that are compressed together; a smaller array would only grow
_CHUNK_CACHE_BYTES = 2**18  # for each variable, and all of them are open at once
# netCDF's own name for the scale of a dimension that has no labels.
_UNLABELLED = "This is a netCDF dimension but not a netCDF variable.{size:10}"

Scales = Mapping[Hashable, h5py.Dataset]


@contextmanager
def written(
    tree: xr.DataTree, path: Path, unfilled: Collection[str] = ()
) -> Iterator[dict[str, h5py.Dataset]]:
    """Write the tree, and give the open file's variables by keys such as `day_ahead/price`.

    The values of the keys in `unfilled` are left for the caller to write.
    """
    with h5py.File(path, "w", track_order=True, rdcc_nbytes=_CHUNK_CACHE_BYTES) as file:
        writer = _Writer(unfilled)
        writer.add_group(file, tree, inherited={})
        yield writer.variables
        file.flush()  # an error that came only as a variable is closed would not be raised


class _Writer:
    def __init__(self, unfilled: Collection[str]) -> None:
        self.variables: dict[str, h5py.Dataset] = {}
        self._unfilled = unfilled
        self._dimension_ids = itertools.count()

    def add_group(self, group: h5py.Group, node: xr.DataTree, inherited: Scales) -> None:
        """A group shares the dimensions of the groups above it."""
        data = node.to_dataset(inherit=False)
        group.attrs.update(data.attrs)
        scales = dict(inherited)
        for dim in data.dims:
            if dim in data.coords or dim not in inherited:
                scales[dim] = self._add_scale(group, data, dim)
        for name, variable in data.variables.items():
            if name in data.dims:
                continue
            stored = self._add_variable(group, name, variable)
            for axis, dim in zip(stored.dims, variable.dims, strict=True):
                axis.attach_scale(scales[dim])
            if name in data.data_vars and (labels := _further_labels(data, variable)):
                stored.attrs["coordinates"] = " ".join(labels)
        for name, child in node.children.items():
            self.add_group(group.create_group(name, track_order=True), child, scales)

    def _add_scale(self, group: h5py.Group, data: xr.Dataset, dim: Hashable) -> h5py.Dataset:
        if dim in data.coords:
            scale = self._add_variable(group, dim, data.variables[dim])
            scale.make_scale(str(dim))
        else:
            size = data.sizes[dim]
            scale = group.create_dataset(dim, dtype=">f4", track_order=True, **_storage((size,)))
            scale.make_scale(_UNLABELLED.format(size=size))
        scale.attrs["_Netcdf4Dimid"] = np.int32(next(self._dimension_ids))
        return scale

    def _add_variable(
        self, group: h5py.Group, name: Hashable, variable: xr.Variable
    ) -> h5py.Dataset:
        variable = xr.coders.CFDatetimeCoder().encode(variable)
        options, attrs = _encoding(variable.dtype)
        stored = group.create_dataset(name, track_order=True, **options, **_storage(variable.shape))
        stored.attrs.update(attrs | variable.attrs)
        key = f"{group.name}/{name}".lstrip("/")
        self.variables[key] = stored
        if key not in self._unfilled:
            _copy(variable, stored)
        return stored


def _further_labels(data: xr.Dataset, variable: xr.Variable) -> list[str]:
    """The variable's coordinates that are no dimensions, such as each unit's technology."""
    return [
        str(name)
        for name in data.coords
        if name not in data.dims and set(data.variables[name].dims) <= set(variable.dims)
    ]


def _encoding(dtype: np.dtype) -> tuple[dict[str, Any], dict[str, Any]]:
    """How xarray stores a type: the options for h5py, and the attributes that it is read by."""
    match dtype.kind:
        case "f":
            missing = dtype.type(np.nan)
            return {"dtype": dtype, "fillvalue": missing}, {"_FillValue": [missing]}
        case "b":
            return {"dtype": np.int8}, {"dtype": "bool"}
        case "U" | "O":
            return {"dtype": h5py.string_dtype()}, {}
    return {"dtype": dtype}, {}


def _storage(shape: tuple[int, ...]) -> dict[str, Any]:
    size = math.prod(shape)
    if size == 0:  # netCDF knows an empty dimension only as one that may grow
        return {"shape": shape, "maxshape": tuple(length or None for length in shape)}
    if size <= _CHUNK:
        return {"shape": shape}
    rows = max(_CHUNK // math.prod(shape[1:]), 1)
    chunks = (rows, *shape[1:])
    return {"shape": shape, "chunks": chunks, "compression": "gzip", "compression_opts": 1}


def _copy(variable: xr.Variable, stored: h5py.Dataset) -> None:
    """In pieces, since the variable may itself lie in a file that is larger than memory."""
    if not variable.ndim:
        stored[()] = variable.to_numpy().astype(stored.dtype)
    elif variable.size:
        for rows in piece_slices(len(variable), variable.nbytes):
            stored[rows] = variable[rows].to_numpy().astype(stored.dtype, copy=False)
