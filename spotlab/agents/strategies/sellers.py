"""Strategies of generators, wind and solar farms, and units in other provinces."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.agents.observation import Observation
from spotlab.agents.strategies.base import BuiltIn, Regulating
from spotlab.market.bids import Adjustment, Offer, ReserveOffer
from spotlab.scenarios.assets import MOST_STEPS, Generator, Renewable
from spotlab.scenarios.record import NonNegative, Number, mistake
from spotlab.scenarios.series import Floats


class Cost(Regulating):
    """Offers its true costs, and reserve at the given prices plus a share of its last step's."""

    reserve_up: NonNegative = 0.0  # per MW held for an hour
    reserve_down: NonNegative = 0.0
    reserve_share: NonNegative = 0.0
    up_margin: NonNegative | None = None  # on its last step, to rise after day ahead
    down_margin: NonNegative = 0.0  # off its first step, to fall

    def bid(self, seen: Observation) -> Offer:
        return self.marked_up(seen, 0.0)

    def adjust(self, seen: Observation) -> Adjustment | None:
        """Without margins, its day-ahead offer stands."""
        cost = np.array(seen.asset.cost_curve)[:, 1]
        return self._adjustment(np.sort(cost + getattr(self, "markup", 0) * np.abs(cost)))

    def _adjustment(self, price: Floats) -> Adjustment | None:
        if self.up_margin is None and not self.down_margin:
            return None
        return Adjustment(
            price[-1] + (self.up_margin or 0) * abs(price[-1]),
            price[0] - self.down_margin * abs(price[0]),
        )

    def marked_up(self, seen: Observation, markup: float) -> Offer:
        unit: Generator = seen.asset
        to_mw, cost = np.array(unit.cost_curve).T
        price, reserve = cost + markup * np.abs(cost), None
        moves = self._adjustment(price)
        if self.reserve_up or self.reserve_down or self.reserve_share or moves:
            share = self.reserve_share * abs(price[-1])
            reserve = ReserveOffer(
                up_price=self.reserve_up + share,
                down_price=self.reserve_down + share,
                deploy_up_price=moves.up_price if moves else None,
                deploy_down_price=moves.down_price if moves else None,
            )
        return Offer(
            to_mw,
            price,
            no_load_cost=unit.no_load_cost,
            start_costs=unit.start_costs,
            stop_cost=unit.stop_cost,
            reserve=reserve,
            regulation=self.regulation(seen),
        )


class Markup(Cost):
    """Offers energy at cost times 1 + markup, drawn daily within ± spread."""

    markup: Annotated[float, Field(ge=-1, le=1000)] = 0.1
    spread: Annotated[NonNegative, Field(le=1000)] = 0.0

    def bid(self, seen: Observation) -> Offer:
        drawn = self.markup + self.spread * seen.rng.uniform(-1, 1)
        # Below -1 a dearer step would become the cheaper one, and likewise above 1 if negative.
        most = 1.0 if seen.asset.cost_curve[0].price < 0 else np.inf
        return self.marked_up(seen, min(max(drawn, -1.0), most))


class Forecast(BuiltIn):
    """Offers its forecast at its marginal cost, or as a price taker if the farm is one.

    With `prices`, its capacity is cut into equal steps, which are offered up to the forecast.
    With `real_time_prices` it bids again in real time, in the same way.
    """

    prices: Annotated[tuple[Number, ...], Field(max_length=MOST_STEPS)] = ()
    real_time_prices: Annotated[tuple[Number, ...], Field(max_length=MOST_STEPS)] = ()
    declared_share: Annotated[float, Field(ge=0, le=10)] = 1.0  # of its forecast, day ahead

    @model_validator(mode="after")
    def _prices_rise(self) -> Self:
        for key in ("prices", "real_time_prices"):
            if list(getattr(self, key)) != sorted(getattr(self, key)):
                raise mistake(key, "must not fall as output rises. Put the lowest first.")
        return self

    def bid(self, seen: Observation) -> Offer:
        return farm_offer(seen.asset, seen.forecast_mw * self.declared_share, self.prices)

    def rebid(self, seen: Observation) -> Offer | None:
        return (
            farm_offer(seen.asset, seen.forecast_mw, self.real_time_prices)
            if self.real_time_prices
            else None
        )


def farm_offer(farm: Renewable, mw: Floats, prices: Sequence[float] = ()) -> Offer:
    prices = prices or (farm.marginal_cost,)
    edges = farm.capacity_mw * np.arange(1, len(prices) + 1) / len(prices)
    return Offer(np.minimum(edges, mw[:, None]), prices, price_taker=farm.price_taker)


class SendAtCost(BuiltIn):
    """Offers all that it can send at its cost times 1 + markup, drawn daily within ± spread."""

    markup: Annotated[float, Field(ge=-1, le=1000)] = 0.0
    spread: Annotated[NonNegative, Field(le=1000)] = 0.0

    def bid(self, seen: Observation) -> Offer:
        cost, drawn = seen.asset.marginal_cost, self.markup + self.spread * seen.rng.uniform(-1, 1)
        return Offer.block(seen.forecast_mw, cost + drawn * abs(cost))
