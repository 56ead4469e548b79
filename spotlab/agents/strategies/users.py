"""Strategies of users."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.agents.observation import Observation
from spotlab.agents.planning.shifting import Habit
from spotlab.agents.strategies.base import BuiltIn, Expecting
from spotlab.market.bids import DemandBid
from spotlab.scenarios.assets import User
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.record import NonNegative, Number, Positive, Share, mistake
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


def check_users_name_prices(scenario: Scenario, cure: str) -> str | None:
    """Why users may name no price, or None if they may. `cure` is how to do without one."""
    side = scenario.rules.demand_side
    if side == "price_and_quantity":
        return None
    return (
        f"users name no price under rules.demand_side = {side!r}. "
        f"{cure}, or set it to 'price_and_quantity'."
    )


class _MayShift(BuiltIn):
    """A user's strategy that heeds the `shift_share` of its user."""

    shift_cost: NonNegative = Field(
        default=0.0,
        description="The least saving for which a user with a `shift_share` moves load, in money "
        "per MWh moved.",
    )


class SelfShifting(_MayShift):
    """Moves the base load of a user with a `shift_share` toward the last day's cheap periods."""

    shift_speed: Share = Field(
        default=0.2,
        description="The share of the way from its last shift to the best one at the last day's "
        "prices that a user with a `shift_share` goes each day. Near 1, a large fleet overshoots.",
    )

    @cached_property
    def _habits(self) -> dict[str, Habit]:
        return {}  # by user, since one object may be given to several

    def shifted_mw(self, seen: Observation) -> Floats:
        """The base load after the day's shift, which keeps its energy.

        Args:
            seen: What the user knows before the day.
        """
        user = seen.asset
        if not user.shift_share or user.name not in self._habits:
            return seen.forecast_mw
        movable_mw = user.shift_share * seen.forecast_mw.clip(min=0)
        shift_mw = self._habits[user.name].shift_mw(movable_mw, self.shift_speed, self.shift_cost)
        return seen.forecast_mw + np.maximum(shift_mw, -movable_mw)  # even after rounding

    def note_prices(self, user: User, price: Floats) -> None:
        """Expect the same prices tomorrow.

        Args:
            user: A user with a `shift_share`.
            price: What it paid day ahead in each period, in money per MWh.
        """
        self._habits.setdefault(user.name, Habit()).end_day(price)

    def state(self) -> Any:
        """What a checkpoint must keep, with the habits of any users that shift."""
        if not self._habits:
            return super().state()
        habits = {name: dict(vars(habit)) for name, habit in self._habits.items()}
        return {"habits": habits, "rest": super().state()}

    def restore(self, state: Any) -> None:
        """Go on from a checkpoint.

        Args:
            state: What `state()` returned.
        """
        if isinstance(state, dict) and "habits" in state:
            self._habits.update({name: Habit(**kept) for name, kept in state["habits"].items()})
            state = state["rest"]
        super().restore(state)


class OperatorShifted(_MayShift):
    """A user's strategy: it declares its base load, and lets the operator move its `shift_share`.

    Without a `shift_share`, it is the same as `fixed`.
    """

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """Check that the rules let users name a price, if it has a `shift_cost`.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.

        Returns:
            Why it cannot work there and what to change, or None if it can.
        """
        return check_users_name_prices(scenario, "Remove shift_cost") if self.shift_cost else None

    def bid(self, seen: Observation) -> DemandBid:
        """Declare the load at any price, and offer all of it that can move.

        Args:
            seen: What the user knows before the day.
        """
        share = seen.asset.shift_share
        return DemandBid(seen.forecast_mw, shift_share=share, shift_cost=self.shift_cost)


class Fixed(SelfShifting):
    """A user's strategy: it declares its base load whatever the price, as on a fixed tariff.

    With a `shift_share`, it first moves that load toward the periods that it expects to be cheap.
    """

    declared_share: Annotated[float, Field(ge=0, le=10)] = Field(
        default=1.0,
        description="The share of its base load that it declares. It still consumes its base load.",
    )

    def bid(self, seen: Observation) -> DemandBid:
        """Declare the load, at any price.

        Args:
            seen: What the user knows before the day.
        """
        load_mw = self.shifted_mw(seen)
        if self.declared_share == 1:
            return DemandBid(load_mw)
        declared_mw = load_mw * self.declared_share
        return DemandBid(declared_mw, overstated_mw=declared_mw - load_mw)


class Elastic(SelfShifting, Expecting):
    """A user's strategy: it moves its load with the price that it expects to pay.

    The change is ΔQ = Q0 · E · ΔP / P0, where Q0 is the base load, E the matrix of elasticities,
    P0 the reference price, and ΔP the expected price less P0. Any shift comes first, in Q0.
    """

    elasticity: Number | Annotated[tuple[Number, ...], Field(min_length=1)] = Field(
        default=-0.2,
        description="The own-price elasticity, 0 or less: one number, or one for each equal part "
        "of the day.",
    )
    cross_elasticity: Number | Annotated[tuple[tuple[Number, ...], ...], Field(min_length=1)] = (
        Field(
            default=0.0,
            description="The response to prices at other times: a square matrix over equal parts "
            "of the day, or one number that is spread evenly over all other periods.",
        )
    )
    reference_price: Positive | None = Field(
        default=None,
        description="P0, the price at which it takes its base load, in money per MWh. By "
        "default, `rules.tariff`.",
    )
    limits: Literal["day_range", "none"] = Field(
        default="day_range",
        description="With `day_range`, the load stays within the day's lowest and highest base "
        "load. With `none`, it only stays at or above zero.",
    )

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

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """Check that there is a reference price, and that the elasticities fit the day.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.

        Returns:
            Why it cannot work there and what to change, or None if it can.
        """
        return self._check_day(scenario.periods, scenario.rules.tariff)

    def _check_day(self, periods: int, tariff: float | None) -> str | None:
        if (self.reference_price or tariff or 0) <= 0:
            return (
                "elastic users need a price to compare with. Set reference_price or rules.tariff."
            )
        for given in (self.elasticity, self.cross_elasticity):
            if isinstance(given, tuple) and periods % len(given) and len(given) % periods:
                return f"{len(given)} elasticities do not fit {periods} periods. Give {periods}."
        return None

    def bid(self, seen: Observation) -> DemandBid:
        """Declare the load that suits the expected prices. On the first day, the base load.

        Args:
            seen: What the user knows before the day.
        """
        base_mw = self.shifted_mw(seen)
        if self.expected.price is None:
            if reason := self._check_day(seen.periods, seen.rules.tariff):
                raise InputError(reason)
            return DemandBid(base_mw)

        reference_price = self.reference_price or seen.rules.tariff or 1
        price_change = self.expected.price / reference_price - 1  # ΔP / P0, [period]
        own_response = _resampled(self._own_elasticity, len(base_mw)) * price_change
        load_mw = base_mw * (1 + own_response + self._cross_response(price_change)).clip(min=0)
        if self.limits == "day_range":
            load_mw = load_mw.clip(base_mw.min(), base_mw.max())
        return DemandBid(np.where(base_mw > 0, load_mw, base_mw))

    @cached_property
    def _own_elasticity(self) -> Floats:
        return np.atleast_1d(self.elasticity).astype(float)

    def _cross_response(self, price_change: Floats) -> Floats | float:
        """The relative change of each period's load that other periods' prices cause."""
        periods = len(price_change)
        if isinstance(self.cross_elasticity, tuple):
            matrix = np.array(self.cross_elasticity)  # [part, part]
            return _resampled(matrix @ _resampled(price_change, len(matrix)), periods)
        if not self.cross_elasticity or periods == 1:
            return 0.0
        change_elsewhere = price_change.sum() - price_change
        return self.cross_elasticity * change_elsewhere / (periods - 1)


def _resampled(values: Floats, parts: int) -> Floats:
    """The same day in more parts, by repeating, or in fewer, by averaging."""
    if parts >= len(values):
        return values.repeat(parts // len(values))
    return values.reshape(parts, -1).mean(axis=1)


class Bidding(SelfShifting):
    """A user's strategy: it buys a share of its base load only at or below given LMPs."""

    flexible_share: Share = Field(
        default=0.2, description="The share of its base load that is price-sensitive."
    )
    prices: Annotated[tuple[Number, ...], Field(min_length=1, max_length=100)] = Field(
        description="The highest price for each equal block of that share, in money per MWh."
    )

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """Check that the rules let users name prices.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.

        Returns:
            Why it cannot work there and what to change, or None if it can.
        """
        return check_users_name_prices(scenario, "Choose the strategy fixed or elastic")

    def bid(self, seen: Observation) -> DemandBid:
        """Bid the flexible share in priced blocks, and the rest at any price.

        Args:
            seen: What the user knows before the day.
        """
        load_mw = self.shifted_mw(seen)
        flexible_mw = load_mw.clip(min=0) * self.flexible_share
        block_share = np.full(len(self.prices), 1 / len(self.prices))
        block_mw = np.outer(flexible_mw, block_share)  # [period, block]
        return DemandBid(load_mw - flexible_mw, block_mw, self.prices)
