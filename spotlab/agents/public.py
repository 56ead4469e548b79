"""What the operator publishes to every agent before it bids."""

from functools import cached_property

import numpy as np

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_SOLAR = ("solar", "pv", "光伏")
_WIND = ("wind", "风电")


class SystemLayout:
    """Which places on the `unit` axis add up to each published curve."""

    def __init__(self, scenario: Scenario) -> None:
        self.generators = scenario.span("generators")
        self.farms = scenario.span("renewables")
        technologies = [farm.technology.lower() for farm in scenario.renewables]
        self.is_solar = np.array([any(w in t for w in _SOLAR) for t in technologies], bool)
        self.is_wind = np.array([any(w in t for w in _WIND) for t in technologies], bool)


class Public:
    """What is published to all agents, as `seen.public`. Curves are `[period]`."""

    def __init__(self, layout: SystemLayout, available_mw: Floats, base_load_mw: Floats) -> None:
        self._layout = layout
        self._available_mw = available_mw  # [period, unit]
        self._base_load_mw = base_load_mw  # [period, user]

    @cached_property
    def load_mw(self) -> Floats:
        """The forecast of all users' base load, in MW."""
        return _total(self._base_load_mw)

    @cached_property
    def wind_mw(self) -> Floats:
        """The forecast of all wind farms' output, in MW."""
        return _total(self._available_mw[:, self._layout.farms][:, self._layout.is_wind])

    @cached_property
    def solar_mw(self) -> Floats:
        """The forecast of all solar farms' output, in MW."""
        return _total(self._available_mw[:, self._layout.farms][:, self._layout.is_solar])

    @cached_property
    def bidding_space_mw(self) -> Floats:
        """The load less the forecast of all farms, whatever their technology, in MW."""
        return _shared(self.load_mw - _total(self._available_mw[:, self._layout.farms]))

    @cached_property
    def capacity_mw(self) -> Floats:
        """What all generators can give after the outages that are known, in MW."""
        return _total(self._available_mw[:, self._layout.generators])

    @cached_property
    def tightness(self) -> Floats:
        """The bidding space as a share of the generators' capacity, or of 1 MW if that is less."""
        return _shared(self.bidding_space_mw / self.capacity_mw.clip(min=1))


def _total(mw: Floats) -> Floats:
    return _shared(mw.sum(axis=1))


def _shared(values: Floats) -> Floats:
    """Every strategy is given the same array, so none may change it."""
    values.flags.writeable = False
    return values
