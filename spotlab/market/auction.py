"""Clearing one window after another on a model that is kept, and reading off the schedule."""

from dataclasses import replace

import numpy as np

from spotlab.market.clearing import Clearing
from spotlab.market.formulation.axes import Room
from spotlab.market.formulation.model import MarketModel
from spotlab.market.outcome import Cleared, Prices, Schedule
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.solving.program import Solution
from spotlab.market.window import Window
from spotlab.scenarios.series import Floats, Ints

_DUST = 1e-6  # MW of slack that is only the solver's rounding
_FLOW_DUST = 1e-3  # the same for a flow, which adds up many roundings


class Auction:
    """It remembers its model, the limits that it found congested, and the solver's basis."""

    def __init__(self, register: Register, grid: PowerFlow) -> None:
        self._register, self._grid = register, grid
        self._clearing: Clearing | None = None
        pricing = register.rules.pricing
        relaxes = pricing.commitment == "relaxed" and register.generators.committable.any()
        self._has_pricing_run = bool(pricing.penalties or relaxes)

    @property
    def watched(self) -> Ints:
        return self._clearing.model.network.watched if self._clearing else np.zeros(0, np.intp)

    def clear(self, window: Window, congested: Ints | None = None) -> Cleared:
        """`congested` are limits that another stage has found to matter."""
        clearing = self._clearing_for(window)
        model = clearing.model
        if congested is not None and len(new := np.setdiff1d(congested, self.watched)):
            model.network.watch(new)
        model.load(window)
        solution = clearing.solve()
        prices = _prices(model, solution)
        schedule = _schedule(model, solution, prices)
        if not self._has_pricing_run:
            return Cleared(window.book, schedule, None)
        published = _prices(model, clearing.pricing_run())
        return Cleared(window.book, replace(schedule, **vars(published)), prices)

    def _clearing_for(self, window: Window) -> Clearing:
        old = self._clearing
        room = (old.model.room if old else Room.usual(self._register)).widened_for(window.book)
        if old and room is old.model.room:
            return old
        model = MarketModel(self._register, self._grid, room)
        if len(self.watched):
            model.network.watch(self.watched)
        self._clearing = Clearing(model)
        return self._clearing


def _prices(model: MarketModel, solution: Solution) -> Prices:
    rules, grid = model.register.rules, model.grid
    floor = -np.inf if rules.price_floor is None else rules.price_floor
    cap = np.inf if rules.price_cap is None else rules.price_cap
    energy, congestion, watched = model.network.prices(solution)
    periods, (on, lost) = len(energy), grid.parts(model.network.watched)
    shadow = np.zeros((periods, len(grid.max_mw)))
    shadow[:, on[lost < 0]] = watched[:, lost < 0]
    binds = (lost >= 0) & (np.abs(watched) > 1e-9)
    slots = np.argsort(~binds, axis=1, kind="stable")[:, : binds.sum(axis=1).max()]
    used = np.take_along_axis(binds, slots, axis=1)
    ramp = model.ramping.prices(solution, periods)
    return Prices(
        price=np.clip(energy + congestion, floor, cap) + 0.0,
        energy_price=energy,
        congestion_price=congestion,
        shadow_price=shadow,
        n1_line=on[slots] * used,
        n1_outage=lost[slots] * used,
        n1_shadow_price=np.take_along_axis(watched, slots, axis=1) * used,
        ramp_price=ramp,
        onward_ramp_price=np.vstack([ramp[1:], np.zeros_like(ramp[:1])]),
        storage_value=model.storage.value(solution) if model.storage else np.zeros((periods, 0)),
        reserve_price=model.reserve.prices(solution),
    )


def _schedule(model: MarketModel, solution: Solution, prices: Prices) -> Schedule:
    register, window, storage = model.register, model.window, model.storage
    book, generators, lines = window.book, register.generator_span, model.grid.line_count
    dispatch = solution.value(model.offers.dispatch) + 0.0
    output, flows = dispatch[:, generators], model.network.flows(solution)
    overload, n1_overload = _overloads(model.grid, flows)

    on = solution.value(model.commitment.on) > 0.5
    running = np.where(on, output, np.nan)
    starts = register.generators.starts(on, window.before)
    cost = model.offers.energy_cost(solution)
    cost[:, generators] += (
        on * book.no_load_cost * register.hours
        + (starts * book.start_cost).sum(axis=2)
        + solution.value(model.commitment.stop) * book.stop_cost
    )
    soc = solution.value(storage.soc) if storage else np.zeros((len(on), 0))
    soc_shortage, ramp_excess = np.zeros_like(soc), np.zeros_like(output)
    if storage:
        soc_shortage[-1] = _slack(solution.value(storage.short))
    ramp_excess[0] = _slack(model.ramping.excess_mw(window, on, output))
    return Schedule(
        **vars(prices),
        dispatch=dispatch,
        demand=model.demand.served_mw(solution),
        flow=flows[:, :lines],
        section_flow=flows[:, lines:],
        on=on,
        start=starts,
        next_dispatch=np.vstack([running[1:], running[-1:]]),
        soc=soc,
        curtailment=_slack((model.offers.top_mw - dispatch)[:, register.renewable_span]),
        export=_slack(model.export.delivered_mw(solution)) if model.export else window.export_mw,
        reserve=model.reserve.awards(solution),
        reserve_required=window.reserve_mw,
        shortage=_slack(solution.value(model.demand.shortage)),
        surplus=_slack(model.network.surplus_mw(solution)),
        overload=overload,
        n1_overload=n1_overload,
        floor_shortage=_slack(model.floors.shortage(solution)) if model.floors else window.floor_mw,
        reserve_shortage=_slack(model.reserve.shortage(solution)),
        soc_shortage=soc_shortage,
        ramp_excess=ramp_excess,
        cost=cost,
        objective=solution.objective,
        bound=solution.bound,
    )


def _overloads(grid: PowerFlow, flows: Floats) -> tuple[Floats, Floats]:
    """`[period, limit]` in the intact grid, and `[period, line]` after the worst outage."""
    limits, excess = grid.overloads(flows)
    excess, intact = _slack(excess, _FLOW_DUST), len(grid.max_mw)
    worst = np.zeros((len(flows), grid.line_count))
    if excess[:, intact:].any():
        np.maximum.at(worst.T, grid.parts(limits[intact:])[0], excess[:, intact:].T)
    return excess[:, :intact], worst


def _slack(mw: Floats, dust: float = _DUST) -> Floats:
    return np.where(mw > dust, mw, 0.0)
