"""Committed capacity against load and reserve, as one row for each period."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.capacity import Capacity
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.reserve import SPINNING, UP, Reserve

_NEVER = -1e9


class Adequacy(Block):
    """Other rows imply these, but a solver finds its best cuts in them.

    They hold only during SCUC, so that they take no share of the prices.
    """

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.generators.committable.any())

    def __init__(self, parts: ModelParts) -> None:
        self._offers = parts.get(Offers)
        self._other_units = slice(parts.register.generator_span.stop, None)
        committed = parts.get(Capacity).committed.sum("unit")
        demand = parts.get(Demand)
        relief = demand.shortage.var.sum("user")
        if demand.shift:
            relief -= demand.shift.moved.sum("user")
        covered = parts.get(Reserve).plus_shortage(committed + relief)
        self._rows = parts.program.constrain("adequacy", covered >= 0)
        self._rows.rhs[:] = _NEVER
        self._rows.lazy[:] = True

    def load(self, inputs: ClearingInputs) -> None:
        reserve_mw = np.maximum(inputs.reserve_mw[:, UP], inputs.reserve_mw[:, SPINNING])
        others_mw = self._offers.top_mw[:, self._other_units].sum(axis=1)
        self._needed_mw = inputs.book.fixed_demand.sum(axis=1) + reserve_mw - others_mw

    @contextmanager
    def enforced(self) -> Iterator[None]:
        self._rows.rhs[:] = self._needed_mw
        yield
        self._rows.rhs[:] = _NEVER
