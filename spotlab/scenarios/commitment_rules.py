"""The rules by which the operator commits units after the day-ahead market."""

from typing import Annotated

from pydantic import Field

from spotlab.scenarios.assets import Generator
from spotlab.scenarios.record import NonNegative, Record


class ReliabilityCommitment(Record):
    """After the day-ahead market, the operator commits units for its own forecasts.

    Real time runs on those statuses. Nothing is settled at this stage's prices.
    """

    decommits: bool = Field(
        default=False,
        description="Whether it may also turn off units that the day-ahead market committed. If "
        "false, it only adds units.",
    )


class QuickStart(Record):
    """Which units real time may start and stop within its look-ahead."""

    start_within_h: NonNegative = Field(
        default=0.5, description="The longest `start_time_h` that such a unit may have, in hours."
    )
    minimum_times_h: Annotated[NonNegative, Field(le=24)] | None = Field(
        default=None,
        description="The longest `min_up_h` and `min_down_h` that it may have, in hours. By "
        "default it is real time's `look_ahead_h`.",
    )
    stops: bool = Field(
        default=True,
        description="Whether real time may also stop such a unit while the schedule has it on.",
    )

    def allows(self, unit: Generator, look_ahead_h: float) -> bool:
        """Whether real time chooses this generator's status.

        Args:
            unit: The generator.
            look_ahead_h: The hours that each real-time dispatch covers.
        """
        longest_h = look_ahead_h if self.minimum_times_h is None else self.minimum_times_h
        is_bound = unit.must_run or unit.status_profile or unit.min_profile
        is_quick = unit.start_time_h <= self.start_within_h
        return not is_bound and is_quick and max(unit.min_up_h, unit.min_down_h) <= longest_h
