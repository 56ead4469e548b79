"""Checks that span a scenario's tables. A problem's row counts from 1 in its table."""

from collections.abc import Collection, Iterator
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from spotlab.scenarios.capacity_payment import capacity_problems
from spotlab.scenarios.contents import UNIT_TABLES, ScenarioContents
from spotlab.scenarios.errors import SETTINGS, Problem, some_of, suggest
from spotlab.scenarios.generator_checks import generator_problems
from spotlab.scenarios.grid import islands
from spotlab.scenarios.limit_checks import limit_problems
from spotlab.scenarios.observed import observed_problems
from spotlab.scenarios.offer_checks import offer_problems
from spotlab.scenarios.profiles import ProfileNeed, profile_needs, profile_uses
from spotlab.scenarios.retailers import retail_problems
from spotlab.scenarios.section_limits import crossed_section_limits
from spotlab.scenarios.series import Series
from spotlab.scenarios.settlement_checks import settlement_problems

GRID_COMPANY = "grid_company"
OTHER_PROVINCES = "other_provinces"

LIMITS = {
    "buses": 100_000,
    "lines": 200_000,
    "generators": 20_000,
    "renewables": 20_000,
    "storage": 5000,
    "dc_lines": 1000,
    "reservoirs": 1000,
    "groups": 2000,
    "users": 100_000,
    "retailers": 5000,
}
LARGEST_DAY = 20_000_000
_ASSET_TABLES = (*UNIT_TABLES, "users")


def cross_check(scenario: ScenarioContents) -> list[Problem]:
    """Everything in which the tables, the series and the settings disagree."""
    if too_large := list(_too_large(scenario)):
        return too_large
    problems = [
        *_repeated_names(scenario),
        *_unknown_names(scenario),
        *observed_problems(scenario),
        *offer_problems(scenario),
        *_series_cover_the_run(scenario),
        *_rules_fit_the_assets(scenario),
        *capacity_problems(scenario.rules.capacity_payment, scenario.units),
        *retail_problems(scenario.retailers, scenario.users, scenario.rules),
        *_strategies_name_agents(scenario),
        *_assets_fit_the_rules(scenario),
        *_imports_have_a_source(scenario),
        *_stores_keep_to_their_schedules(scenario),
        *settlement_problems(scenario),
    ]
    # These look names up, so they wait until all names are right.
    problems = problems or [*_islands_are_live(scenario), *_values_are_usable(scenario)]
    # And these read the profiles.
    return problems or [
        *generator_problems(scenario),
        *limit_problems(scenario),
        *crossed_section_limits(scenario),
    ]


def name_problems(scenario: ScenarioContents, unread: Collection[str]) -> list[Problem]:
    """The repeated and unknown names of a scenario that could be read only in part.

    `unread` holds the tables, and in quotes the names of rows, whose own problems are reported
    already. References to those are not reported again.
    """
    reported = set(unread)
    if reported & set(UNIT_TABLES):
        reported |= {"units", "sellers", "generators and farms"}
    if reported & {"lines", "dc_lines"}:
        reported.add("lines and DC lines")
    if reported & {"users", "retailers"}:
        reported |= {"users", "users and retailers"}

    def is_reported(message: str) -> bool:
        return any(message.startswith(name) or f"among the {name}." in message for name in reported)

    problems = [*_repeated_names(scenario), *_unknown_names(scenario)]
    return [problem for problem in problems if not is_reported(problem.message)]


def _stores_keep_to_their_schedules(scenario: ScenarioContents) -> Iterator[Problem]:
    """Under `rules.imbalance`, a store's forced outage must be known when its day is cleared."""
    if not scenario.rules.imbalance:
        return
    stores = {store.name for store in scenario.storage}
    day_length = timedelta(minutes=scenario.periods * scenario.period_minutes)
    for table, row, outage in _rows(scenario, "outages"):
        day, into_day = divmod(outage.start - scenario.start_time, day_length)
        if outage.forced and outage.unit in stores and into_day and 0 <= day < scenario.days:
            message = (
                "a store that fails during a day leaves its planned state of charge, which "
                "rules.imbalance cannot follow. Remove forced, or use rules.real_time instead."
            )
            yield Problem(message, table, row, "forced")


def _too_large(scenario: ScenarioContents) -> Iterator[Problem]:
    for table, most in LIMITS.items():
        if (count := len(getattr(scenario, table))) > most:
            yield Problem(f"has {count:,} rows, above the limit of {most:,}. Merge some.", table)
    rules = scenario.rules
    samples = rules.samples.count if rules.samples else 1
    dispatches = scenario.period_minutes // rules.real_time.minutes if rules.real_time else 1
    places = len(scenario.buses) + len(scenario.units) + len(scenario.users)
    size = scenario.horizon * max(samples, dispatches) * places
    if size > LARGEST_DAY:
        message = (
            f"periods × samples × (buses + units + users) is {size:,}, above the limit of "
            f"{LARGEST_DAY:,}. Use longer periods, or fewer samples."
        )
        yield Problem(message, SETTINGS, None, "period_minutes")


def _rows(scenario: ScenarioContents, *tables: str) -> Iterator[tuple[str, int, Any]]:
    for table in tables:
        for row, item in enumerate(getattr(scenario, table), start=1):
            yield table, row, item


def _repeated_names(scenario: ScenarioContents) -> Iterator[Problem]:
    accounts = dict.fromkeys((GRID_COMPANY, OTHER_PROVINCES), "the ledger")
    # The tables that share their names, and where each name is taken. Accounts grow as they go.
    namespaces: list[tuple[tuple[str, ...], dict[str, str]]] = [
        (("buses",), {}),
        (("lines", "dc_lines", "sections"), {}),
        (("reservoirs",), {}),
        (("groups",), {}),
        (("contracts",), {}),
        ((*_ASSET_TABLES, "senders", "retailers"), accounts),
    ]
    for tables, taken in namespaces:
        for table, row, item in _rows(scenario, *tables):
            if item.name in taken:
                message = f"{item.name!r} is already used in {taken[item.name]}. Rename one."
                yield Problem(message, table, row, "name")
            taken[item.name] = table
    for table, row, tie in _rows(scenario, "tie_lines"):
        if accounts.get(tie.trader, table) != table:
            message = f"{tie.trader!r} is already used in {accounts[tie.trader]}. Rename one."
            yield Problem(message, table, row, "trader")
    market = scenario.rules.inter_provincial
    for name in market.traders if market else ():
        if accounts.get(name, "tie_lines") != "tie_lines":
            message = f"{name!r} is already used in {accounts[name]}. Rename one."
            yield Problem(message, SETTINGS, None, "rules.inter_provincial.traders")


def _unknown_names(scenario: ScenarioContents) -> Iterator[Problem]:
    known = {
        "buses": {bus.name for bus in scenario.buses},
        "lines": {line.name for line in scenario.lines},
        "lines and DC lines": {row.name for *_, row in _rows(scenario, "lines", "dc_lines")},
        "reservoirs": {reservoir.name for reservoir in scenario.reservoirs},
        "generators and farms": {u.name for *_, u in _rows(scenario, "generators", "renewables")},
        "units": {unit.name for unit in scenario.units},
        "sellers": {unit.name for unit in scenario.units[: scenario.span("storage").start]},
        "tie_lines": {tie.name for tie in scenario.tie_lines},
        "users": {user.name for user in scenario.users},
        "retailers": {retailer.name for retailer in scenario.retailers},
        "users and retailers": {row.name for *_, row in _rows(scenario, "users", "retailers")},
        "forecasts": set(scenario.forecasts.names if scenario.forecasts else ()),
    }
    unknown = 0

    def look_up(name: str | None, among: str, *place: Any) -> Iterator[Problem]:
        nonlocal unknown
        if name is not None and name not in known[among]:
            unknown += 1
            # Finding the nearest name is slow, and only the first few problems are shown.
            near = sorted(known[among]) if unknown < 30 else []
            cure = f"Correct it, or add it to the {among}."
            if among == "forecasts" and near:
                cure += f" They hold: {some_of(near, name)}."
            cure = suggest(name, near, cure)
            yield Problem(f"{name!r} is not among the {among}. {cure}", *place)

    for tables, column, among in (
        ((*_ASSET_TABLES, "contracts"), "bus", "buses"),
        (("contracts",), "seller", "sellers"),
        (("contracts",), "buyer", "users and retailers" if scenario.retailers else "users"),
        (("users",), "firm", "retailers"),
        (("lines", "dc_lines"), "from_bus", "buses"),
        (("lines", "dc_lines"), "to_bus", "buses"),
        (("generators",), "reservoir", "reservoirs"),
        (("reservoirs",), "downstream", "reservoirs"),
        (("senders",), "tie_line", "tie_lines"),
        (("outages",), "unit", "units"),
        (("outages",), "line", "lines and DC lines"),
    ):
        for table, row, item in _rows(scenario, *tables):
            yield from look_up(getattr(item, column), among, table, row, column)
    for table, row, section in _rows(scenario, "sections"):
        if not section.lines:
            yield Problem("the section has no lines. List them.", table, row, "name")
        for k, line in enumerate(section.lines):
            yield from look_up(line, "lines", table, row, f"lines.{k}.line")
    for table, row, group in _rows(scenario, "groups"):
        if not group.units:
            yield Problem("the group has no units. List them in group_units.", table, row, "name")
        for k, unit in enumerate(group.units):
            yield from look_up(unit, "generators and farms", table, row, f"units.{k}.unit")
    for use in profile_uses(scenario):
        place = use.problem(use.column, "")
        yield from look_up(use.profile, "forecasts", place.source, place.row, place.column)
    for source, series in _later_series(scenario):
        for name in series.names:
            yield from look_up(name, "forecasts", source, None, name)
    for name in scenario.errors:
        yield from look_up(name, "forecasts", SETTINGS, None, f"errors.{name}")


def _later_series(scenario: ScenarioContents) -> list[tuple[str, Series]]:
    later = {"short_term": scenario.short_term, "actuals": scenario.actuals}
    return [(name, series) for name, series in later.items() if series]


def _last_time_read(scenario: ScenarioContents) -> datetime:
    """The end of the last day's look-ahead, or of the last contract whose energy is spread."""
    look_ahead = timedelta(minutes=(scenario.horizon - scenario.periods) * scenario.period_minutes)
    terms = (need.end for need in profile_needs(scenario, "forecasts").values())
    return max([scenario.end_time + look_ahead, *terms])


def _series_cover_the_run(scenario: ScenarioContents) -> Iterator[Problem]:
    if forecasts := scenario.forecasts:
        yield from _forecasts_cover_the_run(scenario, forecasts)
        yield from _later_series_cover_the_run(scenario, forecasts)
        yield from _forecasts_cover_the_contracts(scenario, forecasts)


def _span_of(forecasts: Series) -> str:
    return f"the forecasts run from {forecasts.start} to {forecasts.end}"


def _forecasts_cover_the_run(scenario: ScenarioContents, forecasts: Series) -> Iterator[Problem]:
    day = timedelta(minutes=scenario.periods * scenario.period_minutes)
    covered = forecasts.end - scenario.start_time
    spans = _span_of(forecasts)
    if not forecasts.start <= scenario.start_time < forecasts.end:
        message = f"the run starts on {scenario.start}, but {spans}. Start within them."
        yield Problem(message, SETTINGS, None, "start")
    elif scenario.repeat_series and covered % day and _last_time_read(scenario) > forecasts.end:
        message = f"only whole days can repeat, but {spans}. Complete the last day."
        yield Problem(message, SETTINGS, None, "repeat_series")
    elif not scenario.repeat_series and covered / day < scenario.days:
        message = (
            f"{scenario.days} days are asked for, but {spans}. "
            "Run fewer days, extend the series, or set repeat_series = true."
        )
        yield Problem(message, SETTINGS, None, "days")


def _later_series_cover_the_run(scenario: ScenarioContents, forecasts: Series) -> Iterator[Problem]:
    first_needed = max(scenario.start_time, forecasts.start)
    end_needed = min(scenario.end_time, forecasts.end)
    for source, series in _later_series(scenario):
        if not profile_needs(scenario, source).keys() & set(series.names):
            continue
        own_span = f"runs from {series.start} to {series.end}"
        repeats = _last_time_read(scenario) > min(series.end, forecasts.end)
        if scenario.repeat_series and repeats and series.end != forecasts.end:
            cure = "Series that repeat must end together."
            message = f"{own_span}, but {_span_of(forecasts)}. {cure}"
            yield Problem(message, source)
        elif series.start > first_needed or series.end < end_needed:
            message = (
                f"{own_span}, but the simulated days run from {scenario.start_time} to "
                f"{scenario.end_time}. Cover them."
            )
            yield Problem(message, source)


def _forecasts_cover_the_contracts(
    scenario: ScenarioContents, forecasts: Series
) -> Iterator[Problem]:
    if scenario.repeat_series:
        return
    for table, row, contract in _rows(scenario, "contracts"):
        follows_a_profile = contract.curve == "load" or contract.profile
        if contract.energy_mwh is None or not follows_a_profile:
            continue
        first = datetime.combine(contract.first_day, time())
        end = datetime.combine(contract.last_day, time()) + timedelta(days=1)
        if first < forecasts.start or end > forecasts.end:
            message = (
                f"the curve needs series for its whole term, but {_span_of(forecasts)}. "
                "Shorten the term."
            )
            yield Problem(message, table, row, "last_day")


def _rules_fit_the_assets(scenario: ScenarioContents) -> Iterator[Problem]:
    rules = scenario.rules
    if not scenario.units:
        yield Problem("nothing supplies power. Add a generator or another unit.", "generators")
    if not scenario.users:
        yield Problem("nothing uses power. Add a user.", "users")
    regulation_mw = (unit.regulation_mw for *_, unit in _rows(scenario, "generators", "storage"))
    if rules.regulation and not any(regulation_mw):
        message = "no unit can regulate. Give generators or stores a regulation_mw."
        yield Problem(message, SETTINGS, None, "rules.regulation")
    technologies = sorted({unit.technology for unit in scenario.units})
    for technology in rules.offer_caps.keys() - technologies:
        message = f"no unit has this technology. {suggest(technology, technologies)}"
        yield Problem(message, SETTINGS, None, f"rules.offer_caps.{technology}")


def _strategies_name_agents(scenario: ScenarioContents) -> Iterator[Problem]:
    agents = [
        item.name for table, _, item in _rows(scenario, *_ASSET_TABLES) if table != "tie_lines"
    ]
    agents += [*scenario.traders, *(sender.name for sender in scenario.senders)]
    agents += [retailer.name for retailer in scenario.retailers]
    for name in scenario.strategies.agents.keys() - agents:
        cure = suggest(name, agents, "Name a generator, renewable, store, user or trader.")
        yield Problem(
            f"there is no such agent. {cure}", SETTINGS, None, f"strategies.agents.{name}"
        )
    bidders = _rows(scenario, "generators", "renewables", "storage")
    technologies = sorted({unit.technology for *_, unit in bidders})
    for technology in scenario.strategies.technologies.keys() - technologies:
        cure = suggest(technology, technologies)
        message = f"no generator, farm or store has this technology. {cure}"
        yield Problem(message, SETTINGS, None, f"strategies.technologies.{technology}")


def _assets_fit_the_rules(scenario: ScenarioContents) -> Iterator[Problem]:
    rules = scenario.rules
    if rules.pricing.sellers.startswith("zonal") or rules.pricing.users.startswith("zonal"):
        for table, row, bus in _rows(scenario, "buses"):
            if bus.zone is None:
                yield Problem(
                    "zonal prices need a zone for each bus. Give one.", table, row, "zone"
                )
    for table, row, user in _rows(scenario, "users"):
        if user.on_tariff and rules.tariff is None:
            yield Problem("there is no tariff. Set rules.tariff.", table, row, "on_tariff")
    for table, row, unit in _rows(scenario, "generators"):
        if unit.cost_curve[-1].price >= rules.penalties.shortage:
            message = (
                "energy here costs more than shedding load. Check the unit of money, "
                "or raise rules.penalties.shortage and the other penalties."
            )
            yield Problem(message, table, row, "marginal_cost")


def _imports_have_a_source(scenario: ScenarioContents) -> Iterator[Problem]:
    if not scenario.rules.inter_provincial:
        for table, row, tie in _rows(scenario, "tie_lines"):
            if tie.price is None:
                message = "imports need a price. Give one, or set rules.inter_provincial."
                yield Problem(message, table, row, "price")
    elif not scenario.senders:
        message = "no one sells in this market. Add senders.csv, or remove this key."
        yield Problem(message, SETTINGS, None, "rules.inter_provincial")


def _islands_are_live(scenario: ScenarioContents) -> Iterator[Problem]:
    used = {item.bus for _, _, item in _rows(scenario, *_ASSET_TABLES)}
    used |= {bus for line in scenario.dc_lines for bus in (line.from_bus, line.to_bus)}
    for island in islands(scenario.buses, scenario.lines):
        buses = [scenario.buses[i] for i in island]
        if used.isdisjoint(bus.name for bus in buses):
            message = f"no unit or user is connected to {buses[0].name!r}. Connect it or remove it."
            yield Problem(message, "buses", island[0] + 1, "name")
        if len(buses) > 1 and buses[1].reference:
            message = f"{buses[0].name!r} is already this island's reference. Keep one."
            yield Problem(message, "buses", island[1] + 1, "reference")


def _values_are_usable(scenario: ScenarioContents) -> Iterator[Problem]:
    """Within the time that the run reads, no value is missing. None is ever out of range."""
    for source, series in (("forecasts", scenario.forecasts), *_later_series(scenario)):
        if series is None:
            continue
        needs = profile_needs(scenario, source)
        for name in series.names:
            if need := needs.get(name):
                for row, message in _unusable_values(series, name, need):
                    yield Problem(message, source, row + 1, name)


def _unusable_values(series: Series, profile: str, need: ProfileNeed) -> Iterator[tuple[int, str]]:
    """The first missing value and the first few out of range, each as its row and a message."""
    values = series.values[:, series.names.index(profile)]
    needed = series.rows_within(need.first, need.end)
    missing_rows = needed.start + np.flatnonzero(np.isnan(values[needed]))
    for row in missing_rows[:1].tolist():
        when = series.start + timedelta(minutes=row * series.minutes)
        message = (
            f"nan: no usable value for the period from {when:%Y-%m-%d %H:%M}. "
            "Give one, or simulate other days."
        )
        yield row, message
    is_wrong = (values < 0) | (values > 1)
    if need.is_status:
        is_wrong |= values % 1 > 0
        cure = "Give 1 for on and 0 for off."
    elif need.is_share:
        cure = "Give a share of capacity, from 0 to 1."
    elif need.is_amount:
        is_wrong = values < 0
        cure = "Give 0 or more."
    else:
        return
    for row in np.flatnonzero(is_wrong)[:3].tolist():
        yield row, f"{values[row]:g} cannot be used. {cure}"
