"""Locational marginal prices, and the prices of reserve and regulation, from the SCED's duals."""

from dataclasses import replace

import numpy as np

from spotlab.market.clearing.sced import SCED
from spotlab.market.formulation.model import MarketModel
from spotlab.market.formulation.recourse import Recourse
from spotlab.market.records.outcome import Prices
from spotlab.market.solving.program import Solution
from spotlab.scenarios.rules import SERVICES, Rules
from spotlab.scenarios.series import Floats

NUDGE_MW = 1e-4


def with_marginal_duals(sced: SCED, solution: Solution) -> Solution:
    """Where load sits on the edge of a step, price the last MW rather than the next.

    In a period that cannot do with less load the next MW is priced, and in one that can
    move neither way the solver's choice stands.
    """
    if solution.unique_duals:
        return solution
    model = sced.model
    fixed_mw = model.demand.fixed_mw
    slack_mw = _slack_mw(model, solution)
    is_loaded = fixed_mw > NUDGE_MW
    nudge_mw = np.where(is_loaded.any(axis=1), -NUDGE_MW, NUDGE_MW)  # [period]
    while True:
        is_nudged = is_loaded | (nudge_mw[:, None] > 0)
        model.fix_load(fixed_mw + nudge_mw[:, None] * is_nudged / fixed_mw.shape[1])
        nudged = sced.solver.solve_lp()
        needs_slack = (_slack_mw(model, nudged) > 1e-3 * NUDGE_MW) & (slack_mw < NUDGE_MW)
        is_stuck = needs_slack & (nudge_mw != 0)
        if not is_stuck.any():
            model.fix_load(fixed_mw)
            return replace(solution, duals=nudged.duals)
        nudge_mw[is_stuck] = np.where(nudge_mw[is_stuck] < 0, NUDGE_MW, 0.0)


def _slack_mw(model: MarketModel, solution: Solution) -> Floats:
    slacks = (
        solution.value(model.demand.shortage),
        solution.value(model.network.surplus),
        model.reserve.shortage(solution),
        *([solution.value(model.regulation.short)] if model.regulation else []),
    )
    return np.hstack(slacks).sum(axis=1)


def read_prices(model: MarketModel, solution: Solution) -> Prices:
    """An LMP is the dual of its island's balance, less each limit's shadow price times its PTDF."""
    energy, congestion, watched = model.network.prices(solution)
    periods = len(energy)
    limit, outage = model.grid.parts(model.network.watched)
    is_intact = outage < 0
    shadow = np.zeros((periods, len(model.grid.max_mw)))
    shadow[:, limit[is_intact]] = watched[:, is_intact]

    # Of the N-1 limits, only those that bind are listed: [period, slot].
    binds = ~is_intact & (np.abs(watched) > 1e-9)
    slots = np.argsort(~binds, axis=1, kind="stable")[:, : binds.sum(axis=1).max()]
    is_used = np.take_along_axis(binds, slots, axis=1)

    ramp = model.ramping.prices(solution)
    if (recourse := model.recourse) and recourse.counted:
        # A MW more of load is a MW more in every sample too.
        assert model.inputs.samples
        probability = model.inputs.samples.probability
        more_energy, more_congestion, more_shadow = (
            np.einsum("tsx,s->tx", part, probability) for part in sample_prices(recourse, solution)
        )
        energy = energy + more_energy
        congestion = congestion + more_congestion
        shadow = shadow + more_shadow
        ramp += recourse.ramping.prices(solution).sum(axis=1)

    storage, regulation = model.storage, model.regulation
    no_regulation = np.zeros((periods, len(SERVICES)))
    return Prices(
        price=within_cap_and_floor(model.register.rules, energy + congestion),
        energy_price=energy,
        congestion_price=congestion,
        shadow_price=shadow,
        n1_line=limit[slots] * is_used,
        n1_outage=outage[slots] * is_used,
        n1_shadow_price=np.take_along_axis(watched, slots, axis=1) * is_used,
        ramp_price=ramp,
        onward_ramp_price=np.vstack([ramp[1:], np.zeros_like(ramp[:1])]),
        storage_value=storage.value(solution) if storage else np.zeros((periods, 0)),
        reserve_price=model.reserve.prices(solution),
        regulation_price=regulation.prices(solution) if regulation else no_regulation,
    )


def sample_prices(recourse: Recourse, solution: Solution) -> tuple[Floats, Floats, Floats]:
    """`[period, sample, ...]`: energy and congestion prices by bus, and shadow prices by limit."""
    network = recourse.network
    energy, congestion, watched = network.prices(solution)
    shadow = np.zeros((*energy.shape[:2], len(network.grid.max_mw)))
    shadow[..., network.watched] = watched
    return energy, congestion, shadow


def within_cap_and_floor(rules: Rules, price: Floats) -> Floats:
    """The price that is published."""
    floor = -np.inf if rules.price_floor is None else rules.price_floor
    cap = np.inf if rules.price_cap is None else rules.price_cap
    return np.clip(price, floor, cap) + 0.0  # adding 0 turns -0 into 0
