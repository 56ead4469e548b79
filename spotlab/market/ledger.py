"""Who pays whom, and for what."""

from dataclasses import dataclass

from spotlab.market.arrays import over
from spotlab.scenarios.checks import GRID_COMPANY, OTHER_PROVINCES
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

ITEMS = (
    "day_ahead",
    "reserve",
    "congestion_rent",
    "surplus",
    "retail",
    "network_tariff",
    "import",
)


@dataclass(frozen=True, eq=False)
class Ledger:
    payment: Floats = over("time account item", "money", "positive when received")


def accounts(scenario: Scenario) -> dict[str, str]:
    """The kind of each account by name, in the order of the `account` axis."""
    return {
        **{unit.name: "generator" for unit in scenario.generators},
        **{unit.name: "renewable" for unit in scenario.renewables},
        **dict.fromkeys(scenario.traders, "trader"),
        **{unit.name: "storage" for unit in scenario.storage},
        **{user.name: "user" for user in scenario.users},
        GRID_COMPANY: "grid",
        OTHER_PROVINCES: "outside",
    }
