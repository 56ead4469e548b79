"""The variables that let a constraint give way, and the penalties on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from spotlab.market.solving.program import Columns, Program
from spotlab.scenarios.rules import Penalties
from spotlab.scenarios.series import Floats


class Slacks:
    """`hours` weighs a MW of slack: a period's length, times any sample's probability."""

    def __init__(self, program: Program, penalties: Penalties) -> None:
        self._program = program
        self._penalties = dict(penalties)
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
        self._added.append((columns, kind, hours))
        return columns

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
