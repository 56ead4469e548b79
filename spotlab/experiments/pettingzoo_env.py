"""The PettingZoo parallel environment. Importing this module needs the `rl` extra."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from spotlab.agents.strategies.learning import Policy
from spotlab.agents.strategies.levers import ACTIONS, LEVERS, Lever, usual_lever
from spotlab.market.records.ledger import accounts
from spotlab.scenarios.assets import TieLine, firm_of
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.simulation import Simulation

try:
    from gymnasium import spaces
    from pettingzoo import ParallelEnv
except ImportError:
    raise ImportError(
        'The environment needs PettingZoo and Gymnasium. From a checkout: pip install ".[rl]"'
    ) from None


class MarketEnvironment(ParallelEnv):
    """Each agent is a firm, which picks a position in its actions and earns a learner's reward.

    Args:
        scenario: The market. An episode runs all of its days.
        firms: The firms that are agents. If empty, every firm that owns generators.
        lever: What an action sets. If None, the usual one for each firm's first unit.
        actions: The lever's values to pick from. If empty, the lever's own list.

    Attributes:
        simulation: The current episode's `Simulation`, once `reset` has been called.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "spotlab_v1", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: Scenario,
        firms: Sequence[str],
        lever: Lever | None,
        actions: Sequence[float],
    ) -> None:
        self._scenario = scenario
        self._lever = lever
        self._actions = tuple(actions)
        self._seeds = np.random.default_rng(scenario.seed)
        self.possible_agents = list(firms) or list(dict.fromkeys(map(firm_of, scenario.generators)))

        self.agents: list[str] = []

        self._unit_names: dict[str, list[str]] = {}
        self._action_spaces: dict[str, Any] = {}
        self._observation_spaces: dict[str, Any] = {}
        kind_of = accounts(scenario)
        for firm in self.possible_agents:
            units = self._controlled_units(firm, kind_of)
            if reason := self._policy(firm).check_scenario(scenario, kind_of[units[0].name]):
                raise InputError(reason)
            action_count = len(self._actions or ACTIONS[lever or usual_lever(units[0])])
            self._unit_names[firm] = [unit.name for unit in units]
            self._action_spaces[firm] = spaces.Discrete(action_count)
            self._observation_spaces[firm] = spaces.Box(-np.inf, np.inf, (2 * scenario.periods,))

    def action_space(self, agent: str) -> Any:
        """The positions in `actions` that a firm may pick, as a `Discrete` space.

        Args:
            agent: The firm's name.
        """
        return self._action_spaces[agent]

    def observation_space(self, agent: str) -> Any:
        """A `Box` of yesterday's price (money per MWh) by period, then the award (MW) by period.

        Args:
            agent: The firm's name.
        """
        return self._observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Any = None
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        """Begin an episode on the scenario's first day.

        Args:
            seed: The episode's seed. Without one, each episode has new weather.
            options: Part of PettingZoo's interface, and not used.

        Returns:
            By firm: the observations, which are zero before the first day, and empty infos.
        """
        if seed is None:
            seed = int(self._seeds.integers(2**63))
        else:
            self._seeds = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        self._policies = {firm: self._policy(firm) for firm in self.agents}
        strategies = {
            name: self._policies[firm] for firm, names in self._unit_names.items() for name in names
        }
        self.simulation = Simulation(self._scenario.with_settings({"seed": seed}), strategies)
        return self._observations(), {firm: {} for firm in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Run one market day.

        Args:
            actions: For each firm, the position of its choice in the list of actions.

        Returns:
            By firm: observations, rewards (the day's profit plus stored value, in money),
            terminations (never), truncations (after the scenario's last day) and empty infos.

        Raises:
            InputError: If an action is missing or out of range, which leaves the episode as it
                was. Also if no episode is under way, or one of its days has failed.
        """
        firms = self.agents
        if not firms:
            raise InputError("No episode is under way. Call reset() first.")
        self._chosen = {firm: self._checked_action(firm, actions) for firm in firms}
        self.simulation.step()
        last_day = not self.simulation.running
        self.agents = [] if last_day else firms

        rewards = {firm: self._policies[firm].last_profit for firm in firms}
        terminations = dict.fromkeys(firms, False)
        truncations = dict.fromkeys(firms, last_day)
        infos: dict[str, Any] = {firm: {} for firm in firms}
        return self._observations(), rewards, terminations, truncations, infos

    def _checked_action(self, firm: str, actions: Mapping[str, Any]) -> int:
        if firm not in actions:
            raise InputError(f"There is no action for {firm!r}. Give one for each firm.")
        count = self._action_spaces[firm].n
        action = np.asarray(actions[firm])
        if action.size != 1 or action.item() not in range(count):
            raise InputError(
                f"The action of {firm!r} is {actions[firm]!r}. "
                f"Give a position in its actions, from 0 to {count - 1}."
            )
        return int(action.item())

    def _controlled_units(self, firm: str, kind_of: Mapping[str, str]) -> list[Any]:
        """The firm's units of one kind: the first that has the lever, or else its first unit's."""
        ownable = [unit for unit in self._scenario.units if not isinstance(unit, TieLine)]
        owned = [unit for unit in ownable if firm_of(unit) == firm]
        if not owned:
            known = list(dict.fromkeys(map(firm_of, ownable)))
            raise InputError(f"There is no firm or unit {firm!r}. {suggest(firm, known)}")
        with_lever = [unit for unit in owned if self._lever in LEVERS[kind_of[unit.name]]]
        first = (with_lever or owned)[0]
        return [unit for unit in owned if type(unit) is type(first)]

    def _policy(self, firm: str) -> Policy:
        return Policy(decide=lambda _: self._chosen[firm], lever=self._lever, actions=self._actions)

    def _observations(self) -> dict[str, Floats]:
        periods = self._scenario.periods
        return {firm: policy.observation(periods) for firm, policy in self._policies.items()}
