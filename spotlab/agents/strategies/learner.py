"""What learners share: actions for a whole firm, their rewards, and a memory that can be kept."""

import json
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.strategies.base import BuiltIn
from spotlab.agents.strategies.knowledge import Knowledge as Knowledge
from spotlab.agents.strategies.levers import (
    ACTIONS,
    LEVERS,
    Action,
    FlexibleLoad,
    Lever,
    bid_for_action,
    block_of_each_period,
    check_actions,
    check_lever,
    usual_lever,
)
from spotlab.agents.strategies.rewards import DayRewards
from spotlab.scenarios.assets import Sender
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.record import Name, Number, Share, mistake
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

LEARNED_FORMAT = 1
_USUAL_PRICE_WEIGHT = 0.05  # of today's price, in the usual price
_Hour = Annotated[float, Field(ge=0, lt=24)]
_USUAL_TIGHTNESS = (0.5, 0.6, 0.7, 0.8, 0.9)
# With one action a day, these learn from the day's reward as it is.
_LEVERS_WITH_PLAIN_REWARDS = ("markup", "withholding", "spread")


def _usual_classes_if_true(given: Any) -> Any:
    return (_USUAL_TIGHTNESS if given else ()) if isinstance(given, bool) else given


class Situation(NamedTuple):
    """The periods that share an action: those of one block of hours and one class of tightness.

    Attributes:
        block: The block's position in `blocks`.
        tightness: How many of the values in `tightness` the periods lie above.
    """

    block: int = 0
    tightness: int = 0


@dataclass
class _Memory:
    known: dict[Situation, Knowledge] = field(default_factory=dict)
    periods: dict[Situation, Bools] = field(default_factory=dict)  # of the last day that it bid for
    seen: dict[str, Observation] = field(default_factory=dict)  # of the agents that have bid
    told: list[Feedback] = field(default_factory=list)  # by those of them that have been settled


class Learner(BuiltIn):
    """Sets a lever each day, and is rewarded with its firm's profit plus stored value.

    With `blocks` or `tightness` it learns an action for each situation, from the profit of that
    situation's periods. A firm's units of one kind share one learner, and so do a retailer's users.
    A rule of learning is a subclass with `chances` and `update`.
    """

    shared_by_firm: ClassVar[bool] = True
    lever: Lever | None = Field(
        default=None,
        description="What its actions set. By default, the first lever of its kind of agent.",
    )
    actions: Annotated[tuple[Number, ...], Field(max_length=1000)] = Field(
        default=(),
        description="The lever's values to choose among: shares, or money per MWh for `spread` "
        "and `margin`. By default, the lever's own list.",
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
    blocks: Annotated[tuple[_Hour, ...], Field(max_length=96)] = Field(
        default=(),
        description="The hours of the market day at which blocks with actions of their own begin, "
        "in rising order. The last block runs on past midnight to the first.",
    )
    tightness: Annotated[
        tuple[Number, ...], BeforeValidator(_usual_classes_if_true), Field(max_length=50)
    ] = Field(
        default=(),
        description="Rising values of the published tightness, above each of which it learns "
        "another action. `true` stands for 0.5, 0.6, 0.7, 0.8 and 0.9.",
    )
    flexible_share: Share = Field(
        default=0.2, description="For `shading`, the share of its load that a user can do without."
    )
    load_value: Number | None = Field(
        default=None, description="For `shading`, what that load is worth, in money per MWh."
    )

    @model_validator(mode="after")
    def _parameters_agree(self) -> Self:
        for key, edges in (("blocks", self.blocks), ("tightness", self.tightness)):
            if any(later <= earlier for earlier, later in pairwise(edges)):
                raise mistake(key, "must rise from one value to the next. Sort them.")
        if self.lever == "shading" and self.load_value is None:
            raise mistake("load_value", "is needed to shade a bid. Give it in money per MWh.")
        return self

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
        return check_lever(lever, scenario, kind) or check_actions(lever, self.actions)

    @cached_property
    def _memory(self) -> _Memory:
        return _Memory()

    @property
    def _reads_the_day(self) -> bool:
        return bool(self.blocks or self.tightness)

    @property
    def action(self) -> float:
        """The lever's value in its last bid, as a mean over the day, or NaN before the first."""
        memory = self._memory
        if self._reads_the_day:
            return float(np.mean(self._action_by_period())) if memory.periods else np.nan
        return memory.known[Situation()].action if memory.known else np.nan

    def bid(self, seen: Observation) -> Any:
        """Bid by the day's actions, which are chosen as the firm's first agent bids.

        Args:
            seen: What the agent knows before the day.
        """
        memory = self._memory
        if not memory.seen:
            self._choose_for_the_day(seen)
        name = seen.asset[0].trader if isinstance(seen.asset, tuple) else seen.asset.name
        memory.seen[name] = seen
        return self._bid_by(self._action_by_period(), seen)

    def _choose_for_the_day(self, seen: Observation) -> None:
        memory = self._memory
        lever = self.lever or usual_lever(seen.asset)
        if self.start_from and not memory.known:
            self._take_up_stored(self.start_from, seen, lever)
        memory.periods = self.situations(seen)
        for situation in memory.periods:
            if situation not in memory.known:
                memory.known[situation] = self._first_knowledge(lever)
            self.choose(memory.known[situation], seen)

    def situations(self, seen: Observation) -> dict[Situation, Bools]:
        """The situations that the day has, and which periods belong to each.

        Args:
            seen: What an agent knows before the day.
        """
        if not self._reads_the_day:
            return {Situation(): np.ones(seen.periods, bool)}
        assert seen.public
        block = block_of_each_period(self.blocks, seen)
        tightness = np.searchsorted(self.tightness, seen.public.tightness)
        pairs = sorted(set(zip(block.tolist(), tightness.tolist(), strict=True)))
        return {Situation(b, t): (block == b) & (tightness == t) for b, t in pairs}

    def _action_by_period(self, changed: tuple[Knowledge, float] | None = None) -> Action:
        """Today's actions, perhaps with that of one situation `changed`."""
        memory = self._memory

        def action_in(situation: Situation) -> float:
            known = memory.known[situation]
            return changed[1] if changed and changed[0] is known else known.action

        if not self._reads_the_day:
            return action_in(Situation())
        return np.select(list(memory.periods.values()), list(map(action_in, memory.periods)))

    def _bid_by(self, action: Action, seen: Observation) -> Any:
        flexible = FlexibleLoad(self.flexible_share, self.load_value)
        return bid_for_action(self.lever or usual_lever(seen.asset), action, seen, flexible)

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
        """Reward the day's actions, once for all of the firm's agents.

        Args:
            feedback: The day's outcome for one of those agents.
        """
        memory = self._memory
        if not memory.seen:  # another of the firm's agents has already told it
            return
        memory.told.append(feedback)
        lever = next(iter(memory.known.values())).lever
        heeds_luck = self._reads_the_day or lever not in _LEVERS_WITH_PLAIN_REWARDS
        if heeds_luck and len(memory.told) < len(memory.seen):
            return

        feedback = memory.told[0]
        price = float(feedback.price.mean())
        day = DayRewards(lever, list(memory.seen.values()), memory.told, self.load_value)
        for situation, periods in memory.periods.items():
            known = memory.known[situation]
            usual_price = price if known.usual_price is None else known.usual_price
            if not self.frozen:
                known.days += 1
                known.tries[known.state, known.choice] += 1
                reward = feedback.reward
                if heeds_luck:
                    reward = known.without_luck(day.reward(periods), day.circumstances(periods))
                self.update(known, reward, feedback)
            known.state = self.state_after(price, usual_price)
            known.usual_price = usual_price + _USUAL_PRICE_WEIGHT * (price - usual_price)
        memory.seen = {}
        memory.told = []

    def state_after(self, price: float, usual: float) -> int:
        """The state in which it chooses tomorrow. Most rules have only one.

        Args:
            price: Today's mean price, in money per MWh.
            usual: The smoothed mean price of earlier days, in money per MWh.
        """
        return 0

    def state(self) -> dict[str, Any] | None:
        """What it has learned, as learned.json holds it, or None before its first bid."""
        entries = {
            situation: {"chances": self.chances(known).tolist(), **known.plain()}
            for situation, known in sorted(self._memory.known.items())
        }
        if not entries:
            return None
        rule = {"rule": type(self).__name__}
        if not self._reads_the_day:
            return rule | entries[Situation()]
        situations = [situation._asdict() | entry for situation, entry in entries.items()]
        edges = {"blocks": list(self.blocks), "tightness": list(self.tightness)}
        return rule | edges | {"lever": situations[0]["lever"], "situations": situations}

    def restore(self, state: dict[str, Any] | None) -> None:
        """Take up what was learned.

        Args:
            state: What `state()` returned.
        """
        if not state:
            return
        self._memory.known = {
            Situation(entry.get("block", 0), entry.get("tightness", 0)): Knowledge.from_plain(entry)
            for entry in state.get("situations", [state])
        }

    def _first_knowledge(self, lever: Lever) -> Knowledge:
        actions = np.array(self.actions or ACTIONS[lever], float)
        values = self.initial_values(len(actions))
        return Knowledge(lever, actions, values, tries=np.zeros_like(values))

    def _take_up_stored(self, path: str, seen: Observation, lever: Lever) -> None:
        """What an earlier run learned, if that was by the same rule, lever and situations."""
        learned = read_learned(Path(path))
        own, firm = _own_and_firms_name(seen.asset)
        name = self.source or (own if own in learned else firm)
        try:
            stored = learned[name]
            edges = tuple(stored.get("blocks", ())), tuple(stored.get("tightness", ()))
            refusal = f"{name!r} learned {stored['lever']} by {stored['rule']}. Choose those."
            if edges != (self.blocks, self.tightness):
                refusal = (
                    f"{name!r} learned with blocks = {list(edges[0])} and tightness = "
                    f"{list(edges[1])}. Choose those."
                )
            elif stored["rule"] == type(self).__name__ and stored["lever"] == lever:
                self.restore(stored)
        except (AttributeError, KeyError, TypeError, ValueError):
            refusal = f"holds nothing usable for {name!r}. {suggest(name, learned, 'Set source.')}"
        known = self._memory.known.values()
        if not known or any(
            k.values.shape != self.initial_values(len(k.actions)).shape for k in known
        ):
            raise InputError(Problem(refusal, path))


def _own_and_firms_name(asset: Any) -> tuple[str, str]:
    if isinstance(asset, tuple):
        return asset[0].trader, asset[0].trader
    return asset.name, asset.name if isinstance(asset, Sender) else asset.firm or asset.name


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
