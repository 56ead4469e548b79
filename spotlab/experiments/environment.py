"""A PettingZoo parallel environment, in which one step is one market day."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from spotlab.agents.strategies.learning import Policy
from spotlab.agents.strategies.levers import ACTIONS, LEVERS, Lever, usual_lever
from spotlab.market.records.ledger import accounts
from spotlab.running import as_scenario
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
        'The environment needs PettingZoo. From a checkout: pip install ".[rl]"'
    ) from None


class MarketEnvironment(ParallelEnv):
    """Each agent is a firm, which picks a position in its actions and is paid its profit."""

    metadata: ClassVar[dict[str, Any]] = {"name": "spotlab_v1", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: Scenario,
        firms: Sequence[str],
        lever: Lever | None,
        actions: Sequence[float],
    ) -> None:
        self._scenario, self._lever, self._actions = scenario, lever, tuple(actions)
        owned = [unit for unit in scenario.units if not isinstance(unit, TieLine)]
        known, kinds = list(dict.fromkeys(map(firm_of, owned))), accounts(scenario)
        self.possible_agents = list(firms) or list(dict.fromkeys(map(firm_of, scenario.generators)))
        self._units, self._spaces = {}, {}
        for firm in self.possible_agents:
            if firm not in known:
                raise InputError(f"There is no firm or unit {firm!r}. {suggest(firm, known)}")
            first, *_ = units = [unit for unit in owned if firm_of(unit) == firm]
            first = next((unit for unit in units if lever in LEVERS[kinds[unit.name]]), first)
            self._units[firm] = [unit.name for unit in units if type(unit) is type(first)]
            if reason := self._policy(firm).misfit(scenario, kinds[first.name]):
                raise InputError(reason)
            count = len(actions or ACTIONS[lever or usual_lever(first)])
            self._spaces[firm] = (
                spaces.Discrete(count),
                spaces.Box(-np.inf, np.inf, (2 * scenario.periods,)),
            )
        self._seeds = np.random.default_rng(scenario.seed)

    def action_space(self, agent: str) -> Any:
        return self._spaces[agent][0]

    def observation_space(self, agent: str) -> Any:
        return self._spaces[agent][1]

    def reset(
        self, seed: int | None = None, options: Any = None
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        """Without a seed, each episode has new weather."""
        if seed is not None:
            self._seeds = np.random.default_rng(seed)
        seed = int(self._seeds.integers(2**63)) if seed is None else seed
        self.agents = list(self.possible_agents)
        self._policies = {firm: self._policy(firm) for firm in self.agents}
        strategies = {
            name: self._policies[firm] for firm, names in self._units.items() for name in names
        }
        self.simulation = Simulation(self._scenario.with_settings({"seed": seed}), strategies)
        return self._observations(), {firm: {} for firm in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        firms, self._chosen = self.agents, actions
        self.simulation.step()
        over = not self.simulation.running
        self.agents = [] if over else firms
        rewards = {firm: self._policies[firm].last_profit for firm in firms}
        ended, cut = dict.fromkeys(firms, False), dict.fromkeys(firms, over)
        return self._observations(), rewards, ended, cut, {firm: {} for firm in firms}

    def _policy(self, firm: str) -> Policy:
        return Policy(decide=lambda _: self._chosen[firm], lever=self._lever, actions=self._actions)

    def _observations(self) -> dict[str, Floats]:
        return {firm: p.observation(self._scenario.periods) for firm, p in self._policies.items()}


def environment(
    scenario: Scenario | str | Path,
    firms: Sequence[str] = (),
    *,
    lever: Lever | None = None,
    actions: Sequence[float] = (),
) -> MarketEnvironment:
    """By default every firm that owns generators is an agent. The rest keep their strategies."""
    return MarketEnvironment(as_scenario(scenario, {}), firms, lever, actions)
