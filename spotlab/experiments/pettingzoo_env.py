"""The PettingZoo environment, and its Gymnasium view. Importing this needs the `rl` extra."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from spotlab.agents.observation import Strategy
from spotlab.agents.strategies.controls import LARGEST_OBSERVED, Controls
from spotlab.agents.strategies.trained import Controlled
from spotlab.experiments.reinforcement.episode import Episode
from spotlab.experiments.reinforcement.firms import Firm
from spotlab.experiments.reinforcement.sb3 import network_of
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

try:
    from gymnasium import Env, spaces
    from pettingzoo import ParallelEnv
except ImportError:
    raise ImportError(
        'The environment needs PettingZoo and Gymnasium. From a checkout: pip install ".[rl]"'
    ) from None


class MarketEnvironment(ParallelEnv):
    """Each agent is a firm, which sets a lever each day and earns a learner's reward.

    `spotlab.environment` makes one. It can be copied and pickled between any two days.

    Args:
        scenario: The market. An episode runs all of its days.
        firms: The firms that are agents, by name.
        audit: Whether to audit each day.

    Attributes:
        simulation: The current episode's `Simulation`, once `reset` has been called.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "spotlab_v1", "render_modes": []}
    render_mode = None

    def __init__(self, scenario: Scenario, firms: Mapping[str, Firm], audit: bool) -> None:
        self._scenario = scenario
        self._firms = firms
        self._audit = audit
        self._seeds: np.random.Generator | None = None  # until a seed is given
        self._chosen: dict[str, np.ndarray] = {}
        self.possible_agents = list(firms)
        self.agents: list[str] = []
        self._action_spaces = {name: _action_space(firms[name].controls) for name in firms}
        self._observation_spaces = {
            name: _observation_space(firms[name].controls) for name in firms
        }

    def action_space(self, agent: str) -> Any:
        """A `Discrete` space of positions in `actions`, or if continuous a `Box` from -1 to 1.

        Args:
            agent: The firm's name.
        """
        return self._action_spaces[agent]

    def observation_space(self, agent: str) -> Any:
        """A `Box` of what the firm knows before a day.

        Args:
            agent: The firm's name.
        """
        return self._observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Any = None
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        """Begin an episode on the scenario's first day.

        Args:
            seed: The seed of this episode, from which those of later ones follow. Until one is
                given, each episode's seed is drawn from the operating system.
            options: Part of PettingZoo's interface, and not used.

        Returns:
            By firm: the observations, and empty infos.
        """
        if seed is None:
            earlier = getattr(self, "simulation", None)
            self._begin(int((self._seeds or np.random.default_rng()).integers(2**63)))
            if earlier:  # old models can decide ties, so a seeded episode builds its own
                self.simulation.take_over_models(earlier)
        else:
            self._begin(seed)
            self._seeds = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        return self._observations(), {firm: {} for firm in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Run one market day.

        Args:
            actions: For each firm, a member of its action space.

        Returns:
            By firm: observations, rewards (the day's profit plus stored value, in money),
            terminations (never), truncations (after the scenario's last day) and empty infos.

        Raises:
            InputError: If an action is missing or outside its space, which leaves the episode as
                it was. Also if no episode is under way, or one of its days has failed.
        """
        firms = self.agents
        if not firms:
            raise InputError("No episode is under way. Call reset() first.")
        self._chosen = {firm: self._checked_action(firm, actions) for firm in firms}
        self.simulation.step()
        last_day = not self.simulation.running
        self.agents = [] if last_day else firms

        rewards = {firm: self._players[firm].reward for firm in firms}
        terminations = dict.fromkeys(firms, False)
        truncations = dict.fromkeys(firms, last_day)
        infos: dict[str, Any] = {firm: {} for firm in firms}
        return self._observations(), rewards, terminations, truncations, infos

    def as_gymnasium(self) -> "FirmEnvironment":
        """This environment with Gymnasium's interface. It must have only one firm."""
        if len(self.possible_agents) != 1:
            raise InputError(
                f"A Gymnasium environment has one agent, and this has {len(self.possible_agents)}. "
                f"Name one, as in firms={self.possible_agents[:1]}."
            )
        return FirmEnvironment(self)

    def strategy(self, decide: Callable[[Floats], Any], firm: str | None = None) -> Strategy:
        """A strategy that plays any policy as this environment would, for `simulate`.

        Args:
            decide: A function from an observation to an action.
            firm: The firm for which it was trained. It may be left out if there is only one.
        """
        return Controlled(self._controls_of(firm), decide)

    def save_policy(self, model: Any, path: str | Path, firm: str | None = None) -> None:
        """Write a Stable-Baselines3 model's actor as JSON, for the strategy `trained`.

        Args:
            model: An `MlpPolicy` model of PPO, A2C, SAC, TD3, DDPG or DQN that was trained here.
                If its environment is a `VecNormalize`, the scaling of observations is saved too.
            path: The file to write.
            firm: The firm for which it was trained. It may be left out if there is only one.
        """
        network_of(model, self._controls_of(firm)).write(Path(path))

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        state.pop("_players", None)
        episode = state.pop("simulation", None)
        return state | {"snapshot": episode.snapshot() if episode else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        snapshot = state.pop("snapshot")
        self.__dict__.update(state)
        if snapshot:
            self._begin(snapshot.seed)
            self.simulation.resume(snapshot)
        else:
            self.agents = []

    def _begin(self, seed: int) -> None:
        scenario = self._scenario.with_settings({"seed": seed})
        self._players = {name: self._player(name) for name in self._firms}
        strategies = {
            agent: self._players[name]
            for name, firm in self._firms.items()
            for agent in firm.agents
        }
        self.simulation = Episode(scenario, strategies, audit=self._audit)

    def _player(self, firm: str) -> Controlled:
        return Controlled(self._firms[firm].controls, lambda _: self._chosen[firm])

    def _checked_action(self, firm: str, actions: Mapping[str, Any]) -> np.ndarray:
        if not isinstance(actions, Mapping) or firm not in actions:
            raise InputError(f"There is no action for {firm!r}. Give one for each firm, by name.")
        return self._firms[firm].controls.checked(actions[firm], firm)

    def _controls_of(self, firm: str | None) -> Controls:
        if firm is None and len(self._firms) == 1:
            (firm,) = self._firms
        if firm is None or firm not in self._firms:
            raise InputError(f"Give as firm one of: {', '.join(self._firms)}.")
        return self._firms[firm].controls

    def _observations(self) -> dict[str, Floats]:
        upcoming = self.simulation.upcoming([firm.agents[0] for firm in self._firms.values()])
        return {
            name: player.observation(seen)
            for (name, player), seen in zip(self._players.items(), upcoming, strict=True)
        }


class FirmEnvironment(Env):
    """One firm's environment, with Gymnasium's interface. `as_gymnasium()` makes one.

    Args:
        market: A PettingZoo environment with one firm.

    Attributes:
        market: That environment, which has `simulation`, `strategy` and `save_policy`.
    """

    def __init__(self, market: MarketEnvironment) -> None:
        self.market = market
        (self._firm,) = market.possible_agents
        self.action_space = market.action_space(self._firm)
        self.observation_space = market.observation_space(self._firm)

    def reset(
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode, and return the first observation and an empty info.

        Args:
            seed: The seed of this episode, from which those of later ones follow.
            options: Part of Gymnasium's interface, and not used.
        """
        super().reset(seed=seed)
        observations, infos = self.market.reset(seed)
        return observations[self._firm], infos[self._firm]

    def step(self, action: Any) -> tuple[Any, ...]:
        """Run one market day, and return observation, reward, terminated, truncated and info.

        Args:
            action: A member of the action space.
        """
        return tuple(by_firm[self._firm] for by_firm in self.market.step({self._firm: action}))


def _action_space(controls: Controls) -> Any:
    if controls.continuous:
        return spaces.Box(-1.0, 1.0, (controls.action_size,))
    return spaces.Discrete(controls.action_size)


def _observation_space(controls: Controls) -> Any:
    limit = LARGEST_OBSERVED if controls.observe == "day" else np.inf
    return spaces.Box(-limit, limit, (controls.observation_size,))
