"""What a clearing publishes about reservoirs."""

from dataclasses import dataclass
from typing import ClassVar

from spotlab.market.records.arrays import SlackWords, documented, over
from spotlab.scenarios.series import Floats


@documented
@dataclass(frozen=True, eq=False)
class ReservoirSchedule:
    """Water is counted as the energy that each reservoir's own generators can make of it."""

    GROUP: ClassVar[str] = "reservoirs"
    level: Floats = over("time reservoir", "MWh", "level at the period's end")
    spill: Floats = over("time reservoir", "MW", "water let past the generators")
    on_its_way: Floats = over(
        "time reservoir", "MWh", "water from above that has not arrived by the period's end"
    )
    spare: Floats = over(
        "time reservoir", "MWh", "part of the level that the rest of the clearing could do without"
    )
    value: Floats = over("time reservoir", "money/MWh", "worth of a MWh more in the reservoir")
    opportunity_cost: Floats = over(
        "time reservoir",
        "money/MWh",
        "the same, less what the water is still worth below once it is released",
        binding="the water in reservoir {place}",
    )
    missing: Floats = over(
        "time reservoir",
        "MWh",
        "water that was used but was not there",
        slack=SlackWords(
            "reservoir overdrawn",
            "reservoir {place} lacked {amount} of the water that other limits forced it to release",
        ),
    )
    target_shortage: Floats = over(
        "time reservoir",
        "MWh",
        "final level not reached",
        slack=SlackWords(
            "reservoir target missed", "reservoir {place} ended {amount} below its target"
        ),
    )
    borrowed: Floats = over(
        "time reservoir",
        "MWh",
        "in real time, what the window spends of the water kept for later",
        slack=SlackWords(
            "water kept for later spent",
            "real time needed {amount} of the water that the schedule kept in reservoir {place}",
        ),
    )
