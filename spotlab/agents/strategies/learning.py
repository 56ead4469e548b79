"""Rules by which a learner's actions gain or lose favour."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.strategies.controls import Yesterday
from spotlab.agents.strategies.learner import Knowledge, Learner, Situation
from spotlab.agents.strategies.levers import ACTIONS, Lever
from spotlab.scenarios.record import Positive, Share, mistake
from spotlab.scenarios.series import Floats

_GAIN_PER_DEVIATION = 0.5  # in the units of EXP3, whose rewards span 1
_FIRST_DEVIATION = 0.3  # of a gradient learner's actions, as a share of their range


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
    """A learner by exponential weights on estimated gains: EXP3-IX (Neu, 2015), with a baseline.

    A reward counts by how far it beats the usual one, in usual deviations. That learns far sooner
    than a reward within its whole range does, but it gives up the proof of no regret.
    """

    speed: Positive = Field(
        default=1.0, description="Its learning rate, as a multiple of that of EXP3-IX."
    )

    def _rate(self, known: Knowledge) -> float:
        count = len(known.actions)
        return self.speed * float(np.sqrt(2 * np.log(count) / (count * (known.days + 1))))

    def chances(self, known: Knowledge) -> Floats:
        """Probabilities that rise exponentially with each action's estimated gains.

        Args:
            known: What it has learned so far.
        """
        rate = self._rate(known)
        weights = np.exp(rate * (known.values[0] - known.values[0].max()))
        explored = min(rate / self.speed, 1.0)  # so that no action dies out
        return (1 - explored) * weights / weights.sum() + explored / len(weights)

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        """Credit today's action with its advantage, weighted by how unlikely the action was.

        Args:
            known: What it has learned so far.
            reward: The firm's profit plus stored value for the day, in money.
            feedback: The day's whole outcome.
        """
        gain = _GAIN_PER_DEVIATION * known.advantage(reward)
        implicit_exploration = self._rate(known) / self.speed / 2
        known.values[0, known.choice] += gain / (known.chance + implicit_exploration)


class Gradient(Learner):
    """A learner with continuous actions: a Gaussian policy that climbs its reward (REINFORCE).

    It moves along the line through its `actions`, on which each listed value is one step from the
    next. It climbs from where it is, so it can miss a higher peak that lies far away.

    Example:
        >>> learner = spotlab.strategies.Gradient(actions=[0, 2])
        >>> result = spotlab.simulate("learning39", days=2, strategies={"gen_10": learner})
        >>> bool(0 <= result.daily["action"].sel(account="gen_10")[-1] <= 2)
        True
    """

    learning_rate: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.1,
        description="The share of the way to an action that it moves, for each usual deviation by "
        "which that action beat its usual reward.",
    )
    exploration: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.03,
        description="The lowest standard deviation of its actions, as a share of their range.",
    )
    exploration_days: Positive = Field(
        default=100.0,
        description="The days in which that deviation falls by a factor of e, from 0.3.",
    )

    def _first_knowledge(self, lever: Lever) -> Knowledge:
        """Its one action is the middle of its draws, and its one value is the usual reward."""
        middle = np.array([self._action_at(0.5, lever)])
        return Knowledge(lever, middle, values=np.zeros((1, 1)), tries=np.zeros((1, 1)))

    def _line(self, lever: Lever) -> tuple[Floats, Floats]:
        """Places from 0 to 1, and the listed actions at them."""
        actions = np.unique(np.array(self.actions or ACTIONS[lever], float))
        return np.linspace(0, 1, len(actions)), actions

    def _action_at(self, place: float, lever: Lever) -> float:
        return float(np.interp(place, *self._line(lever)))

    def _place_of(self, action: float, lever: Lever) -> float:
        places, actions = self._line(lever)
        return float(np.interp(action, actions, places))

    def chances(self, known: Knowledge) -> Floats:
        """Certainty that it draws around its one action.

        Args:
            known: What it has learned so far.
        """
        return np.ones(1)

    def choose(self, known: Knowledge, seen: Observation) -> None:
        """Draw today's action around the one that it has learned, or take that one if frozen.

        Args:
            known: What it has learned so far. Its `drawn` is set.
            seen: What the firm's first agent knows before the day.
        """
        known.drawn = None
        if not self.frozen:
            fading = _FIRST_DEVIATION * np.exp(-known.days / self.exploration_days)
            step = max(self.exploration, fading) * seen.rng.normal()
            place = self._place_of(known.actions[0], known.lever) + step
            known.drawn = self._action_at(place, known.lever)

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        """Move toward today's action if it beat the usual reward, and away from it if not.

        Args:
            known: What it has learned so far.
            reward: The firm's profit plus stored value for the day, in money.
            feedback: The day's whole outcome.
        """
        place = self._place_of(known.actions[0], known.lever)
        step = self._place_of(known.action, known.lever) - place
        place += self.learning_rate * known.advantage(reward) * step
        known.actions[0] = self._action_at(place, known.lever)
        known.values[0, 0] = known.usual_reward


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
        seen_by_unit = self._memory.seen
        rng = next(iter(seen_by_unit.values())).rng
        if rng.random() >= self.revision:
            return
        assert feedback.trial
        for position, action in enumerate(known.actions):
            actions = self._action_by_period(changed=(known, action))
            bids = {name: self._bid_by(actions, seen) for name, seen in seen_by_unit.items()}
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

    @model_validator(mode="after")
    def _decides_once_a_day(self) -> Self:
        if self._reads_the_day:
            raise mistake("blocks", "a Policy picks one action a day. Remove blocks and tightness.")
        return self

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
        self.__dict__["_observed"] = Yesterday.of(feedback).joined()
        known.usual_reward = feedback.reward

    @property
    def last_profit(self) -> float:
        """The firm's profit plus stored value on the last day, in money, or 0 before the first."""
        known = self._memory.known.get(Situation())
        return known.usual_reward if known else 0.0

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
