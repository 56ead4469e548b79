"""How a short window hands its generators back to the day's plan."""

import numpy as np

from spotlab.market.formulation.axes import along, axis
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.offers import Offers
from spotlab.market.register import Register
from spotlab.market.solving.program import Program


class TerminalRamp:
    """Ending out of reach of the plan's next output costs what the plan found that ramp worth."""

    def __init__(self, program: Program, register: Register, offers: Offers) -> None:
        unit = axis("unit", len(register.generators.min_mw))
        ramped = along(register.generators.ramp_limited, unit)
        self._within, self._below, self._above = (
            program.variable(f"plan_{name}", [unit], mask=ramped)
            for name in ("reach", "below", "above")
        )
        last = offers.dispatch.var.isel(time=[-1]).sel(unit=unit).sum("time")
        program.constrain(
            "handover", last + self._below.var - self._above.var - self._within.var == 0, ramped
        )

    def load(self, inputs: ClearingInputs) -> None:
        assert inputs.terminal
        terminal = inputs.terminal
        self._within.lower[:], self._within.upper[:] = terminal.lowest_mw, terminal.highest_mw
        self._below.cost[:] = np.maximum(terminal.ramp_value, 0) + terminal.MARGIN
        self._above.cost[:] = np.maximum(-terminal.ramp_value, 0) + terminal.MARGIN
