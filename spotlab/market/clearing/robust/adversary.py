"""The wind that a plan would regret most. It can lie inside the interval."""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from spotlab.market.clearing.robust.two_stage import Hindsight, TwoStage
from spotlab.market.formulation.axes import along, axis
from spotlab.market.solving.program import Columns, Program, Solution
from spotlab.scenarios.series import Floats

MOST_BOXED = 4  # uncertain values, up to which the interval is cut into boxes for a proof
MOST_BOXES = 300


@dataclass(frozen=True, eq=False)
class Worst:
    """`regret` is reached. `bound` is proven, and infinite after a mere search."""

    hindsight: Hindsight
    regret: float
    bound: float


def regret_at(stages: TwoStage, plan: Solution, known: Hindsight) -> float:
    return float(stages.respond(plan, known.wind_mw)[0].sum() - known.costs.sum())


def likely_worst(stages: TwoStage, plan: Solution) -> Worst:
    response = stages.response
    wind_mw, bound = _by_slopes(stages, plan)
    known = stages.hindsight(wind_mw)
    return Worst(known, regret_at(stages, plan, known), np.inf if response.market else bound)


def _by_slopes(stages: TwoStage, plan: Solution) -> tuple[Floats, float]:
    """Take each period's cost as two lines that meet at the scheduled wind.

    For trade in real time that is exact. For an intraday market it is an estimate.
    """
    low, high, model = stages.response.low_mw, stages.response.high_mw, stages.model
    scheduled = np.maximum(plan.value(model.offers.dispatch)[:, model.register.renewable_span], low)
    width = (high - low).sum(axis=1)
    share = np.clip((scheduled - low).sum(axis=1) / width.clip(min=1e-9), 0, 1)
    costs = np.array(
        [
            stages.respond(plan, low + (high - low) * np.reshape(s, (-1, 1)))[0]
            for s in (0, share, 1)
        ]
    )
    estimate, time, side = Program(), axis("time", len(low)), axis("side", 2)
    with estimate.building():
        wind = estimate.variable("wind", [time, axis("farm", low.shape[1])])
        # How far the wind goes from the schedule, to the lower end or to the upper one.
        gone, way = (estimate.variable(name, [time, side], upper=1) for name in ("gone", "way"))
        reach = along(np.column_stack([-share, 1 - share]) * width[:, None], time, side)
        rows = estimate.constrain(
            "deviation", wind.var.sum("farm") - (gone.var * reach).sum("side") == 0
        )
        rows.rhs[:] = low.sum(axis=1) + share * width
        estimate.constrain("one_way", way.var.sum("side") == 0).rhs[:] = 1
        estimate.constrain("that_way", gone.var - way.var <= 0)
    gone.cost[:], estimate.offset = (costs[1] - costs[[0, 2]]).T, -float(costs[1].sum())
    return stages.most_regretted(estimate, wind, [way], np.array([low, high]))


def proven_worst(stages: TwoStage, plan: Solution, gap: float) -> Worst | None:
    """Branch and bound. With statuses kept, cost is convex in the wind, so corners bound it.

    None where that is needless, or out of reach.
    """
    whole = np.array([stages.response.low_mw, stages.response.high_mw])
    unsure, found = np.flatnonzero(whole[1] > whole[0]), list[Worst]()
    if not stages.response.market or len(unsure) > MOST_BOXED:
        return None
    sides = np.array(list(itertools.product((0, 1), repeat=len(unsure))), np.intp)

    def bounded(box: Floats, statuses: list[Solution]) -> tuple[float, int, Floats, list[Solution]]:
        corners = np.tile(box[0].ravel(), (len(sides), 1))
        corners[:, unsure] = box.reshape(2, -1)[sides, unsure]
        corners = corners.reshape(-1, *box.shape[1:])
        costs = [
            [stages.respond(plan, corner, kept)[0].sum() for corner in corners] for kept in statuses
        ]
        estimate, wind = _envelope(corners, np.array(costs))
        wind_mw, bound = stages.most_regretted(estimate, wind, [], box)
        known, (cost, response) = stages.hindsight(wind_mw), stages.respond(plan, wind_mw)
        found.append(Worst(known, float(cost.sum() - known.costs.sum()), bound))

        def status(solution: Solution) -> bytes:
            return b"".join((solution.value(c) > 0.5).tobytes() for c in stages.response.binaries)

        more = {status(s): s for s in (*statuses[-3:], response)}
        return -bound, len(found), box, list(more.values())

    boxes = [bounded(whole, [stages.respond(plan, whole.mean(axis=0))[1]])]
    while True:
        worst, bound = max(found, key=lambda w: w.regret), -boxes[0][0]
        closed = bound <= worst.regret * (1 + gap) + 2 * stages.tolerance
        if closed or not len(unsure) or len(found) > MOST_BOXES or stages.seconds_left < 0:
            return Worst(worst.hindsight, worst.regret, bound)
        *_, box, statuses = heapq.heappop(boxes)
        widest = np.unravel_index((box[1] - box[0]).argmax(), box[0].shape)
        for end in (0, 1):
            half = box.copy()
            half[end][widest] = (box[0][widest] + box[1][widest]) / 2
            heapq.heappush(boxes, bounded(half, statuses))


def _envelope(corners: Floats, costs: Floats) -> tuple[Program, Columns]:
    """Minus the least, over sets of statuses, of the most that corners' `costs` allow a wind."""
    estimate, kept, corner = Program(), axis("kept", len(costs)), axis("corner", len(corners))
    time, farm = axis("time", corners.shape[1]), axis("farm", corners.shape[2])
    with estimate.building():
        wind, weight = (
            estimate.variable("wind", [time, farm]),
            estimate.variable("weight", [kept, corner]),
        )
        most = estimate.variable("most", [axis("once", 1)], lower=-np.inf)
        estimate.constrain("weights", weight.var.sum("corner") == 0).rhs[:] = 1
        mixed = (weight.var * along(corners, corner, time, farm)).sum("corner")
        estimate.constrain("mixture", mixed - wind.var == 0)
        allowed = (weight.var * along(costs - costs.min(), kept, corner)).sum("corner")
        estimate.constrain("envelope", most.var.sum("once") - allowed <= 0)
    most.cost[:], estimate.offset = -1, -float(costs.min())
    return estimate, wind
