"""What a learner chooses, and the bid that each choice makes."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from spotlab.agents.observation import Observation
from spotlab.agents.strategies.sellers import Cost, farm_offer, orderly_markup
from spotlab.agents.strategies.storage import OperatorScheduled
from spotlab.market.bidding.form import in_form
from spotlab.market.bids import Offer, StorageBid
from spotlab.scenarios.assets import Generator, Renewable

Lever = Literal["markup", "withholding", "quantile", "spread"]
# The actions of a learner that lists none.
ACTIONS: dict[Lever, tuple[float, ...]] = {
    "markup": (0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2.5, 4, 9),
    "withholding": (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7),
    "quantile": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    "spread": (0, 5, 10, 20, 40, 80, 160),
}
# The levers of each kind of agent. The first is its usual one.
LEVERS: dict[str, tuple[Lever, ...]] = {
    "generator": ("markup", "withholding"),
    "renewable": ("quantile",),
    "storage": ("spread",),
}
# The lowest and the highest action that may be listed.
RANGES = {
    "markup": (-1, 1000),
    "withholding": (0, 1),
    "quantile": (0.001, 0.999),
    "spread": (-1e6, 1e6),
}
_AT_COST = Cost()
_SCHEDULED = OperatorScheduled()


def usual_lever(asset: Any) -> Lever:
    """The lever of a learner that names none."""
    if isinstance(asset, Generator):
        return "markup"
    if isinstance(asset, Renewable):
        return "quantile"
    return "spread"


def bid_for_action(lever: Lever, action: float, seen: Observation) -> Offer | StorageBid:
    """The bid of a unit whose lever is set to `action`, and which otherwise bids its costs."""
    if lever == "markup":
        return _AT_COST.marked_up(seen, orderly_markup(action, seen))
    if lever == "withholding":
        return _withheld(action, seen)
    if lever == "quantile":
        return _at_quantile(action, seen)
    return replace(_SCHEDULED.bid(seen), discharge_price=seen.asset.wear_cost + action)


def _withheld(share: float, seen: Observation) -> Offer:
    unit = seen.asset
    offered_mw = max(unit.max_mw * (1 - share), unit.min_mw)
    offer = _AT_COST.marked_up(seen, 0.0)
    offer = replace(offer, to_mw=np.minimum(offer.to_mw, offered_mw))
    return in_form(offer, unit, seen.rules.offer_form, seen.periods)


def _at_quantile(quantile: float, seen: Observation) -> Offer:
    farm = seen.asset
    if not (seen.forecast_error and farm.capacity_mw):
        return farm_offer(farm, seen.forecast_mw)
    distribution = seen.forecast_error.around(seen.forecast_mw / farm.capacity_mw, is_share=True)
    share_of_capacity = distribution.quantile(np.full(seen.periods, quantile))
    return farm_offer(farm, farm.capacity_mw * share_of_capacity)
