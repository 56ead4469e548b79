"""What a policy observes, and what its actions mean. Training and playing share this one copy."""

from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.strategies.levers import (
    ACTIONS,
    LEVERS,
    Action,
    Lever,
    block_of_each_period,
    check_actions,
    check_lever,
    kind_of,
)
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.record import Number, Positive, Record, Share, mistake
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

Observes = Literal["yesterday", "day"]
LARGEST_OBSERVED = 10.0  # in an observation of the `day`, whose usual values are about 1
_CURVES = 9
_STATES = 4


class Yesterday(NamedTuple):
    """An agent's last day-ahead price and award, `[period]`, over all tie-lines of a trader."""

    price: Floats
    award_mw: Floats

    @classmethod
    def of(cls, feedback: Feedback) -> "Yesterday":
        return cls(_by_column(feedback.price).mean(axis=1), _total(feedback.award_mw))

    def joined(self) -> Floats:
        return np.concatenate(self).astype(np.float32)


class Scales(Record):
    """What observations are divided by. A policy keeps those that it was trained with."""

    system_mw: Positive
    own_mw: Positive
    stored_mwh: Positive
    price: Positive


class Controls(Record):
    """The spaces of one firm's observations and actions."""

    lever: Lever
    actions: Annotated[tuple[Number, ...], Field(max_length=1000)] = ()
    continuous: bool = False
    blocks: tuple[Annotated[float, Field(ge=0, lt=24)], ...] = ()
    observe: Observes
    flexible_share: Share = 0.2
    load_value: Number | None = None
    periods: Annotated[int, Field(ge=1)]
    scales: Scales

    @model_validator(mode="after")
    def _parameters_agree(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(self.blocks)):
            raise mistake("blocks", "must rise from one value to the next. Sort them.")
        if self.blocks and not self.continuous:
            raise mistake("blocks", "only continuous actions differ by block. Set continuous.")
        if self.continuous and len(set(self.listed)) < 2:
            raise mistake("actions", "continuous actions need a range. Give at least its two ends.")
        if self.lever == "shading" and self.load_value is None:
            raise mistake("load_value", "is needed to shade a bid. Give it in money per MWh.")
        return self

    @property
    def listed(self) -> tuple[float, ...]:
        """The lever's values to pick from, or through which continuous actions run."""
        return self.actions or ACTIONS[self.lever]

    @property
    def action_size(self) -> int:
        """The values in a continuous action, or the positions that a discrete one picks from."""
        return max(len(self.blocks), 1) if self.continuous else len(self.listed)

    @property
    def observation_size(self) -> int:
        return _CURVES * self.periods + _STATES if self.observe == "day" else 2 * self.periods

    def check_agent(self, kind: str, periods: int) -> str | None:
        """Say why an agent of this kind, in days of so many periods, cannot be controlled so."""
        if self.lever not in LEVERS[kind]:
            return f"a {kind} has no lever {self.lever!r}. Use {' or '.join(LEVERS[kind])}."
        if periods != self.periods:
            return (
                f"the policy observes days of {self.periods} periods, and these have "
                f"{periods}. Train one on this scenario."
            )
        return check_actions(self.lever, self.actions)

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """The same, and also whether the scenario's rules allow the lever."""
        return check_lever(self.lever, scenario, kind) or self.check_agent(kind, scenario.periods)

    def observation(self, seen: Observation, yesterday: Yesterday | None) -> Floats:
        """The vector that a policy is shown before the day of `seen`."""
        if yesterday is None:
            yesterday = Yesterday(np.zeros(self.periods), np.zeros(self.periods))
        if self.observe == "yesterday":
            return yesterday.joined()
        public, own, scales = seen.public, seen.own, self.scales
        assert public and own
        curves = [
            public.load_mw / scales.system_mw,
            public.wind_mw / scales.system_mw,
            public.solar_mw / scales.system_mw,
            public.tightness,
            _total(seen.forecast_mw) / scales.own_mw,
            own.contract_mw / scales.own_mw,
            np.arcsinh(own_cost(seen) / scales.price),  # so that a spike swamps nothing
            np.arcsinh(yesterday.price / scales.price),
            yesterday.award_mw / scales.own_mw,
        ]
        state = [
            float(own.on or 0),
            np.tanh((own.hours_in_status or 0) / 24),
            np.nan_to_num(own.last_output_mw or 0) / scales.own_mw,
            (seen.soc_mwh or own.reservoir_mwh or 0) / scales.stored_mwh,
        ]
        observed = np.concatenate([*curves, state])
        return observed.clip(-LARGEST_OBSERVED, LARGEST_OBSERVED).astype(np.float32)

    def checked(self, action: Any, whose: str) -> np.ndarray:
        """The action as an array. One that lies outside the action space is refused."""
        size = self.action_size
        try:
            values = np.array(action)
        except ValueError:  # a ragged list
            values = np.zeros(0)
        if self.continuous:
            values = np.atleast_1d(values)
            is_numbers = values.dtype.kind in "iuf" and values.shape == (size,)
            is_valid = is_numbers and bool((np.abs(values) <= 1).all())
            cure = f"Give an array of shape ({size},), with values from -1 to 1."
        else:
            is_valid = values.size == 1 and values.item() in range(size)
            cure = f"Give a position in its actions, from 0 to {size - 1}."
        if not is_valid:
            raise InputError(f"The action of {whose!r} is {action!r}. {cure}")
        return values

    def lever_value(self, action: np.ndarray, seen: Observation) -> Action:
        """What a checked action sets the lever to."""
        if not self.continuous:
            return float(self.listed[int(action.item())])
        line = np.unique(self.listed)
        by_block = np.interp(action, np.linspace(-1, 1, len(line)), line)
        if len(by_block) == 1:
            return float(by_block[0])
        return by_block[block_of_each_period(self.blocks, seen)]


def own_cost(seen: Observation) -> Floats:
    """`[period]`: a generator's dearest step, or a trader's mean outside price. Else zero."""
    if seen.outside_price is not None:
        return seen.outside_price.mean(axis=1)
    if kind_of(seen.asset) != "generator":
        return np.zeros(seen.periods)
    return np.full(seen.periods, np.asarray(seen.cost_curve.price)[..., -1])


def _by_column(values: Floats) -> Floats:
    """`[period, column]`, where only a trader has several columns."""
    return values.reshape(len(values), -1)


def _total(mw: Floats) -> Floats:
    return _by_column(mw).sum(axis=1)
