"""Strategies of users."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.agents.observation import Observation
from spotlab.agents.strategies.base import BuiltIn, Expecting
from spotlab.market.bids import DemandBid
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.record import Number, Positive, Share, mistake
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class Fixed(BuiltIn):
    """Declares its base load whatever the price, as a user on a fixed tariff does.

    With another `declared_share` it declares more or less than it means to consume.
    """

    declared_share: Annotated[float, Field(ge=0, le=10)] = 1.0

    def bid(self, seen: Observation) -> DemandBid:
        if self.declared_share == 1:
            return DemandBid(seen.forecast_mw)
        declared_mw = seen.forecast_mw * self.declared_share
        return DemandBid(declared_mw, overstated_mw=declared_mw - seen.forecast_mw)


class Elastic(Expecting):
    """Moves its load with the price it expects to pay: ΔQ = Q0 · E · ΔP / P0.

    `elasticity` is the diagonal of E: one number, or one for each equal part of the day.
    `cross_elasticity` adds the response of each part to the price in other parts: a square
    matrix, or one number that is spread evenly over all the other parts.
    """

    elasticity: Number | Annotated[tuple[Number, ...], Field(min_length=1)] = -0.2
    cross_elasticity: Number | Annotated[tuple[tuple[Number, ...], ...], Field(min_length=1)] = 0.0
    reference_price: Positive | None = None  # P0; the tariff if not given
    limits: Literal["day_range", "none"] = "day_range"

    @model_validator(mode="after")
    def _is_a_demand_curve(self) -> Self:
        if np.max(self.elasticity) > 0:
            raise mistake(
                "elasticity", "load falls as its price rises. Write it with a minus sign."
            )
        cross = self.cross_elasticity
        if isinstance(cross, tuple) and any(len(row) != len(cross) for row in cross):
            raise mistake("cross_elasticity", "is not square. Give as many columns as rows.")
        return self

    def misfit(self, scenario: Scenario, kind: str) -> str | None:
        return self._misfit(scenario.periods, scenario.rules.tariff)

    def _misfit(self, periods: int, tariff: float | None) -> str | None:
        if (self.reference_price or tariff or 0) <= 0:
            return (
                "elastic users need a price to compare with. Set reference_price or rules.tariff."
            )
        for given in (self.elasticity, self.cross_elasticity):
            if isinstance(given, tuple) and periods % len(given) and len(given) % periods:
                return f"{len(given)} elasticities do not fit {periods} periods. Give {periods}."
        return None

    def bid(self, seen: Observation) -> DemandBid:
        base = seen.forecast_mw
        if self.expected.price is None:
            if reason := self._misfit(seen.periods, seen.rules.tariff):
                raise InputError(reason)
            return DemandBid(base)
        change = self.expected.price / (self.reference_price or seen.rules.tariff or 1) - 1
        load = base * (1 + _spread(self._own, len(base)) * change + self._cross(change)).clip(min=0)
        if self.limits == "day_range":
            load = load.clip(base.min(), base.max())
        return DemandBid(np.where(base > 0, load, base))

    @cached_property
    def _own(self) -> Floats:
        return np.atleast_1d(self.elasticity).astype(float)

    def _cross(self, change: Floats) -> Floats | float:
        if isinstance(self.cross_elasticity, tuple):
            matrix = np.array(self.cross_elasticity)
            return _spread(matrix @ _spread(change, len(matrix)), len(change))
        if not self.cross_elasticity or len(change) == 1:
            return 0.0
        return self.cross_elasticity * (change.sum() - change) / (len(change) - 1)


def _spread(values: Floats, parts: int) -> Floats:
    """The same day in more parts, by repeating, or in fewer, by averaging."""
    if parts >= len(values):
        return values.repeat(parts // len(values))
    return values.reshape(parts, -1).mean(axis=1)


class Bidding(BuiltIn):
    """Buys a share of its base load only at or below given nodal prices, in equal blocks."""

    flexible_share: Share = 0.2
    prices: Annotated[tuple[Number, ...], Field(min_length=1, max_length=100)]

    def misfit(self, scenario: Scenario, kind: str) -> str | None:
        if (side := scenario.rules.demand_side) != "price_and_quantity":
            return (
                f"users name no price under rules.demand_side = {side!r}. "
                "Choose the strategy fixed or elastic, or set it to 'price_and_quantity'."
            )
        return None

    def bid(self, seen: Observation) -> DemandBid:
        flexible = seen.forecast_mw.clip(min=0) * self.flexible_share
        blocks = np.outer(flexible, np.full(len(self.prices), 1 / len(self.prices)))
        return DemandBid(seen.forecast_mw - flexible, blocks, self.prices)
