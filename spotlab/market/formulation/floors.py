"""Floors on output: physical contracts, must-take renewables, and imports already bought."""

import numpy as np

from spotlab.market.formulation.axes import along
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.reserve import BALANCING_DOWN, Reserve
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Solution
from spotlab.scenarios.series import Floats


class Floors:
    def __init__(
        self, program: Program, register: Register, offers: Offers, slacks: Slacks, reserve: Reserve
    ) -> None:
        dispatch, floored = offers.dispatch.var, along(register.has_floor, offers.unit)
        coords = [dispatch.indexes["time"], offers.unit]
        self._short = slacks.add("floor_shortage", coords, "floor", register.hours, floored)
        if register.rules.samples:  # down reserve would be deployed through it
            held = reserve.held[BALANCING_DOWN].var
            dispatch -= held.reindex(unit=offers.unit).fillna(0)
        self._rows = program.constrain("floor", dispatch + self._short.var >= 0, floored)
        # Below any dispatch, for the periods without a floor.
        self._none = np.minimum(register.min_mw, 0) - 1
        self._none[register.tie_span] -= register.export_mw

    def load(self, inputs: ClearingInputs) -> None:
        self._rows.rhs[:] = np.where(inputs.floor_mw > 0, inputs.floor_mw, self._none)

    def shortage(self, solution: Solution) -> Floats:
        return solution.value(self._short)
