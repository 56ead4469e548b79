"""Choosing the plan: by the least worst regret, through constraint generation, or by worst cost."""

from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.clearing.extraction import read_result
from spotlab.market.clearing.lmp import read_prices
from spotlab.market.clearing.robust.adversary import Worst, likely_worst, proven_worst, regret_at
from spotlab.market.clearing.robust.two_stage import Hindsight, TwoStage
from spotlab.market.clearing.runs import ClearingRuns
from spotlab.market.records.outcome import ClearingResult, Regret
from spotlab.market.solving.program import Search, Solution
from spotlab.market.solving.stack import NoPlanError

MOST_NODES = 50  # of one search for a plan. Unlike time, this is the same on every machine.


@dataclass(eq=False)
class _Candidate:
    """A plan, and the worst that is known of it so far."""

    plan: Solution
    worst: Worst
    met: int = 0  # how many of the winds found so far it was tried against
    settled: bool = False  # whether all has been done to find its worst wind

    def take(self, worst: Worst) -> None:
        found = max(self.worst, worst, key=lambda w: w.regret)
        self.worst = replace(found, bound=min(self.worst.bound, worst.bound))


def clear_robustly(runs: ClearingRuns) -> ClearingResult:
    """Clear the loaded model for the whole interval in which the wind may lie."""
    inputs = runs.model.inputs
    rules = runs.model.register.rules
    rule = rules.intervals
    assert inputs.interval and rule
    stages = TwoStage(runs.model)
    least_wind = stages.hindsight(stages.response.low_mw)
    stages.tolerance = 1e-3 + abs(least_wind.costs.sum()) * (1e-7 + rules.solver.gap / 20)

    # More wind never costs more, so the plan for the least wind is the worst-case plan.
    best = _Candidate(least_wind.plan, likely_worst(stages, least_wind.plan))
    bound = 0.0
    if rule.criterion == "regret":
        best, bound = _least_regret(stages, best, [least_wind], rule.gap)
    elif worst := proven_worst(stages, best.plan, rule.gap):
        best.take(worst)
    stopped = stages.seconds_left <= 0
    regret = max(best.worst.regret, 0.0)
    proven = best.worst.bound <= regret * (1 + rule.gap) + 2 * stages.tolerance
    costs, _ = stages.respond(best.plan, least_wind.wind_mw)
    worst_cost = float(costs.sum())

    result = _priced(runs, stages, best.plan)
    objective = float(result.schedule.cost.sum())
    open_by = regret - bound if rule.criterion == "regret" else worst_cost - least_wind.bound
    schedule = replace(result.schedule, objective=objective, bound=objective - max(open_by, 0))
    periods = runs.model.register.periods
    record = Regret(
        low=inputs.interval.low_mw,
        high=inputs.interval.high_mw,
        worst_wind=best.worst.hindsight.wind_mw,
        regret=np.full(periods, regret),
        lower_bound=np.full(periods, min(bound, regret)),
        worst_cost=np.full(periods, worst_cost),
        proven=np.full(periods, proven),
        stopped=np.full(periods, stopped),
    )
    return replace(result, book=inputs.book, schedule=schedule, regret=record)


def _priced(runs: ClearingRuns, stages: TwoStage, plan: Solution) -> ClearingResult:
    """LMPs are those of the cheapest dispatch with the plan's statuses and scheduled wind."""
    model = runs.model
    farms = model.register.renewable_span
    on = plan.value(stages.model.commitment.on) > 0.5
    scheduled_mw = plan.value(stages.model.offers.dispatch)[:, farms].clip(min=0)
    model.load(replace(stages.inputs, book=stages.inputs.book.offering(farms, scheduled_mw)))
    model.commitment.restrict(on, on)
    priced = runs.redispatch()
    prices = read_prices(model, priced)
    stages.model.load(stages.inputs)
    stages.model.offers.fill_in_order(plan)
    return read_result(stages.model, plan, prices, priced)


def _least_regret(
    stages: TwoStage, first: _Candidate, winds: list[Hindsight], gap: float
) -> tuple[_Candidate, float]:
    """Plan against the winds found so far, which gives a bound; then find that plan's worst."""
    candidates = [first]
    bound = 0.0
    stalled = False

    def add_wind(found: Hindsight) -> None:
        if not any(np.allclose(found.wind_mw, known.wind_mw, atol=1e-7) for known in winds):
            winds.append(found)

    if (stages.response.high_mw > stages.response.low_mw).any():
        add_wind(stages.hindsight(stages.response.high_mw))
    while True:
        best = min(candidates, key=lambda c: c.worst.regret)
        # A wind that was found against another plan may hurt this one too.
        if best.met < len(winds) and (stages.seconds_left > 0 or best is not first):
            known = winds[best.met]
            best.met += 1
            best.take(Worst(known, regret_at(stages, best.plan, known), np.inf))
            continue
        closed = best.worst.regret - bound <= gap * best.worst.regret + 2 * stages.tolerance
        if closed or stalled or stages.seconds_left <= 0:
            if best.settled or not (worst := proven_worst(stages, best.plan, gap)):
                return best, bound
            best.take(worst)
            best.settled = True
            add_wind(worst.hindsight)
            continue
        by_period = len(candidates) == 1
        search = Search(
            gap=gap / 4,
            seconds=max(stages.seconds_left / 2, 1),
            nodes=MOST_NODES,
            absolute=stages.tolerance,
            lean=stages.lean,
        )
        try:
            plan = stages.least_regret(winds, search, by_period)
        except NoPlanError:
            stalled = True
            continue
        candidates.append(_Candidate(plan, likely_worst(stages, plan)))
        winds_before = len(winds)
        add_wind(candidates[-1].worst.hindsight)
        if not by_period:
            # More winds would only make a search that failed harder, and one that found none moot.
            unsolved = (
                plan.objective - plan.bound > gap * abs(plan.objective) + 2 * stages.tolerance
            )
            no_progress = len(winds) == winds_before and plan.bound <= bound
            stalled = unsolved or no_progress
            bound = max(bound, plan.bound)
