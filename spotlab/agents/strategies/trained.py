"""Strategies that leave each day's action to a policy from reinforcement learning."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.strategies.base import BuiltIn
from spotlab.agents.strategies.controls import Controls, Yesterday
from spotlab.agents.strategies.levers import Action, FlexibleLoad, bid_for_action, kind_of
from spotlab.agents.strategies.network import Network
from spotlab.agents.strategies.rewards import DayRewards
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class Controlled:
    """Bids for a firm's agents by the action that `decide` takes on the first one's observation."""

    shared_by_firm = True

    def __init__(self, controls: Controls, decide: Callable[[Floats], Any]) -> None:
        self._controls = controls
        self._decide = decide
        self._yesterday: Yesterday | None = None
        self._value: Action = math.nan
        self._seen: dict[str, Observation] = {}  # by the agents that have bid today
        self._told: list[Feedback] = []
        self.reward = 0.0  # of the last day, in money

    @property
    def action(self) -> float:
        return float(np.mean(self._value))

    def observation(self, seen: Observation) -> Floats:
        return self._controls.observation(seen, self._yesterday)

    def bid(self, seen: Observation) -> Any:
        controls = self._controls
        name = seen.asset[0].trader if kind_of(seen.asset) == "trader" else seen.asset.name
        if next(iter(self._seen), name) == name:  # the first of them, also if it is asked again
            if reason := controls.check_agent(kind_of(seen.asset), seen.periods):
                raise InputError(f"The strategy of {name!r} does not fit: {reason}")
            action = controls.checked(self._decide(self.observation(seen)), name)
            self._value = controls.lever_value(action, seen)
        self._seen[name] = seen
        flexible = FlexibleLoad(controls.flexible_share, controls.load_value)
        return bid_for_action(controls.lever, self._value, seen, flexible)

    def learn(self, feedback: Feedback) -> None:
        self._told.append(feedback)
        if len(self._told) < len(self._seen):
            return
        first = self._told[0]
        self._yesterday = Yesterday.of(first)
        self.reward = first.reward
        seen = list(self._seen.values())
        if kind_of(seen[0].asset) in ("user", "trader"):  # which may buy for others
            day = DayRewards(self._controls.lever, seen, self._told, self._controls.load_value)
            self.reward = day.reward(np.ones(seen[0].periods, bool))
        self._seen = {}
        self._told = []

    def state(self) -> Any:
        return tuple(self._yesterday or ())

    def restore(self, state: Any) -> None:
        self._yesterday = Yesterday(*state) if state else None


class Trained(BuiltIn):
    """Plays a neural network that an environment's `save_policy` wrote. It needs only numpy.

    The file holds the lever, the blocks and the scales with which the network was trained. A
    firm's agents of one kind share one action, which follows from the first one's observation.
    """

    shared_by_firm: ClassVar[bool] = True
    file: str = Field(description="The path of the policy's JSON file.")

    @cached_property
    def _network(self) -> Network:
        return Network.read(Path(self.file))

    @cached_property
    def _player(self) -> Controlled:
        return Controlled(self._network.controls, self._network.decide)

    @property
    def action(self) -> float:
        """The lever's value in its last bid, as a mean over the day, or NaN before the first."""
        return self._player.action

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """Check that the file can be read, and fits the agent and the scenario's periods.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.
        """
        if not Path(self.file).is_file():
            return f"there is no file {self.file}. Correct the path."
        return self._network.controls.check_scenario(scenario, kind)

    def bid(self, seen: Observation) -> Any:
        """Bid by the network's action.

        Args:
            seen: What the agent knows before the day.
        """
        return self._player.bid(seen)

    def learn(self, feedback: Feedback) -> None:
        """Keep the day's prices and awards for the next observation. The network stays as it is.

        Args:
            feedback: The day's outcome for one of the firm's agents.
        """
        self._player.learn(feedback)

    def state(self) -> Any:
        """Yesterday's prices and awards, which a checkpoint must keep."""
        return self._player.state()

    def restore(self, state: Any) -> None:
        """Go on from a checkpoint.

        Args:
            state: What `state()` returned.
        """
        self._player.restore(state)
