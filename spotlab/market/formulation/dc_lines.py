"""DC lines: flows that the operator chooses, of which a share is lost."""

import numpy as np

from spotlab.market.formulation.axes import along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.storage import IDLE_MW
from spotlab.market.powerflow.periods import like
from spotlab.market.records.grid import DcFlows
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Bools, Floats, Ints


class DcLines(Block):
    """Each sample has flows of its own.

    A line with losses has a variable for each direction in which it can send. One without needs
    only `forward`, which may then be negative.

    Attributes:
        reverses: 1 where a line with losses may send backward, and 0 where it may send forward.
        has_a_choice: Whether any line has losses and can send both ways.
        injections: Each variable, with `[bus, DC line]`: what a MW of it injects at each bus.
    """

    record = DcFlows
    holds_in_samples = True

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.dc_lines)

    def __init__(self, parts: ModelParts) -> None:
        lines = parts.register.dc_lines
        program, scope = parts.program, parts.scope
        self._hours = scope.hours
        self._loss = np.array([line.loss for line in lines])
        min_mw = np.array([line.lowest_mw for line in lines])
        max_mw = np.array([line.max_mw for line in lines])
        self._sends_back = (self._loss > 0) & (min_mw < 0)
        self._sends_forward = (max_mw > 0) | ~self._sends_back
        self._two_way = self._sends_forward & self._sends_back
        self.has_a_choice = bool(self._two_way.any())

        line = axis("dc_line", len(lines))
        coords = [*scope.axes, line]
        two_way = along(self._two_way, line)
        self._forward = program.variable("dc_forward", coords)
        self._backward = program.variable("dc_backward", coords)
        self._within_limits = program.variable("dc_flow", coords)
        self._short = parts.slacks.add("dc_shortage", coords, "operating_limit", scope.hours)
        self.reverses = program.variable("dc_reverses", coords, upper=1, mask=two_way)

        required_way = np.where(max_mw < 0, -1.0, 1.0)
        flow = self._forward.var - self._backward.var
        made_up = flow + self._short.times(required_way)
        self._limit = program.constrain("dc_limit", made_up - self._within_limits.var == 0)
        if self.has_a_choice:
            # Twice the limits, so that these rows take no share of a limit's shadow price.
            forward = self._forward.var + self.reverses.times(2 * max_mw)
            backward = self._backward.var + self.reverses.times(2 * min_mw)
            program.constrain("dc_forward", forward <= 0, two_way).rhs[:] = 2 * max_mw
            program.constrain("dc_backward", backward <= 0, two_way)

        buses = np.arange(len(parts.grid.island))[:, None]
        at_from, at_to = (buses == end for end in parts.register.dc_line_buses)  # [bus, DC line]
        self.injections = [
            (self._forward, at_to * (1 - self._loss) - at_from),
            (self._backward, at_from * (1 - self._loss) - at_to),
        ]

    def load(self, inputs: ClearingInputs) -> None:
        within = self._within_limits
        min_mw = like(within.lower, inputs.grid.dc_min_mw)
        max_mw = like(within.upper, inputs.grid.dc_max_mw)
        within.lower[:] = min_mw
        within.upper[:] = max_mw
        self._short.upper[:] = np.maximum(min_mw, -max_mw).clip(min=0)
        self._is_out = (min_mw == 0) & (max_mw == 0)
        # A variable that works alone is left free, so that `dc_limit` has the whole shadow price.
        for sent, exists in (
            (self._forward, self._sends_forward),
            (self._backward, self._sends_back),
        ):
            is_used = exists & ~self._is_out
            sent.lower[:] = np.where(is_used & ~self._two_way, -np.inf, 0.0)
            sent.upper[:] = np.where(is_used, np.inf, 0.0)
        self.release()

    def release(self) -> None:
        """Leave each line's direction free."""
        self.reverses.lower[:] = 0
        self.reverses.upper[:] = 1
        # Kept apart from the bounds, which a run may have restored by the time that it is read.
        self._was_fixed: Bools = np.zeros(self.reverses.shape, bool)

    def fix(self, where: Bools, reverses: Bools) -> None:
        """Fix the direction in some periods. Both arrays are `[period, ..., DC line]`."""
        self.reverses.lower[where] = self.reverses.upper[where] = reverses[where]
        self._was_fixed = self._was_fixed | where

    def hold(self, solution: Solution) -> None:
        """Fix the flows as they are in a solution."""
        for sent in (self._forward, self._backward):
            sent.lower[:] = sent.upper[:] = solution.value(sent)

    def in_both_directions(self, solution: Solution) -> Bools:
        """Where a relaxed solution sends power both ways at once, which burns some of it."""
        both_mw = np.minimum(solution.value(self._forward), solution.value(self._backward))
        return both_mw > IDLE_MW

    def leans_backward(self, solution: Solution) -> Bools:
        """Where more is sent backward than forward."""
        return self._flow_mw(solution) < -IDLE_MW

    def against_the_flow(self, solution: Solution) -> Ints:
        """The labels of the columns that would make a line send both ways at once."""
        labels = np.where(
            self.leans_backward(solution), self._forward.labels, self._backward.labels
        )
        return labels[..., self._two_way].ravel()

    def injected_mw(self, solution: Solution) -> Floats:
        """`[period, ..., bus]`: what the lines deliver, less what they take."""
        forward_mw, backward_mw = (solution.value(sent) @ at.T for sent, at in self.injections)
        return forward_mw + backward_mw

    def _flow_mw(self, solution: Solution) -> Floats:
        return solution.value(self._forward) - solution.value(self._backward)

    def read(self, solution: Solution) -> DcFlows:
        flow_mw = self._flow_mw(solution) + 0.0
        short_mw = solution.value(self._short)
        shadow_price = 0.0 - solution.dual(self._limit) / self._hours
        return DcFlows(
            flow=flow_mw,
            losses=np.abs(flow_mw) * self._loss,
            shadow_price=np.where(self._is_out, 0.0, shadow_price),
            direction_held=self._was_fixed,
            flow_shortage=np.where(short_mw > IDLE_MW, short_mw, 0.0),
        )
