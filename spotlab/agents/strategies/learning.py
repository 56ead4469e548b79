"""Rules by which a learner's actions gain or lose favour."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.strategies.learner import Knowledge, Learner
from spotlab.agents.strategies.levers import bid_for_action
from spotlab.scenarios.record import Positive, Share
from spotlab.scenarios.series import Floats


class RothErev(Learner):
    """A learner that reinforces actions which beat its usual reward (Erev and Roth, 1998).

    Each action has a propensity, and is taken with a probability in proportion to it.
    """

    recency: Annotated[float, Field(gt=0, lt=1)] = Field(
        default=0.02, description="The share by which all propensities fade each day."
    )
    experimentation: Share = Field(
        default=0.2,
        description="The share of each reinforcement that goes to the neighbouring actions.",
    )

    def initial_values(self, count: int) -> Floats:
        """Equal propensities, `[state, action]`.

        Args:
            count: The number of actions.
        """
        return np.ones((1, count))

    def chances(self, known: Knowledge) -> Floats:
        """Each action's share of all propensities.

        Args:
            known: What it has learned so far.
        """
        return known.values[0] / known.values[0].sum()

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        """Fade all propensities, and reinforce today's action and its neighbours.

        Args:
            known: What it has learned so far.
            reward: The firm's profit plus stored value for the day, in money.
            feedback: The day's whole outcome.
        """
        propensities = known.values[0]
        chosen = known.choice
        known.usual_reward += (reward - known.usual_reward) * max(1 / known.days, 0.1)
        gain = max(known.scaled(reward) - known.scaled(known.usual_reward), 0)

        propensities *= 1 - self.recency
        chosen_and_neighbours = slice(max(chosen - 1, 0), chosen + 2)
        propensities[chosen_and_neighbours] += gain * self.experimentation / 2
        propensities[chosen] += gain * (1 - 1.5 * self.experimentation)
        floor = 1e-3 * propensities.max() + 1e-9  # so that no action dies out
        np.maximum(propensities, floor, out=propensities)


class QLearning(Learner):
    """A learner that estimates each action's value, and explores less and less (ε-greedy).

    Example:
        >>> learner = spotlab.strategies.QLearning(actions=[0, 0.1, 0.5])
        >>> result = spotlab.simulate("learning39", days=3, strategies={"gen_10": learner})
        >>> sorted(result.daily["action"].sel(account="gen_10").values.tolist())
        [0.0, 0.1, 0.5]
    """

    learning_rate: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.2,
        description="The least weight of a new reward in its action's value. Lower it for noisy "
        "rewards.",
    )
    discount: Annotated[float, Field(ge=0, lt=1)] = Field(
        default=0.0, description="The weight of tomorrow's best value beside today's reward."
    )
    exploration: Share = Field(
        default=0.02, description="The lowest probability of trying a random action."
    )
    exploration_days: Positive = Field(
        default=150.0,
        description="The days in which that probability, which begins at 1, falls by a factor "
        "of e.",
    )
    sees_price: bool = Field(
        default=False,
        description="Whether it keeps separate values for yesterday's price being below, within "
        "5% of, or above the usual one.",
    )

    def initial_values(self, count: int) -> Floats:
        """Values of zero, `[state, action]`, for three states if it sees the price.

        Args:
            count: The number of actions.
        """
        return np.zeros((3 if self.sees_price else 1, count))

    def chances(self, known: Knowledge) -> Floats:
        """Untried actions come first. After that it takes the best, unless it explores.

        Args:
            known: What it has learned so far.
        """
        untried = known.tries[known.state] == 0
        if untried.any():
            return untried / untried.sum()
        values = known.values[known.state]
        epsilon = max(self.exploration, np.exp(-known.days / self.exploration_days))
        is_best = values == values.max()
        return epsilon / len(values) + is_best * ((1 - epsilon) / is_best.sum())

    def state_after(self, price: float, usual: float) -> int:
        """With `sees_price`: 0, 1 or 2 for a price below, near or above the usual. Else 0.

        Args:
            price: Today's mean price, in money per MWh.
            usual: The smoothed mean price of earlier days, in money per MWh.
        """
        if not self.sees_price:
            return 0
        band = 0.05 * abs(usual)
        return int(price >= usual - band) + int(price > usual + band)

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        """Move the value of today's action toward the reward plus the discounted best value.

        Args:
            known: What it has learned so far.
            reward: The firm's profit plus stored value for the day, in money.
            feedback: The day's whole outcome.
        """
        target = reward
        if self.discount:
            price = float(feedback.price.mean())
            usual_price = price if known.usual_price is None else known.usual_price
            target += self.discount * known.values[self.state_after(price, usual_price)].max()
        played = (known.state, known.choice)
        rate = max(1 / known.tries[played], self.learning_rate)
        known.values[played] += rate * (target - known.values[played])


class Bandit(Learner):
    """A learner without regret against any fixed action in the long run: EXP3-IX (Neu, 2015)."""

    speed: Positive = Field(
        default=1.0,
        description="Its learning rate, as a multiple of the rate for which no regret is proven.",
    )

    def _rate(self, known: Knowledge) -> float:
        count = len(known.actions)
        return self.speed * float(np.sqrt(2 * np.log(count) / (count * (known.days + 1))))

    def chances(self, known: Knowledge) -> Floats:
        """Probabilities that fall exponentially with each action's estimated losses.

        Args:
            known: What it has learned so far.
        """
        weights = np.exp(self._rate(known) * (known.values[0] - known.values[0].max()))
        return weights / weights.sum()

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        """Charge today's action with its loss, weighted by how unlikely the action was.

        Args:
            known: What it has learned so far.
            reward: The firm's profit plus stored value for the day, in money.
            feedback: The day's whole outcome.
        """
        loss = 1 - known.scaled(reward)
        implicit_exploration = self._rate(known) / self.speed / 2
        known.values[0, known.choice] -= loss / (known.chance + implicit_exploration)


class BestResponse(Learner):
    """A learner that clears the day-ahead market again for each action, and takes the best.

    It knows all of today's bids, so it is an analyst's tool rather than a model of a participant.
    """

    wants_trials: ClassVar[bool] = True
    revision: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.3,
        description="The share of days on which it revises its action. Firms that all move at "
        "once can cycle.",
    )

    def chances(self, known: Knowledge) -> Floats:
        """Certainty for the action that was best at its last revision.

        Args:
            known: What it has learned so far.
        """
        return np.eye(len(known.actions))[known.values[0].argmax()]

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        """On a day of revision, value each action at the reward that it would have earned.

        Args:
            known: What it has learned so far.
            reward: The firm's profit plus stored value for the day, in money.
            feedback: The day's whole outcome.
        """
        seen_by_unit = self._today.seen
        rng = next(iter(seen_by_unit.values())).rng
        if rng.random() >= self.revision:
            return
        assert feedback.trial
        for position, action in enumerate(known.actions):
            bids = {
                name: bid_for_action(known.lever, action, seen)
                for name, seen in seen_by_unit.items()
            }
            known.values[0, position] = round(feedback.trial(bids), 4)


class Policy(Learner):
    """Plays a policy of your own, such as one trained in `spotlab.environment`.

    Example:
        >>> policy = spotlab.strategies.Policy(decide=lambda observation: 1, actions=[0, 0.5])
        >>> result = spotlab.simulate("learning39", days=1, strategies={"gen_10": policy})
        >>> result.daily["action"].sel(account="gen_10").item()
        0.5
    """

    decide: Callable[[Floats], Any] = Field(
        description="A function that takes the day's observation, and returns a position in "
        "`actions`."
    )

    def observation(self, periods: int) -> Floats:
        """What `decide` is shown, which is all zeros on the first day.

        Args:
            periods: The number of periods in a day.

        Returns:
            Yesterday's price at the firm's first unit in each period, in money per MWh, and then
            that unit's award in each period, in MW.
        """
        return self.__dict__.get("_observed", np.zeros(2 * periods, np.float32))

    def choose(self, known: Knowledge, seen: Observation) -> None:
        """Ask `decide` for today's action.

        Args:
            known: What it has learned so far. Its `choice` is set.
            seen: What the firm's first unit knows before the day.
        """
        known.choice = int(self.decide(self.observation(seen.periods)))

    def chances(self, known: Knowledge) -> Floats:
        """Certainty for its last action.

        Args:
            known: What it has learned so far.
        """
        return np.eye(len(known.actions))[known.choice]

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        """Keep the day's prices, awards and reward, for the next observation.

        Args:
            known: What it has learned so far.
            reward: The firm's profit plus stored value for the day, in money.
            feedback: The day's whole outcome.
        """
        self.__dict__["_observed"] = np.append(feedback.price, feedback.award_mw).astype(np.float32)
        known.usual_reward = feedback.reward

    @property
    def last_profit(self) -> float:
        """The firm's profit plus stored value on the last day, in money, or 0 before the first."""
        return self._today.known.usual_reward if self._today.known else 0.0

    def state(self) -> dict[str, Any] | None:
        """A learner's state, with the next observation."""
        state = super().state()
        return state and state | {"observed": self.observation(0).tolist()}

    def restore(self, state: dict[str, Any] | None) -> None:
        """Take up a learner's state, and the next observation.

        Args:
            state: What `state()` returned.
        """
        if state:
            self.__dict__["_observed"] = np.array(state.pop("observed"), np.float32)
        super().restore(state)
