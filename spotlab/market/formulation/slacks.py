"""The variables that let a constraint give way, and the penalties on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from spotlab.market.records.outcome import PENALTIES
from spotlab.market.solving.program import Columns, Matrix, Program
from spotlab.scenarios.rules import Penalties
from spotlab.scenarios.series import Bools, Floats, Ints


def highest_carried_value(penalties: Penalties) -> float:
    """The most that real time pays for a MWh left, so that it never pays to invent one."""
    return max(penalties.by_kind()["operating_limit"] - 2 * penalties.storage_target, 0.0)


def without_dust(slack: Floats, dust: float = 1e-5) -> Floats:
    """A slack as it is reported: 0 where it is negative, or only the solver's rounding."""
    return np.where(slack > dust, slack, 0.0)


@dataclass(frozen=True, eq=False)
class Penalised:
    """Every slack of a program, on one axis."""

    matrix: Matrix  # of the program, when they were listed
    labels: Ints
    kind: Ints  # positions in PENALTIES
    columns: sparse.csr_array  # [slack, row of the matrix]

    @classmethod
    def of(cls, program: Program, slacks: Sequence[tuple[Columns, str]]) -> "Penalised":
        matrix = program.matrix
        kind = np.full(len(program.cost), -1)
        for columns, name in slacks:
            kind[columns.span] = PENALTIES.index(name)
        positions = np.flatnonzero(kind[matrix.columns] >= 0)
        labels = matrix.columns[positions]
        return cls(matrix, labels, kind[labels], matrix.transposed[positions])

    def without(self, dropped: Bools) -> "Penalised":
        kept = np.flatnonzero(~dropped)
        return Penalised(self.matrix, self.labels[kept], self.kind[kept], self.columns[kept])

    def is_of(self, kind: str) -> Bools:
        return self.kind == PENALTIES.index(kind)

    def kinds_of(self, chosen: Bools) -> list[str]:
        return [PENALTIES[kind] for kind in np.unique(self.kind[chosen])]

    def worth(self, duals: Floats) -> Floats:
        """What a unit of each slack would save at these duals, which are by label."""
        return self.columns @ duals[self.matrix.rows]


class Slacks:
    """`hours` weighs a MW of slack: a period's length, times any sample's probability."""

    def __init__(self, program: Program, penalties: Penalties) -> None:
        self._program = program
        self._penalties = penalties.by_kind()
        self._current = self._penalties
        self._added: list[tuple[Columns, str, Floats | float]] = []

    def add(
        self,
        name: str,
        coords: Sequence[pd.Index],
        kind: str,
        hours: Floats | float,
        mask: xr.DataArray | None = None,
    ) -> Columns:
        """A new slack. `kind` names its penalty in the rules."""
        columns = self._program.variable(name, coords, mask=mask)
        columns.cost[:] = self._current[kind] * hours
        columns.lazy[:] = True
        self._added.append((columns, kind, hours))
        return columns

    @property
    def listed(self) -> list[tuple[Columns, str]]:
        """Each slack, and the name of its penalty."""
        return [(columns, kind) for columns, kind, _ in self._added]

    def alone(self) -> None:
        """Clear every cost but the penalties."""
        self._program.cost[:] = 0
        self._program.offset = 0.0
        self.charge({})

    def charge(self, changes: Mapping[Any, float]) -> None:
        """Use these penalties in place of the rules' own."""
        self._current = self._penalties | dict(changes)
        for columns, kind, hours in self._added:
            columns.cost[:] = self._current[kind] * hours
