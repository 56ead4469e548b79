"""From the sheets of a download to a Series: find its curves, name them, and place their values."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spotlab.scenarios.errors import SETTINGS, InputError, Problem, refuse, some_of, suggest
from spotlab.scenarios.files.curves.axis import Hints
from spotlab.scenarios.files.curves.labelling import (
    Periods,
    Times,
    as_minutes,
    as_moment,
    periods_of,
)
from spotlab.scenarios.files.curves.layout import Curve, curves_in
from spotlab.scenarios.files.curves.naming import CurveIndex, Match, own_unit
from spotlab.scenarios.files.curves.options import SeriesFile
from spotlab.scenarios.files.curves.placing import Demands, Part, Placed, Placing
from spotlab.scenarios.files.curves.scaling import Scaling
from spotlab.scenarios.files.curves.titles import SERIES_UNITS, label_of
from spotlab.scenarios.files.curves.values import is_energy, kind_of
from spotlab.scenarios.files.headers import column_key, unit_key
from spotlab.scenarios.files.tables import HEADER_WITHIN, MOST_CELLS, Sheet, short_name
from spotlab.scenarios.profiles import ProfileNeed, profile_needs
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Series

_WATER_FLOWS = ("m3/s", "m³/s", "立方米/秒")
_UNIT_AT_THE_END = re.compile(r"(万千瓦|万kw|千瓦|(?<=[_ ])[kg]w)$", re.I)


@dataclass(frozen=True)
class SeriesRead:
    """One of a scenario's series, and how it was read."""

    series: Series | None
    units: Mapping[str, str | None]  # of the profiles that the run reads, as the files state them
    readings: Sequence[str]  # how times and units were taken, for `spotlab check`
    warnings: Sequence[str]


class CurveReader:
    """What the readers of all series share: finding the curves of sheets, and their periods."""

    def __init__(self, name: str, options: SeriesFile, scenario: Scenario) -> None:
        self._name, self._options, self._scenario = name, options, scenario
        self._run = range(as_minutes(scenario.start_time), as_minutes(scenario.end_time))
        self._periods: dict[Times, Periods] = {}
        self._problems: list[Problem] = []
        self._warnings: list[str] = []

    def _curves(
        self, sheets: Sequence[Sheet], titles: Mapping[str, str]
    ) -> tuple[list[Curve], dict[Sheet, Problem]]:
        """All curves, and what was wrong with each sheet that gave none."""
        spellings = (name for title in titles.values() for name in label_of(title).spellings)
        hints = Hints(
            source="",
            start=self._scenario.start,
            period_minutes=self._scenario.period_minutes,
            wanted=set(map(column_key, spellings)),
            date_order=self._options.date_order,
            time_column=self._options.time_column,
        )
        curves, unread = [], {}
        for sheet in sheets:
            try:
                found = curves_in(sheet, replace(hints, source=sheet.source))
                curves += [curve for curve in found if curve.times.is_read.any()]
            except InputError as error:
                unread[sheet] = error.problems[0]
        return curves, unread

    def _refuse_unfound(
        self,
        matches: Mapping[str, Sequence[Match]],
        titles: Mapping[str, str],
        index: CurveIndex,
        unread: Mapping[Sheet, Problem],
    ) -> None:
        """A sheet that cannot be read matters only if it mentions a curve that is not found."""
        unfound = {name: title for name, title in titles.items() if not matches[name]}
        keys = {column_key(label_of(title).stem) for title in unfound.values()}
        refuse(problem for sheet, problem in unread.items() if _mentions(sheet, keys))
        for name, title in unfound.items():
            if name in self._options.columns:
                some = some_of(index.by_name, title) or "none"
                cure = suggest(label_of(title).name, index.by_name, f"The curves are: {some}.")
                self._problems.append(self._unfound(name, title, cure, index))

    def _unfound(self, name: str, title: str, cure: str, index: CurveIndex) -> Problem:
        if index.find(name):
            cure = f'The profile comes first: write {title} = "{name}".'
        message = f"the {self._name} have no curve {title!r}. {cure}"
        return Problem(message, SETTINGS, None, f"{self._name}.columns.{name}")

    def _periods_of(self, times: Times) -> Periods:
        if times not in self._periods:
            told, minutes = self._options.time_labels, self._scenario.period_minutes
            self._periods[times] = periods_of(times, told, self._run, minutes)
        return self._periods[times]

    def _describe_times(self, parts: Sequence[Part]) -> list[str]:
        """How each used table's times were taken. Doubts also go to the warnings."""
        readings: dict[str, list[str]] = {}
        for times in dict.fromkeys(part.curve.times for part in parts):
            periods, source = self._periods_of(times), short_name(times.source)
            verdict = periods.verdict
            side, other = ("end", "start") if verdict.are_ends else ("start", "end")
            taken = f"the {side}s of {periods.step}-minute periods, as {verdict.reason}"
            readings.setdefault(taken, []).append(source)
            if verdict.is_weak:
                self._warnings.append(
                    f"{source}: times were taken as the {side}s of periods on weak evidence: "
                    f'{verdict.reason}. Set time_labels = "{side}" or "{other}" to settle it.'
                )
            if times.axis.doubt:
                self._warnings.append(f"{source}: {times.axis.doubt}. Give times to settle it.")
            if times.axis.is_utc:
                self._warnings.append(
                    f"{source}: times are in UTC, so each market day begins at midnight UTC."
                )
        return [
            f"{sources[0]}{f' and {len(sources) - 1} more' * (len(sources) > 1)}: {taken}"
            for taken, sources in readings.items()
        ]


class SeriesReader(CurveReader):
    """Reads `forecasts`, `short_term` or `actuals`. Only what the run uses can stop it.

    Args:
        name: Which of the three series it is.
        options: How to read the files.
        scenario: The scenario so far, without its series.
    """

    def __init__(self, name: str, options: SeriesFile, scenario: Scenario) -> None:
        super().__init__(name, options, scenario)
        self._needs = profile_needs(scenario, name)
        self._scaling = Scaling(scenario)

    def read(self, sheets: Sequence[Sheet], known: Sequence[str] | None) -> SeriesRead:
        """`known` are the forecasts' profiles: a later series keeps no others."""
        titles = {name: name for name in self._needs} | self._options.columns
        curves, unread = self._curves(sheets, titles)
        index = CurveIndex(curves, titles.values())
        matches = {name: index.find(title) for name, title in titles.items()}
        self._refuse_unfound(matches, titles, index, unread)

        parts = {name: self._parts(name, found) for name, found in matches.items() if found}
        used = {name: own for name, own in parts.items() if name in self._needs and own}
        placed = {name: self._place(name, own, self._needs[name]) for name, own in used.items()}
        refuse(dict.fromkeys(self._problems))
        profiles = {name: values for name, values in placed.items() if values}
        self._refuse_short_profiles(profiles, used)

        taken = {match.curve for found in matches.values() for match in found}
        spare = {name: own for name, own in parts.items() if name not in self._needs and own}
        spare |= self._spare_parts(index, taken, titles)
        if known is not None:
            self._warn_of_strays([name for name in spare if name not in known], used)
            spare = {name: own for name, own in spare.items() if name in known}
        profiles |= self._spare_profiles(spare, profiles)
        if not profiles and known is None and self._needs:
            message = "has no values. Give a time column and a profile."
            raise InputError(*unread.values() or [Problem(message, sheets[0].source)])

        readings = self._describe_times([part for own in used.values() for part in own])
        readings += describe_units(used)
        return SeriesRead(
            series=joined(profiles, sheets[0].source) if profiles else None,
            units={name: own[0].unit for name, own in used.items()},
            readings=readings,
            warnings=self._warnings,
        )

    def _parts(self, name: str, matches: Sequence[Match]) -> list[Part]:
        """Empty if a unit is unknown, or if the curves' units measure different things."""
        parts = [
            Part.of(match.curve, self._periods_of(match.curve.times), self._unit(name, match))
            for match in matches
        ]
        for part in parts:
            if part.unit is not None and part.unit not in SERIES_UNITS:
                whole = " ".join(label.text for label in part.curve.labels)
                message = (
                    f"the unit {part.unit!r} is unknown. Give one such as MW or %. "
                    f"If it is no unit, name the curve in full: {whole!r}."
                )
                if part.unit in _WATER_FLOWS:
                    message = (
                        f"water in {part.unit} cannot be read. Give the MW that it can make: "
                        "3.6 × m³/s ÷ the plant's m³ per kWh."
                    )
            elif part.unit != parts[0].unit and (
                None in (part.unit, parts[0].unit) or kind_of(part.unit) != kind_of(parts[0].unit)
            ):
                message = (
                    f"the unit of {name!r} changes from {parts[0].unit or 'none'} to "
                    f"{part.unit or 'none'}. Give it one unit, or name its curve in full."
                )
            else:
                continue
            if name in self._needs:
                self._problems.append(part.curve.problem(0, message))
            return []
        return parts

    def _unit(self, name: str, match: Match) -> str | None:
        """A unit for a whole file is one of power: it says nothing of prices or statuses."""
        for_the_file = match.curve.caption_unit or (
            self._options.unit and unit_key(self._options.unit)
        )
        return match.unit or (for_the_file if self._scaling.takes_mw(name) else None) or None

    def _place(self, name: str, parts: Sequence[Part], need: ProfileNeed) -> Placed | None:
        kind = kind_of(parts[0].unit)
        self._problems += self._scaling.problems(name, kind)
        if kind == "power":
            self._problems += self._scaling.stock_problems(name, is_energy(parts[0].unit))
        capacity_mw, capacity = self._scaling.capacity(name) if kind == "power" else (None, "")
        demands = Demands(
            span=range(as_minutes(need.first), as_minutes(need.end)),
            is_status=need.is_status,
            full=capacity_mw or (1.0 if need.is_share else None),
            capacity=capacity,
            may_clip=self._scaling.is_output(name),
            is_stock=self._scaling.is_stock(name),
        )
        placing = Placing(name, parts, demands, self._options)
        placed = placing.placed()
        self._problems += placing.problems
        self._warnings += placing.repairs
        if placed and parts[0].unit == "%" and 0 < np.nanmax(np.append(placed.values, 0)) <= 0.01:
            self._warnings.append(
                f"{short_name(parts[0].curve.table.source)}, profile {name!r}: no value is above "
                "1%. If they are shares already, remove the % from the title."
            )
        title = parts[0].curve.name
        if (suffix := _UNIT_AT_THE_END.search(title)) and unit_key(suffix[1]) != parts[0].unit:
            self._warnings.append(
                f"{short_name(parts[0].curve.table.source)}: the {suffix[1]} in {title!r} was not "
                f"taken as its unit. If it is one, set {self._name}.columns.{name} = "
                f'"{title} ({suffix[1]})".'
            )
        return placed

    def _refuse_short_profiles(
        self, profiles: Mapping[str, Placed], parts: Mapping[str, Sequence[Part]]
    ) -> None:
        """The scenario checks that the series covers the run. Here, each profile must do so too."""
        first = min((placed.start for placed in profiles.values()), default=0)
        end = max((placed.end for placed in profiles.values()), default=0)
        for name, placed in profiles.items():
            need = self._needs[name]
            begins_late = placed.start > max(first, as_minutes(need.first))
            if begins_late or placed.end < min(end, as_minutes(need.end)):
                curve = parts[name][0].curve
                message = (
                    f"{name!r} runs only from {as_moment(placed.start):%Y-%m-%d %H:%M} to "
                    f"{as_moment(placed.end):%Y-%m-%d %H:%M}, unlike the other profiles. "
                    "Cover the simulated days."
                )
                self._problems.append(Problem(message, curve.table.source, None, curve.column))
        refuse(self._problems)

    def _spare_parts(
        self, index: CurveIndex, taken: set[Curve], titles: Mapping[str, str]
    ) -> dict[str, list[Part]]:
        """The curves that nothing names, under their own names."""
        spare = {}
        for name, curves in index.by_name.items():
            matches = [Match(curve, own_unit(curve)) for curve in curves if curve not in taken]
            if matches and name not in titles and (parts := self._parts(name, matches)):
                spare[name] = parts
        return spare

    def _spare_profiles(
        self, spare: Mapping[str, Sequence[Part]], used: Mapping[str, Placed]
    ) -> dict[str, Placed]:
        """Those that span the same time as the used ones are kept, for a script to turn to."""
        nothing = Demands(span=range(self._run.start, self._run.start))
        span = None
        if used:
            span = min(p.start for p in used.values()), max(p.end for p in used.values())
        kept = {}
        for name, parts in spare.items():
            placed = Placing(name, parts, nothing, SeriesFile()).placed()
            if placed and not np.isnan(placed.values).all():
                span = span or (placed.start, placed.end)
                if (placed.start, placed.end) == span:
                    kept[name] = placed
        return kept

    def _warn_of_strays(self, strays: Sequence[str], used: Mapping[str, object]) -> None:
        """A profile without a later series comes true, so a misspelt title must not pass unseen."""
        absent = [name for name in self._needs if name not in used]
        if absent and not used:
            self._warnings.append(
                f"No curve of the {self._name} has the name of a farm's or a user's profile, so "
                f"none is used. Say which is which under [{self._name}] in the settings."
            )
            return
        for name in absent[:50]:
            if (cure := suggest(name, strays[:500], " ")).strip():
                self._warnings.append(f"The {self._name} have no curve {name!r}. {cure}")


def in_title(curve: Curve, message: str) -> Problem:
    """A problem with a whole curve, placed at its title or label."""
    if curve.column:
        return Problem(message, curve.table.source, curve.table.header_row, curve.column)
    return Problem(message, curve.table.source, curve.problem(0, message).row)


def describe_units(used: Mapping[str, Sequence[Part]]) -> list[str]:
    by_unit: dict[str, list[str]] = {}
    for name, parts in used.items():
        unit = f"in {parts[0].unit}" if parts[0].unit else "as plain numbers"
        by_unit.setdefault(unit, []).append(name)
    return [f"{some_of(names, '')} {unit}" for unit, names in by_unit.items()]


def _mentions(sheet: Sheet, keys: set[str]) -> bool:
    cells = (cell for _, row in sheet.rows[: 3 * HEADER_WITHIN] for cell in row[:500] if cell)
    return bool(keys) and any(column_key(label_of(cell).stem) in keys for cell in cells)


def joined(profiles: Mapping[str, Placed], source: str) -> Series:
    """The profiles on the finest of their time axes."""
    first = min(placed.start for placed in profiles.values())
    end = max(placed.end for placed in profiles.values())
    step = math.gcd(*(n for p in profiles.values() for n in (p.step, p.start - first)))
    names = sorted(profiles)
    if (end - first) // step * len(names) > 5 * MOST_CELLS:
        message = (
            f"its {len(names)} profiles, every {step} minutes, are above the limit of "
            f"{5 * MOST_CELLS:,} values. Give fewer days, or the same step for all."
        )
        raise InputError(Problem(message, source))
    values = np.full(((end - first) // step, len(names)), np.nan)
    for column, name in enumerate(names):
        placed = profiles[name]
        rows = slice((placed.start - first) // step, (placed.end - first) // step)
        values[rows, column] = placed.values.repeat(placed.step // step)
    values.flags.writeable = False
    return Series(as_moment(first), step, tuple(names), values)
