"""Rules by which a learner's actions gain or lose favour."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.strategies.learner import Knowledge, Learner
from spotlab.agents.strategies.levers import pulled
from spotlab.scenarios.record import Positive, Share
from spotlab.scenarios.series import Floats


class RothErev(Learner):
    """Propensities fade by `recency`, and grow by any reward above the usual one.

    A share `experimentation` of that goes to the neighbouring actions (Erev and Roth, 1998).
    """

    recency: Annotated[float, Field(gt=0, lt=1)] = 0.02
    experimentation: Share = 0.2

    def initial_values(self, count: int) -> Floats:
        return np.ones((1, count))

    def chances(self, known: Knowledge) -> Floats:
        return known.values[0] / known.values[0].sum()

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        values, chosen = known.values[0], known.choice
        known.usual_reward += (reward - known.usual_reward) * max(1 / known.days, 0.1)
        gain = max(known.scaled(reward) - known.scaled(known.usual_reward), 0)
        values *= 1 - self.recency
        values[max(chosen - 1, 0) : chosen + 2] += gain * self.experimentation / 2
        values[chosen] += gain * (1 - 1.5 * self.experimentation)
        np.maximum(values, 1e-3 * values.max() + 1e-9, out=values)


class QLearning(Learner):
    """Explores with a chance that falls by e every `exploration_days`, down to `exploration`.

    With `sees_price`, its state is whether yesterday's price was below, near or above the usual.
    """

    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.2
    discount: Annotated[float, Field(ge=0, lt=1)] = 0.0
    exploration: Share = 0.02
    exploration_days: Positive = 150.0
    sees_price: bool = False

    def initial_values(self, count: int) -> Floats:
        return np.zeros((3 if self.sees_price else 1, count))

    def chances(self, known: Knowledge) -> Floats:
        values, untried = known.values[known.state], known.tries[known.state] == 0
        if untried.any():
            return untried / untried.sum()
        explores = max(self.exploration, np.exp(-known.days / self.exploration_days))
        best = values == values.max()
        return explores / len(values) + best * ((1 - explores) / best.sum())

    def state_after(self, price: float, usual: float) -> int:
        band = 0.05 * abs(usual)
        return int(price >= usual - band) + int(price > usual + band) if self.sees_price else 0

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        at, price = (known.state, known.choice), float(feedback.price.mean())
        if self.discount:
            usual = price if known.usual_price is None else known.usual_price
            reward += self.discount * known.values[self.state_after(price, usual)].max()
        known.values[at] += max(1 / known.tries[at], self.learning_rate) * (
            reward - known.values[at]
        )


class Bandit(Learner):
    """EXP3 with implicit exploration (Neu, 2015), which has no regret against any fixed action."""

    speed: Positive = 1.0  # times the rate for which that is proven

    def _rate(self, known: Knowledge) -> float:
        count = len(known.actions)
        return self.speed * float(np.sqrt(2 * np.log(count) / (count * (known.days + 1))))

    def chances(self, known: Knowledge) -> Floats:
        weights = np.exp(self._rate(known) * (known.values[0] - known.values[0].max()))
        return weights / weights.sum()

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        loss = 1 - known.scaled(reward)
        known.values[0, known.choice] -= loss / (known.chance + self._rate(known) / self.speed / 2)


class BestResponse(Learner):
    """An analyst's tool: it knows all of today's bids, and clears the day again for each action.

    It does so on a share `revision` of days, as firms that all move at once can cycle.
    """

    wants_trials: ClassVar[bool] = True
    revision: Annotated[float, Field(gt=0, le=1)] = 0.3

    def chances(self, known: Knowledge) -> Floats:
        return np.eye(len(known.actions))[known.values[0].argmax()]

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        units = self._today.seen
        if next(iter(units.values())).rng.random() < self.revision:
            assert feedback.trial
            known.values[0] = [
                round(
                    feedback.trial(
                        {name: pulled(known.lever, action, seen) for name, seen in units.items()}
                    ),
                    4,
                )
                for action in known.actions
            ]


class Policy(Learner):
    """Plays `decide(observation)`, which returns a position in `actions`. See `observation`."""

    decide: Callable[[Floats], Any]

    def observation(self, periods: int) -> Floats:
        """Yesterday's price at the firm's first unit in each period, then that unit's award."""
        return self.__dict__.get("_observed", np.zeros(2 * periods, np.float32))

    def choose(self, known: Knowledge, seen: Observation) -> None:
        known.choice = int(self.decide(self.observation(seen.periods)))

    def chances(self, known: Knowledge) -> Floats:
        return np.eye(len(known.actions))[known.choice]

    def update(self, known: Knowledge, reward: float, feedback: Feedback) -> None:
        self.__dict__["_observed"] = np.append(feedback.price, feedback.award_mw).astype(np.float32)
        known.usual_reward = feedback.firm_profit

    @property
    def last_profit(self) -> float:
        return self._today.known.usual_reward if self._today.known else 0.0

    def state(self) -> dict[str, Any] | None:
        state = super().state()
        return state and state | {"observed": self.observation(0).tolist()}

    def restore(self, state: dict[str, Any] | None) -> None:
        if state:
            self.__dict__["_observed"] = np.array(state.pop("observed"), np.float32)
        super().restore(state)
