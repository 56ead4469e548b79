"""How a loaded model is solved: commit, fix, dispatch, price, share ties."""

from dataclasses import replace

import numpy as np

from spotlab.market.clearing.sced import SCED
from spotlab.market.clearing.scuc import SCUC
from spotlab.market.formulation.model import MarketModel
from spotlab.market.records.outcome import Schedule
from spotlab.market.solving.program import Solution
from spotlab.market.solving.ties import share_ties
from spotlab.scenarios.series import Floats

NUDGE_MW = 1e-4


class ClearingRuns:
    def __init__(self, model: MarketModel) -> None:
        self.model, self._lp = model, SCED(model)

    def solve(self) -> Solution:
        """The dispatch, the duals of the LP with commitment fixed, and the proven bound.

        The objective and bound are those of the pre-clearing, before any export.
        """
        committed = self.commit()
        shared = self._shared(self._with_export(committed))
        return replace(shared, objective=committed.objective, bound=committed.bound)

    def forget(self) -> None:
        self._lp.solver.forget()

    def commit(self) -> Solution:
        """Choose and fix the statuses."""
        return SCUC(self._lp).run()

    def redispatch(self, prices_energy: bool = True) -> Solution:
        """With statuses and exports as they are."""
        return self._shared(self._lp.one_way(self._lp.solve()), prices_energy)

    def balance(self, schedule: Schedule, buys_reserve: bool) -> Solution:
        """With statuses fixed: the deployment for a schedule, and any reserve bought for it."""
        model = self.model
        assert model.recourse
        model.recourse.weigh(True)
        with model.energy_held(schedule.dispatch, schedule.demand):
            model.reserve.hold(
                schedule.reserve, None if buys_reserve else schedule.balancing_reserve
            )
            if model.regulation:
                model.regulation.held.lower[:] = model.regulation.held.upper[:] = (
                    schedule.regulation
                )
            return self._lp.solve()

    def _shared(self, solution: Solution, prices_energy: bool = True) -> Solution:
        model = self.model
        while True:
            priced = self._with_edge_prices(solution) if prices_energy else solution
            shared = share_ties(model.program, priced, model.rivals, model.against_the_flow(priced))
            if shared is priced or not model.watch_overloaded(shared):
                return shared
            solution = self._lp.one_way(self._lp.solve())

    def pricing_run(self) -> Solution:
        """After `solve`: the LP again, with the penalties and commitment that set prices."""
        model, pricing = self.model, self.model.register.rules.pricing
        if pricing.commitment == "relaxed":
            model.commitment.release()
        model.slacks.charge(pricing.penalties)
        solution = self._with_edge_prices(self._lp.solve())
        model.slacks.charge({})
        return solution

    def _with_export(self, solution: Solution) -> Solution:
        """Sell what was curtailed and can reach a tie-line, then clear again with that fixed."""
        model = self.model
        if not model.export:
            return solution
        curtailed = model.offers.top_mw - solution.value(model.offers.dispatch)
        if curtailed[:, model.register.renewable_span].max(initial=0) < NUDGE_MW:
            return solution
        with model.only_more_renewables(solution):
            accepted_mw = self._lp.solve().value(model.export.more)
        model.fix_export(model.export.sold_mw + accepted_mw * (accepted_mw > NUDGE_MW))
        return self._lp.one_way(self._lp.solve())

    def _with_edge_prices(self, solution: Solution) -> Solution:
        """Where load sits on the edge of a step, price the last MW rather than the next.

        In a period that cannot do with less load the next MW is priced, and in one that can
        move neither way the solver's choice stands.
        """
        if solution.unique_duals:
            return solution
        model = self.model
        fixed_mw, slack_mw = model.demand.fixed_mw, self._slack_mw(solution)
        loaded = fixed_mw > NUDGE_MW
        nudge = np.where(loaded.any(axis=1), -NUDGE_MW, NUDGE_MW)
        while True:
            model.fix_load(
                fixed_mw + nudge[:, None] * (loaded | (nudge[:, None] > 0)) / fixed_mw.shape[1]
            )
            nudged = self._lp.solver.solve_lp()
            stuck = (
                (self._slack_mw(nudged) > 1e-3 * NUDGE_MW) & (slack_mw < NUDGE_MW) & (nudge != 0)
            )
            if not stuck.any():
                model.fix_load(fixed_mw)
                return replace(solution, duals=nudged.duals)
            nudge[stuck] = np.where(nudge[stuck] < 0, NUDGE_MW, 0.0)

    def _slack_mw(self, solution: Solution) -> Floats:
        model = self.model
        slacks = (
            solution.value(model.demand.shortage),
            solution.value(model.network.surplus),
            model.reserve.shortage(solution),
            *([solution.value(model.regulation.short)] if model.regulation else []),
        )
        return np.hstack(slacks).sum(axis=1)
