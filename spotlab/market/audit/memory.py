"""What the auditor remembers from one clearing to the next."""

from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.audit.tables import column
from spotlab.market.records.outcome import Schedule
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Memory:
    """The auditor's own account of the state at the start of a period.

    Checkpoints hold it, so a new field needs a default.

    Attributes:
        on: `[generator]`: whether it runs.
        output_mw: `[generator]`: its output, or NaN if that is not known.
        switched_at_h: `[generator]`: when it last started or stopped, from the start of the run.
        soc_mwh: `[storage]`: the state of charge.
        starts: `[generator]`: its starts so far today, or a plain 0 at the start of a day.
        output_today_mwh: `[unit]`: its positive output so far today, or a plain 0 likewise.
        reservoir_mwh: `[reservoir]`: the level, or None before the run.
        released_mw: `[minute, reservoir]`: the latest releases, or None likewise.
    """

    on: Bools
    output_mw: Floats
    switched_at_h: Floats
    soc_mwh: Floats
    starts: Ints | int = 0
    output_today_mwh: Floats | float = 0.0
    reservoir_mwh: Floats | None = None
    released_mw: Floats | None = None

    @classmethod
    def initial(cls, scenario: Scenario) -> "Memory":
        """The state at the start of the run."""
        generators = scenario.generators
        on = np.array([generator.initial_on for generator in generators], bool)
        return cls(
            on=on,
            output_mw=np.where(on, column(generators, "initial_mw", np.nan), 0.0),
            switched_at_h=-column(generators, "initial_h"),
            soc_mwh=column(scenario.storage, "starting_soc_mwh"),
        )

    def on_a_new_day(self) -> "Memory":
        """The same state, with the day's running totals back at zero."""
        return replace(self, starts=0, output_today_mwh=0.0)

    def after(self, schedule: Schedule, first_period: int, period_hours: float) -> "Memory":
        """The state at the end of a schedule that begins from this one.

        Args:
            schedule: What was delivered.
            first_period: Its first period, counted from the start of the run.
            period_hours: The length of its periods.
        """
        on = schedule.on
        switched_at_h = self.switched_at_h
        if (on != self.on).any():
            switches = on != np.concatenate([self.on[None], on[:-1]])  # [period, generator]
            begins_h = (first_period + np.arange(len(on))) * period_hours
            last_switch_h = np.where(switches, begins_h[:, None], -np.inf).max(axis=0)
            switched_at_h = np.maximum(switched_at_h, last_switch_h)
        output_mwh = np.maximum(schedule.dispatch, 0).sum(axis=0) * period_hours
        generators = slice(len(self.on))
        return Memory(
            on=on[-1],
            output_mw=schedule.dispatch[-1, generators],
            switched_at_h=switched_at_h,
            soc_mwh=schedule.soc[-1],
            starts=self.starts + schedule.start.sum(axis=(0, 2)),
            output_today_mwh=self.output_today_mwh + output_mwh,
        )
