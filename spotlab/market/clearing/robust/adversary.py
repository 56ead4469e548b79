"""The wind that a plan would regret most. It can lie inside the interval."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spotlab.market.clearing.robust.responses import Response
from spotlab.market.clearing.robust.two_stage import Hindsight, TwoStage
from spotlab.market.formulation.axes import along, axis
from spotlab.market.solving.program import Columns, Program, Solution
from spotlab.scenarios.series import Floats, Ints

MOST_BOXED = 4  # uncertain values, up to which the interval is cut into boxes for a proof
MOST_BOXES = 300


@dataclass(frozen=True, eq=False)
class Worst:
    """`regret` is reached. `bound` is proven, and infinite after a mere search."""

    hindsight: Hindsight
    regret: float
    bound: float


@dataclass(frozen=True, eq=False)
class _Box:
    """A part of the interval, and a bound on the regret that any wind in it can cause."""

    ends_mw: Floats  # [low or high, period, farm]
    bound: float
    number: int  # in the order of making, which breaks ties
    statuses: list[Solution]  # responses whose commitments are worth trying in it

    def __lt__(self, other: "_Box") -> bool:
        """The highest bound comes first."""
        return (-self.bound, self.number) < (-other.bound, other.number)

    def halves(self) -> Iterator[Floats]:
        """Its ends, when it is cut across its widest side."""
        low, high = self.ends_mw
        widest = np.unravel_index((high - low).argmax(), low.shape)
        for end in (0, 1):
            half = self.ends_mw.copy()
            half[end][widest] = (low[widest] + high[widest]) / 2
            yield half


def regret_at(stages: TwoStage, plan: Solution, known: Hindsight) -> float:
    """How much more the plan costs at this wind than the best plan in hindsight."""
    costs, _ = stages.respond(plan, known.wind_mw)
    return float(costs.sum() - known.costs.sum())


def likely_worst(stages: TwoStage, plan: Solution) -> Worst:
    """A quick search. It proves its answer only if the response is trade in real time."""
    wind_mw, bound = _by_slopes(stages, plan)
    known = stages.hindsight(wind_mw)
    return Worst(known, regret_at(stages, plan, known), np.inf if stages.response.market else bound)


def _by_slopes(stages: TwoStage, plan: Solution) -> tuple[Floats, float]:
    """Take each period's cost as two lines that meet at the scheduled wind.

    For trade in real time that is exact. For an intraday market it is an estimate.
    """
    model = stages.model
    low, high = stages.response.low_mw, stages.response.high_mw
    scheduled = np.maximum(plan.value(model.offers.dispatch)[:, model.register.renewable_span], low)
    width = (high - low).sum(axis=1)
    share = np.clip((scheduled - low).sum(axis=1) / width.clip(min=1e-9), 0, 1)

    def costs_at(share_of_width: Floats | float) -> Floats:
        costs, _ = stages.respond(plan, low + (high - low) * np.reshape(share_of_width, (-1, 1)))
        return costs

    at_low = costs_at(0)
    at_schedule = costs_at(share)
    at_high = costs_at(1)

    estimate = Program()
    time = axis("time", len(low))
    side = axis("side", 2)
    with estimate.building():
        wind = estimate.variable("wind", [time, axis("farm", low.shape[1])])
        # How far the wind goes from the schedule, to the lower end or to the upper one.
        gone = estimate.variable("gone", [time, side], upper=1)
        way = estimate.variable("way", [time, side], upper=1)
        reach = along(np.column_stack([-share, 1 - share]) * width[:, None], time, side)
        rows = estimate.constrain(
            "deviation", wind.var.sum("farm") - (gone.var * reach).sum("side") == 0
        )
        rows.rhs[:] = low.sum(axis=1) + share * width
        estimate.constrain("one_way", way.var.sum("side") == 0).rhs[:] = 1
        estimate.constrain("that_way", gone.var - way.var <= 0)
    gone.cost[:] = np.column_stack([at_schedule - at_low, at_schedule - at_high])
    estimate.offset = -float(at_schedule.sum())
    return stages.most_regretted(estimate, wind, [way], np.array([low, high]))


def proven_worst(stages: TwoStage, plan: Solution, gap: float) -> Worst | None:
    """Branch and bound. With statuses kept, cost is convex in the wind, so corners bound it.

    None where that is needless, or out of reach.
    """
    response = stages.response
    unsure = np.flatnonzero(response.high_mw > response.low_mw)
    if not response.market or len(unsure) > MOST_BOXED:
        return None
    found: list[Worst] = []

    def bounded(ends_mw: Floats, statuses: list[Solution]) -> _Box:
        worst, answer = _worst_in_box(stages, plan, ends_mw, unsure, statuses)
        found.append(worst)
        distinct = {_commitment(response, s): s for s in (*statuses[-3:], answer)}
        return _Box(ends_mw, worst.bound, len(found), list(distinct.values()))

    whole = np.array([response.low_mw, response.high_mw])
    _, at_middle = stages.respond(plan, whole.mean(axis=0))
    boxes = [bounded(whole, [at_middle])]
    while True:
        worst = max(found, key=lambda w: w.regret)
        bound = boxes[0].bound
        closed = bound <= worst.regret * (1 + gap) + 2 * stages.tolerance
        if closed or not len(unsure) or len(found) > MOST_BOXES or stages.seconds_left < 0:
            return Worst(worst.hindsight, worst.regret, bound)
        box = heapq.heappop(boxes)
        for half in box.halves():
            heapq.heappush(boxes, bounded(half, box.statuses))


def _worst_in_box(
    stages: TwoStage, plan: Solution, ends_mw: Floats, unsure: Ints, statuses: list[Solution]
) -> tuple[Worst, Solution]:
    """The wind at which the box's bound is reached, and the plan's response to it."""
    corners = _corners(ends_mw, unsure)
    corner_costs = [
        [stages.respond(plan, corner, kept)[0].sum() for corner in corners] for kept in statuses
    ]
    estimate, wind = _envelope(corners, np.array(corner_costs))
    wind_mw, bound = stages.most_regretted(estimate, wind, [], ends_mw)
    known = stages.hindsight(wind_mw)
    costs, answer = stages.respond(plan, wind_mw)
    return Worst(known, float(costs.sum() - known.costs.sum()), bound), answer


def _corners(ends_mw: Floats, unsure: Ints) -> Floats:
    """`[corner, period, farm]`. `unsure` are the flat positions at which the two ends differ."""
    low, _ = ends_mw
    sides = np.array(list(itertools.product((0, 1), repeat=len(unsure))), np.intp)
    corners = np.tile(low.ravel(), (len(sides), 1))
    corners[:, unsure] = ends_mw.reshape(2, -1)[sides, unsure]
    return corners.reshape(-1, *low.shape)


def _commitment(response: Response, solution: Solution) -> bytes:
    """Equal for solutions with the same statuses."""
    return b"".join((solution.value(columns) > 0.5).tobytes() for columns in response.binaries)


def _envelope(corners: Floats, costs: Floats) -> tuple[Program, Columns]:
    """Minus the least, over sets of statuses, of the most that corners' `costs` allow a wind."""
    estimate = Program()
    kept = axis("kept", len(costs))
    corner = axis("corner", len(corners))
    time = axis("time", corners.shape[1])
    farm = axis("farm", corners.shape[2])
    with estimate.building():
        wind = estimate.variable("wind", [time, farm])
        weight = estimate.variable("weight", [kept, corner])
        most = estimate.variable("most", [axis("once", 1)], lower=-np.inf)
        estimate.constrain("weights", weight.var.sum("corner") == 0).rhs[:] = 1
        mixed = (weight.var * along(corners, corner, time, farm)).sum("corner")
        estimate.constrain("mixture", mixed - wind.var == 0)
        allowed = (weight.var * along(costs - costs.min(), kept, corner)).sum("corner")
        estimate.constrain("envelope", most.var.sum("once") - allowed <= 0)
    most.cost[:] = -1
    estimate.offset = -float(costs.min())
    return estimate, wind
