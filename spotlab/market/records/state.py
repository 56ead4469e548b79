"""The physical state that carries from one clearing to the next."""

from dataclasses import dataclass, field

import numpy as np

from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class DayTotals:
    """What has been delivered since the market day began. A daily limit counts it.

    Attributes:
        starts: `[generator]`: the starts made.
        output_mwh: `[unit]`: the energy generated, imported or discharged.
        cycles: `[storage]`: the energy drawn from each store, over its size.
    """

    starts: Ints | int = 0
    output_mwh: Floats | float = 0.0
    cycles: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Water:
    """The water in the reservoirs, and in the rivers between them.

    Attributes:
        level_mwh: `[reservoir]`: the level.
        arriving_mwh: `[minute, reservoir]`: what was released above, by when it arrives.
    """

    level_mwh: Floats
    arriving_mwh: Floats


@dataclass(frozen=True, eq=False)
class State:
    """Generators and stores at the start of a period.

    Attributes:
        minute: When the period begins, counted from the start of the run.
        on: `[generator]`: whether it runs.
        hours: `[generator]`: for how long it has been on, or off. Infinite if that began long ago.
        output_mw: `[generator]`: its output. NaN if that is not known, which frees the first ramp.
        soc_mwh: `[storage]`: the state of charge.
        today: The running totals of the market day.
        water: The reservoirs, if there are any.
    """

    minute: int
    on: Bools
    hours: Floats
    output_mw: Floats
    soc_mwh: Floats
    today: DayTotals = field(default_factory=DayTotals)
    water: Water | None = None

    @classmethod
    def initial(cls, scenario: Scenario) -> "State":
        """The state before the first day.

        Args:
            scenario: Its tables give the initial statuses, outputs and charges.
        """
        units = scenario.generators
        level_mwh = np.array([reservoir.starting_mwh for reservoir in scenario.reservoirs], float)
        return cls(
            minute=0,
            on=np.array([g.initial_on for g in units], bool),
            hours=np.array([g.initial_h or np.inf for g in units], float),
            output_mw=np.array([g.initial_mw if g.initial_on else 0 for g in units], float),
            soc_mwh=np.array([store.starting_soc_mwh for store in scenario.storage], float),
            water=Water(level_mwh, np.zeros((0, len(level_mwh)))) if len(level_mwh) else None,
        )

    def hours_in_status(self, on: Bools, period_hours: float) -> Floats:
        """How long each generator has been on, or off, at the end of each period.

        Args:
            on: `[period, generator]`: the statuses that follow this state.
            period_hours: The length of a period.
        """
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
        water: Water | None = None,
    ) -> "State":
        """The state at the end of a schedule.

        Args:
            on: `[period, generator]`: the statuses.
            output_mw: `[period, generator]`: the outputs.
            soc_mwh: `[period, storage]`: the charge at the end of each period.
            period_hours: The length of a period.
            today: The new running totals. Without them, the schedule ends its day.
            water: The reservoirs at its end.
        """
        return State(
            minute=self.minute + round(len(on) * period_hours * 60),
            on=on[-1],
            hours=self.hours_in_status(on, period_hours)[-1],
            output_mw=output_mw[-1],
            soc_mwh=soc_mwh[-1],
            today=today or DayTotals(),
            water=water,
        )
