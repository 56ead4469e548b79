"""How products meet: in one model, one after another, or by ADMM. Each clears a loaded model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spotlab.market.clearing.extraction import read_balancing, read_prices, read_schedule
from spotlab.market.clearing.robust.minimax import over_intervals
from spotlab.market.clearing.runs import ClearingRuns
from spotlab.market.records.outcome import ClearingResult, Convergence
from spotlab.market.register import Register
from spotlab.market.solving.admm import Split, admm

Design = Callable[[ClearingRuns], ClearingResult]


def design_for(register: Register) -> Design:
    rules = register.rules
    if rules.samples and rules.samples.clearing == "sequential":
        return energy_before_samples
    if (
        rules.intervals
        and (
            rules.intervals.buy_price is not None
            if register.after_day_ahead
            else rules.intervals.day_ahead
        )
        and register.renewable_span.stop > register.renewable_span.start
    ):
        return over_intervals
    if rules.regulation and not register.after_day_ahead:
        return _REGULATION[rules.regulation.clearing]
    return jointly


def jointly(clearing: ClearingRuns) -> ClearingResult:
    model, solution = clearing.model, clearing.solve()
    prices, pricing = read_prices(model, solution), model.register.rules.pricing
    schedule, balancing = read_schedule(model, solution, prices), read_balancing(model, solution)
    relaxes = pricing.commitment == "relaxed" and model.commitment.limits.committable.any()
    if not (pricing.penalties or relaxes):
        return ClearingResult(model.inputs.book, schedule, None, balancing)
    published = read_prices(model, clearing.pricing_run())
    return ClearingResult(
        model.inputs.book, replace(schedule, **vars(published)), prices, balancing
    )


def energy_before_samples(clearing: ClearingRuns) -> ClearingResult:
    """Energy prices and the gap are those of the first clearing."""
    model = clearing.model
    assert model.recourse
    model.recourse.weigh(False)
    energy = clearing.solve()
    prices = read_prices(model, energy)
    both = clearing.balance(read_schedule(model, energy, prices), buys_reserve=True)
    both = replace(both, bound=both.objective - (energy.objective - energy.bound))
    schedule = read_schedule(model, both, prices)
    return ClearingResult(model.inputs.book, schedule, None, read_balancing(model, both))


def regulation_first(clearing: ClearingRuns) -> ClearingResult:
    """The cheapest regulation that leaves load served, whatever that energy will cost."""
    model, regulation = clearing.model, clearing.model.regulation
    assert regulation
    asked = regulation.held.cost.copy()
    model.slacks.alone()
    regulation.held.cost[:] = asked
    clearing.commit()
    first = clearing.redispatch()
    price = regulation.prices(first)
    model.load(model.inputs)
    regulation.held.upper[:] = first.value(regulation.held).clip(min=0)
    energy = clearing.solve()
    prices = replace(read_prices(model, energy), regulation_price=price)
    return ClearingResult(model.inputs.book, read_schedule(model, energy, prices))


def energy_first(clearing: ClearingRuns) -> ClearingResult:
    """Regulation comes from the room that energy and reserve happen to leave."""
    model, regulation = clearing.model, clearing.model.regulation
    assert regulation
    regulation.required.rhs[:] = regulation.held.upper[:] = 0
    energy = clearing.solve()
    prices = read_prices(model, energy)
    schedule = read_schedule(model, energy, prices)
    regulation.load(model.inputs)
    with model.energy_held(schedule.dispatch, schedule.demand):
        model.reserve.hold(schedule.reserve, None)
        both = clearing.redispatch(prices_energy=False)
    added = float(
        model.program.cost @ (both.x - np.append(energy.x, np.zeros(len(both.x) - len(energy.x))))
    )
    both = replace(both, objective=energy.objective + added, bound=energy.bound + added)
    prices = replace(prices, regulation_price=regulation.prices(both))
    return ClearingResult(model.inputs.book, read_schedule(model, both, prices))


def by_admm(clearing: ClearingRuns) -> ClearingResult:
    """The joint model gives statuses, exports and the bound. ADMM takes nothing else from it.

    Prices are the two markets' own duals. The energy market is solved once more around the agreed
    headroom, for an exact schedule.
    """
    model, program, regulation = clearing.model, clearing.model.program, clearing.model.regulation
    assert regulation and model.register.rules.regulation
    joint, hours = clearing.solve(), model.register.hours
    before_export = joint.objective - float(program.cost @ joint.x) - program.offset
    split = Split(regulation.held, regulation.short, regulation.required, hours)
    while True:
        agreed, history = admm(program, split, model.register.rules.regulation.most_iterations)
        size = len(program.rhs)
        with program.bounds_restored():
            regulation.short.lower[:] = regulation.short.upper[:] = agreed.value(regulation.short)
            # Held by a reward: fixed exactly, ADMM's rounding could leave no dispatch.
            regulation.held.upper[:] = agreed.value(regulation.held).clip(min=0)
            regulation.held.cost[:] = -10 * model.register.rules.penalties.overload * hours
            regulation.required.rhs[:] = 0
            final = clearing.redispatch(prices_energy=False)
        regulation.load(model.inputs)
        if len(program.rhs) == size:  # else a new limit mattered
            break
    objective = float(program.cost @ final.x) + program.offset + before_export
    final = replace(final, objective=objective, bound=min(joint.bound, objective))
    schedule = read_schedule(model, final, read_prices(model, agreed))
    return ClearingResult(model.inputs.book, schedule, admm=Convergence(*history.T))


_REGULATION = {
    "joint": jointly,
    "regulation_first": regulation_first,
    "energy_first": energy_first,
    "admm": by_admm,
}
