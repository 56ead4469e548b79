"""The physical state that carries from one clearing to the next."""

from dataclasses import dataclass, field

import numpy as np

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class DayTotals:
    """What has been delivered since the market day began. A daily limit counts it."""

    starts: Ints | int = 0  # [generator]
    output_mwh: Floats | float = 0.0  # [unit]; for a store, what it has discharged
    cycles: Floats | float = 0.0  # [storage]: the energy drawn from it, over its size


@dataclass(frozen=True, eq=False)
class State:
    """Generators and stores at the start of a period."""

    minute: int  # from the start of the run
    on: Bools
    hours: Floats  # in the present status; infinite if it began long ago
    output_mw: Floats  # NaN if it is not known, which leaves the first ramp free
    soc_mwh: Floats
    today: DayTotals = field(default_factory=DayTotals)

    @classmethod
    def initial(cls, scenario: Scenario) -> "State":
        units = scenario.generators
        return cls(
            minute=0,
            on=np.array([g.initial_on for g in units], bool),
            hours=np.array([g.initial_h or np.inf for g in units], float),
            output_mw=np.array([g.initial_mw if g.initial_on else 0 for g in units], float),
            soc_mwh=np.array([store.starting_soc_mwh for store in scenario.storage], float),
        )

    def hours_in_status(self, on: Bools, period_hours: float) -> Floats:
        """How long each generator has been on, or off, at the end of each period of `on`."""
        ends = np.arange(1, len(on) + 1)[:, None]
        switched = on != np.vstack([self.on, on[:-1]])
        last_switch = np.maximum.accumulate(switched * ends, axis=0)
        since_switch = (ends - last_switch + 1) * period_hours
        return np.where(last_switch > 0, since_switch, self.hours + ends * period_hours)

    def after(
        self,
        on: Bools,
        output_mw: Floats,
        soc_mwh: Floats,
        period_hours: float,
        today: DayTotals | None = None,
    ) -> "State":
        """The state at the end of a schedule, whose arrays are `[period, ...]`.

        Without `today`, the schedule ends its day and the totals begin again.
        """
        return State(
            minute=self.minute + round(len(on) * period_hours * 60),
            on=on[-1],
            hours=self.hours_in_status(on, period_hours)[-1],
            output_mw=output_mw[-1],
            soc_mwh=soc_mwh[-1],
            today=today or DayTotals(),
        )
