"""What built-in strategies share: validated parameters, and an expectation of prices."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from spotlab.agents.observation import Feedback, Observation
from spotlab.market.bids import RegulationOffer
from spotlab.scenarios.record import NonNegative, Record
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class BuiltIn(Record):
    """A strategy whose fields are its parameters."""

    @abstractmethod
    def bid(self, seen: Observation) -> Any: ...

    @property
    def action(self) -> float:
        """The last one taken, if it chooses among any."""
        return math.nan

    def misfit(self, scenario: Scenario, kind: str) -> str | None:
        """Why the strategy cannot work in this scenario, if it cannot."""
        return None

    def state(self) -> Any:
        """What a checkpoint must keep, for `restore`."""
        return None

    def forget(self) -> None:
        """Drop what only makes its solves faster."""

    def restore(self, state: Any) -> None:
        """Take up what `state` gave."""


class Regulating(BuiltIn):
    """Offers all the regulation that its unit may hold, at cost plus these margins."""

    capacity_margin: NonNegative = 0.0  # per MW held for an hour
    mileage_margin: NonNegative = 0.0  # per MW moved

    def regulation(self, seen: Observation) -> RegulationOffer | None:
        if not (rule := seen.rules.regulation):
            return None
        unit, wear = seen.asset, getattr(seen.asset, "wear_cost", 0) * rule.throughput
        return RegulationOffer(
            unit.regulation_mw, wear + self.capacity_margin, unit.mileage_cost + self.mileage_margin
        )


@dataclass
class Expectation:
    """The price expected in each period of the day, or None before any has been seen."""

    weight: float
    price: Floats | None = None

    def update(self, seen: Floats) -> None:
        self.price = seen if self.price is None else self.price + self.weight * (seen - self.price)


class Expecting(BuiltIn):
    """Naive: tomorrow's prices will be today's. Smoothed: today's get the weight `smoothing`."""

    expectation: Literal["naive", "smoothed"] = "smoothed"
    smoothing: Annotated[float, Field(gt=0, le=1)] = 0.3

    @cached_property
    def expected(self) -> Expectation:
        return Expectation(1.0 if self.expectation == "naive" else self.smoothing)

    def learn(self, feedback: Feedback) -> None:
        self.expected.update(feedback.price)

    def state(self) -> Any:
        return self.expected.price

    def restore(self, state: Any) -> None:
        self.expected.price = state
