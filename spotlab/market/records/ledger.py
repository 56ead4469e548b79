"""Who pays whom, and for what."""

from dataclasses import dataclass

from spotlab.market.records.arrays import over
from spotlab.market.records.outcome import ClearingResult
from spotlab.market.records.trade import Trade
from spotlab.scenarios.checks import GRID_COMPANY, OTHER_PROVINCES
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

TRADE_ITEMS = ("inter_provincial", "losses", "tie_congestion", "pass_through")
STAGES = ("day_ahead", "intraday", "real_time")


@dataclass(frozen=True, eq=False)
class Ledger:
    payment: Floats = over("time account item", "money", "positive when received")
    seller_price: Floats = over("time unit", "money/MWh", "day-ahead price that the unit is paid")
    user_price: Floats = over(
        "time user", "money/MWh", "day-ahead price that the user pays, with tariffs"
    )


@dataclass(frozen=True, eq=False)
class MarketDay:
    """The stages of one day, as far as the rules have them."""

    day: int
    day_ahead: ClearingResult
    intraday: ClearingResult | None = None
    real_time: ClearingResult | None = None
    trade: Trade | None = None

    @property
    def stages(self) -> dict[str, ClearingResult]:
        """In order, by the name of their ledger item and their group in a result."""
        return {name: stage for name in STAGES if (stage := getattr(self, name))}

    @property
    def final(self) -> ClearingResult:
        return self.real_time or self.intraday or self.day_ahead


def items(scenario: Scenario) -> list[str]:
    """The `item` axis: those that the scenario's rules and tables can give rise to."""
    rules, ties = scenario.rules, scenario.tie_lines
    applies = {
        "contract": scenario.contracts,
        "day_ahead": True,
        "intraday": rules.intraday,
        "real_time": rules.real_time,
        "balancing": rules.settles_samples,
        "pay_as_bid": rules.pricing.pay_as_bid,
        "reserve": any(need.applies for need in rules.reserve.requirements),
        "regulation_capacity": rules.regulation and rules.regulation.pays != "mileage",
        "regulation_mileage": rules.regulation,
        "make_whole": rules.make_whole,
        "renewable_cfd": any(farm.strike_price is not None for farm in scenario.renewables),
        "recovery": rules.recovery_band is not None,
        "congestion_rent": True,
        "contract_congestion": scenario.contracts,
        "price_averaging": (rules.pricing.sellers, rules.pricing.users) != ("nodal", "nodal")
        or (rules.intraday and rules.intraday.pricing == "uniform"),
        "surplus": True,
        "retail": rules.tariff is not None,
        "network_tariff": rules.network_tariff,
        "wheeling": rules.inter_provincial or any(tie.wheeling for tie in ties),
        "import": ties and not rules.inter_provincial,
        **dict.fromkeys(TRADE_ITEMS, rules.inter_provincial),
        "export": any(tie.export_mw for tie in ties),
    }
    return [item for item, used in applies.items() if used]


def accounts(scenario: Scenario) -> dict[str, str]:
    """The kind of each account by name, in the order of the `account` axis."""
    return {
        **{unit.name: "generator" for unit in scenario.generators},
        **{unit.name: "renewable" for unit in scenario.renewables},
        **dict.fromkeys(scenario.traders, "trader"),
        **{unit.name: "storage" for unit in scenario.storage},
        **{user.name: "user" for user in scenario.users},
        **{unit.name: "sender" for unit in scenario.active_senders},
        GRID_COMPANY: "grid",
        OTHER_PROVINCES: "outside",
    }
