"""Strategies of generators, wind and solar farms, and units in other provinces."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.protocols import markup_of
from spotlab.agents.strategies.base import BuiltIn, Expectation, Regulating
from spotlab.market.bidding.form import in_form
from spotlab.market.bids import Adjustment, Offer, ReserveOffer
from spotlab.scenarios.assets import MOST_STEPS, Generator, Renewable
from spotlab.scenarios.record import NonNegative, Number, mistake
from spotlab.scenarios.series import Floats


class Cost(Regulating):
    """A generator's strategy: it offers its true costs, and reserve at the given prices.

    Example:
        >>> strategy = spotlab.strategies.Cost(reserve_up=5)
        >>> result = spotlab.simulate("five_bus", days=1, strategies={"generator": strategy})
        >>> result.summary.audit_passed
        True
    """

    reserve_up: NonNegative = Field(
        default=0.0, description="Its price for upward reserve, in money per MW for an hour."
    )
    reserve_down: NonNegative = Field(
        default=0.0, description="Its price for downward reserve, in money per MW for an hour."
    )
    reserve_share: NonNegative = Field(
        default=0.0,
        description="The share of its last step's price that is added to both reserve prices.",
    )
    up_margin: NonNegative | None = Field(
        default=None,
        description="To rise after day ahead, it asks its last step's price plus this share of "
        "it. Without either margin, its day-ahead offer stands.",
    )
    down_margin: NonNegative = Field(
        default=0.0,
        description="To fall after day ahead, it pays back its first step's price less this "
        "share of it.",
    )

    def bid(self, seen: Observation) -> Offer:
        """Offer the unit's true cost curve, with its no-load, start and stop costs.

        Args:
            seen: What the generator knows before the day.
        """
        return self.marked_up(seen, 0.0)

    def adjust(self, seen: Observation) -> Adjustment | None:
        """Its prices in an intraday auction. Without margins it has none, and its offer stands.

        Args:
            seen: What the generator knows as the auction opens.
        """
        cost = seen.cost_curve.price
        return self._adjustment(np.sort(cost + markup_of(self) * np.abs(cost)))

    def marked_up(self, seen: Observation, markup: float | Floats) -> Offer:
        """Offer the unit's costs with a markup on energy. Fixed costs are offered as they are.

        Args:
            seen: What the generator knows before the day.
            markup: The share of each step's cost that is added to it: a number or `[period]`.
        """
        unit: Generator = seen.asset
        costs = seen.cost_curve
        is_by_period = isinstance(markup, np.ndarray) and markup.ndim > 0
        by_step = np.reshape(markup, (-1, 1)) if is_by_period else markup
        price = costs.price + by_step * np.abs(costs.price)
        is_indexed = costs.price.ndim > 1
        index_factor = 1 + (np.mean(markup) if is_by_period else markup)
        offer = Offer(
            costs.to_mw,
            price,
            fuel_index=costs.fuel_per_mwh * index_factor if is_indexed else None,
            carbon_index=costs.emission_t_per_mwh * index_factor if is_indexed else None,
            no_load_cost=costs.no_load_cost,
            start_costs=unit.start_costs,
            stop_cost=unit.stop_cost,
            reserve=self._reserve_offer(price),
            regulation=self.regulation(seen),
        )
        return in_form(offer, unit, seen.rules.offer_form, seen.periods)

    def _adjustment(self, step_price: Floats) -> Adjustment | None:
        if self.up_margin is None and not self.down_margin:
            return None
        first, last = step_price.T[[0, -1]]  # each a number, or [period]
        return Adjustment(
            up_price=last + (self.up_margin or 0) * abs(last),
            down_price=first - self.down_margin * abs(first),
        )

    def _reserve_offer(self, step_price: Floats) -> ReserveOffer | None:
        deployment = self._adjustment(step_price)
        if not (self.reserve_up or self.reserve_down or self.reserve_share or deployment):
            return None
        from_last_step = self.reserve_share * abs(step_price.T[-1])
        return ReserveOffer(
            up_price=self.reserve_up + from_last_step,
            down_price=self.reserve_down + from_last_step,
            deploy_up_price=deployment.up_price if deployment else None,
            deploy_down_price=deployment.down_price if deployment else None,
        )


class Markup(Cost):
    """A generator's strategy: it offers energy at cost × (1 + markup)."""

    markup: Annotated[float, Field(ge=-1, le=1000)] = Field(
        default=0.1, description="The share that it adds to its cost of energy."
    )
    spread: Annotated[NonNegative, Field(le=1000)] = Field(
        default=0.0, description="Each day's markup is drawn evenly within `markup` ± this."
    )

    def bid(self, seen: Observation) -> Offer:
        """Draw today's markup, and offer the unit's costs with it.

        Args:
            seen: What the generator knows before the day.
        """
        drawn = self.markup + self.spread * seen.rng.uniform(-1, 1)
        return self.marked_up(seen, orderly_markup(drawn, seen))


def orderly_markup(markup: float | Floats, seen: Observation) -> float | Floats:
    """Below -1 a dearer step would become the cheaper one, and likewise above 1 if negative."""
    markup = np.maximum(markup, -1.0)
    has_negative_costs = (markup > 1).any() and seen.cost_curve.price.min() < 0
    return np.minimum(markup, 1.0) if has_negative_costs else markup


class Forecast(BuiltIn):
    """A farm's strategy: it offers its forecast at marginal cost, or as a price taker if it is."""

    prices: Annotated[tuple[Number, ...], Field(max_length=MOST_STEPS)] = Field(
        default=(),
        description="Rising prices for equal steps of its capacity, in money per MWh, in place "
        "of its marginal cost. The steps are offered up to the forecast.",
    )
    real_time_prices: Annotated[tuple[Number, ...], Field(max_length=MOST_STEPS)] = Field(
        default=(),
        description="Such prices with which it bids again in real time. Without any, it does not.",
    )
    declared_share: Annotated[float, Field(ge=0, le=10)] = Field(
        default=1.0, description="The share of its forecast that it offers day ahead."
    )

    @model_validator(mode="after")
    def _prices_rise(self) -> Self:
        for key, prices in (("prices", self.prices), ("real_time_prices", self.real_time_prices)):
            if list(prices) != sorted(prices):
                raise mistake(key, "must not fall as output rises. Put the lowest first.")
        return self

    def bid(self, seen: Observation) -> Offer:
        """Offer the declared share of the day-ahead forecast.

        Args:
            seen: What the farm knows before the day.
        """
        return farm_offer(seen.asset, seen.forecast_mw * self.declared_share, self.prices)

    def rebid(self, seen: Observation) -> Offer | None:
        """Offer the latest forecast at `real_time_prices`. Without those, its offer stands.

        Args:
            seen: What the farm knows as the real-time window begins.
        """
        if not self.real_time_prices:
            return None
        return farm_offer(seen.asset, seen.forecast_mw, self.real_time_prices)


def farm_offer(farm: Renewable, mw: Floats, prices: Sequence[float] = ()) -> Offer:
    """An equal step of the farm's capacity for each price, cut off at `mw` in each period."""
    prices = prices or (farm.marginal_cost,)
    step_to_mw = farm.capacity_mw * np.arange(1, len(prices) + 1) / len(prices)
    to_mw = np.minimum(step_to_mw, mw[:, None])  # [period, step]
    return Offer(to_mw, prices, price_taker=farm.price_taker)


def offer_under_contract(seen: Observation, premium: float | Floats) -> Offer:
    """A farm's forecast, at its cost less the `premium` per MWh on its contract's share."""
    farm = seen.asset
    covered_share = 0.0 if farm.strike_price is None else farm.strike_share
    price = np.full(seen.periods, farm.marginal_cost - covered_share * premium)
    floors = (seen.rules.offer_floor, seen.rules.price_floor)
    floor = max((floor for floor in floors if floor is not None), default=-np.inf)
    return Offer.block(seen.forecast_mw, price.clip(min=floor), price_taker=farm.price_taker)


class UnderContract(BuiltIn):
    """A farm's strategy: it offers below its cost by what its contract for difference adds.

    Each MWh that it sells earns the strike price less its technology's mean spot price, on top of
    the spot price. It expects that mean to be what it has lately captured itself. It offers no
    lower than the offer floor or the price floor.
    """

    smoothing: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.3, description="The weight of today's captured price in the one that it expects."
    )

    @cached_property
    def _captured(self) -> Expectation:
        return Expectation(self.smoothing)

    def bid(self, seen: Observation) -> Offer:
        """Offer the forecast. Until it has sold something, it expects to capture nothing.

        Args:
            seen: What the farm knows before the day.
        """
        captured = self._captured.price
        expected = 0.0 if captured is None else float(captured[0])
        return offer_under_contract(seen, (seen.asset.strike_price or 0.0) - expected)

    def learn(self, feedback: Feedback) -> None:
        """Update the price that it expects to capture.

        Args:
            feedback: The day's outcome, of which it uses the awards and the last market's prices.
        """
        price = feedback.price if feedback.real_time_price is None else feedback.real_time_price
        if feedback.award_mw.sum() > 0:
            self._captured.update(np.array([np.average(price, weights=feedback.award_mw)]))

    def state(self) -> Any:
        """The price that it expects to capture, which a checkpoint must keep."""
        return self._captured.price

    def restore(self, state: Any) -> None:
        """Go on from a checkpoint.

        Args:
            state: What `state()` returned.
        """
        self._captured.price = state


class SendAtCost(BuiltIn):
    """A sender's strategy: it offers all that it can send at cost × (1 + markup)."""

    markup: Annotated[float, Field(ge=-1, le=1000)] = Field(
        default=0.0, description="The share that it adds to its marginal cost."
    )
    spread: Annotated[NonNegative, Field(le=1000)] = Field(
        default=0.0, description="Each day's markup is drawn evenly within `markup` ± this."
    )

    def bid(self, seen: Observation) -> Offer:
        """Draw today's markup, and offer one block in the inter-provincial market.

        Args:
            seen: What the sender knows before the day.
        """
        cost = seen.asset.marginal_cost
        drawn = self.markup + self.spread * seen.rng.uniform(-1, 1)
        return Offer.block(seen.forecast_mw, cost + drawn * abs(cost))
