"""Reading the actor out of a Stable-Baselines3 model. Neither that nor torch is imported."""

from typing import Any

import numpy as np

from spotlab.agents.strategies.controls import Controls
from spotlab.agents.strategies.network import Layer, Network, Standardisation
from spotlab.scenarios.errors import InputError

_ACTIVATIONS = {"Tanh": "tanh", "ReLU": "relu"}
_CURE = "Train an MlpPolicy of PPO, A2C, SAC, TD3, DDPG or DQN, with Tanh or ReLU."
_TRIALS = 50


def network_of(model: Any, controls: Controls) -> Network:
    """The model's actor as plain numbers, once it is seen to take the model's own actions."""
    layers = _layers(model)
    sizes = len(layers[0].weights[0]), len(layers[-1].biases)
    if sizes != (controls.observation_size, controls.action_size):
        raise InputError(
            f"The model has {sizes[0]} inputs and {sizes[1]} outputs, but this firm has "
            f"{controls.observation_size} and {controls.action_size}. Save it from the "
            "environment in which it was trained."
        )
    normaliser = model.get_vec_normalize_env()
    standardisation = None
    if normaliser and normaliser.norm_obs:
        standardisation = Standardisation(
            means=normaliser.obs_rms.mean.tolist(),
            deviations=np.sqrt(normaliser.obs_rms.var + normaliser.epsilon).tolist(),
            limit=normaliser.clip_obs,
        )
    network = Network(controls=controls, standardisation=standardisation, layers=tuple(layers))

    observations = np.random.default_rng(0).normal(size=(_TRIALS, sizes[0])).astype(np.float32)
    shown = normaliser.normalize_obs(observations) if normaliser else observations
    expected, _ = model.predict(shown, deterministic=True)
    actions = np.array([network.decide(row) for row in observations])
    if not np.allclose(actions, expected, atol=1e-3):
        raise InputError(f"The model's actions do not follow from its layers alone. {_CURE}")
    return network


def _layers(model: Any) -> list[Layer]:
    policy = getattr(model, "policy", None)
    layers: list[Layer] = []
    for module in _modules(policy):
        name = type(module).__name__
        if name == "Linear":
            layers.append(Layer(weights=module.weight.tolist(), biases=module.bias.tolist()))
        elif name in _ACTIVATIONS:
            layers[-1] = layers[-1].replace(activation=_ACTIVATIONS[name])
        else:
            raise InputError(f"A policy with a {name} layer cannot be saved. {_CURE}")
    if getattr(policy, "squash_output", False):
        layers[-1] = layers[-1].replace(activation="tanh")
    return layers


def _modules(policy: Any) -> list[Any]:
    """The torch modules from the observation to the action, in order."""
    if hasattr(policy, "mlp_extractor"):  # PPO and A2C
        return [*policy.mlp_extractor.policy_net, policy.action_net]
    if hasattr(policy, "q_net"):  # DQN
        return [*policy.q_net.q_net]
    if not hasattr(policy, "actor"):
        raise InputError(f"This is no model of Stable-Baselines3 that can be saved. {_CURE}")
    if hasattr(policy.actor, "latent_pi"):  # SAC
        return [*policy.actor.latent_pi, policy.actor.mu]
    return [*policy.actor.mu]
