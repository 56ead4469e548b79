"""What a two-stage clearing expects of each sample."""

from dataclasses import dataclass

from spotlab.market.records.arrays import documented, over
from spotlab.scenarios.series import Floats


@documented
@dataclass(frozen=True, eq=False)
class Balancing:
    """Prices are those that would hold if the sample came true: no probability is in them."""

    probability: Floats = over("sample", "1", "chance of the sample")
    price: Floats = over(
        "time sample bus", "money/MWh", "balancing price, within the cap and floor"
    )
    energy_price: Floats = over("time sample bus", "money/MWh", "at the island's reference bus")
    congestion_price: Floats = over("time sample bus", "money/MWh", "part due to limits")
    shadow_price: Floats = over("time sample limit", "money/MWh", "saving per MW more of a limit")
    available: Floats = over("time sample renewable", "MW", "what the farm can give")
    load: Floats = over("time sample user", "MW", "load before any more is shed")
    dispatch: Floats = over("time sample unit", "MW", "net injection, after deployment and spill")
    demand: Floats = over("time sample user", "MW", "load served")
    flow: Floats = over("time sample line", "MW", "flow from from_bus to to_bus")
    section_flow: Floats = over("time sample section", "MW", "weighted flow through the section")
    surplus: Floats = over("time sample bus", "MW", "output that nothing could absorb")
    overload: Floats = over("time sample limit", "MW", "flow beyond the limit")
    cost: Floats = over("time sample", "money", "deployment at offered prices")
    penalty: Floats = over("time sample", "money", "on load shed, surplus and overload")
