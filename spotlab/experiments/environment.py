"""Making a reinforcement-learning environment. This module imports without the `rl` extra."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from spotlab.agents.strategies.controls import Observes
from spotlab.agents.strategies.levers import Lever
from spotlab.experiments.reinforcement.firms import controlled_firms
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
    continuous: bool = False,
    blocks: Sequence[float] = (),
    observe: Observes | None = None,
    flexible_share: float = 0.2,
    load_value: float | None = None,
    audit: bool = True,
) -> "MarketEnvironment":
    """Make a PettingZoo parallel environment, in which one step is one market day.

    Each agent is a firm. It sets a lever each day, and is rewarded with its profit plus stored
    value. All other participants keep the scenario's strategies. With one firm, `as_gymnasium()`
    gives a Gymnasium environment.

    Args:
        scenario: A scenario, a bundled scenario's name, or the path of one.
        firms: The firms or retailers that are agents. A unit, user, trader or sender without a
            firm goes by its own name. By default, every firm that owns generators.
        lever: What an action sets, as for any learner. By default, the usual one for the firm's
            first agent.
        actions: The lever's values to pick from: shares, or money per MWh for `spread` and
            `margin`. By default, the lever's own list.
        continuous: Whether an action is an array of numbers from -1 to 1, in place of a position
            in `actions`. The numbers run from the lowest of `actions` through the others, at
            equal distances, to the highest.
        blocks: The hours of the day at which blocks begin, in rising order. A continuous action
            has a number for each. By default, it has one for the whole day.
        observe: With `yesterday`, the firm observes its last prices and awards. With `day`, it
            also observes the coming day's forecasts, its contracts and its state, all scaled. By
            default, `day` if actions are continuous, and else `yesterday`.
        flexible_share: For `shading`, the share of its load that a user can do without.
        load_value: For `shading`, what that load is worth, in money per MWh.
        audit: Whether to audit each day. Any findings are in `simulation.result()`.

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

    scenario = as_scenario(scenario, {})
    options = {
        "lever": lever,
        "actions": actions,
        "continuous": continuous,
        "blocks": blocks,
        "observe": observe or ("day" if continuous else "yesterday"),
        "flexible_share": flexible_share,
        "load_value": load_value,
    }
    return MarketEnvironment(scenario, controlled_firms(scenario, firms, options), audit)
