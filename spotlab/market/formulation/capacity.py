"""The range in which a generator's output and reserve must lie."""

import numpy as np

from spotlab.market.formulation.axes import along, earlier
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.reserve import DOWNWARD, UPWARD, Reserve
from spotlab.market.register import Register
from spotlab.market.solving.program import Program


class Capacity:
    """Rows that could never bind are left out."""

    def __init__(
        self,
        program: Program,
        register: Register,
        offers: Offers,
        commitment: Commitment,
        reserve: Reserve,
    ) -> None:
        limits, self._span = register.generators, register.generator_span
        on, start, stop = commitment.on, commitment.start, commitment.stop
        unit = on.var.indexes["unit"]
        output, holds_up = offers.dispatch.var.sel(unit=unit), reserve.has(UPWARD)
        bounded = limits.committable | holds_up
        if bounded.any():
            used = reserve.plus(output, UPWARD)
            at_start = limits.max_mw - limits.start_mw
            # Output alone is held to `stop_mw` by the ramp_down row.
            at_stop = limits.max_mw - limits.stop_with_reserve_mw
            # A unit that can run for a single period meets both limits at once.
            brief = (limits.min_up == 1) | ~limits.committable
            more_at_stop = np.where(brief, (at_stop - at_start).clip(min=0), at_stop)
            full = on.times(limits.max_mw)
            self.committed = full - start.times(at_start) - earlier(stop.times(more_at_stop), -1)
            program.constrain("capacity", used - self.committed <= 0, along(bounded, unit))
            if (needed := bounded & brief & (at_stop > 0)).any():
                more_at_start = (at_start - at_stop).clip(min=0)
                lost = start.times(more_at_start) + earlier(stop.times(at_stop), -1)
                program.constrain(
                    "capacity_before_stop", used + lost - full <= 0, along(needed, unit)
                )
        self._derated = None
        if holds_up and (needed := register.has_outages[self._span]).any():
            self._derated = program.constrain(
                "derating", reserve.plus(output, UPWARD) <= 0, along(needed, unit)
            )
        if reserve.has(DOWNWARD):
            program.constrain(
                "footroom", reserve.plus(on.times(limits.min_mw) - output, DOWNWARD) <= 0
            )

    def load(self, inputs: ClearingInputs) -> None:
        if self._derated:
            self._derated.rhs[:] = np.maximum(inputs.available_mw[:, self._span], 0.0)
