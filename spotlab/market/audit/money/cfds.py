"""What is due under renewables' contracts for difference."""

import numpy as np

from spotlab.market.audit.money.parties import Parties
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class CfdDues:
    """A farm is owed its strike price less its technology's mean spot price in the month.

    Attributes:
        month: `[2, farm]`: each farm's MWh so far this month, and their spot value.
    """

    def __init__(self, scenario: Scenario, parties: Parties) -> None:
        self._scenario = scenario
        self._parties = parties
        self.month: Floats = np.zeros((2, len(scenario.renewables)))

    def add_day(self, day: int, output_mw: Floats, price: Floats) -> Floats:
        """Count the next day in, and return `[farm]`: what it adds to each farm's dues.

        Args:
            day: The day's number, from 0.
            output_mw: `[period, unit]`: what was delivered.
            price: `[period, party]`: the last stage's settlement prices.
        """
        periods = self._scenario.periods
        times = self._scenario.times((day - 1) * periods, periods + 1)
        yesterday, today = times[0].item(), times[-1].item()
        if yesterday.month != today.month:
            self.month[:] = 0
        owed_before = self._owed()
        farms = self._parties.farms
        mwh = output_mw[:, farms] * self._parties.hours
        self.month += [mwh.sum(axis=0), (mwh * price[:, farms]).sum(axis=0)]
        return self._owed() - owed_before

    def _owed(self) -> Floats:
        """`[farm]`, for the month so far."""
        farms = self._scenario.renewables
        mwh, value = self.month
        owed = np.zeros(len(farms))
        for i, farm in enumerate(farms):
            if farm.strike_price is not None and mwh[i] > 0:
                peers = [other.technology == farm.technology for other in farms]
                mean_price = value[peers].sum() / mwh[peers].sum()
                owed[i] = (farm.strike_price - mean_price) * farm.strike_share * mwh[i]
        return owed
