"""Who pays whom, and for what."""

from dataclasses import dataclass, replace
from functools import cached_property

from spotlab.market.records.arrays import over
from spotlab.market.records.meters import Meters
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.market.records.trade import Trade
from spotlab.scenarios.checks import GRID_COMPANY, OTHER_PROVINCES
from spotlab.scenarios.rules import Rules
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

TRADE_ITEMS = ("inter_provincial", "losses", "tie_congestion", "pass_through")
STAGES = ("day_ahead", "reliability", "intraday", "real_time")
ACCOUNT_KINDS = (
    "generator",
    "renewable",
    "trader",
    "storage",
    "user",
    "retailer",
    "sender",
    "grid",
    "outside",
)


@dataclass(frozen=True, eq=False)
class Ledger:
    """One day's payments, in the periods of the meters.

    Attributes:
        payment: What each account receives for each item, in money. Each period sums to zero.
        seller_price: The day-ahead price that each unit is paid, in money per MWh.
        user_price: The day-ahead price that each user pays, with tariffs, in money per MWh.
        secondary_cut: The most that a secondary cap took off any LMP, in money per MWh.
    """

    payment: Floats = over("time account item", "money", "positive when received")
    seller_price: Floats = over("time unit", "money/MWh", "day-ahead price that the unit is paid")
    user_price: Floats = over(
        "time user", "money/MWh", "day-ahead price that the user pays, with tariffs"
    )
    secondary_cut: Floats = over(
        "time", "money/MWh", "most that the secondary cap took off an LMP of any stage", absent=0
    )


@dataclass(frozen=True, eq=False)
class MarketDay:
    """The stages of one day, as far as the rules have them.

    Attributes:
        day: The day's number, from 0.
        day_ahead: The day-ahead market.
        intraday: The intraday auctions, end to end.
        real_time: The real-time clearings, end to end.
        trade: The inter-provincial market.
        meters: What was really delivered, if `rules.imbalance` settles it.
        reliability: The reliability commitment, which is settled with no one.
        settles_day_ahead: Whether day-ahead awards are positions. If not, real time settles all.
    """

    day: int
    day_ahead: ClearingResult
    intraday: ClearingResult | None = None
    real_time: ClearingResult | None = None
    trade: Trade | None = None
    meters: Meters | None = None
    reliability: ClearingResult | None = None
    settles_day_ahead: bool = True

    @property
    def clearings(self) -> dict[str, ClearingResult]:
        """Every stage in order, by the name of its group in a result."""
        return {name: stage for name in STAGES if (stage := getattr(self, name))}

    @property
    def stages(self) -> dict[str, ClearingResult]:
        """The stages whose energy is settled, in order, by the name of their ledger item."""
        unsettled = ("reliability",) if self.settles_day_ahead else ("day_ahead", "reliability")
        return {name: stage for name, stage in self.clearings.items() if name not in unsettled}

    @property
    def first_settled(self) -> str:
        """The name of the first of `stages`: day ahead, or real time if that settles alone."""
        return next(iter(self.stages))

    def as_settled(self, rules: Rules) -> "MarketDay":
        """The same day, knowing which of its stages these rules settle.

        Args:
            rules: The market's rules.
        """
        if rules.real_time and rules.real_time.settles_alone:
            return replace(self, settles_day_ahead=False)
        return self

    @property
    def final(self) -> ClearingResult:
        """The last stage."""
        return self.real_time or self.intraday or self.day_ahead

    @cached_property
    def delivered(self) -> Schedule:
        """What counts as delivered: the last schedule, with the `meters` if there are any."""
        schedule = self.final.schedule
        return replace(schedule, **vars(self.meters)) if self.meters else schedule


# These belong to a whole day or month, and are booked in the day's last period.
DAILY_ITEMS = ("make_whole", "renewable_cfd", "contract_recovery", "capacity")


def items(scenario: Scenario) -> list[str]:
    """The `item` axis: those that the scenario's rules and tables can give rise to."""
    return [item for item, is_used in item_uses(scenario).items() if is_used]


def item_uses(scenario: Scenario) -> dict[str, bool]:
    """Every item that a ledger can have, in order, and whether this scenario's has it."""
    rules = scenario.rules
    ties = scenario.tie_lines
    all_nodal = rules.pricing.sellers == rules.pricing.users == "nodal"
    one_intraday_price = rules.intraday and rules.intraday.pricing == "uniform"
    departs_from_lmps = rules.pricing.hourly != "none" or rules.secondary_cap
    applies = {
        "contract": scenario.contracts,
        "day_ahead": True,
        "intraday": rules.intraday,
        "real_time": rules.real_time,
        "balancing": rules.settles_samples,
        "imbalance": rules.imbalance,
        "pay_as_bid": rules.pricing.pay_as_bid,
        "reserve": any(need.applies for need in rules.reserve.requirements),
        "regulation_capacity": rules.regulation and rules.regulation.pays != "mileage",
        "regulation_mileage": rules.regulation,
        "make_whole": rules.make_whole,
        "renewable_cfd": any(farm.strike_price is not None for farm in scenario.renewables),
        "recovery": rules.recovery_band is not None,
        "congestion_rent": True,
        "contract_congestion": scenario.contracts,
        "price_averaging": not all_nodal or one_intraday_price or departs_from_lmps,
        "surplus": True,
        "retail": rules.tariff is not None or scenario.retailers,
        "network_tariff": rules.network_tariff,
        "wheeling": rules.inter_provincial or any(tie.wheeling for tie in ties),
        "import": ties and not rules.inter_provincial,
        **dict.fromkeys(TRADE_ITEMS, rules.inter_provincial),
        "export": any(tie.export_mw for tie in ties),
        "capacity": rules.capacity_payment,
        "contract_recovery": rules.contract_band,
    }
    return {item: bool(used) for item, used in applies.items()}


def accounts(scenario: Scenario) -> dict[str, str]:
    """The kind of each account by name, in the order of the `account` axis."""
    return {
        **{unit.name: "generator" for unit in scenario.generators},
        **{unit.name: "renewable" for unit in scenario.renewables},
        **dict.fromkeys(scenario.traders, "trader"),
        **{unit.name: "storage" for unit in scenario.storage},
        **{user.name: "user" for user in scenario.users},
        **{retailer.name: "retailer" for retailer in scenario.retailers},
        **{unit.name: "sender" for unit in scenario.active_senders},
        GRID_COMPANY: "grid",
        OTHER_PROVINCES: "outside",
    }


def account_span(scenario: Scenario, kind: str) -> slice:
    """Where the accounts of one kind lie on the `account` axis. It is empty if there are none.

    Args:
        scenario: The scenario whose accounts they are.
        kind: One of `ACCOUNT_KINDS`, as `accounts` gives them.
    """
    if kind not in ACCOUNT_KINDS:
        raise ValueError(f"no account is of kind {kind!r}; the kinds are {ACCOUNT_KINDS}")
    kinds = list(accounts(scenario).values())
    kinds_before = ACCOUNT_KINDS[: ACCOUNT_KINDS.index(kind)]
    start = sum(map(kinds.count, kinds_before))
    return slice(start, start + kinds.count(kind))
