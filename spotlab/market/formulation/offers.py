"""Stepped offers, and the dispatch that they add up to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spotlab.market.bidding.curves import filled, hourly_cost
from spotlab.market.formulation.axes import Expression, ModelSize, along, axis, earlier
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Solution
from spotlab.scenarios.series import Floats


class Offers:
    """`step` is the output sold from each step, above the unit's minimum."""

    def __init__(
        self, program: Program, time: pd.Index, register: Register, room: ModelSize
    ) -> None:
        self._program, self._register = program, register
        self.unit = axis("unit", len(register.units))
        self._step_axis = axis("step", room.steps.max())
        self.exists = self._step_axis.to_numpy() < room.steps[:, None]
        self.step = program.variable(
            "step",
            [time, self.unit, self._step_axis],
            mask=along(self.exists, self.unit, self._step_axis),
        )
        self.dispatch = program.variable("dispatch", [time, self.unit], lower=-np.inf)

    def add_up(self, commitment: Commitment, taken: Sequence[Expression]) -> None:
        """Define dispatch, once the blocks that it depends on exist."""
        self._commitment = commitment
        minimum = commitment.on.times(commitment.limits.min_mw)
        total = self.step.var.sum("step") + minimum.reindex(unit=self.unit).fillna(0)
        for power in taken:  # by stores that charge, and tie-lines that export
            total -= power.reindex(unit=self.unit).fillna(0)
        self._program.constrain("dispatch", self.dispatch.var - total == 0)
        if commitment.limits.committable.any():
            self._tighten(commitment)

    def _tighten(self, commitment: Commitment) -> None:
        """A partly committed unit gets only that part of each step. This speeds the search."""
        limits, steps = commitment.limits, self._step_axis
        unit = commitment.on.var.indexes["unit"]
        edges = np.array([[*e, *e[-1:] * (len(steps) - len(e))] for e in limits.usual_edges])
        self._usual_mw = filled(edges, limits.min_mw, limits.max_mw)
        above_start = filled(edges, limits.start_mw, limits.max_mw)
        above_stop = filled(edges, limits.stop_mw, limits.max_mw) * (limits.min_up > 1)[:, None]
        self._step_limit = self._program.constrain(
            "step_limit",
            self.step.var.sel(unit=unit)
            - commitment.on.times(self._usual_mw, steps)
            + commitment.start.times(above_start, steps)
            + earlier(commitment.stop.times(above_stop, steps), -1)
            <= 0,
            along(self.exists[: len(unit)] & limits.committable[:, None], unit, steps),
        )

    def load(self, inputs: ClearingInputs) -> None:
        register, book, hours = self._register, inputs.book, self._register.hours
        generators, count = register.generator_span, len(self._step_axis)
        kept = np.minimum(np.arange(count), book.offer_mw.shape[-1] - 1)
        edges, self._price = book.offer_mw[..., kept], book.offer_price[..., kept]
        self.top_mw = np.minimum(edges[..., -1], inputs.available_mw)
        top = np.maximum(self.top_mw, register.min_mw)
        top[:, generators] = np.where(
            inputs.may_run, top[:, generators], register.min_mw[generators]
        )
        self.step.upper[:] = width = filled(edges, register.min_mw, top)
        self.step.cost[:] = self._price * hours
        if book.price_taker.any():
            takers = book.price_taker
            self.step.cost[:, takers] = book.priority_price[:, None, None] * hours
            # So that the objective counts a penalty on what is curtailed, not a gain on the rest.
            self._program.offset -= float((self.step.cost[:, takers] * width[:, takers]).sum())

        commitment = self._commitment
        self._minimum_cost = hours * hourly_cost(
            edges[:, generators], self._price[:, generators], commitment.limits.min_mw
        )
        commitment.on.cost[:] += self._minimum_cost
        if commitment.limits.committable.any():
            # The rows lapse for an offer whose steps are not the usual ones.
            width = width[:, generators]
            usual = np.abs(width - self._usual_mw).max(axis=2, keepdims=True) < 1e-9
            self._step_limit.rhs[:] = np.where(usual, 0.0, width)

    def fill_in_order(self, solution: Solution) -> None:
        """For a solution whose costs did not make generators use their cheapest steps first."""
        span = self._register.generator_span
        sold, width = solution.value(self.step)[:, span], self.step.upper[:, span]
        sold[:] = np.clip(sold.sum(axis=2, keepdims=True) - width.cumsum(axis=2) + width, 0, width)

    def energy_cost(self, solution: Solution) -> Floats:
        """`[period, unit]`: the output sold, at offered prices."""
        cost = (solution.value(self.step) * self._price).sum(axis=2) * self._register.hours
        on = solution.value(self._commitment.on)
        cost[:, self._register.generator_span] += on * self._minimum_cost
        return cost
