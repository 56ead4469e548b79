"""A day's thermal offers and online capacity, fitted to the prices of earlier days.

On one bus, the price is the offer of the step that the bidding space reaches. So a candidate's
error can be worked out without a clearing, and thousands can be tried. The prices that a backcast
reports never come from here: they come from clearing the offers that are fitted here.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from spotlab.experiments.backcasting.supply_curve import SupplyCurve, fitted_curve
from spotlab.scenarios.series import Floats, Ints

FIT_DAYS = 28  # whose prices a supply curve is fitted to
TRIAL_DAYS = 21  # on which the candidates are tried, each as if it were tomorrow
_TRIAL_HALF_LIFE_DAYS = 7
_TOLERANCE = 0.04  # a candidate whose error is this share above the best has 1/e of its weight
_PEAK_INERTIA = 0.6  # the weight of earlier days in the peak that online capacity follows
_LOWEST_LEVEL = 0.2  # of online capacity, against its usual level
_HEADROOM = 1.02  # of online capacity over the highest bidding space
_FLAT_SHARE = 0.02  # of the range of prices, within which the foot of a curve counts as flat


class Behaviour(NamedTuple):
    """How the market follows its published curves.

    Attributes:
        follows_peak: The MW that come online for each MW more of recent days' peak bidding space.
        follows_load: The MW that come online for each MW more of the period's load and net export.
        follows_published: The MW that come online for each MW more of published online capacity.
        solar_share: The share of the published solar forecast that farms offer.
        half_life_days: The age at which a day's prices have half their weight in the fit.
    """

    follows_peak: float = 0.0
    follows_load: float = 0.0
    follows_published: float = 0.0
    solar_share: float = 1.0
    half_life_days: float = 5.0


@dataclass(frozen=True, eq=False)
class History:
    """The days that have all their curves, in order. Arrays are `[day, period]`.

    Attributes:
        price: The observed price, in money per MWh, or NaN.
        load_mw: The load.
        net_load_mw: The load and net export, less all output that is not thermal, wind or solar.
        space_mw: The thermal bidding space: `net_load_mw` less wind and solar.
        solar_mw: The solar forecast, or that of wind and solar where the file joins them.
        online_mw: The published online capacity, if there is any.
    """

    price: Floats
    load_mw: Floats
    net_load_mw: Floats
    space_mw: Floats
    solar_mw: Floats
    online_mw: Floats | None

    @cached_property
    def recent_peak_mw(self) -> Floats:
        """`[day]`: a moving mean of the peaks of bidding space, as units are slow to start."""
        peak_mw = self.space_mw.max(axis=1)
        for day in range(1, len(peak_mw)):
            peak_mw[day] += _PEAK_INERTIA * (peak_mw[day - 1] - peak_mw[day])
        return peak_mw

    def priced_before(self, day: int) -> Ints:
        """The earlier days that have some prices."""
        return np.flatnonzero(~np.isnan(self.price[:day]).all(axis=1))


@dataclass(frozen=True, eq=False)
class DayFit:
    """What is fitted for one day.

    Attributes:
        behaviour: The weighted mean of the candidates.
        curve: The fleet's offer, where `mw` is the share of online capacity that is running.
        online_mw: `[period]`: the thermal capacity that is online.
        unlisted_mw: `[period]`: demand that the prices show, but the curves leave out.
        is_fleet_short: Whether more capacity was wanted online than the fleet has.
    """

    behaviour: Behaviour
    curve: SupplyCurve
    online_mw: Floats
    unlisted_mw: Floats
    is_fleet_short: bool


class Fitter:
    """Fits one day after another. A day's fit reads no price of that day, and no later day."""

    def __init__(self, history: History, fleet_mw: float = np.inf) -> None:
        self._history = history
        self._fleet_mw = fleet_mw
        self._trial_errors = cache(self._errors_on)  # later days ask for the same trials
        self._candidates = [
            Behaviour(*values)
            for values in itertools.product(
                (0.0, 0.25, 0.5),
                (0.0, 0.4, 0.8),
                (0.0,) if history.online_mw is None else (0.0, 0.5, 1.0),
                (1.0, 0.75, 0.5),
                (2.0, 5.0, 14.0),
            )
        ]

    def fit(self, day: int) -> DayFit:
        """Fit a day of the history, which must have an earlier day with prices."""
        behaviour = self._best_behaviour(day)
        curve, level, usual_mw = self._curve(day, behaviour)

        # Thermal output cannot be negative. Prices that rise there show demand that is not listed.
        is_flat = curve.price <= curve.price[0] + _FLAT_SHARE * np.ptp(curve.price)
        unlisted_mw = 0.0 if is_flat.all() else max(-curve.mw[is_flat][-1], 0.0)
        wanted_mw = max(_HEADROOM * (usual_mw.max() + unlisted_mw), 1.0)
        online_mw = min(wanted_mw, self._fleet_mw / level.max())
        return DayFit(
            behaviour=behaviour,
            curve=SupplyCurve((curve.mw + unlisted_mw) / online_mw, curve.price),
            online_mw=online_mw * level,
            unlisted_mw=unlisted_mw * level,
            is_fleet_short=bool(online_mw < usual_mw[-1].max() + unlisted_mw),
        )

    def _best_behaviour(self, day: int) -> Behaviour:
        """The candidates' mean, weighted by how well each foretold the last days."""
        trial_days = self._history.priced_before(day)[1:][-TRIAL_DAYS:]
        if not len(trial_days):
            return Behaviour()
        errors = np.array([self._trial_errors(trial) for trial in trial_days.tolist()])
        error = _fading(len(trial_days), _TRIAL_HALF_LIFE_DAYS) @ errors  # [candidate]
        excess = (error - error.min()) / max(error.min(), 1e-9)
        weight = np.exp(-excess / _TOLERANCE)
        return Behaviour(*np.average(self._candidates, axis=0, weights=weight).tolist())

    def _errors_on(self, day: int) -> Floats:
        """Each candidate's mean absolute error on a day, when it is fitted to the days before."""
        errors = []
        for behaviour in self._candidates:
            curve, _, usual_mw = self._curve(day, behaviour)
            errors.append(np.nanmean(np.abs(curve.at(usual_mw[-1]) - self._history.price[day])))
        return np.array(errors)

    def _curve(self, day: int, behaviour: Behaviour) -> tuple[SupplyCurve, Floats, Floats]:
        """The supply curve at the usual online capacity, fitted to the days before `day`.

        Returns:
            The curve; the day's online capacity against the usual, `[period]`; and the bidding
            space as it would be at the usual capacity, `[day, period]`, with `day` last.
        """
        history = self._history
        earlier = history.priced_before(day)[-FIT_DAYS:]
        days = np.append(earlier, day)
        level = self._online_level(days, behaviour)
        withheld_mw = (1 - behaviour.solar_share) * history.solar_mw[days]
        usual_mw = (history.space_mw[days] + withheld_mw) / level

        price = history.price[earlier]
        weight = _fading(len(earlier), behaviour.half_life_days)[:, None] * np.ones_like(price)
        is_known = ~np.isnan(price)
        curve = fitted_curve(usual_mw[:-1][is_known], price[is_known], weight[is_known])
        return curve, level[-1], usual_mw

    def _online_level(self, days: Ints, behaviour: Behaviour) -> Floats:
        """`[day, period]`: online capacity, as a share of what is usual on these days."""
        history = self._history
        added_mw = behaviour.follows_peak * history.recent_peak_mw[days, None]
        added_mw = added_mw + behaviour.follows_load * history.net_load_mw[days]
        if history.online_mw is not None:
            added_mw += behaviour.follows_published * history.online_mw[days]
        # The usual capacity is not known yet, and the peak demand stands in for it.
        size_mw = max(history.load_mw[days].max(), history.net_load_mw[days].max(), 1.0)
        return (1 + (added_mw - added_mw.mean()) / size_mw).clip(min=_LOWEST_LEVEL)


def _fading(days: int, half_life_days: float) -> Floats:
    """The weights of some days, oldest first."""
    return 0.5 ** (np.arange(days)[::-1] / half_life_days)
