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
from spotlab.agents.strategies.levers import ACTIONS, LEVERS, RANGES, Lever, pulled, usual_lever
from spotlab.market.bids import Offer, StorageBid
from spotlab.scenarios.assets import firm_of
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.record import Name, Number
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

LEARNED_FORMAT = 1


@dataclass
class Knowledge:
    """`values[state, action]` are propensities, Q-values or gains, as the rule has it."""

    lever: Lever
    actions: Floats
    values: Floats
    tries: Floats
    days: int = 0
    choice: int = 0
    state: int = 0
    chance: float = 1.0  # with which the last choice was made
    lowest: float | None = None  # of the rewards so far
    highest: float | None = None
    usual_reward: float = 0.0
    usual_price: float | None = None

    def scaled(self, reward: float) -> float:
        """From 0 to 1, within the rewards seen so far."""
        self.lowest = reward if self.lowest is None else min(self.lowest, reward)
        self.highest = reward if self.highest is None else max(self.highest, reward)
        return (reward - self.lowest) / (self.highest - self.lowest or 1.0)


@dataclass
class _Today:
    known: Knowledge | None = None
    seen: dict[str, Observation] = field(default_factory=dict)  # of the units that have bid


class Learner(BuiltIn):
    """A firm's units of one kind share one learner, which is rewarded with the firm's profit.

    `start_from` names a learned.json, and `source` the agent in it. A `frozen` learner plays
    the action that it likes best.
    """

    shared_by_firm: ClassVar[bool] = True
    lever: Lever | None = None
    actions: Annotated[tuple[Number, ...], Field(max_length=1000)] = ()
    start_from: str | None = None
    source: Name | None = None
    frozen: bool = False

    @abstractmethod
    def chances(self, known: Knowledge) -> Floats:
        """Of each action today."""

    @abstractmethod
    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None: ...

    def initial_values(self, count: int) -> Floats:
        return np.zeros((1, count))

    def misfit(self, scenario: Scenario, kind: str) -> str | None:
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
        known = self._today.known
        return float(known.actions[known.choice]) if known else np.nan

    def bid(self, seen: Observation) -> Offer | StorageBid:
        today = self._today
        known = today.known = today.known or self._first_knowledge(seen.asset)
        if not today.seen:
            self.choose(known, seen)
        today.seen[seen.asset.name] = seen
        return pulled(known.lever, known.actions[known.choice], seen)

    def choose(self, known: Knowledge, seen: Observation) -> None:
        if self.frozen:
            known.choice = int(known.values[known.state].argmax())
            return
        chances = self.chances(known)
        known.choice = min(int(chances.cumsum().searchsorted(seen.rng.random())), len(chances) - 1)
        known.chance = float(chances[known.choice])

    def learn(self, feedback: Feedback) -> None:
        today, known = self._today, self._today.known
        if not (known and today.seen):  # another of the firm's units has already told it
            return
        reward, price = feedback.firm_profit, float(feedback.price.mean())
        usual = price if known.usual_price is None else known.usual_price
        if known.lever == "quantile":  # most of a farm's profit is the weather's doing
            hours = next(iter(today.seen.values())).period_hours
            reward -= usual * float(feedback.actual_mw.sum()) * hours
        if not self.frozen:
            known.days += 1
            known.tries[known.state, known.choice] += 1
            self.update(known, reward, feedback)
        known.state = self.state_after(price, usual)
        known.usual_price = usual + 0.05 * (price - usual)
        today.seen = {}

    def state_after(self, price: float, usual: float) -> int:
        return 0

    def state(self) -> dict[str, Any] | None:
        if not (known := self._today.known):
            return None
        plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(known).items()}
        return {"rule": type(self).__name__, "chances": self.chances(known).tolist(), **plain}

    def restore(self, state: dict[str, Any] | None) -> None:
        if state:
            kept = {k: v for k, v in state.items() if k not in ("rule", "chances")}
            arrays: dict[str, Any] = {
                name: np.array(kept[name], float) for name in ("actions", "values", "tries")
            }
            self._today.known = Knowledge(**kept | arrays)

    def _first_knowledge(self, asset: Any) -> Knowledge:
        lever = self.lever or usual_lever(asset)
        actions = np.array(self.actions or ACTIONS[lever], float)
        if not self.start_from:
            values = self.initial_values(len(actions))
            return Knowledge(lever, actions, values, np.zeros_like(values))
        learned, name = read_learned(Path(self.start_from)), self.source or asset.name
        name = name if name in learned or self.source else firm_of(asset)
        try:
            if learned[name]["rule"] == type(self).__name__ and learned[name]["lever"] == lever:
                self.restore(learned[name])
            message = "{0!r} learned {lever} by {rule}. Choose those.".format(name, **learned[name])
        except (KeyError, TypeError, ValueError):
            message = f"holds nothing usable for {name!r}. {suggest(name, learned, 'Set source.')}"
        known = self._today.known
        if not known or known.values.shape != self.initial_values(len(known.actions)).shape:
            raise InputError(Problem(message, self.start_from))
        return known


def read_learned(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(read_text(path))
        if stored["format_version"] > LEARNED_FORMAT:
            raise InputError(Problem("is from a newer spotlab. Upgrade to read it.", str(path)))
        return dict(stored["agents"])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            Problem("is not the learned.json of a run. Name that file.", str(path))
        ) from None
