"""Users' load: a fixed part that can only be shed or shifted, and priced blocks."""

import operator
from functools import reduce

import numpy as np

from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.shifting import LoadShift
from spotlab.market.solving.program import Columns, Rows, Solution
from spotlab.scenarios.series import Floats


class Demand(Block):
    """In samples, what the schedule bought, shifted or shed stands, and more can be shed.

    Attributes:
        change: What is served beyond the fixed load, which stands on the right-hand side.
        shift: The block that moves load. None in samples, and if no load can move.
    """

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
        self.shift = None if self._scheduled else parts.find(LoadShift)
        self._shed_limit: Rows | None = None  # in samples, in place of the bound on shedding
        self._added: list[Expression] = []  # to the fixed load, by the schedule
        self.change = -self.shortage.var
        if self._scheduled:
            self.change += scope.each(self._scheduled.change)
            if added := self._scheduled._added:  # a sample can shed that too
                beyond_added = self.shortage.var - scope.each(reduce(operator.add, added))
                self._shed_limit = parts.program.constrain("shed_limit", beyond_added <= 0)
        elif len(block):
            exists = along(block.to_numpy() < size.blocks[:, None], user, block)
            self.bought = parts.program.variable("bought", [*scope.axes, user, block], mask=exists)
            self._added.append(self.bought.var.sum("block"))
        if shift := self.shift:
            self._added.append(shift.moved)
            gone = self.shortage.var.sel(user=shift.users) + shift.down.var
            self._shed_or_moved = parts.program.constrain("shed_or_moved", gone <= 0)
        for term in self._added:
            self.change += term

    @property
    def choices(self) -> list[Columns]:
        """The variables that add to the fixed load, or move it."""
        moves = [self.shift.up, self.shift.down] if self.shift else []
        return ([self.bought] if self.bought else []) + moves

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
        if self.shift:
            self._shed_or_moved.rhs[:] = most_shed_mw[:, self.shift.users]

    def hold(self, served_mw: Floats, shift_mw: Floats) -> None:
        """Fix the shift, and the shedding and blocks that then serve `served_mw[period, user]`."""
        if self.shift:
            self.shift.hold(shift_mw)
            served_mw = served_mw - shift_mw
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
        if self.shift:
            served_mw += self.shift.mw(solution)
        return served_mw
