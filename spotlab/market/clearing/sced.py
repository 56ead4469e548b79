"""Security-constrained economic dispatch: a loaded model's LP, on the statuses that it allows."""

from spotlab.market.formulation.model import MarketModel
from spotlab.market.solving.coarse import Coarse
from spotlab.market.solving.fresh import FreshLinopy
from spotlab.market.solving.highs import WarmHighs
from spotlab.market.solving.lazy import LazyHighs
from spotlab.market.solving.other import OtherSolver
from spotlab.market.solving.program import Solution

_SMALL = 2000  # variables, up to which HiGHS is quickest when it gets a commitment whole


class SCED:
    """Solves the LP until it respects the grid and the stores."""

    def __init__(self, model: MarketModel) -> None:
        self.model = model
        settings = model.register.rules.solver
        self.solver: WarmHighs | FreshLinopy
        if settings.name != "highs":
            self.solver = OtherSolver(model.program, settings.name)
        elif settings.fresh:
            self.solver = FreshLinopy(model.program)
        elif model.commitment.limits.committable.any() and len(model.program.cost) > _SMALL:
            self.solver = LazyHighs(model.program)
        else:
            self.solver = WarmHighs(model.program)
        self.hourly: Coarse | None = None
        periods_an_hour = int(1 / model.register.hours + 1e-9)
        if isinstance(self.solver, LazyHighs) and periods_an_hour > 1:
            events = [model.commitment.start, model.commitment.stop]
            self.hourly = Coarse(model.program, periods_an_hour, events)

    def solve(self) -> Solution:
        """The LP, with limits added until exact flows respect them all."""
        while True:
            solution = self.solver.solve_lp()
            if not self.model.watch_overloaded(solution):
                return solution

    def solve_one_way(self, guide: Solution | None = None) -> Solution:
        """The same, with no store or DC line running both ways at once.

        A direction is fixed only where it must be, so that prices still see the choice.
        It is the way that the store or line leans in `guide`, or else in the LP.
        """
        one_way = self.model.one_way
        solution = self.solve()
        while one_way.is_broken(solution):
            one_way.fix(solution, guide or solution)
            solution = self.solve()
        return solution
