"""Checks that daily energy limits, reservoirs and groups do not contradict the other tables."""

from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from spotlab.scenarios.assets import Generator
from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import Problem
from spotlab.scenarios.group_limits import GroupLimits
from spotlab.scenarios.groups import Group
from spotlab.scenarios.reservoirs import cascade
from spotlab.scenarios.series import Floats

_ROUNDING = 1e-6


def limit_problems(scenario: ScenarioContents) -> Iterator[Problem]:
    """Call it once every name and every profile is known to be usable."""
    yield from _daily_energy(scenario)
    if scenario.reservoirs:
        yield from _reservoirs(scenario)
    if scenario.groups:
        yield from _group_members(scenario)
        yield from _group_ranges(scenario)


def _periods_to_check(scenario: ScenarioContents) -> int:
    """Past the end of the series, their values only repeat."""
    series = scenario.forecasts
    covered = len(series.values) * series.minutes // scenario.period_minutes if series else 1
    return min(scenario.days * scenario.periods, max(covered, 1))


def _when(scenario: ScenarioContents, period: int, has_profile: object) -> str:
    return f" at {scenario.times(period, 1)[0].item():%Y-%m-%d %H:%M}" if has_profile else ""


def _always_on(scenario: ScenarioContents, units: Sequence[Generator]) -> list[Generator]:
    """Those that run whenever they are in service."""
    all_given = scenario.rules.commitment == "given"
    return [
        g for g in units if (g.must_run or all_given) and not (g.status_profile or g.max_profile)
    ]


def _daily_energy(scenario: ScenarioContents) -> Iterator[Problem]:
    for row, unit in enumerate(scenario.generators, start=1):
        if unit.daily_energy_mwh is not None:
            yield from _too_little(scenario, unit, _least_mw(scenario, [unit]), "generators", row)
    for row, group in enumerate(scenario.groups, start=1):
        if group.daily_energy_mwh is not None:
            least_mw = np.maximum(
                _least_mw(scenario, _generators_in(scenario, group.units)),
                _by_day(scenario, [(group.min_mw or 0, group.min_profile)])[..., 0],
            )
            yield from _too_little(scenario, group, least_mw, "groups", row)


def _by_day(scenario: ScenarioContents, assets: Sequence[tuple[float, str | None]]) -> Floats:
    """`[day, period, asset]`."""
    days = max(_periods_to_check(scenario) // scenario.periods, 1)
    values = scenario.forecast(assets).window(0, days * scenario.periods)
    return values.reshape(days, scenario.periods, len(assets))


def _least_mw(scenario: ScenarioContents, units: Sequence[Generator]) -> Floats:
    """`[day, period]`: what those of the units that are always on must give together."""
    always_on = _always_on(scenario, units)
    by_profile_mw = _by_day(
        scenario, [(g.max_mw if g.min_profile else 0, g.min_profile) for g in always_on]
    )
    return np.maximum(by_profile_mw, [g.min_mw for g in always_on]).sum(axis=2)


def _too_little(
    scenario: ScenarioContents, owner: Generator | Group, least_mw: Floats, table: str, row: int
) -> Iterator[Problem]:
    limit = owner.daily_energy_mwh or 0, owner.daily_energy_profile
    limit_mwh = _by_day(scenario, [limit]).mean(axis=(1, 2))
    least_mwh = least_mw.sum(axis=1) * scenario.period_hours
    for day in np.flatnonzero(limit_mwh < least_mwh - _ROUNDING)[:1].tolist():
        message = (
            f"{limit_mwh[day]:g} is less than the {least_mwh[day]:g} MWh that minimum outputs give "
            f"on day {day + 1}. Raise it, or lower those minimums."
        )
        yield Problem(message, table, row, "daily_energy_mwh")


def _generators_in(scenario: ScenarioContents, names: Sequence[str]) -> list[Generator]:
    members = set(names)
    return [unit for unit in scenario.generators if unit.name in members]


def _reservoirs(scenario: ScenarioContents) -> Iterator[Problem]:
    rows = scenario.reservoirs
    for loop in nx.simple_cycles(cascade(rows)):
        names = " to ".join(rows[i].name for i in [*loop, loop[0]])
        message = f"water would flow in a circle, from {names}. Clear this cell in the lowest one."
        yield Problem(message, "reservoirs", loop[0] + 1, "downstream")

    in_use = {unit.reservoir for unit in scenario.generators}
    periods = _periods_to_check(scenario)
    targets_mwh = scenario.forecast([(r.final_mwh, r.target_profile) for r in rows]).window(
        0, periods
    )
    values = scenario.forecast([(r.water_value or 0, r.water_value_profile) for r in rows])
    highest_value = values.window(0, periods).max(axis=0)
    for i, reservoir in enumerate(rows):
        if reservoir.name not in in_use and not reservoir.downstream:
            message = "no generator draws on it. Name it in a generator's reservoir, or remove it."
            yield Problem(message, "reservoirs", i + 1, "name")
        if targets_mwh[:, i].max() > reservoir.max_mwh + _ROUNDING:
            period = int(targets_mwh[:, i].argmax())
            message = (
                f"the target is {targets_mwh[period, i]:g} MWh{_when(scenario, period, True)}, "
                f"above max_mwh, {reservoir.max_mwh:g}. Lower it or its profile."
            )
            yield Problem(message, "reservoirs", i + 1, "target_mwh")
        if highest_value[i] >= scenario.rules.penalties.shortage:
            message = (
                "keeping water would be worth more than serving load. Check the unit of money, "
                "or raise rules.penalties.shortage."
            )
            yield Problem(message, "reservoirs", i + 1, "water_value")


def _group_members(scenario: ScenarioContents) -> Iterator[Problem]:
    for row, group in enumerate(scenario.groups, start=1):
        generators = _generators_in(scenario, group.units)
        pump = next((unit for unit in generators if unit.min_mw < 0), None)
        if pump and group.daily_energy_mwh is not None:
            message = f"{pump.name!r} can pump, which an energy limit cannot count. Leave it out."
            yield Problem(message, "groups", row, "daily_energy_mwh")


def _group_ranges(scenario: ScenarioContents) -> Iterator[Problem]:
    """In each period, the least lies below the most, and both within what the units allow."""
    periods = _periods_to_check(scenario)
    fewest, most = GroupLimits(scenario, "min_online", "max_online").window(0, periods)
    least_mw, most_mw = GroupLimits(scenario, "min_mw", "max_mw").window(0, periods)
    size_mw = {farm.name: farm.capacity_mw for farm in scenario.renewables}
    size_mw |= {unit.name: unit.max_mw for unit in scenario.generators}
    for k, group in enumerate(scenario.groups):
        generators = _generators_in(scenario, group.units)
        always_on = _always_on(scenario, generators)
        capacity_mw = sum(size_mw[name] for name in group.units)
        running_mw = sum(unit.min_mw for unit in always_on)
        # Each is a column, a number that may not be above the next, and what is then wrong.
        orders: list[tuple[str, Floats | float, Floats | float, str]] = [
            (
                "min_online",
                fewest[:, k],
                most[:, k],
                "{0:g}{when} is above max_online, {1:g}. Lower it.",
            ),
            (
                "min_online",
                fewest[:, k],
                len(generators),
                "{0:g}{when} is more than its {1:g} generators. Lower it.",
            ),
            (
                "max_online",
                len(always_on),
                most[:, k],
                "{1:g}{when} is less than the {0:g} that are always on. Raise it.",
            ),
            (
                "min_mw",
                least_mw[:, k],
                most_mw[:, k],
                "{0:g}{when} is above max_mw, {1:g}. Lower it.",
            ),
            (
                "min_mw",
                least_mw[:, k],
                capacity_mw,
                "{0:g}{when} is above its units' capacity, {1:g}. Lower it.",
            ),
            (
                "max_mw",
                running_mw,
                most_mw[:, k],
                "{1:g}{when} is below the {0:g} MW that always run. Raise it.",
            ),
        ]
        profiles = (
            group.min_online_profile,
            group.max_online_profile,
            group.min_profile,
            group.max_profile,
        )
        for column, low, high, wrong in orders:
            lows, highs = np.broadcast_arrays(low, high)
            for period in np.flatnonzero(lows > highs + _ROUNDING)[:1].tolist():
                when = _when(scenario, period, any(profiles))
                message = wrong.format(lows[period], highs[period], when=when)
                yield Problem(message, "groups", k + 1, column)
