"""Intervals around the farms' offers, which narrow toward delivery."""

import numpy as np

from spotlab.market.formulation.inputs import ClearingInputs, Interval
from spotlab.market.register import Register
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class IntervalForecast:
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.rules.intervals
        self._rule = rule = scenario.rules.intervals
        farms = scenario.renewables
        errors = [scenario.errors.get(farm.profile or "") for farm in farms]
        self._share = np.array([error.sigma if error else 0 for error in errors])
        self._fixed_mw = np.array(
            [
                e.sigma_capacity * f.capacity_mw if e else 0
                for e, f in zip(errors, farms, strict=True)
            ]
        )
        self._forecast = scenario.forecast([(farm.capacity_mw, farm.profile) for farm in farms])
        self._prices = scenario.forecast(
            [(p or 0, rule.price_profile) for p in (rule.buy_price, rule.sell_price)]
        )

    def day_ahead(self, register: Register, inputs: ClearingInputs) -> Interval:
        offered, half, available = self._known(register, inputs)
        low, high = (
            np.clip(offered + side * half * (offered > 0), 0, available) for side in (-1, 1)
        )
        return Interval(low, high, (high - low) / 2 * self._rule.intraday_share)

    def intraday(self, register: Register, inputs: ClearingInputs, traded: int) -> Interval:
        """Inside the day-ahead interval, if the newer forecast is. Later periods are certain."""
        offered, half, available = self._known(register, inputs)
        first = inputs.before.minute // register.minutes
        forecast = self._forecast.window(first, len(offered))
        low, high = (np.clip(forecast + side * half, 0, available) for side in (-1, 1))
        half = (high - low) / 2 * self._rule.intraday_share
        inside = (low <= offered) & (offered <= high)
        middle = np.where(inside, np.clip(offered, low + half, high - half), offered)
        half = np.minimum(half, np.minimum(middle, available - middle))
        middle[traded:], half[traded:] = offered[traded:], 0
        prices = self._prices.window(first, len(offered)).clip(min=0)
        return Interval((middle - half).clip(min=0), middle + half, 0 * half, prices)

    def _known(self, register: Register, inputs: ClearingInputs) -> tuple[Floats, Floats, Floats]:
        """What is offered, the day-ahead half-width, and what outages leave."""
        farms, first = register.renewable_span, inputs.before.minute // register.minutes
        available, forecast = (
            inputs.available_mw[:, farms],
            self._forecast.window(first, register.periods),
        )
        half = self._rule.deviations * (self._share * forecast + self._fixed_mw * (forecast > 0))
        return np.minimum(inputs.book.offer_mw[:, farms, -1], available), half, available
