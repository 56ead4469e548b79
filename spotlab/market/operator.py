"""The market operator, which can also be used without any agents."""

from collections.abc import Mapping

import numpy as np

from spotlab.market.bids import Bid
from spotlab.market.clearing import Clearing
from spotlab.market.formulation.axes import Room, Window
from spotlab.market.formulation.model import MarketModel
from spotlab.market.intake import Intake
from spotlab.market.outcome import Outcome, Schedule
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.solving.program import Solution
from spotlab.market.state import State
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_DUST = 1e-6  # MW of slack that is only the solver's rounding


class Operator:
    """Clears one market day at a time. Of a scenario it keeps the grid, rules and limits.

    It remembers its model, the limits that it found congested, and the solver's basis. They
    make later clearings fast. A new operator starts without them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.initial_state = State.initial(scenario)
        self._register = Register(scenario)
        self._grid = PowerFlow(scenario)
        self._intake = Intake(self._register)
        self._clearing: Clearing | None = None

    def clear(self, bids: Mapping[str, Bid], state: State | None = None) -> Outcome:
        """Clear the day that begins in `state`, given a bid for each unit and user by name."""
        window = self._window(bids, state or self.initial_state)
        clearing = self._clearing_for(window)
        clearing.model.load(window)
        schedule = self._schedule(clearing.model, window, clearing.solve())
        output_mw = schedule.dispatch[:, self._register.generator_span]
        after = window.before.after(schedule.on, output_mw, schedule.soc, self._register.hours)
        return Outcome(window.book, schedule, after)

    def _window(self, bids: Mapping[str, Bid], before: State) -> Window:
        register = self._register
        available_mw = register.available_mw(before.period, register.periods)
        book = self._intake.book(bids, available_mw)
        offered_mw = np.minimum(book.offer_mw[..., -1], available_mw)[:, register.renewable_span]
        reserve_mw = register.reserve_mw(
            before.period, book.fixed_demand.sum(axis=1), offered_mw.sum(axis=1)
        )
        may_run = register.may_run(before.period, available_mw)
        return Window(book, before, available_mw, may_run, reserve_mw)

    def _clearing_for(self, window: Window) -> Clearing:
        old = self._clearing
        room = (old.model.room if old else Room.usual(self._register)).widened_for(window.book)
        if old and room is old.model.room:
            return old
        model = MarketModel(self._register, self._grid, room)
        if old and len(old.model.network.watched):
            model.network.watch(old.model.network.watched)
        self._clearing = Clearing(model)
        return self._clearing

    def _schedule(self, model: MarketModel, window: Window, solution: Solution) -> Schedule:
        register, book, rules = self._register, window.book, self._register.rules
        generators, renewables = register.generator_span, register.renewable_span
        energy, congestion, shadow = model.network.prices(solution)
        floor = -np.inf if rules.price_floor is None else rules.price_floor
        cap = np.inf if rules.price_cap is None else rules.price_cap
        dispatch = solution.value(model.offers.dispatch) + 0.0
        flows = model.network.flows(solution)

        on = solution.value(model.commitment.on) > 0.5
        starts = register.generators.starts(on, window.before)
        cost = model.offers.energy_cost(solution)
        cost[:, generators] += (
            on * book.no_load_cost * register.hours
            + (starts * book.start_cost).sum(axis=2)
            + solution.value(model.commitment.stop) * book.stop_cost
        )
        storage, periods = model.storage, len(on)
        return Schedule(
            price=np.clip(energy + congestion, floor, cap) + 0.0,
            energy_price=energy,
            congestion_price=congestion,
            shadow_price=shadow,
            ramp_price=model.ramping.prices(solution, periods),
            dispatch=dispatch,
            demand=model.demand.served_mw(solution),
            flow=flows[:, : self._grid.line_count],
            section_flow=flows[:, self._grid.line_count :],
            on=on,
            start=starts,
            soc=solution.value(storage.soc) if storage else np.zeros((periods, 0)),
            curtailment=_slack((model.offers.top_mw - dispatch)[:, renewables]),
            reserve=model.reserve.awards(solution),
            reserve_required=window.reserve_mw,
            reserve_price=model.reserve.prices(solution),
            shortage=_slack(solution.value(model.demand.shortage)),
            surplus=_slack(model.network.surplus_mw(solution)),
            overload=np.where((over := model.network.overload_mw(flows)) > 1e-3, over, 0.0),
            reserve_shortage=_slack(model.reserve.shortage(solution)),
            soc_shortage=_slack(solution.value(storage.short)) if storage else np.zeros(0),
            ramp_excess=_slack(model.ramping.excess_mw(window, on, dispatch[:, generators])),
            cost=cost,
            objective=solution.objective,
            bound=solution.bound,
        )


def _slack(mw: Floats) -> Floats:
    return np.where(mw > _DUST, mw, 0.0)
