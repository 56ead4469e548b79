"""What a clearing publishes of generators' minimum outputs by period."""

from dataclasses import dataclass
from typing import ClassVar

from spotlab.market.records.arrays import SlackWords, documented, over
from spotlab.scenarios.series import Floats


@documented
@dataclass(frozen=True, eq=False)
class MinimumOutputs:
    """Each is 0 where no `min_profile` holds the generator above its `min_mw`."""

    GROUP: ClassVar[str] = "minimum_output"

    minimum: Floats = over("time generator", "MW", "minimum output that the profile imposes")
    minimum_shortage: Floats = over(
        "time generator",
        "MW",
        "output, less downward reserve and regulation, below that minimum",
        slack=SlackWords(
            "minimum output missed",
            "{place} ran {amount} below the minimum of its min_profile, which its ramps, its "
            "available capacity or other limits kept it from reaching",
        ),
    )
    minimum_price: Floats = over(
        "time generator",
        "money/MWh",
        "what a MW less of that minimum would save",
        binding="the minimum output of {place}",
    )
