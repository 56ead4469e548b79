"""Reading awards, flows, costs and slacks off a solution."""

from dataclasses import replace
from typing import Any

import numpy as np

from spotlab.market.clearing.lmp import sample_prices, within_cap_and_floor
from spotlab.market.formulation.model import MarketModel
from spotlab.market.formulation.reserve import BALANCING_UP, DIRECTION_OF
from spotlab.market.records.arrays import by_sample
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.outcome import ClearingResult, Prices, Schedule
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Bools, Floats

_DUST = 1e-6  # MW of slack that is only the solver's rounding
_FLOW_DUST = 1e-3  # the same for a flow, which adds up many roundings


def read_result(
    model: MarketModel, solution: Solution, prices: Prices, priced: Solution | None = None
) -> ClearingResult:
    """A solution's awards at given prices. `priced` has their duals, if it does not."""
    with_duals = replace(solution, duals=priced.duals) if priced else solution
    return ClearingResult(
        book=model.inputs.book,
        schedule=read_schedule(model, solution, prices),
        balancing=read_balancing(model, solution),
        records=_block_records(model, with_duals) | _sample_records(model, solution),
    )


def _block_records(model: MarketModel, solution: Solution) -> dict[str, Any]:
    return {block.record.GROUP: block.read(solution) for block in model.blocks if block.record}


def _sample_records(model: MarketModel, solution: Solution) -> dict[str, Any]:
    records = {}
    for block in model.recourse.blocks if model.recourse else ():
        if block.record:
            kind = by_sample(block.record)
            records[kind.GROUP] = kind(**vars(block.read(solution)))
    return records


def read_schedule(model: MarketModel, solution: Solution, prices: Prices) -> Schedule:
    register, inputs = model.register, model.inputs
    dispatch = solution.value(model.offers.dispatch) + 0.0
    output = dispatch[:, register.generator_span]
    on = solution.value(model.commitment.on) > 0.5
    starts = register.generators.starts(on, inputs.before)
    running_mw = np.where(on, output, np.nan)
    reserve = model.reserve.awards(solution)

    flows = model.network.flows(solution)
    lines = model.grid.line_count

    regulation = np.zeros_like(dispatch)
    regulation_shortage = inputs.regulation_mw
    if model.regulation:
        regulation = solution.value(model.regulation.held).clip(min=0)
        regulation_shortage = solution.value(model.regulation.short)

    soc = solution.value(model.storage.soc) if model.storage else np.zeros((len(on), 0))
    soc_shortage = np.zeros_like(soc)
    if model.storage:
        soc_shortage[-1] = _slack(solution.value(model.storage.short))
    shift = model.demand.shift
    ramp_excess = np.zeros_like(output)
    ramp_excess[0] = _slack(model.ramping.excess_mw(inputs, on, output))

    return Schedule(
        **vars(prices),
        dispatch=dispatch,
        demand=model.demand.served_mw(solution),
        shift=shift.mw(solution) if shift else np.zeros(model.demand.shortage.shape),
        flow=flows[:, :lines],
        section_flow=flows[:, lines:],
        on=on,
        start=starts,
        next_dispatch=np.vstack([running_mw[1:], running_mw[-1:]]),
        soc=soc,
        curtailment=_slack((model.offers.top_mw - dispatch)[:, register.renewable_span]),
        export=_slack(model.export.delivered_mw(solution)) if model.export else inputs.export_mw,
        reserve=reserve[..., :BALANCING_UP],
        balancing_reserve=reserve[..., BALANCING_UP:],
        reserve_required=inputs.reserve_mw,
        regulation=regulation,
        regulation_required=inputs.regulation_mw,
        regulation_shortage=_slack(regulation_shortage),
        shortage=_slack(solution.value(model.demand.shortage)),
        surplus=_slack(model.network.surplus_mw(solution)),
        overload=_slack(model.network.by_period.overloads(flows), _FLOW_DUST),
        n1_overload=_worst_after_outage(model, flows),
        floor_shortage=_slack(model.floors.shortage(solution)) if model.floors else inputs.floor_mw,
        reserve_shortage=_slack(model.reserve.shortage(solution)),
        soc_shortage=soc_shortage,
        ramp_excess=ramp_excess,
        cost=_offered_cost(model, solution, on, starts, reserve),
        objective=solution.objective,
        bound=solution.bound,
        line_open=inputs.grid.line_open,
    )


def _offered_cost(
    model: MarketModel, solution: Solution, on: Bools, starts: Bools, reserve_mw: Floats
) -> Floats:
    """`[period, unit]`: energy, no-load, starts, stops, reserve and regulation, as offered."""
    book, hours = model.inputs.book, model.register.hours
    cost = model.offers.energy_cost(solution)
    cost[:, model.register.generator_span] += (
        on * book.no_load_cost * hours
        + (starts * book.start_cost).sum(axis=2)
        + solution.value(model.commitment.stop) * book.stop_cost
        + (reserve_mw * book.reserve_offer[..., DIRECTION_OF]).sum(axis=2) * hours
    )
    if model.regulation:
        cost += model.regulation.cost(solution)
    return cost


def read_balancing(model: MarketModel, solution: Solution) -> Balancing | None:
    """What happens in each sample, if the clearing has any."""
    recourse, samples = model.recourse, model.inputs.samples
    if not (recourse and samples):
        return None
    register, grid, network = model.register, model.grid, recourse.network
    energy, congestion, shadow = sample_prices(recourse, solution)
    flows = network.flows(solution)
    overload = _slack(network.by_period.overloads(flows), _FLOW_DUST)
    dispatch = solution.value(recourse.dispatch) + 0.0
    demand = recourse.demand.served_mw(solution)
    shed = solution.value(recourse.demand.shortage)

    moved_mw = dispatch - solution.value(model.offers.dispatch)[:, None]
    up_price, down_price = model.inputs.book.deployment_prices()
    hourly_cost = (moved_mw * np.where(moved_mw > 0, up_price, down_price)).sum(axis=2)
    penalties = register.rules.penalties
    hourly_penalty = (
        penalties.shortage * shed.sum(axis=2)
        + penalties.overload * overload.sum(axis=2)
        + penalties.surplus * solution.value(network.surplus).sum(axis=2)
    )
    return Balancing(
        probability=samples.probability,
        price=within_cap_and_floor(register.rules, energy + congestion),
        energy_price=energy,
        congestion_price=congestion,
        shadow_price=shadow,
        available=recourse.dispatch.upper[..., register.renewable_span].copy(),
        load=demand + shed,
        dispatch=dispatch,
        demand=demand,
        flow=flows[..., : grid.line_count],
        section_flow=flows[..., grid.line_count :],
        surplus=_slack(network.surplus_mw(solution)),
        overload=overload,
        cost=hourly_cost * register.hours,
        penalty=hourly_penalty * register.hours,
    )


def _worst_after_outage(model: MarketModel, flows: Floats) -> Floats:
    """`[period, line]`: the MW beyond its emergency rating, after the worst loss of another."""
    limits, excess_mw = model.network.by_period.overloads_after_outage(flows)
    worst_mw = np.zeros((len(flows), model.grid.line_count))
    if excess_mw.any():
        lines, _ = model.grid.parts(limits)
        np.maximum.at(worst_mw.T, lines, _slack(excess_mw, _FLOW_DUST).T)
    return worst_mw


def _slack(mw: Floats, dust: float = _DUST) -> Floats:
    return np.where(mw > dust, mw, 0.0)
