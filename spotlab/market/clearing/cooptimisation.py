"""How energy, reserve and regulation meet: in one model, one after another, or by ADMM."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spotlab.market.clearing.extraction import read_result, read_schedule
from spotlab.market.clearing.lmp import read_prices
from spotlab.market.clearing.robust.minimax import clear_robustly
from spotlab.market.clearing.runs import ClearingRuns
from spotlab.market.formulation.model import MarketModel
from spotlab.market.records.outcome import ClearingResult, Convergence
from spotlab.market.register import Register
from spotlab.market.solving.admm import Split, admm
from spotlab.market.solving.program import Solution

Cooptimisation = Callable[[ClearingRuns], ClearingResult]  # clears a loaded model


def cooptimisation_for(register: Register) -> Cooptimisation:
    """The way in which the rules clear this stage."""
    rules = register.rules
    if rules.samples and rules.samples.clearing == "sequential":
        return energy_before_samples
    if _is_robust(register):
        return clear_robustly
    if rules.regulation and register.stage == "day_ahead":
        return _REGULATION[rules.regulation.clearing]
    return jointly


def _is_robust(register: Register) -> bool:
    rule = register.rules.intervals
    if rule is None or not register.units[register.renewable_span]:
        return False
    return rule.day_ahead if register.stage == "day_ahead" else rule.buy_price is not None


def jointly(runs: ClearingRuns) -> ClearingResult:
    """All products in one model. Any pricing run replaces the prices alone."""
    model = runs.model
    solution = runs.scheduling_run()
    prices = read_prices(model, solution)
    result = read_result(model, solution, prices)
    pricing = model.register.rules.pricing
    relaxes = pricing.commitment == "relaxed" and model.commitment.limits.committable.any()
    if not (pricing.penalties or relaxes):
        return result
    published = read_prices(model, runs.pricing_run())
    schedule = replace(result.schedule, **vars(published))
    return replace(result, schedule=schedule, scheduling_run=prices)


def energy_before_samples(runs: ClearingRuns) -> ClearingResult:
    """Energy alone, then reserve for the samples. Prices and the gap are those of the first."""
    model = runs.model
    assert model.recourse
    model.recourse.weigh(False)
    energy = runs.scheduling_run()
    prices = read_prices(model, energy)
    with model.program.bounds_restored():
        if dc_lines := model.network.dc_lines:  # the energy prices are those of these flows
            dc_lines.hold(energy)
        both = runs.balancing_run(read_schedule(model, energy, prices), buys_reserve=True)
    both = replace(both, bound=both.objective - (energy.objective - energy.bound))
    return read_result(model, both, prices, priced=energy)


def regulation_first(runs: ClearingRuns) -> ClearingResult:
    """The cheapest regulation that leaves load served, whatever that energy will cost."""
    model = runs.model
    regulation = model.regulation
    assert regulation
    regulation_cost = regulation.held.cost.copy()
    model.slacks.alone()
    regulation.held.cost[:] = regulation_cost
    runs.commit()
    first = runs.redispatch()
    regulation_price = regulation.prices(first)

    model.load(model.inputs)
    regulation.held.upper[:] = first.value(regulation.held).clip(min=0)
    energy = runs.scheduling_run()
    prices = replace(read_prices(model, energy), regulation_price=regulation_price)
    return read_result(model, energy, prices)


def energy_first(runs: ClearingRuns) -> ClearingResult:
    """Regulation comes from the headroom that energy and reserve happen to leave."""
    model = runs.model
    regulation = model.regulation
    assert regulation
    regulation.required.rhs[:] = regulation.held.upper[:] = 0
    energy = runs.scheduling_run()
    prices = read_prices(model, energy)
    schedule = read_schedule(model, energy, prices)

    regulation.load(model.inputs)
    with model.energy_held(schedule):
        model.reserve.hold(schedule.reserve, None)
        both = runs.redispatch(prices_energy=False)
    energy_x = np.append(energy.x, np.zeros(len(both.x) - len(energy.x)))  # limits may be added
    added_cost = float(model.program.cost @ (both.x - energy_x))
    both = replace(both, objective=energy.objective + added_cost, bound=energy.bound + added_cost)
    prices = replace(prices, regulation_price=regulation.prices(both))
    return read_result(model, both, prices, priced=energy)


def by_admm(runs: ClearingRuns) -> ClearingResult:
    """The joint model gives statuses, exports and the bound. ADMM takes nothing else from it.

    Prices are the two markets' own duals. The energy market is solved once more around the agreed
    headroom, for an exact schedule.
    """
    model = runs.model
    program, regulation, rule = model.program, model.regulation, model.register.rules.regulation
    assert regulation and rule
    joint = runs.scheduling_run()
    before_export = joint.objective - float(program.cost @ joint.x) - program.offset
    split = Split(regulation.held, regulation.short, regulation.required, model.register.hours)
    while True:
        agreed, history = admm(program, split, rule.most_iterations)
        rows = len(program.rhs)
        final = _dispatch_around(runs, agreed)
        if len(program.rhs) == rows:  # or else a new limit mattered
            break
    objective = float(program.cost @ final.x) + program.offset + before_export
    final = replace(final, objective=objective, bound=min(joint.bound, objective))
    priced = agreed if _have_the_same_prices(model, agreed, joint) else joint
    result = read_result(model, final, read_prices(model, priced), priced=priced)
    return replace(result, admm=Convergence(*history.T))


def _have_the_same_prices(model: MarketModel, agreed: Solution, joint: Solution) -> bool:
    """Where duals are not unique, a QP's lie anywhere among them, and the price rule's stand."""
    assert agreed.duals is not None and joint.duals is not None
    if len(agreed.duals) != len(joint.duals):  # the joint model lacked a limit
        return True
    own, ruled = read_prices(model, agreed), read_prices(model, joint)
    return not joint.penalty_duals and all(
        np.allclose(getattr(own, name), getattr(ruled, name), atol=1e-3)
        for name in ("price", "reserve_price", "regulation_price")
    )


def _dispatch_around(runs: ClearingRuns, agreed: Solution) -> Solution:
    """The energy market, with the regulation that ADMM agreed."""
    model = runs.model
    regulation, register = model.regulation, model.register
    assert regulation
    with model.program.bounds_restored():
        regulation.short.lower[:] = regulation.short.upper[:] = agreed.value(regulation.short)
        # Held by a reward: fixed exactly, ADMM's rounding could leave no dispatch.
        regulation.held.upper[:] = agreed.value(regulation.held).clip(min=0)
        regulation.held.cost[:] = -10 * register.rules.penalties.overload * register.hours
        regulation.required.rhs[:] = 0
        final = runs.redispatch(prices_energy=False)
    regulation.load(model.inputs)
    return final


_REGULATION = {
    "joint": jointly,
    "regulation_first": regulation_first,
    "energy_first": energy_first,
    "admm": by_admm,
}
