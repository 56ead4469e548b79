"""Users' load: a fixed part that can only be shed, and priced blocks."""

from spotlab.market.formulation.axes import ModelSize, Scope, along, axis
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Solution
from spotlab.scenarios.series import Floats


class Demand:
    """In samples, what the `scheduled` demand bought or shed stands, and more can be shed."""

    def __init__(
        self,
        program: Program,
        scope: Scope,
        register: Register,
        room: ModelSize,
        slacks: Slacks,
        scheduled: "Demand | None" = None,
    ) -> None:
        self._program, self._hours, self._scheduled = program, register.hours, scheduled
        user, block = axis("user", len(register.users)), axis("block", room.blocks.max())
        self.shortage = slacks.add("shortage", [*scope.axes, user], "shortage", scope.hours)
        self.bought = None
        # What is served beyond the fixed load, which stands on the right-hand side.
        self.change = -self.shortage.var
        if scheduled:
            self.change += scope.each(scheduled.change)
        elif len(block):
            exists = along(block.to_numpy() < room.blocks[:, None], user, block)
            self.bought = program.variable("bought", [*scope.axes, user, block], mask=exists)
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
        self.shortage.upper[:] = fixed_mw.clip(min=0)

    def served_mw(self, solution: Solution) -> Floats:
        served = self.fixed_mw - solution.value(self.shortage)
        if scheduled := self._scheduled:
            served += (scheduled.served_mw(solution) - scheduled.fixed_mw)[:, None]
        return served + solution.value(self.bought).sum(axis=2) if self.bought else served
