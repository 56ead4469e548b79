"""A variable times its factors, as a linopy expression.

linopy builds constraints fastest from sparse expressions, but has no public way to make one from
a variable. This is the one module that uses linopy's private names. Without them, the same
models are built about five times more slowly.
"""

import math
from collections.abc import Sequence

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from spotlab.scenarios.series import Floats


def scaled(
    variable: linopy.Variable, factors: Floats, further: Sequence[pd.Index] = ()
) -> linopy.LinearExpression:
    """`variable * factors`, in which masked entries are zero.

    Args:
        variable: Any variable of a model.
        factors: Numbers along the variable's last axes, and then along the `further` ones.
        further: Axes that the variable lacks, along which it is repeated.
    """
    axes = [*(variable.indexes[dim] for dim in variable.dims), *further]
    factors = np.broadcast_to(factors, [len(axis) for axis in axes])
    try:
        return _by_private_api(variable, factors, axes)
    except Exception:  # private names may vanish or change in any way, in any release
        return _by_public_api(variable, factors, axes)


def _by_private_api(
    variable: linopy.Variable, factors: Floats, axes: list[pd.Index]
) -> linopy.LinearExpression:
    from linopy.csr import CSRLinearExpression, Grid

    repeats = math.prod(factors.shape[variable.ndim :])
    labels = np.repeat(variable.labels.to_numpy(), repeats)
    coefficients = factors.ravel()
    live = (labels >= 0) & (coefficients != 0)
    row_ends = np.append(0, np.cumsum(live))
    _, label_count = variable.range
    # [entry of the expression, label], with at most one term in each row
    matrix = sparse.csr_array(
        (coefficients[live], labels[live], row_ends), shape=(len(labels), label_count)
    )
    constants = np.zeros(len(labels))
    terms = CSRLinearExpression(matrix, constants, Grid.from_coords(axes), variable.model)
    return linopy.LinearExpression._from_csr(terms, variable.model)


def _by_public_api(
    variable: linopy.Variable, factors: Floats, axes: list[pd.Index]
) -> linopy.LinearExpression:
    return (variable * xr.DataArray(factors, coords=axes)).fillna(0)
