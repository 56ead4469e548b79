"""What a learner chooses, and the bid that each choice makes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from spotlab.agents.observation import Observation
from spotlab.agents.planning.shifting import balanced_shift_mw, best_shift_mw
from spotlab.agents.strategies.sellers import (
    Cost,
    farm_offer,
    offer_under_contract,
    orderly_markup,
)
from spotlab.agents.strategies.storage import OperatorScheduled
from spotlab.agents.strategies.traders import declared_when_cheaper, import_offers
from spotlab.agents.strategies.users import check_users_name_prices
from spotlab.market.bidding.form import in_form
from spotlab.market.bids import DemandBid, Offer, StorageBid
from spotlab.market.stages.merit_order import MeritOrder
from spotlab.scenarios.assets import Generator, Renewable, Sender, Storage, User
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints

Lever = Literal[
    "markup",
    "top_markup",
    "withholding",
    "quantile",
    "contract",
    "spread",
    "declaration",
    "shading",
    "shift",
    "quantity",
    "margin",
]
Action = float | Floats  # one value for the day, or `[period]`

_MARKUPS = (0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2.5, 4, 9)
_MARGINS = (0, 5, 10, 20, 40, 80, 160)
# The actions of a learner that lists none.
ACTIONS: dict[Lever, tuple[float, ...]] = {
    "markup": _MARKUPS,
    "top_markup": _MARKUPS,
    "withholding": (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7),
    "quantile": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    "contract": (0, 0.1, 0.25, 0.5, 1, 2),
    "spread": _MARGINS,
    "declaration": (0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2),
    "shading": (0, 0.1, 0.2, 0.3, 0.4, 0.5),
    "shift": (0, 0.25, 0.5, 0.75, 1),
    "quantity": (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1),
    "margin": _MARGINS,
}
# The levers of each kind of agent. The first is its usual one.
LEVERS: dict[str, tuple[Lever, ...]] = {
    "generator": ("markup", "top_markup", "withholding"),
    "renewable": ("quantile", "contract"),
    "storage": ("spread",),
    "user": ("declaration", "shading", "shift"),
    "trader": ("quantity", "margin"),
    "sender": ("markup", "withholding"),
}
# The lowest and the highest action that may be listed.
RANGES = {
    "markup": (-1, 1000),
    "top_markup": (0, 1000),
    "withholding": (0, 1),
    "quantile": (0.001, 0.999),
    "contract": (0, 1000),
    "spread": (-1e6, 1e6),
    "declaration": (0, 10),
    "shading": (-1000, 1),
    "shift": (0, 1),
    "quantity": (0, 1),
    "margin": (-1e6, 1e6),
}
# What these earn cannot be told apart by period: energy moves in time, or is paid by the month.
WHOLE_DAY_LEVERS = ("spread", "shift", "contract")
TOP_SHARE = 0.2  # of a generator's capacity, which `top_markup` prices
_KINDS = {
    Generator: "generator",
    Renewable: "renewable",
    Storage: "storage",
    User: "user",
    Sender: "sender",
}
_AT_COST = Cost()
_SCHEDULED = OperatorScheduled()


class FlexibleLoad(NamedTuple):
    """The share of a user's load that it can do without, and what that is worth per MWh."""

    share: float = 0.2
    value: float | None = None


def kind_of(asset: Any) -> str:
    """The kind of agent that has this asset. A trader has a tuple of tie-lines."""
    return next((kind for table, kind in _KINDS.items() if isinstance(asset, table)), "trader")


def usual_lever(asset: Any) -> Lever:
    """The lever of a learner that names none."""
    return LEVERS[kind_of(asset)][0]


def check_lever(lever: Lever, scenario: Scenario, kind: str) -> str | None:
    """Say why an agent of this kind cannot use the lever in a scenario, if it cannot."""
    rules = scenario.rules
    if lever not in LEVERS[kind]:
        return f"a {kind} has no lever {lever!r}. Use {' or '.join(LEVERS[kind])}."
    if lever == "withholding" and kind == "generator" and not rules.withholding:
        return "generators must offer all that they have. Set rules.withholding = true."
    if lever == "contract" and all(farm.strike_price is None for farm in scenario.renewables):
        return "no farm has a contract for difference to bid. Give one a strike_price."
    if lever == "declaration" and not (rules.real_time or rules.intraday or rules.imbalance):
        return (
            "load that is not declared would never be billed. Set rules.real_time or "
            "rules.imbalance, or choose another lever."
        )
    if lever == "shading":
        return check_users_name_prices(scenario, "Choose another lever")
    if lever == "shift" and not any(user.shift_share for user in scenario.users):
        return "no user has load that can move. Give one a shift_share."
    return None


def check_actions(lever: Lever, actions: Sequence[float]) -> str | None:
    """Say why the lever cannot be set to all these values, if it cannot."""
    low, high = RANGES[lever]
    if all(low <= action <= high for action in actions):
        return None
    return f"actions for {lever} lie from {low:g} to {high:g}. Correct them."


def block_of_each_period(first_hours: Sequence[float], seen: Observation) -> Ints:
    """`[period]`: its block of hours. The last block runs on past midnight to the first."""
    hour = (np.arange(seen.periods) * seen.period_hours).round(9)
    return (np.searchsorted(first_hours, hour, "right") - 1) % max(len(first_hours), 1)


def bid_for_action(
    lever: Lever, action: Action, seen: Observation, flexible: FlexibleLoad | None = None
) -> Any:
    """The bid of an agent whose lever is set to `action`, and which otherwise bids the truth."""
    match kind_of(seen.asset):
        case "generator":
            return _generators_offer(lever, action, seen)
        case "renewable" if lever == "contract":
            return offer_under_contract(seen, action * (seen.asset.strike_price or 0.0))
        case "renewable":
            return _at_quantile(action, seen)
        case "storage":
            return _stores_bid(action, seen)
        case "user":
            return _users_bid(lever, action, seen, flexible or FlexibleLoad())
        case "sender":
            return _senders_offer(lever, action, seen)
    return _traders_bid(lever, action, seen)


def _generators_offer(lever: Lever, action: Action, seen: Observation) -> Offer:
    if lever == "markup":
        return _AT_COST.marked_up(seen, orderly_markup(action, seen))
    unit = seen.asset
    offer = _AT_COST.marked_up(seen, 0.0)
    by_period = np.asarray(action)[..., None]  # to stand beside an axis of steps
    if lever == "withholding":
        offered_mw = np.maximum(unit.max_mw * (1 - by_period), unit.min_mw)
        offer = replace(offer, to_mw=np.minimum(offer.to_mw, offered_mw))
    else:
        offer = _with_dearer_top(offer, by_period, max((1 - TOP_SHARE) * unit.max_mw, unit.min_mw))
    return in_form(offer, unit, seen.rules.offer_form, seen.periods)


def _with_dearer_top(offer: Offer, markup: Floats, from_mw: float) -> Offer:
    """A hockey stick: the same offer up to `from_mw`, and marked up beyond it."""
    old_mw = np.atleast_2d(offer.to_mw)[0]
    to_mw = np.union1d(old_mw, min(from_mw, old_mw[-1]))
    old_step = np.searchsorted(old_mw, to_mw)
    is_top = to_mw > from_mw
    price = np.asarray(offer.price)[..., old_step]
    price = np.maximum.accumulate(price + markup * is_top * np.abs(price), axis=-1)

    def indexed(index: Any) -> Floats | None:
        factor = 1 + markup.mean() * is_top
        return None if index is None else np.broadcast_to(index, old_mw.shape)[old_step] * factor

    fuel, carbon = indexed(offer.fuel_index), indexed(offer.carbon_index)
    return replace(offer, to_mw=to_mw, price=price, fuel_index=fuel, carbon_index=carbon)


def _at_quantile(quantile: Action, seen: Observation) -> Offer:
    farm = seen.asset
    if not (seen.forecast_error and farm.capacity_mw):
        return farm_offer(farm, seen.forecast_mw)
    distribution = seen.forecast_error.around(seen.forecast_mw / farm.capacity_mw, is_share=True)
    # The mean of a period lies nearer the forecast than a single moment's output does.
    of_a_moment = special.ndtr(seen.metered_error_share * special.ndtri(quantile))
    share_of_capacity = distribution.quantile(np.full(seen.periods, of_a_moment))
    return farm_offer(farm, farm.capacity_mw * share_of_capacity)


def _stores_bid(spread: Action, seen: Observation) -> StorageBid:
    return replace(_SCHEDULED.bid(seen), discharge_price=seen.asset.wear_cost + spread)


def _users_bid(
    lever: Lever, action: Action, seen: Observation, flexible: FlexibleLoad
) -> DemandBid:
    load_mw = seen.forecast_mw
    taken_mw = load_mw.clip(min=0)
    if lever == "declaration":
        overstated_mw = taken_mw * (action - 1)
        return DemandBid(load_mw + overstated_mw, overstated_mw=overstated_mw)
    if lever == "shading":
        block_mw = flexible.share * taken_mw
        price = np.full(seen.periods, (flexible.value or 0.0) * (1 - action))
        return DemandBid(load_mw - block_mw, block_mw[:, None], price[:, None])
    assert seen.public
    movable_mw = seen.asset.shift_share * taken_mw
    # Prices rise with the bidding space, so that is what it moves away from.
    full_mw = best_shift_mw(seen.public.bidding_space_mw, movable_mw, 0, np.zeros(seen.periods))
    return DemandBid(load_mw + np.maximum(balanced_shift_mw(action * full_mw), -movable_mw))


def _senders_offer(lever: Lever, action: Action, seen: Observation) -> Offer:
    cost = seen.asset.marginal_cost
    if lever == "markup":
        return Offer.block(seen.forecast_mw, cost + action * abs(cost))
    return Offer.block(seen.forecast_mw * (1 - action), cost)


def _traders_bid(lever: Lever, action: Action, seen: Observation) -> dict[str, Offer] | DemandBid:
    by_period = np.asarray(action)[..., None]  # to stand beside an axis of tie-lines
    if seen.outside_price is not None:
        if lever == "margin":
            return import_offers(seen, seen.forecast_mw, by_period)
        return import_offers(seen, seen.forecast_mw * by_period, 0.0)
    bulletin = seen.bulletin
    if not bulletin:
        return DemandBid(0.0)
    if lever == "margin":
        assert seen.public
        last_prices = seen.public.prices(1).sel(bus=[tie.bus for tie in seen.asset]).values
        return declared_when_cheaper(bulletin, last_prices if len(last_prices) else None, action)
    on_offer_mw = [MeritOrder(bulletin.supply, t).edges[-1] for t in range(seen.periods)]
    return DemandBid(action * np.array(on_offer_mw) / bulletin.trader_count)
