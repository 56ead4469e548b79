"""Snapshots as market periods: how long each lasts, when the run starts, and which it uses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.snapshots import Snapshot
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.scenario import DAY_MINUTES, Settings
from spotlab.scenarios.settings import settings_from

_MINUTE = timedelta(minutes=1)


@dataclass(frozen=True)
class Timeline:
    """The snapshots of a run, in even steps from its start. A long snapshot fills several."""

    start: datetime
    step_minutes: int
    steps: tuple[Snapshot, ...]
    snapshot_hours: float  # the unit of PyPSA's ramps and minimum times
    settings: Mapping[str, Any]  # keys of scenario.toml that follow from the snapshots
    # Whether a market day is all the snapshots, each as long as its weighting. A limit over
    # PyPSA's whole horizon is then a daily one.
    is_one_day: bool

    def time_of(self, step: int) -> datetime:
        """When a step begins."""
        return self.start + step * self.step_minutes * _MINUTE


def lay_out(
    snapshots: Sequence[Snapshot], changes: Mapping[str, Any], source: str, notes: Notes
) -> Timeline:
    """Choose the periods and days of a run. By default it covers all the snapshots.

    Args:
        snapshots: All the network's snapshots.
        changes: The user's settings, of which `start`, `days` and the like are respected.
        source: The snapshots' file, for messages.
        notes: Told whatever is moved or left out.
    """
    snapshot_count = len(snapshots)
    asked = settings_from({}, changes)
    asked_start = asked.start_time if "start" in changes else None
    snapshots = _in_order(in_one_investment_period(snapshots, asked_start, notes), source)
    minutes = _durations(snapshots, source, notes)
    step_minutes = math.gcd(DAY_MINUTES, *minutes)
    steps = [
        snapshot
        for snapshot, length in zip(snapshots, minutes, strict=True)
        for _ in range(length // step_minutes)
    ]

    first = snapshots[0].time or asked.start_time
    first, default_start = _first_midnight(first, len(steps), step_minutes, notes)
    start = asked_start or default_start
    end = first + len(steps) * step_minutes * _MINUTE
    span = f"the snapshots run from {first:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
    if not first <= start < end:
        message = f"the run starts on {start:%Y-%m-%d}, but {span}. Start within them."
        raise InputError(Problem(message, "given settings", None, "start"))
    steps = steps[(start - first) // _MINUTE // step_minutes :]

    defaults: dict[str, Any] = {"start": start.date(), "period_minutes": step_minutes}
    defaults |= _market_days(len(steps) * step_minutes, defaults, changes, notes)
    run = settings_from(defaults, changes)
    if not run.repeat_series:
        steps = _steps_used(steps, step_minutes, run, span)
    is_one_day = (
        len(snapshots) == snapshot_count
        and start == first
        and run.periods * run.period_minutes == sum(minutes)
        and np.allclose([s.weightings[0] * 60 for s in snapshots], minutes, rtol=1e-3)
    )
    return Timeline(start, step_minutes, tuple(steps), min(minutes) / 60, defaults, is_one_day)


def in_one_investment_period(
    snapshots: Sequence[Snapshot], start: datetime | None, notes: Notes
) -> list[Snapshot]:
    """Those of the investment period in which `start` lies, or else of the first one."""
    years = sorted({s.investment_period for s in snapshots if s.investment_period is not None})
    if len(years) < 2:
        return list(snapshots)
    begun = [year for year in years if start and year <= start.year]
    dated = [year for year in years if start and _has_day(snapshots, year, start)]
    chosen = (dated if len(dated) == 1 else begun or years[:1])[-1]
    notes.say(
        f"Of the investment periods {', '.join(map(str, years))}, only {chosen} is read, with "
        "the components that exist in it."
    )
    return [snapshot for snapshot in snapshots if snapshot.investment_period == chosen]


def _has_day(snapshots: Sequence[Snapshot], year: int, day: datetime) -> bool:
    times = (snapshot.time for snapshot in snapshots if snapshot.investment_period == year)
    return any(moment and moment.date() == day.date() for moment in times)


def _in_order(snapshots: list[Snapshot], source: str) -> list[Snapshot]:
    ordered = sorted(snapshots, key=lambda snapshot: snapshot.time or datetime.min)
    for before, after in pairwise(ordered):
        if before.time and after.time and after.time - before.time < _MINUTE:
            message = f"{after.label!r} repeats the time before it. Keep one snapshot."
            raise InputError(Problem(message, source, after.line, "snapshot"))
    return ordered


def _durations(snapshots: Sequence[Snapshot], source: str, notes: Notes) -> list[int]:
    """The minutes that each snapshot lasts: by the clock if it can tell, else by weightings."""
    weighted = [round(snapshot.weightings[0] * 60) for snapshot in snapshots]
    times = [snapshot.time for snapshot in snapshots if snapshot.time]
    gaps = [round((after - before) / _MINUTE) for before, after in pairwise(times)]
    are_durations = all(0 < length <= DAY_MINUTES for length in weighted)

    if not gaps:
        minutes = weighted if are_durations else [60] * len(snapshots)
    elif len(set(gaps)) == 1:
        minutes = gaps[:1] * len(snapshots)
    elif gaps == weighted[:-1] and weighted[-1]:
        minutes = weighted
    else:
        minutes = [min(gaps)] * len(snapshots)
        jumps = [s for s, gap in zip(snapshots[1:], gaps, strict=True) if gap > min(gaps)]
        notes.say(
            f"The snapshots have {len(jumps)} gaps, the first before {jumps[0].label}. They are "
            f"run end to end, {min(gaps)} minutes each, so later ones have other dates here."
        )
    if sum(minutes) > 20 * 366 * DAY_MINUTES:
        message = "the snapshots span more than 20 years. Give a market's hours or days."
        raise InputError(Problem(message, source))

    if len(set(minutes)) > 1:
        notes.say(
            f"Snapshots last from {min(minutes)} to {max(minutes)} minutes, and are cut into "
            "even periods. Ramps and minimum times count in the shortest snapshot."
        )
    unlike = [
        weighting
        for snapshot, length in zip(snapshots, minutes, strict=True)
        for weighting in snapshot.weightings
        if not np.isclose(weighting * 60, length, rtol=1e-3)
    ]
    if unlike:
        notes.say(
            f"Snapshot weightings of {min(unlike):g} to {max(unlike):g} hours are not used. Costs "
            f"and energy count each snapshot for the time that it lasts, {min(minutes) / 60:g} h."
        )
    return minutes


def _first_midnight(
    first: datetime, steps: int, step_minutes: int, notes: Notes
) -> tuple[datetime, datetime]:
    """The time given to the first snapshot, and the midnight at which a run starts by default."""
    midnight = datetime.combine(first.date(), time())
    if first == midnight:
        return first, first
    next_midnight = midnight + timedelta(days=1)
    skipped_steps = (next_midnight - first) / _MINUTE / step_minutes
    has_whole_day = (steps - skipped_steps) * step_minutes >= DAY_MINUTES
    if skipped_steps.is_integer() and has_whole_day:
        notes.say(
            f"A market day begins at midnight, so the {skipped_steps:.0f} periods before "
            f"{next_midnight:%Y-%m-%d} are not run."
        )
        return first, next_midnight
    notes.say(
        f"A market day begins at midnight, so the first snapshot, of {first:%H:%M}, is labelled "
        "00:00 here, and the others move with it."
    )
    return midnight, midnight


def _market_days(
    covered_minutes: int, defaults: Mapping[str, Any], changes: Mapping[str, Any], notes: Notes
) -> dict[str, int]:
    """Less than two days of snapshots make one market day of their own length."""
    run = settings_from(defaults, changes)
    covered = max(covered_minutes // run.period_minutes, 1)
    if run.periods_per_day is None and covered != run.periods and covered < 2 * run.periods:
        return {"periods_per_day": covered}
    days, left_over = divmod(covered, run.periods)
    if days and left_over and "days" not in changes:
        notes.say(
            f"The last {left_over} periods make no whole day, and are not run. To clear all the "
            f"snapshots at once, set periods_per_day = {covered}."
        )
    return {"days": max(days, 1)}


def _steps_used(
    steps: list[Snapshot], step_minutes: int, run: Settings, span: str
) -> list[Snapshot]:
    """Those of the run's days, and of the last day's look-ahead."""
    steps_per_period = run.period_minutes / step_minutes
    if run.days * run.periods * steps_per_period > len(steps):
        message = (
            f"{run.days} days of {run.periods} periods are asked for, but {span}. "
            "Run fewer days, or set repeat_series = true."
        )
        raise InputError(Problem(message, "given settings", None, "days"))
    periods = (run.days - 1) * run.periods + run.horizon
    return steps[: math.ceil(periods * steps_per_period)]
