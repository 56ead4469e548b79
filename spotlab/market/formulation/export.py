"""Export over tie-lines: what is already sold, and a bid for more."""

import pandas as pd

from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Solution
from spotlab.scenarios.series import Floats


class Export:
    """A sale is given up only at the penalty on floors, which is below that on shedding load."""

    def __init__(
        self, program: Program, time: pd.Index, register: Register, slacks: Slacks
    ) -> None:
        span, self._register = register.tie_span, register
        coords = [time, pd.RangeIndex(span.start, span.stop, name="unit")]
        self._sold, self.more = (program.variable(name, coords) for name in ("sold", "more_export"))
        self.short = slacks.add("export_shortage", coords, "floor", register.hours)
        self.taken = self._sold.var + self.more.var - self.short.var

    def load(self, inputs: ClearingInputs) -> None:
        self.fix(inputs.export_mw)
        self.more.cost[:] = -inputs.export_price * self._register.hours

    def fix(self, mw: Floats) -> None:
        self._sold.lower[:] = self._sold.upper[:] = self.short.upper[:] = mw
        self.more.upper[:] = 0

    @property
    def sold_mw(self) -> Floats:
        return self._sold.upper

    def delivered_mw(self, solution: Solution) -> Floats:
        return self.sold_mw - solution.value(self.short)
