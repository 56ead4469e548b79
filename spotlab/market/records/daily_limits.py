"""What a clearing publishes about limits on a day's energy."""

from dataclasses import dataclass
from typing import ClassVar

from spotlab.market.records.arrays import SlackWords, documented, over
from spotlab.scenarios.series import Floats

_WORTH = "worth of a MWh more of the day's limit"
_EXCESS = "energy past the day's limit"
_BORROWED = "in real time, what the window spends of the energy kept for later"
_EXCEEDED = SlackWords(
    "daily energy limit exceeded",
    "{place} gave {amount} more than its daily limit, because other limits forced it to",
)
_SPENT_EARLY = SlackWords(
    "energy kept for later spent",
    "real time needed {amount} of the energy that the schedule kept for later hours of {place}",
)


@documented
@dataclass(frozen=True, eq=False)
class EnergyLimits:
    """Generators' daily energy limits."""

    GROUP: ClassVar[str] = "energy_limits"
    shadow_price: Floats = over(
        "time generator", "money/MWh", _WORTH, binding="the daily energy limit of {place}"
    )
    excess: Floats = over("time generator", "MWh", _EXCESS, slack=_EXCEEDED)
    borrowed: Floats = over("time generator", "MWh", _BORROWED, slack=_SPENT_EARLY)


@documented
@dataclass(frozen=True, eq=False)
class GroupEnergyLimits:
    """Groups' daily energy limits."""

    GROUP: ClassVar[str] = "group_energy_limits"
    shadow_price: Floats = over(
        "time unit_group", "money/MWh", _WORTH, binding="the daily energy limit of group {place}"
    )
    excess: Floats = over("time unit_group", "MWh", _EXCESS, slack=_EXCEEDED)
    borrowed: Floats = over("time unit_group", "MWh", _BORROWED, slack=_SPENT_EARLY)


@documented
@dataclass(frozen=True, eq=False)
class CycleLimits:
    """Stores' daily cycles. Energy is counted as it is discharged to the grid."""

    GROUP: ClassVar[str] = "cycle_limits"
    shadow_price: Floats = over(
        "time storage", "money/MWh", _WORTH, binding="the daily cycles of {place}"
    )
    excess: Floats = over("time storage", "MWh", _EXCESS, slack=_EXCEEDED)
    borrowed: Floats = over("time storage", "MWh", _BORROWED, slack=_SPENT_EARLY)
