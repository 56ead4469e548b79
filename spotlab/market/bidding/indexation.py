"""Offers that move with the published prices of fuel and carbon, when they are repeated."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spotlab.market.bidding.validation import BidValidator, by_name
from spotlab.market.bids import Bid, Offer
from spotlab.market.records.book import Book
from spotlab.scenarios.running_costs import InputPriceSeries
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints


class Indexation:
    """Each offer says how far it moves, so the operator needs no generator's true costs."""

    def __init__(self, scenario: Scenario, validator: BidValidator) -> None:
        self._validator = validator
        self._periods = scenario.periods
        self._prices = InputPriceSeries(scenario)
        self._fuel_of = {unit.name: unit.fuel_profile for unit in scenario.generators}

    def moved(self, book: Book, bids: Mapping[str, Bid], first: int, same_time: Ints) -> Book:
        """A book that is repeated past its day, at the prices of those later periods.

        Args:
            book: The repeated bids.
            bids: The bids as they were made, by name.
            first: The first period of the day that they were made for.
            same_time: For each of the book's periods, the period of that day which it repeats.
        """
        if not self._prices.exists:
            return book
        then = self._prices.window(first, self._periods)
        now = self._prices.window(first + self._periods, len(same_time))
        fuel_rise = {name: now.fuel[name] - then.fuel[name][same_time] for name in now.fuel}
        carbon_rise = np.zeros(len(same_time))
        if now.carbon is not None and then.carbon is not None:
            carbon_rise = now.carbon - then.carbon[same_time]

        steps = book.offer_price.shape[-1]
        rise = np.zeros(book.offer_price.shape)  # [period, unit, step]; generators come first
        for g, (name, fuel) in enumerate(self._fuel_of.items()):
            offer = bids[name]
            assert isinstance(offer, Offer)
            if offer.fuel_index is None and offer.carbon_index is None:
                continue
            per_fuel, per_tonne = _indices(name, offer, steps)
            rise[:, g] = np.outer(carbon_rise, per_tonne)
            if fuel:
                rise[:, g] += np.outer(fuel_rise[fuel], per_fuel)
        return self._raised(book, rise) if rise.any() else book

    def _raised(self, book: Book, rise: Floats) -> Book:
        """Offers stay within the cap and the floor, and never fall as output rises."""
        within_limits = self._validator.within_cap_and_floor
        price = np.minimum.accumulate((book.offer_price + rise)[..., ::-1], axis=2)[..., ::-1]
        is_moved = rise.any(axis=2, keepdims=True)
        price = np.where(is_moved, within_limits(price), book.offer_price)
        # Deployment up moves with the last step, and deployment down with the first.
        deployment = book.deployment_price + (price - book.offer_price)[..., [-1, 0]]
        below_all_offers = price[..., 0].min(axis=1) - book.offer_price[..., 0].min(axis=1)
        priority_price = book.priority_price + below_all_offers.clip(max=0)
        deployment = np.where(is_moved, within_limits(deployment), deployment)
        deployment[:, book.price_taker] = priority_price[:, None, None]
        return replace(
            book, offer_price=price, deployment_price=deployment, priority_price=priority_price
        )


def _indices(name: str, offer: Offer, steps: int) -> Floats:
    """`[fuel or carbon, step]`. Like the offer's prices, they repeat their last step."""
    own_steps = np.atleast_1d(offer.to_mw).shape[-1]
    given = [0.0 if index is None else index for index in (offer.fuel_index, offer.carbon_index)]
    return by_name([name] * 2, given, own_steps)[np.arange(steps).clip(max=own_steps - 1)].T
