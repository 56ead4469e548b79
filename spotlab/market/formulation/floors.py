"""Floors on output: physical contracts, must-take renewables, and imports already bought."""

import numpy as np

from spotlab.market.formulation.axes import along
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.reserve import BALANCING_DOWN, Reserve
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Floats


class Floors(Block):
    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.has_floor.any())

    def __init__(self, parts: ModelParts) -> None:
        register = parts.register
        floored = along(register.has_floor, parts.unit)
        self._short = parts.slacks.add(
            "floor_shortage", [parts.time, parts.unit], "floor", register.hours, floored
        )
        lowest = parts.dispatch.var
        samples = register.rules.samples
        if samples and samples.contract_floors == "samples":
            # Only generators hold this reserve, and their only floors are contracts.
            held = parts.get(Reserve).held[BALANCING_DOWN].var
            lowest -= held.reindex(unit=parts.unit).fillna(0)
        self._rows = parts.program.constrain("floor", lowest + self._short.var >= 0, floored)
        # Below any dispatch, for the periods without a floor.
        self._no_floor_mw = np.minimum(register.min_mw, 0) - 1
        self._no_floor_mw[register.tie_span] -= register.export_mw

    def load(self, inputs: ClearingInputs) -> None:
        self._rows.rhs[:] = np.where(inputs.floor_mw > 0, inputs.floor_mw, self._no_floor_mw)

    def shortage(self, solution: Solution) -> Floats:
        """`[period, unit]`: MW below the floor."""
        return solution.value(self._short)
