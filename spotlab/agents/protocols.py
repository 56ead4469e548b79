"""The hooks that a strategy may define beside `bid`, and the one place that looks for them.

A strategy need not inherit from a protocol. Having the protocol's members is enough.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from spotlab.agents.observation import Feedback, Observation
from spotlab.market.bids import Adjustment, Offer
from spotlab.scenarios.assets import User
from spotlab.scenarios.series import Floats


class Learning(Protocol):
    """A strategy that is told how each day went."""

    def learn(self, feedback: Feedback) -> None:
        """Take in the day's outcome. It is called once a day for each agent, after settlement.

        Args:
            feedback: The agent's prices, awards and profit.
        """


class Adjusting(Protocol):
    """A generator's or farm's strategy that bids again in intraday auctions."""

    def adjust(self, seen: Observation) -> Offer | Adjustment | None:
        """Bid in one intraday auction.

        Args:
            seen: The periods from the auction's first to the end of the horizon, with the
                latest forecast, and in `position_mw` what the unit sold day ahead.

        Returns:
            Prices for moving from that position, a whole new offer, or None to keep its offer.
        """


class Rebidding(Protocol):
    """A farm's strategy that bids again in real time, where `rules.real_time.rebid` allows it."""

    def rebid(self, seen: Observation) -> Offer | None:
        """Bid for one real-time window.

        Args:
            seen: The window's real-time periods, with the latest forecast.

        Returns:
            A new offer, or None to keep its offer.
        """


class Shifting(Protocol):
    """A user's strategy that follows prices only if the user has load to shift."""

    def note_prices(self, user: User, price: Floats) -> None:
        """Take in the day's prices. It is called once a day for each user with a `shift_share`.

        Args:
            user: The user's row of the scenario.
            price: What it paid day ahead in each period, with tariffs, in money per MWh.
        """


class Resumable(Protocol):
    """A strategy that says what a checkpoint must keep. Of any other, the attributes are kept."""

    def state(self) -> Any:
        """All that carries over to the next day, as numbers, text, arrays or plain collections."""

    def restore(self, state: Any) -> None:
        """Go on from a checkpoint.

        Args:
            state: What `state()` returned when the checkpoint was written.
        """


class ReportsAction(Protocol):
    """A strategy whose daily choice is recorded, in `result.daily["action"]`."""

    @property
    def action(self) -> float:
        """The choice behind today's bid, such as a markup. A plain attribute will do."""


class WantsTrials(Protocol):
    """A strategy that may clear the day-ahead market again with other bids, as an analyst can.

    Attributes:
        wants_trials: If true as the run begins, each day's `Feedback` has a `trial`.
    """

    wants_trials: bool


class SharedByFirm(Protocol):
    """A strategy of which one object serves several units of a firm.

    Attributes:
        shared_by_firm: If true, a firm's units of one kind with the same choice of strategy
            share one object. Its `bid` and `learn` are still called for each of those units.
    """

    shared_by_firm: bool


class MarksUp(Protocol):
    """A subclass of `Cost` whose markup also applies to its intraday adjustments.

    Attributes:
        markup: The share that is added to the unit's costs before its margins are.
    """

    markup: float


@dataclass(frozen=True, slots=True)
class Hooks:
    """A strategy seen through each protocol, or None where it does not follow that protocol."""

    learning: Learning | None
    adjusting: Adjusting | None
    rebidding: Rebidding | None
    shifting: Shifting | None
    resumable: Resumable | None
    wants_trials: bool
    shared_by_firm: bool

    @classmethod
    def of(cls, strategy: Any) -> "Hooks":
        """Look the hooks up. Unlike `isinstance`, this finds those that a wrapper passes on."""
        return cls(
            learning=strategy if getattr(strategy, "learn", None) else None,
            adjusting=strategy if getattr(strategy, "adjust", None) else None,
            rebidding=strategy if getattr(strategy, "rebid", None) else None,
            shifting=strategy if getattr(strategy, "note_prices", None) else None,
            resumable=strategy if getattr(strategy, "restore", None) else None,
            wants_trials=bool(getattr(strategy, "wants_trials", False)),
            shared_by_firm=bool(getattr(strategy, "shared_by_firm", False)),
        )


def can_bid(candidate: object) -> bool:
    """Whether an object, or a class, follows `Strategy`."""
    return hasattr(candidate, "bid")


def action_of(strategy: ReportsAction | object) -> float:
    """Today's action, or NaN. It is looked up each day, as the first bid may be what sets it."""
    action = getattr(strategy, "action", None)
    return action if isinstance(action, int | float) else math.nan


def markup_of(strategy: MarksUp | object) -> float:
    """The strategy's markup, or 0 if it has none."""
    return getattr(strategy, "markup", 0)
