"""Checks that span a scenario's tables. A problem's row counts from 1 in its table."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from spotlab.scenarios.errors import SETTINGS, Problem, some_of, suggest
from spotlab.scenarios.grid import islands
from spotlab.scenarios.profiles import profile_needs, profile_uses

if TYPE_CHECKING:
    from spotlab.scenarios.scenario import Scenario

GRID_COMPANY = "grid_company"
OTHER_PROVINCES = "other_provinces"

LIMITS = {
    "buses": 100_000,
    "lines": 200_000,
    "generators": 20_000,
    "renewables": 20_000,
    "storage": 5000,
    "users": 100_000,
}
LARGEST_DAY = 20_000_000
_UNIT_TABLES = ("generators", "renewables", "tie_lines", "storage")
_ASSET_TABLES = (*_UNIT_TABLES, "users")


def cross_check(scenario: Scenario) -> list[Problem]:
    if too_large := list(_too_large(scenario)):
        return too_large
    problems = [
        *_repeated_names(scenario),
        *_unknown_names(scenario),
        *_series_cover_the_run(scenario),
        *_rules_fit(scenario),
        *_imports_have_a_source(scenario),
    ]
    # These look names up, so they wait until all names are right.
    return problems or [*_islands_are_live(scenario), *_values_are_usable(scenario)]


def name_problems(scenario: Scenario, unread: Collection[str]) -> list[Problem]:
    """For a scenario of which the `unread` tables and names, in quotes, are already reported."""
    gone = {*unread, *(("units", "sellers") if set(unread) & set(_UNIT_TABLES) else ())}
    found = [*_repeated_names(scenario), *_unknown_names(scenario)]
    return [
        p
        for p in found
        if not any(p.message.startswith(w) or f"among the {w}." in p.message for w in gone)
    ]


def _too_large(scenario: Scenario) -> Iterator[Problem]:
    for table, most in LIMITS.items():
        if (count := len(getattr(scenario, table))) > most:
            yield Problem(f"has {count:,} rows, above the limit of {most:,}. Merge some.", table)
    rules, places = scenario.rules, len(scenario.buses) + len(scenario.units) + len(scenario.users)
    parts = scenario.period_minutes // rules.real_time.minutes if rules.real_time else 1
    if (
        size := scenario.horizon * max(rules.samples.count if rules.samples else 1, parts) * places
    ) > LARGEST_DAY:
        message = (
            f"periods × samples × (buses + units + users) is {size:,}, above the limit of "
            f"{LARGEST_DAY:,}. Use longer periods, or fewer samples."
        )
        yield Problem(message, SETTINGS, None, "period_minutes")


def _rows(scenario: Scenario, *tables: str) -> Iterator[tuple[str, int, Any]]:
    for table in tables:
        for row, item in enumerate(getattr(scenario, table), start=1):
            yield table, row, item


def _repeated_names(scenario: Scenario) -> Iterator[Problem]:
    accounts = dict.fromkeys((GRID_COMPANY, OTHER_PROVINCES), "the ledger")
    apart: list[tuple[tuple[str, ...], dict[str, str]]] = [
        (("buses",), {}),
        (("lines", "sections"), {}),
        (("contracts",), {}),
    ]
    for tables, taken in (*apart, ((*_ASSET_TABLES, "senders"), accounts)):
        for table, row, item in _rows(scenario, *tables):
            if item.name in taken:
                message = f"{item.name!r} is already used in {taken[item.name]}. Rename one."
                yield Problem(message, table, row, "name")
            taken[item.name] = table
    for table, row, tie in _rows(scenario, "tie_lines"):
        if accounts.get(tie.trader, table) != table:
            message = f"{tie.trader!r} is already used in {accounts[tie.trader]}. Rename one."
            yield Problem(message, table, row, "trader")
    for name in stage.traders if (stage := scenario.rules.inter_provincial) else ():
        if accounts.get(name, "tie_lines") != "tie_lines":
            message = f"{name!r} is already used in {accounts[name]}. Rename one."
            yield Problem(message, SETTINGS, None, "rules.inter_provincial.traders")


def _unknown_names(scenario: Scenario) -> Iterator[Problem]:
    known = {
        "buses": {bus.name for bus in scenario.buses},
        "lines": {line.name for line in scenario.lines},
        "units": {unit.name for unit in scenario.units},
        "sellers": {unit.name for unit in scenario.units[: scenario.span("storage").start]},
        "tie_lines": {tie.name for tie in scenario.tie_lines},
        "users": {user.name for user in scenario.users},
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
        (("contracts",), "buyer", "users"),
        (("lines",), "from_bus", "buses"),
        (("lines",), "to_bus", "buses"),
        (("senders",), "tie_line", "tie_lines"),
        (("outages",), "unit", "units"),
    ):
        for table, row, item in _rows(scenario, *tables):
            yield from look_up(getattr(item, column), among, table, row, column)
    for table, row, section in _rows(scenario, "sections"):
        if not section.lines:
            yield Problem("the section has no lines. List them.", table, row, "name")
        for k, line in enumerate(section.lines):
            yield from look_up(line, "lines", table, row, f"lines.{k}.line")
    for use in profile_uses(scenario):
        place = use.problem(use.column, "")
        yield from look_up(use.profile, "forecasts", place.source, place.row, place.column)
    for source, series in _later_series(scenario):
        for name in series.names:
            yield from look_up(name, "forecasts", source, None, name)
    for name in scenario.errors:
        yield from look_up(name, "forecasts", SETTINGS, None, f"errors.{name}")


def _later_series(scenario: Scenario) -> list[tuple[str, Any]]:
    return [(name, s) for name in ("short_term", "actuals") if (s := getattr(scenario, name))]


def _last_time_read(scenario: Scenario) -> datetime:
    """The end of the last day's look-ahead, or of the last contract whose energy is spread."""
    look_ahead = timedelta(minutes=(scenario.horizon - scenario.periods) * scenario.period_minutes)
    terms = (need.end for need in profile_needs(scenario, "forecasts").values())
    return max([scenario.end_time + look_ahead, *terms])


def _series_cover_the_run(scenario: Scenario) -> Iterator[Problem]:
    forecasts = scenario.forecasts
    if forecasts is None:
        return
    day = timedelta(minutes=scenario.periods * scenario.period_minutes)
    covered = forecasts.end - scenario.start_time
    spans = f"the forecasts run from {forecasts.start} to {forecasts.end}"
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
    for source, series in _later_series(scenario):
        if not profile_needs(scenario, source).keys() & set(series.names):
            continue
        own = f"runs from {series.start} to {series.end}"
        repeats = _last_time_read(scenario) > min(series.end, forecasts.end)
        if scenario.repeat_series and repeats and series.end != forecasts.end:
            message = f"{own}, but {spans}. Series that repeat must end together."
            yield Problem(message, source)
        elif series.start > max(scenario.start_time, forecasts.start) or series.end < min(
            scenario.end_time, forecasts.end
        ):
            message = (
                f"{own}, but the simulated days run from {scenario.start_time} to "
                f"{scenario.end_time}. Cover them."
            )
            yield Problem(message, source)
    for table, row, contract in _rows(scenario, "contracts"):
        follows = contract.energy_mwh is not None and (contract.curve == "load" or contract.profile)
        if follows and not scenario.repeat_series:
            first, last = (
                datetime.combine(d, time()) for d in (contract.first_day, contract.last_day)
            )
            if first < forecasts.start or last + timedelta(days=1) > forecasts.end:
                message = (
                    f"the curve needs series for its whole term, but {spans}. Shorten the term."
                )
                yield Problem(message, table, row, "last_day")


def _rules_fit(scenario: Scenario) -> Iterator[Problem]:
    rules = scenario.rules
    if not scenario.units:
        yield Problem("nothing supplies power. Add a generator or another unit.", "generators")
    if not scenario.users:
        yield Problem("nothing uses power. Add a user.", "users")
    able = (unit.regulation_mw for *_, unit in _rows(scenario, "generators", "storage"))
    if rules.regulation and not any(able):
        message = "no unit can regulate. Give generators or stores a regulation_mw."
        yield Problem(message, SETTINGS, None, "rules.regulation")
    technologies = sorted({unit.technology for unit in scenario.units})
    for technology in rules.offer_caps.keys() - technologies:
        message = f"no unit has this technology. {suggest(technology, technologies)}"
        yield Problem(message, SETTINGS, None, f"rules.offer_caps.{technology}")
    agents = [
        item.name for table, _, item in _rows(scenario, *_ASSET_TABLES) if table != "tie_lines"
    ]
    agents += [*scenario.traders, *(sender.name for sender in scenario.senders)]
    for name in scenario.strategies.agents.keys() - agents:
        cure = suggest(name, agents, "Name a generator, renewable, store, user or trader.")
        yield Problem(
            f"there is no such agent. {cure}", SETTINGS, None, f"strategies.agents.{name}"
        )
    if "zonal" in rules.pricing.sellers + rules.pricing.users:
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


def _imports_have_a_source(scenario: Scenario) -> Iterator[Problem]:
    if not scenario.rules.inter_provincial:
        for table, row, tie in _rows(scenario, "tie_lines"):
            if tie.price is None:
                message = "imports need a price. Give one, or set rules.inter_provincial."
                yield Problem(message, table, row, "price")
    elif not scenario.senders:
        message = "no one sells in this market. Add senders.csv, or remove this key."
        yield Problem(message, SETTINGS, None, "rules.inter_provincial")


def _islands_are_live(scenario: Scenario) -> Iterator[Problem]:
    used = {item.bus for _, _, item in _rows(scenario, *_ASSET_TABLES)}
    for island in islands(scenario.buses, scenario.lines):
        buses = [scenario.buses[i] for i in island]
        if used.isdisjoint(bus.name for bus in buses):
            message = f"no unit or user is connected to {buses[0].name!r}. Connect it or remove it."
            yield Problem(message, "buses", island[0] + 1, "name")
        if len(buses) > 1 and buses[1].reference:
            message = f"{buses[0].name!r} is already this island's reference. Keep one."
            yield Problem(message, "buses", island[1] + 1, "reference")


def _values_are_usable(scenario: Scenario) -> Iterator[Problem]:
    """Within the time that the run reads, no value is missing. None is ever out of range."""
    for source, series in (("forecasts", scenario.forecasts), *_later_series(scenario)):
        if series is None:
            continue
        needs = profile_needs(scenario, source)
        for name, values in zip(series.names, series.values.T, strict=True):
            if not (need := needs.get(name)):
                continue
            rows = series.rows_within(need.first, need.end)
            for row in (rows.start + np.flatnonzero(np.isnan(values[rows]))[:1]).tolist():
                when = series.start + timedelta(minutes=row * series.minutes)
                message = (
                    f"nan: no usable value for the period from {when:%Y-%m-%d %H:%M}. "
                    "Give one, or simulate other days."
                )
                yield Problem(message, source, row + 1, name)
            if need.is_status:
                wrong, cure = (
                    (values % 1 > 0) | (values < 0) | (values > 1),
                    "Give 1 for on and 0 for off.",
                )
            elif need.is_share:
                wrong, cure = (values < 0) | (values > 1), "Give a share of capacity, from 0 to 1."
            else:
                continue
            for row in np.flatnonzero(wrong)[:3].tolist():
                yield Problem(f"{values[row]:g} cannot be used. {cure}", source, row + 1, name)
