"""Export over tie-lines: what is already sold, and a bid for more."""

from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Floats


class Export(Block):
    """A sale is given up only at the penalty on floors, which is below that on shedding load."""

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.export_mw.any())

    def __init__(self, parts: ModelParts) -> None:
        self._hours = parts.register.hours
        coords = [parts.time, parts.unit[parts.register.tie_span]]
        self._sold = parts.program.variable("sold", coords)
        self.more = parts.program.variable("more_export", coords)
        self.short = parts.slacks.add("export_shortage", coords, "floor", self._hours)
        self.taken = self._sold.var + self.more.var - self.short.var

    def load(self, inputs: ClearingInputs) -> None:
        self.fix(inputs.export_mw)
        self.more.cost[:] = -inputs.export_price * self._hours

    def fix(self, mw: Floats) -> None:
        """Take `mw[period, tie-line]` as sold, and bid for no more."""
        self._sold.lower[:] = self._sold.upper[:] = self.short.upper[:] = mw
        self.more.upper[:] = 0

    @property
    def sold_mw(self) -> Floats:
        return self._sold.upper

    def delivered_mw(self, solution: Solution) -> Floats:
        return self.sold_mw - solution.value(self.short)
