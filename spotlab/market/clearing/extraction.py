"""Reading prices, awards and slacks off a solution."""

import numpy as np

from spotlab.market.formulation.model import MarketModel
from spotlab.market.formulation.recourse import Recourse
from spotlab.market.formulation.reserve import BALANCING_UP
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.outcome import Prices, Schedule
from spotlab.market.solving.program import Solution
from spotlab.scenarios.rules import Rules
from spotlab.scenarios.series import Floats

_DUST = 1e-6  # MW of slack that is only the solver's rounding
_FLOW_DUST = 1e-3  # the same for a flow, which adds up many roundings


def read_prices(model: MarketModel, solution: Solution) -> Prices:
    rules, grid = model.register.rules, model.grid
    energy, congestion, watched = model.network.prices(solution)
    periods, (on, lost) = len(energy), grid.parts(model.network.watched)
    shadow = np.zeros((periods, len(grid.max_mw)))
    shadow[:, on[lost < 0]] = watched[:, lost < 0]
    binds = (lost >= 0) & (np.abs(watched) > 1e-9)
    slots = np.argsort(~binds, axis=1, kind="stable")[:, : binds.sum(axis=1).max()]
    used = np.take_along_axis(binds, slots, axis=1)
    ramp = model.ramping.prices(solution)
    if (recourse := model.recourse) and recourse.counted:
        # A MW more of load is a MW more in every sample too.
        assert model.inputs.samples
        parts = _sample_prices(recourse, solution)
        expected = (np.einsum("tsx,s->tx", p, model.inputs.samples.probability) for p in parts)
        energy, congestion, shadow = (
            a + b for a, b in zip((energy, congestion, shadow), expected, strict=True)
        )
        ramp += recourse.ramping.prices(solution).sum(axis=1)
    return Prices(
        price=_published(rules, energy + congestion),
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
        regulation_price=model.regulation.prices(solution)
        if model.regulation
        else np.zeros((periods, 2)),
    )


def read_schedule(model: MarketModel, solution: Solution, prices: Prices) -> Schedule:
    register, inputs, storage = model.register, model.inputs, model.storage
    book, generators, lines = inputs.book, register.generator_span, model.grid.line_count
    dispatch = solution.value(model.offers.dispatch) + 0.0
    output, flows = dispatch[:, generators], model.network.flows(solution)
    overload, n1_overload = _overloads(model.grid, flows)

    on = solution.value(model.commitment.on) > 0.5
    running = np.where(on, output, np.nan)
    starts = register.generators.starts(on, inputs.before)
    reserve = model.reserve.awards(solution)
    cost = model.offers.energy_cost(solution)
    cost[:, generators] += (
        on * book.no_load_cost * register.hours
        + (starts * book.start_cost).sum(axis=2)
        + solution.value(model.commitment.stop) * book.stop_cost
        + (reserve * book.reserve_offer[..., [0, 1, 0, 0, 1]]).sum(axis=2) * register.hours
    )
    held, not_held = np.zeros_like(dispatch), inputs.regulation_mw
    if regulation := model.regulation:
        cost += regulation.cost(solution)
        held, not_held = (
            solution.value(regulation.held).clip(min=0),
            solution.value(regulation.short),
        )
    soc = solution.value(storage.soc) if storage else np.zeros((len(on), 0))
    soc_shortage, ramp_excess = np.zeros_like(soc), np.zeros_like(output)
    if storage:
        soc_shortage[-1] = _slack(solution.value(storage.short))
    ramp_excess[0] = _slack(model.ramping.excess_mw(inputs, on, output))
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
        export=_slack(model.export.delivered_mw(solution)) if model.export else inputs.export_mw,
        reserve=reserve[..., :BALANCING_UP],
        balancing_reserve=reserve[..., BALANCING_UP:],
        reserve_required=inputs.reserve_mw,
        regulation=held,
        regulation_required=inputs.regulation_mw,
        regulation_shortage=_slack(not_held),
        shortage=_slack(solution.value(model.demand.shortage)),
        surplus=_slack(model.network.surplus_mw(solution)),
        overload=overload,
        n1_overload=n1_overload,
        floor_shortage=_slack(model.floors.shortage(solution)) if model.floors else inputs.floor_mw,
        reserve_shortage=_slack(model.reserve.shortage(solution)),
        soc_shortage=soc_shortage,
        ramp_excess=ramp_excess,
        cost=cost,
        objective=solution.objective,
        bound=solution.bound,
    )


def read_balancing(model: MarketModel, solution: Solution) -> Balancing | None:
    if not (recourse := model.recourse) or not (samples := model.inputs.samples):
        return None
    register, network, lines = model.register, recourse.network, model.grid.line_count
    energy, congestion, shadow = _sample_prices(recourse, solution)
    flows, surplus = network.flows(solution), _slack(network.surplus_mw(solution))
    overload = _slack(np.maximum(flows - model.grid.max_mw, model.grid.min_mw - flows), _FLOW_DUST)
    dispatch, demand = solution.value(recourse.dispatch) + 0.0, recourse.demand.served_mw(solution)
    shed, penalties = solution.value(recourse.demand.shortage), register.rules.penalties
    moved = dispatch - solution.value(model.offers.dispatch)[:, None]
    up, down = np.moveaxis(model.inputs.book.deployment_price, -1, 0)[:, :, None]
    penalty = penalties.shortage * shed.sum(axis=2) + penalties.overload * overload.sum(axis=2)
    penalty += penalties.surplus * solution.value(network.surplus).sum(axis=2)
    return Balancing(
        probability=samples.probability,
        price=_published(register.rules, energy + congestion),
        energy_price=energy,
        congestion_price=congestion,
        shadow_price=shadow,
        available=recourse.dispatch.upper[..., register.renewable_span].copy(),
        load=demand + shed,
        dispatch=dispatch,
        demand=demand,
        flow=flows[..., :lines],
        section_flow=flows[..., lines:],
        surplus=surplus,
        overload=overload,
        cost=(moved * np.where(moved > 0, up, down)).sum(axis=2) * register.hours,
        penalty=penalty * register.hours,
    )


def _sample_prices(recourse: Recourse, solution: Solution) -> tuple[Floats, Floats, Floats]:
    network = recourse.network
    energy, congestion, watched = network.prices(solution)
    shadow = np.zeros((*energy.shape[:2], len(network.grid.max_mw)))
    shadow[..., network.watched] = watched
    return energy, congestion, shadow


def _published(rules: Rules, price: Floats) -> Floats:
    floor = -np.inf if rules.price_floor is None else rules.price_floor
    cap = np.inf if rules.price_cap is None else rules.price_cap
    return np.clip(price, floor, cap) + 0.0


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
