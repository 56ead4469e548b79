"""The range in which a generator's output and reserve must lie."""

import numpy as np

from spotlab.market.formulation.axes import Expression, along, axis, earlier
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
        is_derated = register.has_outages[self._generators] | register.generators.has_max_profile
        if reserve.has(UPWARD) and is_derated.any():
            self._derating = program.constrain(
                "derating", reserve.plus(output, UPWARD) <= 0, along(is_derated, parts.generator)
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


class MaximumLevels(Block):
    """A partly committed unit gets about that part of its `max_profile`. This only speeds up SCUC.

    The maximum changes from clearing to clearing, so it cannot be the status's coefficient. For
    any fixed level, output ≤ level × status + what the maximum has above that level. Less of
    the level counts at a start and before a stop.
    """

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        limits = parts.register.generators
        return bool((limits.committable & limits.has_max_profile).any())

    def __init__(self, parts: ModelParts) -> None:
        register, commitment = parts.register, parts.get(Commitment)
        limits = register.generators
        self._generators = register.generator_span
        profiled = np.flatnonzero(limits.committable & limits.has_max_profile).tolist()
        levels = {g: register.output_profiles.levels_mw(g, "max_profile") for g in profiled}
        level = axis("level", max(1, *map(len, levels.values())))
        self._level_mw = np.zeros((len(parts.generator), len(level)))
        for g, own_mw in levels.items():
            self._level_mw[g, : len(own_mw)] = own_mw
        above_start_mw = (self._level_mw - limits.start_mw[:, None]).clip(min=0)
        above_stop_mw = (self._level_mw - limits.stop_mw[:, None]).clip(min=0)
        above_stop_mw *= (limits.min_up > 1)[:, None]
        output = parts.dispatch.times(np.ones(()), level).sel(unit=parts.generator)
        self._rows = parts.program.constrain(
            "maximum_level",
            output
            - commitment.on.times(self._level_mw, level)
            + commitment.start.times(above_start_mw, level)
            + earlier(commitment.stop.times(above_stop_mw, level), -1)
            <= 0,
            along(self._level_mw > 0, parts.generator, level),
        )
        self._rows.lazy[:] = True
        commitment.own_rows.append(self._rows)

    def load(self, inputs: ClearingInputs) -> None:
        available_mw = inputs.available_mw[:, self._generators, None]
        self._rows.rhs[:] = np.maximum(available_mw - self._level_mw, 0.0)
