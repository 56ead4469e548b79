"""How a real-time window hands its generators back to the day's schedule."""

import numpy as np

from spotlab.market.formulation.axes import along
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs


class TerminalRamp(Block):
    """Ending out of reach of the next scheduled output costs what that ramp was found worth."""

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        register = parts.register
        return register.stage == "real_time" and bool(register.generators.ramp_limited.any())

    def __init__(self, parts: ModelParts) -> None:
        program, generator = parts.program, parts.generator
        ramped = along(parts.register.generators.ramp_limited, generator)
        self._within, self.below, self.above = (
            program.variable(f"plan_{name}", [generator], mask=ramped)
            for name in ("reach", "below", "above")
        )
        self.carried = [self.below, self.above]
        last = parts.dispatch.var.isel(time=[-1]).sel(unit=generator).sum("time")
        program.constrain(
            "handover", last + self.below.var - self.above.var - self._within.var == 0, ramped
        )

    def load(self, inputs: ClearingInputs) -> None:
        target = inputs.terminal
        assert target
        self._within.lower[:] = target.lowest_mw
        self._within.upper[:] = target.highest_mw
        self.below.cost[:] = np.maximum(target.ramp_value, 0) + target.MARGIN
        self.above.cost[:] = np.maximum(-target.ramp_value, 0) + target.MARGIN
