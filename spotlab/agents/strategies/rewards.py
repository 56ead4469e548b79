"""What some periods of a day earned a learner, and the circumstances that it could not choose."""

from collections.abc import Sequence

import numpy as np

from spotlab.agents.observation import Feedback, Observation
from spotlab.agents.strategies.levers import WHOLE_DAY_LEVERS, Lever
from spotlab.scenarios.series import Bools, Floats


class DayRewards:
    """One day of all the agents that share a learner.

    Args:
        lever: What the learner sets.
        seen: What each agent knew before the day.
        told: How the day went for each.
        load_value: What a user's flexible load is worth, in money per MWh.
    """

    def __init__(
        self,
        lever: Lever,
        seen: Sequence[Observation],
        told: Sequence[Feedback],
        load_value: float | None,
    ) -> None:
        self._lever = lever
        self._seen = seen
        self._told = told
        self._load_value = load_value

    def reward(self, periods: Bools) -> float:
        """What a whole day would earn, in money, if all its periods went as these did."""
        feedback = self._told[0]
        profit = feedback.portfolio_profit_by_period
        if profit is None:
            profit = feedback.firm_profit_by_period
        assert profit is not None
        if self._lever == "shading":  # load that is not served is a loss, though it saves a bill
            served_mw = _total([told.award_mw for told in self._told])
            forgone_mw = _total([seen.forecast_mw for seen in self._seen]) - served_mw
            profit = profit - (self._load_value or 0.0) * forgone_mw * self._seen[0].period_hours
        return float(
            profit[self._counted(periods)].mean() * len(profit) + feedback.firm_stored_value
        )

    def circumstances(self, periods: Bools) -> Floats:
        """The means over these periods of what moves the reward, and no action can change."""
        public = self._seen[0].public
        assert public
        forecast_mw = _total([seen.forecast_mw for seen in self._seen])
        error_mw = _total([told.actual_mw for told in self._told]) - forecast_mw
        tightness = public.tightness
        by_period = [forecast_mw, error_mw, np.abs(error_mw), tightness, tightness**2]
        return np.array(by_period)[:, self._counted(periods)].mean(axis=1)

    def _counted(self, periods: Bools) -> Bools | slice:
        return slice(None) if self._lever in WHOLE_DAY_LEVERS else periods


def _total(mw: Sequence[Floats]) -> Floats:
    """`[period]`: the sum over agents, and over a trader's tie-lines."""
    return np.column_stack(mw).sum(axis=1)
