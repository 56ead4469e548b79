"""What a clearing publishes about groups of units."""

from dataclasses import dataclass
from typing import ClassVar

from spotlab.market.records.arrays import SlackWords, documented, over
from spotlab.scenarios.series import Floats


@documented
@dataclass(frozen=True, eq=False)
class GroupOutputs:
    """Groups' joint outputs against their limits."""

    GROUP: ClassVar[str] = "group_outputs"
    output: Floats = over("time unit_group", "MW", "joint output")
    shadow_price: Floats = over(
        "time unit_group",
        "money/MWh",
        "saving per MW more of the maximum; negative at the minimum",
        binding="the limit on the joint output of group {place}",
    )
    below: Floats = over(
        "time unit_group",
        "MW",
        "joint output short of the minimum",
        slack=SlackWords(
            "group below its minimum output",
            "group {place} gave {amount} less than its minimum, since its units could give no more",
        ),
    )
    above: Floats = over(
        "time unit_group",
        "MW",
        "joint output past the maximum",
        slack=SlackWords(
            "group above its maximum output",
            "group {place} gave {amount} more than its maximum, since its units could give no less",
        ),
    )


@documented
@dataclass(frozen=True, eq=False)
class GroupStatuses:
    """How many of each group's generators are on, against its limits."""

    GROUP: ClassVar[str] = "group_statuses"
    online: Floats = over("time unit_group", "units", "generators that are on")
    too_few: Floats = over(
        "time unit_group",
        "units",
        "generators short of min_online",
        slack=SlackWords(
            "too few units online",
            "group {place} was {amount} short of its min_online, since no more could be on",
        ),
    )
    too_many: Floats = over(
        "time unit_group",
        "units",
        "generators past max_online",
        slack=SlackWords(
            "too many units online",
            "group {place} was {amount} past its max_online, since no more could be off",
        ),
    )
