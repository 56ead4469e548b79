"""Who reads each profile, what its values mean to them, and over which time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from enum import Enum
from typing import Any

from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import SETTINGS, Problem
from spotlab.scenarios.rules import RESERVE_PRODUCTS, SERVICES


class Meaning(Enum):
    """What a profile is to one of its readers."""

    OUTPUT = "a share of capacity"
    LIMIT = "a share of a limit"
    FACTOR = "a factor"
    POWER = "power"
    PRICE = "a price"
    STATUS = "a status"
    SHAPE = "a shape"
    STOCK = "an amount of energy"  # which belongs to no length of time, unlike energy in a period


@dataclass(frozen=True)
class ProfileUse:
    """One cell or rule that names a profile."""

    profile: str
    meaning: Meaning
    holder: Any  # the row or the rule
    table: str  # or the dotted key of the rule
    row: int | None  # from 1; None for a rule
    column: str  # that names the profile
    scale_column: str | None  # that the profile multiplies

    @property
    def scale(self) -> float | None:
        return getattr(self.holder, self.scale_column) if self.scale_column else None

    @property
    def owner(self) -> str:
        return repr(self.holder.name) if self.row else self.table

    def problem(self, column: str | None, message: str) -> Problem:
        if self.row is None:
            return Problem(message, SETTINGS, None, f"{self.table}.{column}")
        return Problem(message, self.table, self.row, column)


# Table, the column that names a profile, what it means there, and the column that it multiplies.
_COLUMNS = (
    ("renewables", "profile", Meaning.OUTPUT, "capacity_mw"),
    ("users", "profile", Meaning.POWER, "load_mw"),
    ("retailers", "profile", Meaning.PRICE, "price"),
    ("contracts", "profile", Meaning.POWER, "mw"),
    ("senders", "profile", Meaning.OUTPUT, "capacity_mw"),
    ("generators", "status_profile", Meaning.STATUS, None),
    ("generators", "min_profile", Meaning.LIMIT, "max_mw"),
    ("generators", "max_profile", Meaning.LIMIT, "max_mw"),
    ("generators", "fuel_profile", Meaning.PRICE, None),
    ("generators", "daily_energy_profile", Meaning.STOCK, "daily_energy_mwh"),
    ("senders", "min_profile", Meaning.LIMIT, "min_mw"),
    ("sections", "min_profile", Meaning.POWER, "min_mw"),
    ("sections", "max_profile", Meaning.POWER, "max_mw"),
    ("reservoirs", "inflow_profile", Meaning.POWER, "inflow_mw"),
    ("reservoirs", "water_value_profile", Meaning.PRICE, "water_value"),
    ("reservoirs", "target_profile", Meaning.STOCK, "target_mwh"),
    ("groups", "min_online_profile", Meaning.SHAPE, "min_online"),
    ("groups", "max_online_profile", Meaning.SHAPE, "max_online"),
    ("groups", "min_profile", Meaning.POWER, "min_mw"),
    ("groups", "max_profile", Meaning.POWER, "max_mw"),
    ("groups", "daily_energy_profile", Meaning.STOCK, "daily_energy_mwh"),
    ("tie_lines", "price_profile", Meaning.PRICE, "price"),
    ("tie_lines", "max_profile", Meaning.LIMIT, "max_mw"),
    ("tie_lines", "min_profile", Meaning.LIMIT, "min_mw"),
    ("tie_lines", "loss_profile", Meaning.FACTOR, "loss"),
    ("tie_lines", "wheeling_profile", Meaning.PRICE, "wheeling"),
)
_FOLLOW_ACTUALS = ("renewables", "users")
SHARES = (Meaning.OUTPUT, Meaning.LIMIT, Meaning.FACTOR)


def profile_uses(scenario: ScenarioContents) -> list[ProfileUse]:
    """Every cell and rule of the scenario that names a profile."""
    return [*_uses_in_tables(scenario), *_uses_in_rules(scenario)]


def _uses_in_tables(scenario: ScenarioContents) -> Iterator[ProfileUse]:
    for table, column, meaning, scale_column in _COLUMNS:
        for row, item in enumerate(getattr(scenario, table), start=1):
            if not (profile := getattr(item, column)):
                continue
            if table == "contracts" and item.mw is None:
                yield ProfileUse(profile, Meaning.SHAPE, item, table, row, column, None)
            else:
                yield ProfileUse(profile, meaning, item, table, row, column, scale_column)


def _uses_in_rules(scenario: ScenarioContents) -> Iterator[ProfileUse]:
    rules = scenario.rules
    needs = {f"rules.reserve.{name}": getattr(rules.reserve, name) for name in RESERVE_PRODUCTS}
    if rules.regulation:
        needs |= {f"rules.regulation.{name}": getattr(rules.regulation, name) for name in SERVICES}
    for key, need in needs.items():
        if need.profile:
            yield ProfileUse(need.profile, Meaning.POWER, need, key, None, "profile", "mw")
    if isinstance(carbon := rules.carbon_price, str):
        yield ProfileUse(carbon, Meaning.PRICE, rules, "rules", None, "carbon_price", None)
    if (rule := rules.intervals) and rule.price_profile:
        yield ProfileUse(
            profile=rule.price_profile,
            meaning=Meaning.PRICE,
            holder=rule,
            table="rules.intervals",
            row=None,
            column="price_profile",
            scale_column="buy_price",
        )


@dataclass(frozen=True)
class ProfileNeed:
    """What a run asks of one profile in one of the series."""

    first: datetime
    end: datetime  # datetime.max where all of the series is read, however long
    is_share: bool = False
    is_status: bool = False
    is_amount: bool = False  # which cannot be negative


def profile_needs(scenario: ScenarioContents, series: str) -> dict[str, ProfileNeed]:
    """The profiles that a run reads from `forecasts`, `short_term` or `actuals`, by name."""
    uses = profile_uses(scenario)
    shares = {use.profile for use in uses if use.meaning in SHARES}
    shares |= {name for name, error in scenario.errors.items() if error.distribution != "normal"}
    statuses = {use.profile for use in uses if use.meaning is Meaning.STATUS}
    amounts = {
        use.profile
        for use in uses
        if use.table in ("reservoirs", "groups") or use.meaning is Meaning.STOCK
    }
    if series == "forecasts":
        names = [*(use.profile for use in uses), *scenario.errors]
    elif series == "actuals" or scenario.rules.real_time or scenario.rules.intraday:
        names = [use.profile for use in uses if use.table in _FOLLOW_ACTUALS]
    else:
        names = []
    spans = dict.fromkeys(names, (scenario.start_time, scenario.end_time))
    if series == "forecasts":
        for name, first, end in _contract_terms(scenario):
            spans[name] = min(spans[name][0], first), max(spans[name][1], end)
    return {
        name: ProfileNeed(first, end, name in shares, name in statuses, name in amounts)
        for name, (first, end) in spans.items()
    }


def _contract_terms(scenario: ScenarioContents) -> set[tuple[str, datetime, datetime]]:
    """A contract's energy is spread along its curve over the whole term, beyond the run too."""
    net_load = {user.profile for user in scenario.users}
    net_load |= {farm.profile for farm in scenario.renewables if farm.must_take}
    terms = set()
    for contract in scenario.contracts:
        if contract.energy_mwh is None or not (contract.first_day and contract.last_day):
            continue
        first = datetime.combine(contract.first_day, time())
        end = datetime.combine(contract.last_day, time()) + timedelta(days=1)
        if scenario.repeat_series and first < scenario.start_time:
            first, end = scenario.start_time, datetime.max  # it wraps round to the series' end
        names = net_load if contract.curve == "load" else {contract.profile}
        terms |= {(name, first, end) for name in names if name}
    return terms
