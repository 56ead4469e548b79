"""What the auditor remembers from one day to the next, and what it is told of each."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spotlab.market.audit.findings import column
from spotlab.market.records.outcome import ClearingResult
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints


class Truth(Protocol):
    """What really happened, in the periods of the meters."""

    @property
    def available(self) -> Floats: ...

    @property
    def load_error(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Earlier:
    """What a later stage must keep to, in the same stretch of time. Real time has the truth."""

    day_ahead: ClearingResult
    plan: ClearingResult
    available: Floats | None = None
    load_error: Floats | None = None


@dataclass(frozen=True, eq=False)
class Memory:
    on: Bools
    output_mw: Floats
    switched_at_h: Floats  # from the start of the run
    soc_mwh: Floats
    starts: Ints | int = 0  # so far today

    @classmethod
    def initial(cls, scenario: Scenario) -> "Memory":
        units = scenario.generators
        on = np.array([g.initial_on for g in units], bool)
        output_mw = np.where(on, column(units, "initial_mw", np.nan), 0.0)
        return cls(
            on, output_mw, -column(units, "initial_h"), column(scenario.storage, "starting_soc_mwh")
        )
