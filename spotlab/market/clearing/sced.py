"""A loaded model's LP, solved until it respects the grid and the stores."""

from spotlab.market.formulation.model import MarketModel
from spotlab.market.solving.fresh import FreshLinopy
from spotlab.market.solving.highs import WarmHighs
from spotlab.market.solving.program import Solution


class SCED:
    def __init__(self, model: MarketModel) -> None:
        self.model, settings = model, model.register.rules.solver
        self.solver: WarmHighs | FreshLinopy = (
            FreshLinopy(model.program, settings.name)
            if settings.fresh or settings.name != "highs"
            else WarmHighs(model.program)
        )

    def solve(self) -> Solution:
        """The LP, with limits added until exact flows respect them all."""
        while True:
            solution = self.solver.solve_lp()
            if not self.model.watch_overloaded(solution):
                return solution

    def both_ways(self, solution: Solution) -> bool:
        storage = self.model.storage
        return bool(
            storage and storage.both_ways(solution, self.model.discharge_mw(solution)).any()
        )

    def one_way(self, solution: Solution, plan: Solution | None = None) -> Solution:
        """Fix a store's direction only where it must be, so that prices still see its choice."""
        model = self.model
        while model.storage and self.both_ways(solution):
            where = model.storage.both_ways(solution, model.discharge_mw(solution))
            model.storage.fix(where, model.charging(plan or solution))
            solution = self.solve()
        return solution
