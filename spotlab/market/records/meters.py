"""What is really delivered in a market that has no real-time clearing."""

from dataclasses import dataclass

from spotlab.market.records.arrays import documented, over
from spotlab.scenarios.series import Bools, Floats


@documented
@dataclass(frozen=True, eq=False)
class Meters:
    """Each field takes the place of the last schedule's field of the same name."""

    dispatch: Floats = over("time unit", "MW", "net injection, as metered")
    demand: Floats = over("time user", "MW", "load served, as metered")
    on: Bools = over("time generator", "1", "whether the generator really ran")
    regulation: Floats = over("time unit", "MW", "regulation that was really held")
    export: Floats = over("time tie_line", "MW", "sold to other provinces, as metered")
    curtailment: Floats = over("time renewable", "MW", "available but not taken")
    shortage: Floats = over("time user", "MW", "load that was wanted but shed")
