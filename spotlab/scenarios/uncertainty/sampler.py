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
    """What the farms and the loads may turn out to be, and how likely each case is."""

    probability: Floats  # [sample]
    farm_mw: Floats  # [period, sample, renewable]
    load_change_mw: Floats  # [period, sample, user], against the forecast


class Sampler:
    """Draws samples from what is public alone: the forecasts, and how large their errors are."""

    def __init__(self, scenario: Scenario, sampling: Sampling) -> None:
        farms = [(farm.capacity_mw, farm.profile) for farm in scenario.renewables]
        loads = [(user.load_mw, user.profile) for user in scenario.users]
        assets = farms + loads
        self._sampling = sampling
        self._asset_count = len(assets)
        self._farms = slice(0, len(farms))  # on the asset axis
        self._loads = slice(len(farms), len(assets))
        self._asset_forecast = scenario.forecast(assets)
        self._errors = dict(sorted(scenario.errors.items()))
        self._profile_forecast = scenario.forecast([(1.0, name) for name in self._errors])
        self._share_profiles = {farm.profile for farm in scenario.renewables}
        # [profile, asset]: MW per unit of the profile.
        self._mw = np.array([[mw * (own == name) for mw, own in assets] for name in self._errors])
        errors = self._errors.values()
        self._persistence = [np.exp(-scenario.period_hours / max(e.hours, 1e-9)) for e in errors]
        self._correlation = [
            [np.sqrt(a.correlation * b.correlation) * (a.group == b.group) for a in errors]
            for b in errors
        ]

    def samples(self, first: int, periods: int, rng: np.random.Generator) -> Samples:
        """Always `count` of them: if too few differ, the likeliest is split."""
        probability, change_mw = self._distinct_samples(first, periods, rng)
        copies_of_likeliest = np.full(self._sampling.count - len(probability), probability.argmax())
        chosen = np.append(np.arange(len(probability)), copies_of_likeliest)
        probability = (probability / np.bincount(chosen))[chosen].clip(1e-6)
        change_mw = change_mw[:, chosen]
        forecast_mw = self._asset_forecast.window(first, periods)  # [period, asset]
        farm_mw = forecast_mw[:, None, self._farms] + change_mw[..., self._farms]
        return Samples(
            probability=probability / probability.sum(),
            farm_mw=farm_mw.clip(min=0),
            load_change_mw=change_mw[..., self._loads],
        )

    def _distinct_samples(
        self, first: int, periods: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Their probabilities, and their MW against the forecast as `[period, sample, asset]`."""
        if not self._errors:
            return np.ones(1), np.zeros((periods, 1, self._asset_count))
        sampling = self._sampling
        forecast = self._profile_forecast.window(first, periods)
        sites = {
            name: error.around(forecast[:, k], name in self._share_profiles)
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
            profile_mw = np.abs(self._mw).sum(axis=1)
            drawn = reduce(drawn, sampling.count, sampling.reduction, seed=rng, scale=profile_mw)
        profile_error = (drawn.to_numpy() - forecast).transpose(1, 0, 2)
        return drawn["probability"].to_numpy(), profile_error @ self._mw
