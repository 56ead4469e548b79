"""How much reserve or regulation the rules ask for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spotlab.market.audit.facts import StageFacts
from spotlab.market.audit.tables import column
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


class Requirements:
    """Each is a fixed amount, plus shares of the load and of what farms offer."""

    def __init__(self, scenario: Scenario, needs: Sequence[Any]) -> None:
        self._farms = scenario.span("renewables")
        self._fixed_mw = scenario.forecast([(need.mw, need.profile) for need in needs])
        self._load_share = column(needs, "load_share")
        self._renewable_share = column(needs, "renewable_share")

    def mw(self, facts: StageFacts) -> Floats:
        """`[period, requirement]`."""
        load_mw = facts.book.fixed_demand.sum(axis=1)
        renewable_mw = facts.offered_mw[:, self._farms].sum(axis=1)
        required_mw = (
            self._fixed_mw.window(facts.first_period, facts.periods)
            + np.outer(load_mw, self._load_share)
            + np.outer(renewable_mw, self._renewable_share)
        )
        return np.maximum(required_mw, 0)
