"""What learners share: one action a day for a whole firm, and a memory that can be kept."""

import json
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.strategies.base import BuiltIn
from spotlab.agents.strategies.levers import (
    ACTIONS,
    LEVERS,
    RANGES,
    Lever,
    bid_for_action,
    usual_lever,
)
from spotlab.market.bids import Offer, StorageBid
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.record import Name, Number
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

LEARNED_FORMAT = 1
_USUAL_PRICE_WEIGHT = 0.05  # of today's price, in the usual price


@dataclass
class Knowledge:
    """What a learner has learned. Its fields are stored, in learned.json and in checkpoints.

    Attributes:
        lever: What its actions set.
        actions: The lever's values that it chooses among, `[action]`.
        values: Propensities, Q-values or gains, as the rule has it, `[state, action]`.
        tries: The days on which it has learned from each action, `[state, action]`.
        days: The days on which it has learned.
        choice: The position of its last action.
        state: The row of `values` that applies to its next choice.
        chance: The probability with which the last choice was made.
        lowest: The lowest reward so far, in money.
        highest: The highest reward so far, in money.
        usual_reward: The smoothed reward, in money.
        usual_price: The smoothed daily mean price, in money per MWh.
    """

    lever: Lever
    actions: Floats
    values: Floats
    tries: Floats
    days: int = 0
    choice: int = 0
    state: int = 0
    chance: float = 1.0
    lowest: float | None = None
    highest: float | None = None
    usual_reward: float = 0.0
    usual_price: float | None = None

    def scaled(self, reward: float) -> float:
        """Place a reward from 0 to 1 in the range of those seen, which it widens if need be.

        Args:
            reward: A day's reward, in money.
        """
        self.lowest = reward if self.lowest is None else min(self.lowest, reward)
        self.highest = reward if self.highest is None else max(self.highest, reward)
        return (reward - self.lowest) / (self.highest - self.lowest or 1.0)


@dataclass
class _Today:
    known: Knowledge | None = None
    seen: dict[str, Observation] = field(default_factory=dict)  # of the units that have bid


class Learner(BuiltIn):
    """Takes one action a day, and is rewarded with its firm's profit plus stored value.

    A firm's units of one kind share one learner. A rule of learning is a subclass with `chances`
    and `update`.
    """

    shared_by_firm: ClassVar[bool] = True
    lever: Lever | None = Field(
        default=None,
        description="What its actions set: `markup` or `withholding` for a generator, `quantile` "
        "for a farm, `spread` for a store. By default, the first for its kind.",
    )
    actions: Annotated[tuple[Number, ...], Field(max_length=1000)] = Field(
        default=(),
        description="The lever's values to choose among: shares, or money per MWh for `spread`. "
        "By default, the lever's own list.",
    )
    start_from: str | None = Field(
        default=None, description="The path of an earlier run's learned.json, to go on from."
    )
    source: Name | None = Field(
        default=None,
        description="The agent in that file to copy. By default the one with its own name, or "
        "else with its firm's.",
    )
    frozen: bool = Field(
        default=False, description="Whether it plays its best action, and learns no more."
    )

    @abstractmethod
    def chances(self, known: Knowledge) -> Floats:
        """The probability of taking each action today.

        Args:
            known: What it has learned so far.
        """

    @abstractmethod
    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        """Change `known.values` by the reward for today's action.

        Args:
            known: What it has learned so far.
            reward: The firm's profit plus stored value for the day, in money.
            feedback: The day's whole outcome.
        """

    def initial_values(self, count: int) -> Floats:
        """The values before anything is learned, `[state, action]`.

        Args:
            count: The number of actions.
        """
        return np.zeros((1, count))

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """Check that the agent has the lever, the rules allow it, and the actions lie in range.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.

        Returns:
            Why it cannot work there and what to change, or None if it can.
        """
        lever = self.lever or LEVERS[kind][0]
        low, high = RANGES[lever]
        if lever not in LEVERS[kind]:
            return f"a {kind} has no lever {lever!r}. Use {' or '.join(LEVERS[kind])}."
        if lever == "withholding" and not scenario.rules.withholding:
            return "generators must offer all that they have. Set rules.withholding = true."
        if not all(low <= action <= high for action in self.actions):
            return f"actions for {lever} lie from {low:g} to {high:g}. Correct them."
        return None

    @cached_property
    def _today(self) -> _Today:
        return _Today()

    @property
    def action(self) -> float:
        """The lever's value in its last bid, or NaN before the first."""
        known = self._today.known
        return float(known.actions[known.choice]) if known else np.nan

    def bid(self, seen: Observation) -> Offer | StorageBid:
        """Bid by the day's action, which is chosen as the firm's first unit bids.

        Args:
            seen: What the unit knows before the day.
        """
        today = self._today
        if today.known is None:
            today.known = self._first_knowledge(seen.asset)
        known = today.known
        if not today.seen:
            self.choose(known, seen)
        today.seen[seen.asset.name] = seen
        return bid_for_action(known.lever, known.actions[known.choice], seen)

    def choose(self, known: Knowledge, seen: Observation) -> None:
        """Draw today's action by its `chances`, or take the best one if frozen.

        Args:
            known: What it has learned so far. Its `choice` is set.
            seen: What the firm's first unit knows before the day.
        """
        if self.frozen:
            known.choice = int(known.values[known.state].argmax())
            return
        chances = self.chances(known)
        drawn = int(chances.cumsum().searchsorted(seen.rng.random()))
        known.choice = min(drawn, len(chances) - 1)  # rounding may leave their sum below 1
        known.chance = float(chances[known.choice])

    def learn(self, feedback: Feedback) -> None:
        """Reward the day's action, once for all of the firm's units.

        Args:
            feedback: The day's outcome for one of those units.
        """
        today = self._today
        known = today.known
        if not (known and today.seen):  # another of the firm's units has already told it
            return
        price = float(feedback.price.mean())
        usual_price = price if known.usual_price is None else known.usual_price
        reward = feedback.reward
        if known.lever == "quantile":  # most of a farm's profit is the weather's doing
            period_h = next(iter(today.seen.values())).period_hours
            reward -= usual_price * float(feedback.actual_mw.sum()) * period_h

        if not self.frozen:
            known.days += 1
            known.tries[known.state, known.choice] += 1
            self.update(known, reward, feedback)
        known.state = self.state_after(price, usual_price)
        known.usual_price = usual_price + _USUAL_PRICE_WEIGHT * (price - usual_price)
        today.seen = {}

    def state_after(self, price: float, usual: float) -> int:
        """The state in which it chooses tomorrow. Most rules have only one.

        Args:
            price: Today's mean price, in money per MWh.
            usual: The smoothed mean price of earlier days, in money per MWh.
        """
        return 0

    def state(self) -> dict[str, Any] | None:
        """What it has learned, as learned.json holds it, or None before its first bid."""
        if not (known := self._today.known):
            return None
        plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(known).items()}
        return {"rule": type(self).__name__, "chances": self.chances(known).tolist(), **plain}

    def restore(self, state: dict[str, Any] | None) -> None:
        """Take up what was learned.

        Args:
            state: What `state()` returned.
        """
        if state:
            kept = {k: v for k, v in state.items() if k not in ("rule", "chances")}
            arrays: dict[str, Any] = {
                name: np.array(kept[name], float) for name in ("actions", "values", "tries")
            }
            self._today.known = Knowledge(**kept | arrays)

    def _first_knowledge(self, asset: Any) -> Knowledge:
        lever = self.lever or usual_lever(asset)
        if self.start_from:
            return self._stored_knowledge(self.start_from, asset, lever)
        actions = np.array(self.actions or ACTIONS[lever], float)
        values = self.initial_values(len(actions))
        return Knowledge(lever, actions, values, tries=np.zeros_like(values))

    def _stored_knowledge(self, path: str, asset: Any, lever: Lever) -> Knowledge:
        """What an earlier run learned, if that was by the same rule and with the same lever."""
        learned = read_learned(Path(path))
        name = self.source or (asset.name if asset.name in learned else firm_of(asset))
        try:
            stored = learned[name]
            if stored["rule"] == type(self).__name__ and stored["lever"] == lever:
                self.restore(stored)
            refusal = f"{name!r} learned {stored['lever']} by {stored['rule']}. Choose those."
        except (KeyError, TypeError, ValueError):
            refusal = f"holds nothing usable for {name!r}. {suggest(name, learned, 'Set source.')}"
        known = self._today.known
        if not known or known.values.shape != self.initial_values(len(known.actions)).shape:
            raise InputError(Problem(refusal, path))
        return known


def read_learned(path: Path) -> dict[str, Any]:
    """What each agent has learned, by name, from a run's learned.json."""
    try:
        stored = json.loads(read_text(path))
        if stored["format_version"] > LEARNED_FORMAT:
            raise InputError(Problem("is from a newer spotlab. Upgrade to read it.", str(path)))
        return dict(stored["agents"])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            Problem("is not the learned.json of a run. Name that file.", str(path))
        ) from None
