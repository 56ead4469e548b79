"""What a learner chooses, and the bid that each choice makes."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from spotlab.agents.observation import Observation
from spotlab.agents.strategies.sellers import Cost, farm_offer
from spotlab.agents.strategies.storage import OperatorScheduled
from spotlab.market.bids import Offer, StorageBid
from spotlab.scenarios.assets import Generator, Renewable

Lever = Literal["markup", "withholding", "quantile", "spread"]
ACTIONS: dict[Lever, tuple[float, ...]] = {
    "markup": (0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2.5, 4, 9),
    "withholding": (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7),
    "quantile": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    "spread": (0, 5, 10, 20, 40, 80, 160),
}
LEVERS: dict[str, tuple[Lever, ...]] = {
    "generator": ("markup", "withholding"),
    "renewable": ("quantile",),
    "storage": ("spread",),
}
RANGES = {
    "markup": (-1, 1000),
    "withholding": (0, 1),
    "quantile": (0.001, 0.999),
    "spread": (-1e6, 1e6),
}
_AT_COST, _SCHEDULED = Cost(), OperatorScheduled()


def usual_lever(asset: Any) -> Lever:
    return (
        "markup"
        if isinstance(asset, Generator)
        else "quantile"
        if isinstance(asset, Renewable)
        else "spread"
    )


def pulled(lever: Lever, value: float, seen: Observation) -> Offer | StorageBid:
    unit = seen.asset
    if lever == "markup":
        return _AT_COST.marked_up(seen, min(value, 1) if unit.cost_curve[0].price < 0 else value)
    if lever == "withholding":
        offer, kept = _AT_COST.marked_up(seen, 0.0), max(unit.max_mw * (1 - value), unit.min_mw)
        return replace(offer, to_mw=np.minimum(offer.to_mw, kept))
    if lever == "quantile":
        if not (seen.forecast_error and unit.capacity_mw):
            return farm_offer(unit, seen.forecast_mw)
        spread = seen.forecast_error.around(seen.forecast_mw / unit.capacity_mw, is_share=True)
        return farm_offer(unit, unit.capacity_mw * spread.quantile(np.full(seen.periods, value)))
    return replace(_SCHEDULED.bid(seen), discharge_price=unit.wear_cost + value)
