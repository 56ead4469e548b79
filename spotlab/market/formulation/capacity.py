"""The range in which a generator's output and reserve must lie."""

import numpy as np

from spotlab.market.formulation.axes import Expression, along, earlier
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.reserve import DOWNWARD, UPWARD, Reserve
from spotlab.market.solving.program import Rows


class Capacity(Block):
    """Rows that could never bind are left out."""

    def __init__(self, parts: ModelParts) -> None:
        program, register, reserve = parts.program, parts.register, parts.get(Reserve)
        self._generators = register.generator_span
        output = parts.dispatch.var.sel(unit=parts.generator)
        self._add_upper_limits(parts, output)

        self._derating: Rows | None = None
        has_outages = register.has_outages[self._generators]
        if reserve.has(UPWARD) and has_outages.any():
            self._derating = program.constrain(
                "derating", reserve.plus(output, UPWARD) <= 0, along(has_outages, parts.generator)
            )
        if reserve.has(DOWNWARD):
            minimum = parts.get(Commitment).on.times(register.generators.min_mw)
            program.constrain("footroom", reserve.plus(minimum - output, DOWNWARD) <= 0)

    def _add_upper_limits(self, parts: ModelParts, output: Expression) -> None:
        """Less capacity counts in the period of a start, and in the period before a stop."""
        limits, reserve = parts.register.generators, parts.get(Reserve)
        on, start, stop = parts.get(Commitment).binaries
        is_bounded = limits.committable | reserve.has(UPWARD)
        if not is_bounded.any():
            return
        used = reserve.plus(output, UPWARD)
        full = on.times(limits.max_mw)
        lost_at_start_mw = limits.max_mw - limits.start_mw
        # Output alone is held to `stop_mw` by the ramp_down row.
        lost_at_stop_mw = limits.max_mw - limits.stop_with_reserve_mw
        # A unit that can run for a single period meets both limits at once, so it takes two rows.
        is_brief = (limits.min_up == 1) | ~limits.committable
        more_at_stop_mw = np.where(
            is_brief, (lost_at_stop_mw - lost_at_start_mw).clip(min=0), lost_at_stop_mw
        )
        self.committed = (
            full - start.times(lost_at_start_mw) - earlier(stop.times(more_at_stop_mw), -1)
        )
        rows = parts.program.constrain(
            "capacity", used - self.committed <= 0, along(is_bounded, parts.generator)
        )
        rows.lazy[:] = not reserve.has(UPWARD)
        parts.get(Commitment).own_rows.append(rows)
        needs_second_row = is_bounded & is_brief & (lost_at_stop_mw > 0)
        if needs_second_row.any():
            more_at_start_mw = (lost_at_start_mw - lost_at_stop_mw).clip(min=0)
            lost = start.times(more_at_start_mw) + earlier(stop.times(lost_at_stop_mw), -1)
            rows = parts.program.constrain(
                "capacity_before_stop",
                used + lost - full <= 0,
                along(needs_second_row, parts.generator),
            )
            rows.lazy[:] = True
            parts.get(Commitment).own_rows.append(rows)

    def load(self, inputs: ClearingInputs) -> None:
        if self._derating:
            self._derating.rhs[:] = np.maximum(inputs.available_mw[:, self._generators], 0.0)
