"""Making a reinforcement-learning environment. This module imports without the `rl` extra."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from spotlab.agents.strategies.levers import Lever
from spotlab.running import as_scenario
from spotlab.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from spotlab.experiments.pettingzoo_env import MarketEnvironment


def environment(
    scenario: Scenario | str | Path,
    firms: Sequence[str] = (),
    *,
    lever: Lever | None = None,
    actions: Sequence[float] = (),
) -> "MarketEnvironment":
    """Make a PettingZoo parallel environment, in which one step is one market day.

    Each agent is a firm. It observes yesterday's prices and awards at its first unit, picks a
    position in `actions`, and is rewarded with its profit plus stored value. All other participants
    keep the scenario's strategies.

    Args:
        scenario: A scenario, a bundled scenario's name, or the path of one.
        firms: The firms that are agents. A unit without a firm goes by its own name. By default,
            every firm that owns generators.
        lever: What an action sets: `markup` or `withholding` for generators, `quantile` for
            farms, `spread` for storage. By default, the usual one for the firm's first unit.
        actions: The lever's values to pick from: shares, or money per MWh for `spread`. By
            default, the lever's own list.

    Returns:
        The environment. Call its `reset()` before the first `step()`.

    Raises:
        ImportError: If PettingZoo or Gymnasium is not installed. The `rl` extra has both.

    Example:
        >>> env = spotlab.environment("learning39", ["gen_10"], actions=[0, 0.5, 2])
        >>> _ = env.reset(seed=0)
        >>> observations, rewards, *_ = env.step({"gen_10": 1})
        >>> list(rewards)
        ['gen_10']
    """
    from spotlab.experiments.pettingzoo_env import MarketEnvironment  # needs the extra

    return MarketEnvironment(as_scenario(scenario, {}), firms, lever, actions)
