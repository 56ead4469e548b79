"""A trained neural network as plain numbers, and the JSON file that holds it."""

import json
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from spotlab.agents.strategies.controls import Controls
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.record import Positive, Record, mistake, problems_in
from spotlab.scenarios.series import Floats

POLICY_FORMAT = 1
_ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "none": lambda x: x,
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
}


class Layer(Record):
    """activation(weights @ inputs + biases)."""

    weights: tuple[tuple[float, ...], ...]  # [output, input]
    biases: tuple[float, ...]
    activation: Literal["none", "tanh", "relu"] = "none"

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        return np.array(self.weights), np.array(self.biases)

    def outputs(self, inputs: Floats) -> Floats:
        weights, biases = self._arrays
        return _ACTIVATIONS[self.activation](weights @ inputs + biases)


class Standardisation(Record):
    """Inputs become their distances from a mean, in standard deviations, up to a limit."""

    means: tuple[float, ...]
    deviations: tuple[Positive, ...]
    limit: Positive

    def applied(self, inputs: Floats) -> Floats:
        return ((inputs - np.array(self.means)) / self.deviations).clip(-self.limit, self.limit)


class Network(Record):
    """A multilayer perceptron from a firm's observation to its action."""

    controls: Controls
    standardisation: Standardisation | None = None
    layers: Annotated[tuple[Layer, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _sizes_fit(self) -> Self:
        size = self.controls.observation_size
        given = self.standardisation
        if given and not len(given.means) == len(given.deviations) == size:
            raise mistake("standardisation", f"must cover {size} inputs. Save the policy again.")
        for i, layer in enumerate(self.layers):
            if [len(row) for row in layer.weights] != [size] * len(layer.biases):
                message = f"needs a row of {size} weights for each bias. Save the policy again."
                raise mistake(f"layers.{i}", message)
            size = len(layer.biases)
        if size != self.controls.action_size:
            message = f"must end in {self.controls.action_size} outputs. Save the policy again."
            raise mistake("layers", message)
        return self

    def decide(self, observation: Floats) -> Floats | int:
        """The action, without exploration."""
        values = self.standardisation.applied(observation) if self.standardisation else observation
        for layer in self.layers:
            values = layer.outputs(values)
        return values.clip(-1, 1) if self.controls.continuous else int(values.argmax())

    def write(self, path: Path) -> None:
        stored = {"format_version": POLICY_FORMAT, **self.model_dump()}
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(stored), encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> "Network":
        not_a_policy = Problem(
            "is not a policy's JSON file. Write one with save_policy.", str(path)
        )
        if path.suffix.lower() == ".zip":  # as Stable-Baselines3 saves, with pickles inside
            raise InputError(not_a_policy)
        text = read_text(path)
        try:
            stored = dict(json.loads(text))
            is_newer = stored.pop("format_version") > POLICY_FORMAT
        except (KeyError, TypeError, ValueError, RecursionError):
            raise InputError(not_a_policy) from None
        if is_newer:
            raise InputError(Problem("is from a newer spotlab. Upgrade to read it.", str(path)))
        if "layers" not in stored:
            raise InputError(not_a_policy)
        try:
            return cls.model_validate(stored)
        except ValidationError as error:
            raise InputError(next(problems_in(error, cls, str(path)))) from None
