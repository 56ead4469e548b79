"""What built-in strategies share: validated parameters, and an expectation of prices."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from spotlab.agents.costs import regulation_wear
from spotlab.agents.observation import Feedback, Observation
from spotlab.market.bids import RegulationOffer
from spotlab.scenarios.record import NonNegative, Record
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class BuiltIn(Record):
    """A strategy whose fields are its parameters."""

    @abstractmethod
    def bid(self, seen: Observation) -> Any:
        """Bid in the day-ahead market.

        Args:
            seen: What the agent knows before the day.
        """

    @property
    def action(self) -> float:
        """The last action that it took, or NaN if it does not choose among any."""
        return math.nan

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """Say why the strategy cannot work in a scenario, if it cannot.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.

        Returns:
            The reason and what to change, or None if it can work there.
        """
        return None

    def misfit(self, scenario: Scenario, kind: str) -> str | None:
        """Another name for `check_scenario`. A subclass may call or override either.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.
        """
        return self.check_scenario(scenario, kind)

    def state(self) -> Any:
        """What a checkpoint must keep, for `restore`."""
        return None

    def restore(self, state: Any) -> None:
        """Go on from a checkpoint.

        Args:
            state: What `state()` returned.
        """

    def forget(self) -> None:
        """Drop what only makes its solves faster, so that a resumed run solves as this one does."""


def reason_to_refuse(strategy: BuiltIn, scenario: Scenario, kind: str) -> str | None:
    """Check a scenario, heeding a subclass's override of either `check_scenario` or `misfit`."""
    return strategy.misfit(scenario, kind)


class Regulating(BuiltIn):
    """Offers all the regulation that its unit may hold, at cost plus these margins."""

    capacity_margin: NonNegative = Field(
        default=0.0,
        description="Added to its cost of holding regulation, in money per MW for an hour.",
    )
    mileage_margin: NonNegative = Field(
        default=0.0, description="Added to its cost of regulation mileage, in money per MW moved."
    )

    def regulation(self, seen: Observation) -> RegulationOffer | None:
        """Its offer of regulation, or None if the rules have no such market.

        Args:
            seen: What the generator or store knows before the day.
        """
        rule = seen.rules.regulation
        if not rule:
            return None
        unit = seen.asset
        return RegulationOffer(
            mw=unit.regulation_mw,
            capacity_price=regulation_wear(unit, rule.throughput) + self.capacity_margin,
            mileage_price=unit.mileage_cost + self.mileage_margin,
        )


@dataclass
class Expectation:
    """An exponentially smoothed expectation of prices.

    Attributes:
        weight: The weight of the newest day's price, from 0 to 1.
        price: The price expected in each period, in money per MWh, or None before any was seen.
    """

    weight: float
    price: Floats | None = None

    def update(self, seen: Floats) -> None:
        """Move the expectation toward a day's prices.

        Args:
            seen: That day's price in each period, in money per MWh.
        """
        self.price = seen if self.price is None else self.price + self.weight * (seen - self.price)


class Expecting(BuiltIn):
    """Forms an expectation of tomorrow's prices from those at which it was settled."""

    expectation: Literal["naive", "smoothed"] = Field(
        default="smoothed",
        description="With `naive`, tomorrow's price in each period is expected to be today's. "
        "With `smoothed`, today's price is weighed against the old expectation.",
    )
    smoothing: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.3, description="The weight of today's price in a smoothed expectation."
    )

    @cached_property
    def expected(self) -> Expectation:
        """Its expectation so far, with the prices in `expected.price`."""
        return Expectation(1.0 if self.expectation == "naive" else self.smoothing)

    def learn(self, feedback: Feedback) -> None:
        """Update the expected prices.

        Args:
            feedback: The day's outcome, of which it uses `price`.
        """
        self.expected.update(feedback.price)

    def state(self) -> Any:
        """The expected prices, which a checkpoint must keep."""
        return self.expected.price

    def restore(self, state: Any) -> None:
        """Go on from a checkpoint.

        Args:
            state: The expected prices that `state()` returned.
        """
        self.expected.price = state
