"""Stepped offers: the output sold from each step, and its cost."""

import numpy as np

from spotlab.market.bidding.curves import filled, hourly_cost
from spotlab.market.formulation.axes import along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Floats


class Offers(Block):
    """`step` is the output sold from each step, above the unit's minimum."""

    def __init__(self, parts: ModelParts) -> None:
        self._program = program = parts.program
        self._register = parts.register
        self._commitment = parts.get(Commitment)
        self.unit = parts.unit
        self.step_axis = axis("step", parts.size.steps.max())
        self.exists = self.step_axis.to_numpy() < parts.size.steps[:, None]  # [unit, step]
        self.step = program.variable(
            "step",
            [parts.time, self.unit, self.step_axis],
            mask=along(self.exists, self.unit, self.step_axis),
        )
        self.dispatch = program.variable("dispatch", [parts.time, self.unit], lower=-np.inf)
        parts.dispatch = self.dispatch
        self._commitment.needs_on(self.step)
        self._commitment.needs_on(self.dispatch)

    def load(self, inputs: ClearingInputs) -> None:
        register, book = self._register, inputs.book
        hours = register.hours
        generators = register.generator_span
        # A book with fewer steps than the model repeats its last one.
        steps = np.minimum(np.arange(len(self.step_axis)), book.offer_mw.shape[-1] - 1)
        edges_mw = book.offer_mw[..., steps]
        has_takers = book.price_taker.any()
        if has_takers:  # each sells through its first step alone
            edges_mw[:, book.price_taker] = book.offer_mw[:, book.price_taker, -1:]
        self._price = book.offer_price[..., steps]
        self.top_mw = np.minimum(edges_mw[..., -1], inputs.available_mw)

        highest_mw = np.maximum(self.top_mw, register.min_mw)
        highest_mw[:, generators] = np.where(
            inputs.may_run, highest_mw[:, generators], register.min_mw[generators]
        )
        width_mw = filled(edges_mw, register.min_mw, highest_mw)
        self.step.upper[:] = width_mw
        self.step.cost[:] = self._price * hours
        if has_takers:
            takers = book.price_taker
            self.step.cost[:, takers] = book.priority_price[:, None, None] * hours
            # So that the objective counts a penalty on what is curtailed, not a gain on the rest.
            self._program.offset -= float((self.step.cost[:, takers] * width_mw[:, takers]).sum())

        self._minimum_cost = hours * hourly_cost(
            edges_mw[:, generators], self._price[:, generators], register.generators.min_mw
        )
        self._commitment.on.cost[:] += self._minimum_cost

    def fill_in_order(self, solution: Solution) -> None:
        """For a solution whose costs did not make generators use their cheapest steps first."""
        generators = self._register.generator_span
        sold_mw = solution.value(self.step)[:, generators]
        width_mw = self.step.upper[:, generators]
        total_mw = sold_mw.sum(axis=2, keepdims=True)
        sold_mw[:] = np.clip(total_mw - width_mw.cumsum(axis=2) + width_mw, 0, width_mw)

    def energy_cost(self, solution: Solution) -> Floats:
        """`[period, unit]`: the output sold, at offered prices."""
        cost = (solution.value(self.step) * self._price).sum(axis=2) * self._register.hours
        on = solution.value(self._commitment.on)
        cost[:, self._register.generator_span] += on * self._minimum_cost
        return cost
