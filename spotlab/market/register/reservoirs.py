"""Reservoirs' declared limits, and the way that water takes from one to the next."""

import networkx as nx
import numpy as np

from spotlab.market.records.reservoirs import ReservoirSchedule
from spotlab.market.records.state import Water
from spotlab.market.register.columns import as_floats
from spotlab.scenarios.reservoirs import cascade
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class Cascade:
    """Arrays over reservoirs, in the periods of one stage.

    Attributes:
        draws: `[unit, reservoir]`: 1 where the unit draws on the reservoir.
        passes_on: `[reservoir, reservoir]`: the MWh that a MWh released from the first brings to
            the second, which lies just below it.
        reaches: The same for every reservoir on its way down, itself included.
        yields: `[reservoir]`: the MWh that a MWh of its water gives, on its whole way down.
        lags: For each whole number of periods that some water takes, the part of `passes_on`
            that takes so long. A delay between two such numbers is shared between them.
    """

    def __init__(self, scenario: Scenario) -> None:
        rows = scenario.reservoirs
        self._minutes = scenario.period_minutes
        self.min_mwh = as_floats(row.min_mwh for row in rows)
        self.max_mwh = as_floats(row.max_mwh for row in rows)
        self.inflow_mw = scenario.forecast([(r.inflow_mw or 0, r.inflow_profile) for r in rows])
        self.target_mwh = scenario.forecast([(row.final_mwh, row.target_profile) for row in rows])
        self.own_value = scenario.forecast(
            [(r.water_value or 0, r.water_value_profile) for r in rows]
        )
        drawn_from = [getattr(unit, "reservoir", None) for unit in scenario.units]
        self.draws = np.array([[name == row.name for row in rows] for name in drawn_from], float)

        ratio = as_floats(row.downstream_ratio for row in rows)
        self.passes_on = nx.to_numpy_array(cascade(rows)) * ratio[:, None]
        self.reaches = np.linalg.inv(np.eye(len(rows)) - self.passes_on)
        self.yields = self.reaches.sum(axis=1)
        self._delay_minutes = np.array([row.delay_minutes for row in rows], np.intp)
        self.lags: dict[int, Floats] = {}
        whole, part = np.divmod(self._delay_minutes, self._minutes)
        for periods, share in (
            (whole, 1 - part / self._minutes),
            (whole + 1, part / self._minutes),
        ):
            for lag in np.unique(periods[share * self.passes_on.sum(axis=1) > 0]).tolist():
                passed_on = self.passes_on * (share * (periods == lag))[:, None]
                self.lags[lag] = self.lags.get(lag, 0.0) + passed_on

    def arriving_mwh(self, water: Water, periods: int) -> Floats:
        """`[period, reservoir]`: when the water that is already on its way arrives."""
        by_minute = np.zeros((periods * self._minutes, len(self.min_mwh)))
        by_minute[: len(water.arriving_mwh)] = water.arriving_mwh[: len(by_minute)]
        return by_minute.reshape(periods, self._minutes, -1).sum(axis=1)

    def water_after(self, before: Water, dispatch_mw: Floats, done: ReservoirSchedule) -> Water:
        """The water once a schedule has been carried out."""
        released_mwh = (dispatch_mw @ self.draws + done.spill).repeat(self._minutes, axis=0) / 60
        minutes = len(released_mwh)
        arriving_mwh = np.zeros((minutes + self._delay_minutes.max(), len(self.min_mwh)))
        arriving_mwh[: len(before.arriving_mwh)] = before.arriving_mwh
        for above, below in np.argwhere(self.passes_on):
            delay = self._delay_minutes[above]
            passed_on_mwh = released_mwh[:, above] * self.passes_on[above, below]
            arriving_mwh[delay : delay + minutes, below] += passed_on_mwh
        return Water(done.level[-1], arriving_mwh[minutes:])
