"""How a unit's minimum, steps, charging and export add up to its dispatch."""

import numpy as np

from spotlab.market.bidding.curves import filled
from spotlab.market.formulation.axes import along, earlier
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.export import Export
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.storage import Storage


class NetInjection(Block):
    """Dispatch is the minimum output plus the steps sold, less what is charged or exported."""

    def __init__(self, parts: ModelParts) -> None:
        commitment, offers = parts.get(Commitment), parts.get(Offers)
        minimum = commitment.on.times(commitment.limits.min_mw)
        total = offers.step.var.sum("step") + minimum.reindex(unit=parts.unit).fillna(0)
        if storage := parts.find(Storage):
            total -= storage.charged.reindex(unit=parts.unit).fillna(0)
        if export := parts.find(Export):
            total -= export.taken.reindex(unit=parts.unit).fillna(0)
        rows = parts.program.constrain("dispatch", offers.dispatch.var - total == 0)
        commitment.own_rows.append(rows)


class StepLimits(Block):
    """A partly committed unit gets only that part of each step. This only speeds up SCUC."""

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.generators.committable.any())

    def __init__(self, parts: ModelParts) -> None:
        commitment = parts.get(Commitment)
        self._limits = limits = commitment.limits
        self._offers = offers = parts.get(Offers)
        self._generators = parts.register.generator_span
        steps = offers.step_axis
        # These are all [generator, step].
        edges_mw = np.array([[*e, *e[-1:] * (len(steps) - len(e))] for e in limits.usual_edges])
        self._edges_mw = edges_mw
        self._usual_mw = filled(edges_mw, limits.min_mw, limits.max_mw)
        above_start_mw = filled(edges_mw, limits.start_mw, limits.max_mw)
        above_stop_mw = filled(edges_mw, limits.stop_mw, limits.max_mw)
        above_stop_mw *= (limits.min_up > 1)[:, None]
        is_limited = offers.exists[self._generators] & limits.committable[:, None]
        self._rows = parts.program.constrain(
            "step_limit",
            offers.step.var.sel(unit=parts.generator)
            - commitment.on.times(self._usual_mw, steps)
            + commitment.start.times(above_start_mw, steps)
            + earlier(commitment.stop.times(above_stop_mw, steps), -1)
            <= 0,
            along(is_limited, parts.generator, steps),
        )
        self._rows.lazy[:] = True
        commitment.own_rows.append(self._rows)

    def load(self, inputs: ClearingInputs) -> None:
        """The rows lapse for an offer whose steps are not the usual ones."""
        width_mw = self._offers.step.upper[:, self._generators]
        usual_mw = self._usual_mw
        limits = self._limits
        if limits.has_max_profile.any():  # which cuts off the top of steps that are still usual
            top_mw = limits.min_mw + width_mw.sum(axis=2)
            highest_mw = np.where(limits.has_max_profile, top_mw, limits.max_mw)
            usual_mw = filled(self._edges_mw, limits.min_mw, highest_mw)
        is_usual = np.abs(width_mw - usual_mw).max(axis=2, keepdims=True) < 1e-9
        self._rows.rhs[:] = np.where(is_usual, 0.0, width_mw)
