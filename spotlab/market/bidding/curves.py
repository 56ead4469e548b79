"""Arithmetic on stepped curves, given as `edges[..., step]` and `prices[..., step]`."""

import numpy as np

from spotlab.scenarios.series import Floats


def filled(edges: Floats, low_mw: Floats | float, high_mw: Floats) -> Floats:
    """How much of each step lies between two outputs; negative if `high_mw` is the lower.

    The first step reaches down, and the last up, without end.
    """
    ends = np.full((*edges.shape[:-1], edges.shape[-1] + 1), np.inf)
    ends[..., 0], ends[..., 1:-1] = -np.inf, edges[..., :-1]
    lower, upper = ends[..., :-1], ends[..., 1:]
    high = np.minimum(np.maximum(high_mw[..., None], lower), upper)
    return high - np.minimum(np.maximum(np.asarray(low_mw)[..., None], lower), upper)


def hourly_cost(edges: Floats, prices: Floats, mw: Floats) -> Floats:
    """The area under the curve from 0 to `mw`."""
    return np.einsum("...k,...k->...", filled(edges, 0.0, mw), prices)


def split(edges: Floats, prices: Floats, mw: Floats) -> tuple[Floats, Floats]:
    """The same curves with one more edge, at `mw`."""
    more = np.sort(np.concatenate([edges, np.minimum(mw[..., None], edges[..., -1:])], axis=-1))
    step = (edges[..., None, :-1] < more[..., None]).sum(axis=-1)
    return more, np.take_along_axis(prices, step, axis=-1)
