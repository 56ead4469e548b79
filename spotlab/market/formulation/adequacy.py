"""Committed capacity against load and reserve, as one row for each period."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from spotlab.market.formulation.axes import Expression
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.reserve import Reserve
from spotlab.market.register import Register
from spotlab.market.solving.program import Program

_NEVER = -1e9


class Adequacy:
    """Other rows imply these, but a solver finds its best cuts in them.

    They hold only during the search, so that they take no share of the prices.
    """

    def __init__(
        self,
        program: Program,
        register: Register,
        capacity: Expression,
        offers: Offers,
        demand: Demand,
        reserve: Reserve,
    ) -> None:
        self._others, self._offers = slice(register.generator_span.stop, None), offers
        covered = reserve.plus_shortage(capacity.sum("unit") + demand.shortage.var.sum("user"))
        self._rows = program.constrain("adequacy", covered >= 0)
        self._rows.rhs[:] = _NEVER

    def load(self, inputs: ClearingInputs) -> None:
        up, _, spinning = inputs.reserve_mw.T
        others_mw = self._offers.top_mw[:, self._others].sum(axis=1)
        self._needed_mw = (
            inputs.book.fixed_demand.sum(axis=1) + np.maximum(up, spinning) - others_mw
        )

    @contextmanager
    def enforced(self) -> Iterator[None]:
        self._rows.rhs[:] = self._needed_mw
        yield
        self._rows.rhs[:] = _NEVER
