"""Reading a long result a piece at a time, so that memory does not grow with its days."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import xarray as xr

PIECE_BYTES = 2**25

Data = TypeVar("Data", xr.Dataset, xr.DataArray)


def piece_slices(length: int, total_bytes: int) -> list[slice]:
    """Cut an axis, along which `total_bytes` lie evenly, into pieces of about `PIECE_BYTES`."""
    step = max(length * PIECE_BYTES // max(total_bytes, 1), 1)
    return [slice(first, min(first + step, length)) for first in range(0, length, step)]


def in_pieces(data: Data) -> Iterator[Data]:
    """The data in memory, some periods at a time. Of a dataset, give only the variables needed."""
    for periods in piece_slices(data.sizes["time"], data.nbytes):
        yield data.isel(time=periods).load()


def by_period(data: Data, figure: Callable[[Data], xr.DataArray]) -> xr.DataArray:
    """`figure(data)`, for a figure that treats each period by itself and keeps the time axis."""
    found = [figure(piece) for piece in in_pieces(data)]
    return found[0] if len(found) == 1 else xr.concat(found, "time", join="exact")


def summed_over_time(values: xr.DataArray) -> xr.DataArray:
    first, *others = (piece.sum("time") for piece in in_pieces(values))
    return sum(others, start=first)
