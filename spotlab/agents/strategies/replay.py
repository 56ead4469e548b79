"""The strategy that bids a unit's historical offers."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from spotlab.agents.observation import Observation
from spotlab.agents.strategies.base import BuiltIn
from spotlab.agents.strategies.sellers import Cost, SendAtCost, farm_offer
from spotlab.market.bidding.validation import curves_of
from spotlab.market.bids import Offer
from spotlab.scenarios.assets import Generator, Renewable, Sender
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.offers import OFFERS, OfferTable
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints

NO_OFFER = -1


class Replay(BuiltIn):
    """A generator's, farm's or sender's strategy: it bids its rows of the table `offers`.

    An offer for a period wins over the offer for its day.

    Example:
        >>> step = spotlab.HistoricalOffer(unit="unit_3", day="2025-03-01", to_mw=520, price=33)
        >>> scenario = spotlab.load("five_bus", {"days": 1}).replace(offers=[step])
        >>> result = spotlab.simulate(scenario, strategies={"unit_3": spotlab.strategies.Replay()})
        >>> float(result.bids["offer_price"].sel(unit="unit_3")[0, 0])
        33.0
    """

    standing: bool = Field(
        default=True,
        description="Whether an offer stands until the unit's next one. If false, it holds only "
        "for its own day or period.",
    )
    missing: Literal["cost", "nothing", "refuse"] = Field(
        default="cost",
        description="What a unit offers in a period without an offer: its `cost`, or `nothing`. "
        "With `refuse`, the run stops there.",
    )
    price_scale: Annotated[float, Field(ge=0, le=1000)] = Field(
        default=1.0, description="A factor on the price of every replayed step."
    )
    stretch: bool = Field(
        default=False,
        description="Whether the steps grow or shrink together in each period, so that the last "
        "ends at what the unit has available. By default they stay at their MW.",
    )

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """Say why the strategy cannot work in a scenario, if it cannot.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.
        """
        if self.missing == "nothing" and kind == "generator" and not scenario.rules.withholding:
            return "generators must offer all that they have. Set rules.withholding = true."
        return None

    def bid(self, seen: Observation) -> Offer:
        """Bid the offer that is in force in each period.

        Args:
            seen: What the unit knows before the day, with its own offers in `seen.offers`.
        """
        unit = seen.asset
        if not isinstance(unit, Generator | Renewable | Sender):
            raise InputError("Only generators, farms and senders can replay. Choose another.")
        table = seen.offers or OfferTable()
        offers = offers_in_force(table, seen.times, self.standing)
        is_missing = offers == NO_OFFER
        fallback = self._fallback(seen, seen.times[is_missing])
        if is_missing.all():
            return fallback

        to_mw, price = _curves(table, offers)
        if self.stretch:
            to_mw = _stretched(to_mw, seen.forecast_mw)
        to_mw, price = _within_capacity(seen, to_mw, price * self.price_scale)
        if is_missing.any():
            both = [Offer(to_mw, price), fallback]
            curves = curves_of([unit.name] * 2, both, seen.periods)  # [period, which, step]
            to_mw, price = (c[np.arange(seen.periods), is_missing.astype(int)] for c in curves)
        offer = replace(fallback, to_mw=to_mw, price=price, fuel_index=None, carbon_index=None)
        if not isinstance(unit, Generator):
            return offer
        return _with_fixed_costs(offer, seen, table, offers[~is_missing])

    def _fallback(self, seen: Observation, missing_times: np.ndarray) -> Offer:
        """Its offer for the periods without one. It also has the terms that no table gives."""
        unit = seen.asset
        if self.missing == "refuse" and len(missing_times):
            message = (
                f"{unit.name!r} has no offer for {missing_times[0].item():%Y-%m-%d %H:%M}. Add "
                'one, or set the strategy\'s missing = "cost".'
            )
            raise InputError(Problem(message, OFFERS))
        if isinstance(unit, Generator):
            offer = Cost().bid(seen)
        elif isinstance(unit, Renewable):
            offer = farm_offer(unit, seen.forecast_mw)
        else:
            offer = SendAtCost().bid(seen)
        if self.missing == "nothing":
            return replace(offer, to_mw=np.minimum(offer.to_mw, 0.0))
        return offer


def offers_in_force(table: OfferTable, times: np.ndarray, standing: bool) -> Ints:
    """For each period, the number of the offer in one unit's table that holds, or NO_OFFER.

    Args:
        table: The unit's own offers.
        times: The start of each period.
        standing: Whether an offer also holds after its own day or period.
    """
    first_steps = table.steps[table.spans()[0]]
    start, is_daily = first_steps["start"], first_steps["is_daily"]

    def latest(among: Ints, own_start: np.ndarray) -> tuple[Ints, Ints]:
        """The last of these offers that has begun, and the one that begins at `own_start`."""
        begun = np.searchsorted(start[among], times, "right")
        last = np.append(NO_OFFER, among)[begun]
        last_start = np.append(np.datetime64("NaT", "m"), start[among])[begun]
        return last, np.where(last_start == own_start, last, NO_OFFER)

    last_by_period, of_the_period = latest(np.flatnonzero(~is_daily), times)
    last_by_day, of_the_day = latest(np.flatnonzero(is_daily), times.astype("datetime64[D]"))
    offers = of_the_period
    for next_best in (last_by_day, last_by_period) if standing else (of_the_day,):
        offers = np.where(offers == NO_OFFER, next_best, offers)
    return offers


def _curves(table: OfferTable, offers: Ints) -> tuple[Floats, Floats]:
    """The ends and prices `[period, step]` of these offers. Short ones repeat their last step."""
    first, last = (positions[offers, None] for positions in table.spans())
    steps = np.minimum(first + np.arange((last - first).max() + 1), last)
    return table.steps["to_mw"][steps], table.steps["price"][steps]


def _stretched(to_mw: Floats, available_mw: Floats) -> Floats:
    """Steps `[period, step]` in the same proportions, which end at `available_mw`."""
    end_mw = to_mw[:, -1:]
    share = np.divide(to_mw, end_mw, out=np.zeros_like(to_mw), where=end_mw > 0)
    return share * available_mw[:, None]


def _within_capacity(seen: Observation, to_mw: Floats, price: Floats) -> tuple[Floats, Floats]:
    """Curves `[period, step]` that end at what the unit has, or below it if they may."""
    unit = seen.asset
    if not isinstance(unit, Generator):
        return np.minimum(to_mw, seen.forecast_mw[:, None]), price
    # The operator takes off outages itself. Reserve is priced by the last step, so a step that
    # lies wholly above max_mw must not keep its price.
    top_price = np.where(to_mw >= unit.max_mw, price, np.inf).min(axis=1, keepdims=True)
    to_mw = np.minimum(to_mw, unit.max_mw)
    if not seen.rules.withholding:
        to_mw = np.where(to_mw == to_mw[:, -1:], unit.max_mw, to_mw)
    return to_mw, np.minimum(price, top_price)


def _with_fixed_costs(offer: Offer, seen: Observation, table: OfferTable, offers: Ints) -> Offer:
    """With the latest no-load and start costs that are given for the days of these `offers`."""
    dates = table.steps["start"].astype("datetime64[D]")
    steps = table.steps[np.isin(dates, np.unique(dates[table.spans()[0][offers]]))]

    def asked(cost: str, true_cost: float) -> float:
        given = steps[cost][~np.isnan(steps[cost])]
        return float(given[-1]) if len(given) else true_cost

    hot, warm, cold = seen.asset.start_costs
    added = asked("start_cost", hot) - hot
    return replace(
        offer,
        no_load_cost=asked("no_load_cost", seen.cost_curve.no_load_cost),
        start_costs=(hot + added, warm + added, cold + added),
    )
