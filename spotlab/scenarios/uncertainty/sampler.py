"""Samples of a scenario's farms and loads, from its forecasts and their errors."""

from dataclasses import dataclass

import numpy as np

from spotlab.scenarios.rules import Sampling
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.reduction import reduce
from spotlab.scenarios.uncertainty.sampling import draw


@dataclass(frozen=True, eq=False)
class Samples:
    probability: Floats  # [sample]
    farm_mw: Floats  # [period, sample, renewable]
    load_change_mw: Floats  # [period, sample, user], against the forecast


class Sampler:
    """It uses only what is public: the forecasts, and how large their errors are."""

    def __init__(self, scenario: Scenario, sampling: Sampling) -> None:
        self._sampling, self._farms = sampling, len(scenario.renewables)
        assets = [(f.capacity_mw, f.profile) for f in scenario.renewables]
        assets += [(user.load_mw, user.profile) for user in scenario.users]
        self._errors = dict(sorted(scenario.errors.items()))
        self._assets, self._profiles = (
            scenario.forecast(assets),
            scenario.forecast([(1.0, name) for name in self._errors]),
        )
        self._shares = {farm.profile for farm in scenario.renewables}
        # [profile, asset]: MW per unit of the profile.
        self._mw = np.array([[mw * (p == name) for mw, p in assets] for name in self._errors])
        errors = self._errors.values()
        self._persistence = [np.exp(-scenario.period_hours / max(e.hours, 1e-9)) for e in errors]
        self._correlation = [
            [np.sqrt(a.correlation * b.correlation) * (a.group == b.group) for a in errors]
            for b in errors
        ]

    def samples(self, first: int, periods: int, rng: np.random.Generator) -> Samples:
        """Always `count` of them: if too few differ, the likeliest is split."""
        sampling, forecast = self._sampling, self._profiles.window(first, periods)
        probability, change = (
            np.ones(1),
            np.zeros((periods, 1, self._assets.window(first, 1).shape[1])),
        )
        if self._errors:
            sites = {
                name: error.around(forecast[:, k], name in self._shares)
                for k, (name, error) in enumerate(self._errors.items())
            }
            drawn = draw(
                sites,
                periods,
                sampling.drawn,
                seed=rng,
                method=sampling.method,
                persistence=self._persistence,
                correlation=self._correlation,
                weights=sampling.weights,
            )
            if sampling.count < sampling.drawn:
                drawn = reduce(
                    drawn,
                    sampling.count,
                    sampling.reduction,
                    seed=rng,
                    scale=np.abs(self._mw).sum(axis=1),
                )
            probability = drawn["probability"].to_numpy()
            change = (drawn.to_numpy() - forecast).transpose(1, 0, 2) @ self._mw
        chosen = np.append(
            np.arange(len(probability)),
            np.full(sampling.count - len(probability), probability.argmax()),
        )
        probability, change = (
            (probability / np.bincount(chosen))[chosen].clip(1e-6),
            change[:, chosen],
        )
        farm_mw = (
            self._assets.window(first, periods)[:, None, : self._farms] + change[..., : self._farms]
        )
        return Samples(
            probability / probability.sum(), farm_mw.clip(min=0), change[..., self._farms :]
        )
