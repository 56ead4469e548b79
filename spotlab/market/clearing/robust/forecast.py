"""Intervals around the farms' offers, which narrow toward delivery."""

import numpy as np

from spotlab.market.formulation.inputs import ClearingInputs, Interval
from spotlab.market.register import Register
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class IntervalForecast:
    """Half-widths come from the scenario's forecast errors. Arrays are MW `[period, farm]`."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.intervals
        self._rule = rule = scenario.rules.intervals
        farms = scenario.renewables
        errors = [scenario.errors.get(farm.profile or "") for farm in farms]
        self._share = np.array([error.sigma if error else 0 for error in errors])
        share_of_capacity = np.array([error.sigma_capacity if error else 0 for error in errors])
        self._fixed_mw = share_of_capacity * [farm.capacity_mw for farm in farms]
        self._forecast = scenario.forecast([(farm.capacity_mw, farm.profile) for farm in farms])
        self._prices = scenario.forecast(
            [(p or 0, rule.price_profile) for p in (rule.buy_price, rule.sell_price)]
        )

    def day_ahead(self, register: Register, inputs: ClearingInputs) -> Interval:
        """Around the offers. A farm that offers nothing is certain to give nothing."""
        offered, available = _offered_and_available(register, inputs)
        half_width = self._half_width(self._forecast_mw(register, inputs)) * (offered > 0)
        low = np.clip(offered - half_width, 0, available)
        high = np.clip(offered + half_width, 0, available)
        return Interval(low, high, later_mw=(high - low) / 2 * self._rule.intraday_share)

    def intraday(self, register: Register, inputs: ClearingInputs, traded: int) -> Interval:
        """Inside the day-ahead interval, if the newer forecast is. Later periods are certain."""
        offered, available = _offered_and_available(register, inputs)
        forecast = self._forecast_mw(register, inputs)
        day_ahead_half_width = self._half_width(forecast)
        low = np.clip(forecast - day_ahead_half_width, 0, available)
        high = np.clip(forecast + day_ahead_half_width, 0, available)

        half_width = (high - low) / 2 * self._rule.intraday_share
        inside = (low <= offered) & (offered <= high)
        middle = np.where(inside, np.clip(offered, low + half_width, high - half_width), offered)
        half_width = np.minimum(half_width, np.minimum(middle, available - middle))
        middle[traded:] = offered[traded:]
        half_width[traded:] = 0
        return Interval(
            low_mw=(middle - half_width).clip(min=0),
            high_mw=middle + half_width,
            later_mw=np.zeros_like(half_width),
            prices=self._prices.window(register.period_of(inputs.before), len(offered)).clip(min=0),
        )

    def _forecast_mw(self, register: Register, inputs: ClearingInputs) -> Floats:
        return self._forecast.window(register.period_of(inputs.before), register.periods)

    def _half_width(self, forecast_mw: Floats) -> Floats:
        """That of the day-ahead interval."""
        sigma_mw = self._share * forecast_mw + self._fixed_mw * (forecast_mw > 0)
        return self._rule.deviations * sigma_mw


def _offered_and_available(register: Register, inputs: ClearingInputs) -> tuple[Floats, Floats]:
    farms = register.renewable_span
    available = inputs.available_mw[:, farms]
    return np.minimum(inputs.book.offer_mw[:, farms, -1], available), available
