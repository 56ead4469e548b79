"""Arithmetic on stepped curves, given as `edges[..., step]` and `prices[..., step]`."""

import numpy as np

from spotlab.scenarios.series import Floats


def filled(edges: Floats, low_mw: Floats | float, high_mw: Floats) -> Floats:
    """How much of each step lies between two outputs; negative if `high_mw` is the lower.

    The first step reaches down, and the last up, without end.
    """
    ends = np.full((*edges.shape[:-1], edges.shape[-1] + 1), np.inf)
    ends[..., 0] = -np.inf
    ends[..., 1:-1] = edges[..., :-1]
    lower, upper = ends[..., :-1], ends[..., 1:]
    high = np.minimum(np.maximum(high_mw[..., None], lower), upper)
    low = np.minimum(np.maximum(np.asarray(low_mw)[..., None], lower), upper)
    return high - low


def hourly_cost(edges: Floats, prices: Floats, mw: Floats) -> Floats:
    """The area under the curve from 0 to `mw`."""
    return np.einsum("...k,...k->...", filled(edges, 0.0, mw), prices)


def split(edges: Floats, prices: Floats, mw: Floats) -> tuple[Floats, Floats]:
    """The same curves with one more edge, at `mw`."""
    new_edge = np.minimum(mw[..., None], edges[..., -1:])
    new_edges = np.sort(np.concatenate([edges, new_edge], axis=-1))
    old_step = (edges[..., None, :-1] < new_edges[..., None]).sum(axis=-1)  # of each new step
    return new_edges, np.take_along_axis(prices, old_step, axis=-1)
