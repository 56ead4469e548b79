"""The runs of one clearing: SCUC, SCED, the export of curtailed power, and the pricing run."""

from dataclasses import replace

from spotlab.market.clearing.price_rule import NUDGE_MW, with_marginal_duals
from spotlab.market.clearing.sced import SCED
from spotlab.market.clearing.scuc import SCUC
from spotlab.market.formulation.model import MarketModel
from spotlab.market.records.outcome import Schedule
from spotlab.market.solving.program import Solution
from spotlab.market.solving.ties import share_ties


class ClearingRuns:
    """Each run solves the model as it is loaded, and leaves its statuses as it set them."""

    def __init__(self, model: MarketModel) -> None:
        self.model = model
        self.sced = SCED(model)

    def scheduling_run(self) -> Solution:
        """The dispatch, the duals of the LP with commitment fixed, and the proven bound.

        The objective and bound are those of the pre-clearing, before any export.
        """
        committed = self.commit()
        exporting = self._with_export(committed)
        final = self._priced_and_shared(exporting)
        return replace(final, objective=committed.objective, bound=committed.bound)

    def commit(self) -> Solution:
        """Choose and fix the statuses."""
        return SCUC(self.sced).run()

    def redispatch(self, prices_energy: bool = True) -> Solution:
        """Dispatch again, with statuses and exports as they are."""
        return self._priced_and_shared(self.sced.solve_one_way(), prices_energy)

    def pricing_run(self) -> Solution:
        """After the scheduling run: the LP again, with the penalties and commitment for prices."""
        model = self.model
        pricing = model.register.rules.pricing
        if pricing.commitment == "relaxed":
            model.commitment.release()
        model.slacks.charge(pricing.penalties)
        solution = self._with_exact_prices(with_marginal_duals(self.sced, self.sced.solve()))
        model.slacks.charge({})
        return solution

    def balancing_run(self, schedule: Schedule, buys_reserve: bool) -> Solution:
        """With statuses fixed: the deployment for a schedule, and any reserve bought for it."""
        model = self.model
        assert model.recourse
        model.recourse.weigh(True)
        with model.energy_held(schedule):
            balancing_mw = None if buys_reserve else schedule.balancing_reserve
            model.reserve.hold(schedule.reserve, balancing_mw)
            if model.regulation:
                held = model.regulation.held
                held.lower[:] = held.upper[:] = schedule.regulation
            priced = with_marginal_duals(self.sced, self.sced.solve_one_way(), prices_energy=False)
            return self._with_exact_prices(priced, prices_energy=False)

    def _priced_and_shared(self, solution: Solution, prices_energy: bool = True) -> Solution:
        """Apply the rules for edges and ties. Sharing a tie may overload a line, and start over."""
        model = self.model
        while True:
            priced = with_marginal_duals(self.sced, solution, prices_energy)
            held = model.one_way.against_the_flow(priced)
            shared = share_ties(model.program, priced, model.rivals, held)
            if shared is priced or not model.watch_overloaded(shared):
                return self._with_exact_prices(shared, prices_energy)
            solution = self.sced.solve_one_way()

    def _with_exact_prices(self, priced: Solution, prices_energy: bool = True) -> Solution:
        """Costs that only break ties have chosen the dispatch, and must not show in its prices."""
        program = self.model.program
        if not program.tie_break_is_priced(priced):
            return priced
        with program.without_tie_breaks():
            exact = with_marginal_duals(self.sced, self.sced.solver.solve_lp(), prices_energy)
        return replace(priced, duals=exact.duals, penalty_duals=exact.penalty_duals)

    def _with_export(self, solution: Solution) -> Solution:
        """Sell what was curtailed and can reach a tie-line, then clear again with that fixed."""
        model = self.model
        if not model.export:
            return solution
        unsold_mw = model.offers.top_mw - solution.value(model.offers.dispatch)
        is_curtailed = (unsold_mw[:, model.register.renewable_span] >= NUDGE_MW).any(axis=1)
        if not is_curtailed.any():
            return solution
        has_power = is_curtailed | (solution.value(model.network.surplus) > 0).any(axis=1)
        if not model.room_to_export_mw(solution)[has_power].any():
            return solution
        rows = len(model.program.rhs)
        with model.only_more_renewables(solution):
            accepted_mw = self.sced.solve().value(model.export.more)
        is_accepted = accepted_mw > NUDGE_MW
        if not is_accepted.any() and len(model.program.rhs) == rows:  # no flow limit was added
            return solution
        model.fix_export(model.export.sold_mw + accepted_mw * is_accepted)
        return self.sced.solve_one_way()
