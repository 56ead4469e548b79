"""What a learner knows of one situation, and how the luck of a day is taken out of its reward."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spotlab.agents.strategies.levers import Lever
from spotlab.scenarios.series import Floats

_ARRAYS = ("actions", "values", "tries", "moments")
_USUAL_WEIGHT = 0.05  # of a new reward, in the usual reward and the usual deviation from it
_LARGEST_ADVANTAGE = 3.0  # usual deviations
_LUCK_WEIGHT = 0.005  # the least weight of a new day in the fit of rewards to circumstances
_RANGE_FADE = 0.01  # the share by which the range of rewards shrinks each day, once luck is out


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
        usual_deviation: The smoothed distance of rewards from the usual one, in money.
        drawn: Its last action, if that was drawn from between the listed ones.
        moments: The means of the circumstances and the reward, and below them their covariances.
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
    usual_deviation: float = 0.0
    drawn: float | None = None
    moments: Floats | None = None

    @property
    def action(self) -> float:
        """The lever's value at its last choice."""
        return float(self.actions[self.choice]) if self.drawn is None else self.drawn

    def scaled(self, reward: float) -> float:
        """Place a reward from 0 to 1 in the range of those seen, which it widens if need be.

        Args:
            reward: A day's reward, in money.
        """
        self.lowest = reward if self.lowest is None else min(self.lowest, reward)
        self.highest = reward if self.highest is None else max(self.highest, reward)
        return (reward - self.lowest) / (self.highest - self.lowest or 1.0)

    def advantage(self, reward: float) -> float:
        """Say by how many usual deviations a reward beats the usual one, and then count it in.

        Both follow the last weeks, so small gains still tell once the large ones of the first
        days are past.

        Args:
            reward: A day's reward, in money.
        """
        weight = max(1 / max(self.days, 1), _USUAL_WEIGHT)
        excess = reward - self.usual_reward
        self.usual_reward += weight * excess
        if self.days <= 1:
            return 0.0
        self.usual_deviation += weight * (abs(excess) - self.usual_deviation)
        if self.usual_deviation <= 1e-9 * abs(self.usual_reward):
            return 0.0  # the solver's rounding is no signal
        advantage = excess / self.usual_deviation
        return min(max(advantage, -_LARGEST_ADVANTAGE), _LARGEST_ADVANTAGE)

    def without_luck(self, reward: float, circumstances: Floats) -> float:
        """Take out of a reward what earlier days say is due to circumstances, and count it in.

        The circumstances must not depend on the action. The differences between actions then stay
        as they were, and only the noise falls: this is a control variate.

        Args:
            reward: A day's reward, in money.
            circumstances: Figures such as the day's wind and tightness, in any units.
        """
        sample = np.append(circumstances, reward)
        if self.moments is None:
            self.moments = np.vstack([sample, np.zeros((len(sample), len(sample)))])
            return reward
        mean, covariance = self.moments[0], self.moments[1:]  # views, which change in place
        surprise = sample - mean
        spread = np.sqrt(covariance.diagonal()[:-1])
        spread[spread <= 1e-9 * np.abs(mean[:-1])] = np.inf  # what never varied explains nothing
        correlation = covariance[:-1, :-1] / np.outer(spread, spread)
        # A ridge keeps the first few days from being fitted exactly.
        ridge = np.eye(len(spread)) * (1e-4 + 4 / max(self.days, 1) ** 2)
        slopes = np.linalg.solve(correlation + ridge, covariance[:-1, -1] / spread)
        luck = float(slopes @ (surprise[:-1] / spread).clip(-6, 6))

        weight = max(1 / max(self.days, 2), _LUCK_WEIGHT)
        mean += weight * surprise
        covariance += weight * ((1 - weight) * np.outer(surprise, surprise) - covariance)
        if self.lowest is not None and self.highest is not None:
            # The first days' rewards still had their luck in them.
            narrowing = _RANGE_FADE * (self.highest - self.lowest) / 2
            self.lowest += narrowing
            self.highest -= narrowing
        return reward - luck

    def plain(self) -> dict[str, Any]:
        """Its fields as numbers and lists."""
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}

    @classmethod
    def from_plain(cls, stored: dict[str, Any]) -> Self:
        """Make it again.

        Args:
            stored: What `plain` returned, in this release or an earlier one. Other keys are left.
        """
        fields = {key: value for key, value in stored.items() if key in cls.__dataclass_fields__}
        arrays = {k: np.array(fields[k], float) for k in _ARRAYS if fields.get(k) is not None}
        fields.update(arrays)
        return cls(**fields)
