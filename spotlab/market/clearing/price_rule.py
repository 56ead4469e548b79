"""Which LMPs are published where the duals are not unique: one rule for every bus and period.

1. The price is the cost of the last MW: what a little less load would save.
2. If load cannot fall without a slack, it is the cost of the next MW.
3. If it can move neither way, it is the offer of the last MW that runs.

A slack that is not in use never sets a price.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from spotlab.market.clearing.sced import SCED
from spotlab.market.errors import SolverError
from spotlab.market.formulation.model import MarketModel
from spotlab.market.formulation.slacks import Penalised
from spotlab.market.solving.directions import Directions
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Bools, Floats, Ints

NUDGE_MW = 1e-4
_IN_USE_MW = 1e-6
_LAST, _NEXT, _OFFER = range(3)  # the steps of the rule
# The sizes of the moves that choose among the duals. Each size outweighs those after it.
_PROBE = 1e6
_TOWARD_OFFER = 1e4
_UNUSED_SLACK = 1.0
_UNUSED_AT_A_BUS = 1e-2  # shedding and surplus, which would pull a bus's price to 0


def with_marginal_duals(sced: SCED, solution: Solution, prices_energy: bool = True) -> Solution:
    """The solution with the duals that the rule picks, and each penalty's part in them.

    Args:
        sced: The LP that was solved.
        solution: Its solution.
        prices_energy: False if energy is held as it was, so that only its penalties are kept out.
    """
    model = sced.model
    penalised = model.penalised()
    if not (solution.x[penalised.labels] > _IN_USE_MW).any():
        if solution.unique_duals:
            return solution
        # Nearly always, the LP with a little less load settles it, from the basis at hand.
        nudged = _nudged(sced, penalised, solution) if prices_energy else solution
        if nudged and not _sets_a_price(model, penalised, nudged).any():
            return replace(solution, duals=nudged.duals)
    try:
        return _by_the_rule(model, penalised, solution, prices_energy)
    except SolverError:  # the solver's own duals are optimal too, and the audit judges them
        return solution


def _load_mw(model: MarketModel, solution: Solution) -> Floats:
    """`[period, user]`: what is served or shed."""
    return model.demand.served_mw(solution) + solution.value(model.demand.shortage)


def _in_loaded_island(model: MarketModel, is_loaded: Bools) -> Bools:
    """`[period, bus]`: whether its island has any load, from `is_loaded[period, user]`."""
    island = model.network.by_period.reference
    has_load = np.zeros(island.shape, bool)  # [period, island]
    period, user = np.nonzero(is_loaded)
    has_load[period, island[period, model.register.user_bus[user]]] = True
    return np.take_along_axis(has_load, island, axis=1)


def _pivot_out_slacks(sced: SCED, penalised: Penalised, solution: Solution) -> None:
    """Leave a basis without the unused slacks that set prices, by forcing a little of each.

    Imports and regulation that were bought earlier meet their limits exactly, so this is common.
    """
    program = sced.model.program
    labels = penalised.labels[_sets_a_price(sced.model, penalised, solution)]
    if not len(labels):
        return
    with program.bounds_restored(), suppress(SolverError):
        program.lower[labels] = np.minimum(program.lower[labels] + NUDGE_MW, program.upper[labels])
        sced.solver.solve_lp()


def _nudged(sced: SCED, penalised: Penalised, solution: Solution) -> Solution | None:
    """The LP with a little less load, or in an island that has none, a little more.

    None if an island cannot be given more: it has no user, or a DC line could cancel the two.
    """
    model = sced.model
    fixed_mw = model.demand.fixed_mw
    is_loaded = _load_mw(model, solution) > NUDGE_MW
    is_served = _in_loaded_island(model, is_loaded)
    if not is_served.all():
        has_users = _in_loaded_island(model, np.ones_like(is_loaded))
        if model.network.dc_lines or not has_users.all():
            return None
    _pivot_out_slacks(sced, penalised, solution)
    has_no_load = ~is_served[:, model.register.user_bus] * 1
    model.fix_load(fixed_mw + NUDGE_MW * (has_no_load - is_loaded) / fixed_mw.shape[1])
    try:
        return sced.solver.solve_lp()
    except SolverError:  # a custom constraint leaves no room for it
        return solution
    finally:
        model.fix_load(fixed_mw)


def _sets_a_price(model: MarketModel, penalised: Penalised, solution: Solution) -> Bools:
    """For each slack: whether the duals value it at its penalty."""
    assert solution.duals is not None
    penalty = model.program.cost[penalised.labels]
    return np.abs(penalty - penalised.worth(solution.duals)) < 1e-6 * np.abs(penalty)


def _by_the_rule(
    model: MarketModel, penalised: Penalised, solution: Solution, prices_energy: bool
) -> Solution:
    """Probe each bus's load in each period, with the unused slacks all but taken away."""
    period, bus, step = _places(model, solution)
    probes = sum(network.rows_per_load(period, bus) for network in model.networks)
    directions = Directions(model.program, solution, sparse.csr_array(probes))
    penalty = model.program.cost[penalised.labels]
    is_used = solution.x[penalised.labels] > _IN_USE_MW
    is_unused = ~is_used & (directions.upper[penalised.labels] > 0) & (penalty > 0)
    may_price = is_used | (penalty < 0)  # a store's inherited value can be a penalty's opposite
    # A little of each comes free, which keeps its dual as far from the penalty as it can be.
    is_at_a_bus = penalised.is_of("shortage") | penalised.is_of("surplus")
    allowance = np.where(is_at_a_bus, _UNUSED_AT_A_BUS, _UNUSED_SLACK)
    directions.cost[penalised.labels[is_unused]] = 0
    directions.upper[penalised.labels[is_unused]] = allowance[is_unused]

    # Over DC lines, the next MW of the islands without load must not outweigh the last MW of one
    # that has load.
    size = np.where(step == _LAST, _PROBE, _PROBE / (1 + 4 * len(model.register.dc_lines)))
    island = model.network.by_period.reference[period, bus]
    offer = _last_offers(model, solution)[period, island] * model.register.hours
    beyond_any_price = 100 * max(penalty.max(initial=0), np.abs(offer).max(), 1.0)
    if not prices_energy:
        step[:] = _OFFER
    while True:
        _set_probes(directions, step, size, offer, beyond_any_price)
        moved, duals = directions.solve()
        is_stuck = (step != _OFFER) & (np.abs(moved) < size * (1 - 1e-6))
        # A move that costs more than a slack would be made with that slack instead.
        is_cheaper = is_unused & (penalised.worth(duals) > penalty * (1 + 1e-9))
        if not is_stuck.any() and is_cheaper.any():
            periods = model.program.column_places.period[penalised.labels[is_cheaper]]
            is_stuck = (step != _OFFER) & np.isin(period, periods)
        if is_stuck.any():
            step[is_stuck] += 1
        elif is_cheaper.any():
            directions.cost[penalised.labels[is_cheaper]] = penalty[is_cheaper]
            directions.upper[penalised.labels[is_cheaper]] = np.inf
            is_unused &= ~is_cheaper
            may_price |= is_cheaper  # no duals do without it, as when real time inherits a penalty
        else:
            break
    parts = {
        kind: directions.duals_due_to(penalised.labels[may_price & penalised.is_of(kind)])
        for kind in penalised.kinds_of(may_price)
    }
    return replace(solution, duals=duals, penalty_duals=parts)


def _set_probes(
    directions: Directions, step: Ints, size: Floats, offer: Floats, beyond: float
) -> None:
    """A probe is load. It goes all the way if it can; the last kind trades at the offer's price."""
    directions.probe_lower[:] = np.choose(step, [-size, 0, -_TOWARD_OFFER])
    directions.probe_upper[:] = np.choose(step, [0, size, _TOWARD_OFFER])
    directions.probe_cost[:] = np.choose(step, [beyond, -beyond, -offer])


def _places(model: MarketModel, solution: Solution) -> tuple[Ints, Ints, Ints]:
    """The period, the bus and the first step of each probe.

    Each bus with load gets one. An island without load has no last MW, and gets one at its
    reference bus.
    """
    island = model.network.by_period.reference
    is_loaded = _load_mw(model, solution) > NUDGE_MW
    has_load = np.zeros(island.shape, bool)  # [period, bus]
    np.logical_or.at(has_load.T, model.register.user_bus, is_loaded.T)
    is_reference = island == np.arange(island.shape[1])
    is_probed = has_load | (is_reference & ~_in_loaded_island(model, is_loaded))
    period, bus = np.nonzero(is_probed)
    return period, bus, np.where(has_load[period, bus], _LAST, _NEXT)


def _last_offers(model: MarketModel, solution: Solution) -> Floats:
    """`[period, reference bus]`: its island's dearest offer that runs, or else its cheapest."""
    book, register = model.inputs.book, model.register
    sellers = slice(register.storage_span.start)
    output_mw = solution.value(model.offers.dispatch)[:, sellers]
    step = (book.offer_mw[:, sellers, :-1] < output_mw[..., None] - _IN_USE_MW).sum(axis=2)
    price = np.take_along_axis(book.offer_price[:, sellers], step[..., None], axis=2)[..., 0]
    price = np.where(book.price_taker[sellers], book.priority_price[:, None], price)

    island = model.network.by_period.reference
    places = np.arange(len(island))[:, None], island[:, register.unit_bus[sellers]]
    dearest = np.full(island.shape, -np.inf)
    cheapest = np.full(island.shape, np.inf)
    np.maximum.at(dearest, places, np.where(output_mw > _IN_USE_MW, price, -np.inf))
    np.minimum.at(cheapest, places, np.where(model.offers.top_mw[:, sellers] > 0, price, np.inf))
    offer = np.where(np.isfinite(dearest), dearest, cheapest)
    return np.where(np.isfinite(offer), offer, 0.0)
