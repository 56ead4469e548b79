"""Locational marginal prices, and the prices of reserve and regulation, from the SCED's duals."""

from dataclasses import replace

import numpy as np

from spotlab.market.formulation.model import MarketModel
from spotlab.market.formulation.recourse import Recourse
from spotlab.market.records.outcome import PENALTIES, Prices
from spotlab.market.solving.program import Solution
from spotlab.scenarios.rules import SERVICES, Rules
from spotlab.scenarios.series import Bools, Floats

_DUST = 1e-6  # of a dual


def read_prices(model: MarketModel, solution: Solution) -> Prices:
    """An LMP is the dual of its island's balance, less each limit's shadow price times its PTDF."""
    energy, congestion, watched = model.network.prices(solution)
    periods = len(energy)
    limit, outage = model.grid.parts(model.network.watched)
    is_intact = outage < 0
    shadow = np.zeros((periods, model.grid.limit_count))
    shadow[:, limit[is_intact]] = watched[:, is_intact]

    # Of the N-1 limits, only those that bind are listed: [period, slot].
    binds = ~is_intact & (np.abs(watched) > 1e-9)
    slots = np.argsort(~binds, axis=1, kind="stable")[:, : binds.sum(axis=1).max()]
    is_used = np.take_along_axis(binds, slots, axis=1)

    ramp = model.ramping.prices(solution)
    if recourse := model.recourse:  # even without weight, a sample's ramp can take the dual
        ramp += recourse.ramping.prices(solution).sum(axis=1)
    if recourse and recourse.counted:
        # A MW more of load is a MW more in every sample too.
        assert model.inputs.samples
        probability = model.inputs.samples.probability
        more_energy, more_congestion, more_shadow = (
            np.einsum("tsx,s->tx", part, probability) for part in sample_prices(recourse, solution)
        )
        energy = energy + more_energy
        congestion = congestion + more_congestion
        shadow = shadow + more_shadow

    penalty_price, pricing_penalty = _penalties_in_prices(model, solution)
    storage, regulation = model.storage, model.regulation
    shift = model.demand.shift
    no_regulation = np.zeros((periods, len(SERVICES)))
    return Prices(
        price=within_cap_and_floor(model.register.rules, energy + congestion),
        energy_price=energy,
        congestion_price=congestion,
        penalty_price=penalty_price,
        pricing_penalty=pricing_penalty,
        shadow_price=shadow,
        n1_line=limit[slots] * is_used,
        n1_outage=outage[slots] * is_used,
        n1_shadow_price=np.take_along_axis(watched, slots, axis=1) * is_used,
        ramp_price=ramp,
        onward_ramp_price=np.vstack([ramp[1:], np.zeros_like(ramp[:1])]),
        storage_value=storage.value(solution) if storage else np.zeros((periods, 0)),
        shift_value=shift.value(solution) if shift else np.zeros(model.demand.shortage.shape),
        reserve_price=model.reserve.prices(solution),
        regulation_price=regulation.prices(solution) if regulation else no_regulation,
    )


def _penalties_in_prices(model: MarketModel, solution: Solution) -> tuple[Floats, Bools]:
    """`[period, bus]`: the part of each LMP that is penalties. `[period, penalty]`: which ones."""
    periods = model.register.periods
    part = np.zeros((periods, len(model.grid.island)))
    is_pricing = np.zeros((periods, len(PENALTIES)), bool)
    for kind, duals in solution.penalty_duals.items():
        alone = replace(solution, duals=duals)
        energy, congestion, _ = model.network.prices(alone)
        part += energy + congestion
        if (recourse := model.recourse) and recourse.counted and model.inputs.samples:
            energy, congestion, _ = recourse.network.prices(alone)
            part += np.einsum("tsb,s->tb", energy + congestion, model.inputs.samples.probability)
        rows = np.flatnonzero(np.abs(duals) > _DUST)
        places = model.program.row_places
        timed = rows[places.stride[rows] > 0]
        is_pricing[places.period[timed], PENALTIES.index(kind)] = True
    return np.where(np.abs(part) > _DUST, part, 0.0), is_pricing


def sample_prices(recourse: Recourse, solution: Solution) -> tuple[Floats, Floats, Floats]:
    """`[period, sample, ...]`: energy and congestion prices by bus, and shadow prices by limit."""
    network = recourse.network
    energy, congestion, watched = network.prices(solution)
    shadow = np.zeros((*energy.shape[:2], network.grid.limit_count))
    shadow[..., network.watched] = watched
    return energy, congestion, shadow


def within_cap_and_floor(rules: Rules, price: Floats) -> Floats:
    """The price that is published."""
    floor = -np.inf if rules.price_floor is None else rules.price_floor
    cap = np.inf if rules.price_cap is None else rules.price_cap
    return np.clip(price, floor, cap) + 0.0  # adding 0 turns -0 into 0
