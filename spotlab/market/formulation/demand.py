"""Users' load: a fixed part that can only be shed, and priced blocks."""

import numpy as np

from spotlab.market.formulation.axes import along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.solving.program import Columns, Rows, Solution
from spotlab.scenarios.series import Floats


class Demand(Block):
    """In samples, what the schedule bought or shed stands, and more can be shed."""

    holds_in_samples = True

    def __init__(self, parts: ModelParts) -> None:
        scope, size = parts.scope, parts.size
        self._program = parts.program
        self._hours = parts.register.hours
        self._scheduled: Demand | None = parts.scheduled.get(Demand) if parts.scheduled else None
        user = axis("user", len(parts.register.users))
        block = axis("block", size.blocks.max())
        self.shortage = parts.slacks.add("shortage", [*scope.axes, user], "shortage", scope.hours)
        self.bought: Columns | None = None
        self._shed_limit: Rows | None = None
        # What is served beyond the fixed load, which stands on the right-hand side.
        self.change = -self.shortage.var
        if self._scheduled:
            self.change += scope.each(self._scheduled.change)
            if bought := self._scheduled.bought:  # a sample can shed the blocks bought, too
                beyond_blocks = self.shortage.var - scope.each(bought.var.sum("block"))
                self._shed_limit = parts.program.constrain("shed_limit", beyond_blocks <= 0)
        elif len(block):
            exists = along(block.to_numpy() < size.blocks[:, None], user, block)
            self.bought = parts.program.variable("bought", [*scope.axes, user, block], mask=exists)
            self.change += self.bought.var.sum("block")

    def load(self, inputs: ClearingInputs) -> None:
        if bought := self.bought:
            book = inputs.book
            count = min(bought.shape[-1], book.block_mw.shape[-1])
            bought.upper[:] = 0
            bought.upper[..., :count] = book.block_mw[..., :count]
            bought.cost[..., :count] = -book.block_price[..., :count] * self._hours
            # So that the objective counts the value of what is not bought.
            self._program.offset -= float((bought.cost * bought.upper).sum())

    def fix_load(self, fixed_mw: Floats) -> None:
        self.fixed_mw = fixed_mw
        most_shed_mw = self._shed_limit.rhs if self._shed_limit else self.shortage.upper
        most_shed_mw[:] = fixed_mw.clip(min=0)

    def hold(self, served_mw: Floats) -> None:
        """Fix the shedding and the blocks that serve `served_mw[period, user]`."""
        self.shortage.lower[:] = self.shortage.upper[:] = (self.fixed_mw - served_mw).clip(min=0)
        if bought := self.bought:
            dearest_first = np.argsort(bought.cost, axis=-1, kind="stable")
            size_mw = np.take_along_axis(bought.upper, dearest_first, -1)
            dearer_mw = size_mw.cumsum(-1) - size_mw
            left_mw = (served_mw - self.fixed_mw)[..., None] - dearer_mw
            np.put_along_axis(bought.lower, dearest_first, left_mw.clip(0, size_mw), -1)
            bought.upper[:] = bought.lower

    def served_mw(self, solution: Solution) -> Floats:
        """`[period, ..., user]`."""
        served_mw = self.fixed_mw - solution.value(self.shortage)
        if scheduled := self._scheduled:
            served_mw += (scheduled.served_mw(solution) - scheduled.fixed_mw)[:, None]
        if self.bought:
            served_mw += solution.value(self.bought).sum(axis=2)
        return served_mw
