"""One profile's values on a regular time axis: what is missing, doubled or out of range."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spotlab.scenarios.errors import Problem
from spotlab.scenarios.files.curves.labelling import Periods, as_moment
from spotlab.scenarios.files.curves.layout import Curve
from spotlab.scenarios.files.curves.options import SeriesOptions
from spotlab.scenarios.files.curves.values import is_energy, number_in, numbers_of
from spotlab.scenarios.files.tables import MOST_CELLS, short_name
from spotlab.scenarios.parsing.cells import BLANKS, MISSING_WORDS
from spotlab.scenarios.parsing.times import DAY_MINUTES
from spotlab.scenarios.series import Bools, Floats, Ints

_MOST_PROBLEMS = 5  # of each kind, for one profile
_CLOCKS_CHANGE_AT = 120  # minutes after midnight, where a file only numbers its periods
_ADJUST = 'Set clock_change = "adjust" to keep a day of 24 hours.'


@dataclass(frozen=True)
class Part:
    """A curve that gives some of a profile's values."""

    curve: Curve
    periods: Periods  # of the curve's table
    unit: str | None

    @classmethod
    def of(cls, curve: Curve, periods: Periods, unit: str | None) -> "Part":
        """A curve that fills only every second or fourth row of its table has longer periods."""
        if BLANKS.isdisjoint(curve.cells):
            return cls(curve, periods, unit)
        filled = curve.entries[np.array([cell not in BLANKS for cell in curve.cells], bool)]
        steps = np.diff(np.unique(periods.start[filled]))
        step = int(np.gcd.reduce(steps)) if len(steps) >= 20 else periods.step
        if not periods.step < step <= 60:
            return cls(curve, periods, unit)
        start = periods.start - (step - periods.step) * periods.verdict.are_ends
        is_kept = periods.is_kept & ((start - start[filled[0]]) % step == 0)
        return cls(curve, replace(periods, start=start, step=step, is_kept=is_kept), unit)


@dataclass(frozen=True)
class Demands:
    """What a run asks of the profile. Outside `span`, a bad value is only left out."""

    span: range  # minutes
    is_status: bool = False
    full: float | None = None  # for a share, the value that stands for 1
    capacity: str = ""  # in words, what `full` MW is
    may_clip: bool = False
    is_stock: bool = False  # whether MWh stay MWh, and do not become the period's mean MW
    keeps_gaps: bool = False  # whether empty cells and absent rows stay NaN, even in `span`


@dataclass(frozen=True, eq=False)
class Placed:
    """A profile's values, with NaN where it has none."""

    start: int  # in minutes, as `as_minutes` counts them
    step: int
    values: Floats

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.values)


class Placing:
    """Puts the cells of a profile's curves in their periods, and mends what the options allow.

    Attributes:
        problems: What is wrong within the run.
        repairs: What was changed within the run, in words.
    """

    def __init__(
        self, name: str, parts: Sequence[Part], demands: Demands, options: SeriesOptions
    ) -> None:
        self.problems: list[Problem] = []
        self.repairs: list[str] = []
        self._name, self._parts = name, parts
        self._demands, self._options = demands, options
        self._step = math.gcd(*(part.periods.step for part in parts))
        # One reading for each cell and period of `_step`, in order of time.
        readings = [self._readings(number) for number in range(len(parts))]
        start, value, part, position = map(np.concatenate, zip(*readings, strict=True))
        order = np.argsort(start, kind="stable")
        order = order[_near_the_run(start[order], demands.span, self._step)]
        self._start, self._value = start[order], value[order]
        self._part, self._position = part[order], position[order]

    def placed(self) -> Placed | None:
        """None if no cell has a time."""
        if not len(self._start):
            return None
        self._keep_to_the_grid()
        self._keep_in_range()
        first = int(self._start[0])
        slot = (self._start - first) // self._step
        values = np.full(slot[-1] + 1, np.nan)
        values[slot] = self._value
        is_doubled = self._settle_doubles(values, slot)
        if self._demands.keeps_gaps:
            self._refuse_unreadable_cells()
        else:
            self._settle_gaps(values, slot, np.isnan(values) & ~is_doubled)
        return Placed(first, self._step, values / (self._demands.full or 1))

    def _readings(self, number: int) -> tuple[Ints, Floats, Ints, Ints]:
        part = self._parts[number]
        curve, step = part.curve, part.periods.step
        value = numbers_of(curve, part.unit, self._demands.is_status)
        if is_energy(part.unit) and not self._demands.is_stock:
            value *= 60 / step
        start = part.periods.start[curve.entries]
        is_kept = part.periods.is_kept[curve.entries]
        if curve.times.axis.numbered_step:
            start, is_kept = _numbers_as_clock_times(curve, start, is_kept, step)
        position = np.flatnonzero(is_kept)
        splits = step // self._step
        starts = (start[position, None] + self._step * np.arange(splits)).ravel()
        position = position.repeat(splits)
        return starts, value[position], np.full(len(position), number), position

    def _in_run(self, start: Ints, minutes: int | None = None) -> Bools:
        span = self._demands.span
        return (start + (minutes or self._step) > span.start) & (start < span.stop)

    def _curve(self, reading: int) -> Curve:
        return self._parts[self._part[reading]].curve

    def _cell(self, reading: int) -> str:
        return self._curve(reading).cells[self._position[reading]]

    def _time(self, reading: int) -> str:
        return self._curve(reading).time_text(self._position[reading])

    def _refuse_cell(self, reading: int, message: str) -> None:
        self.problems.append(self._curve(reading).problem(self._position[reading], message))

    def _refuse_time(self, reading: int, message: str) -> None:
        curve = self._curve(reading)
        problem = curve.problem(self._position[reading], message)
        entry = int(curve.entries[self._position[reading]])
        self.problems.append(replace(problem, column=curve.times.column(entry)))

    def _report(self, reading: int, change: str) -> None:
        source = short_name(self._curve(reading).table.source)
        self.repairs.append(f"{source}, profile {self._name!r}: {change}")

    def _keep_to_the_grid(self) -> None:
        """A time between two periods makes both unusable: the step may be finer there."""
        phase = self._start % self._step
        in_run = self._in_run(self._start)
        usual = np.bincount(phase[in_run] if in_run.any() else phase).argmax()
        is_off = phase != usual
        for reading in np.flatnonzero(is_off & in_run)[:_MOST_PROBLEMS]:
            message = (
                f"{self._time(reading)!r} falls between two periods. Keep times "
                f"{self._step} minutes apart within the simulated days."
            )
            self._refuse_time(reading, message)
        if is_off.any():
            off = self._start[is_off & ~in_run]
            before = off - (off - usual) % self._step
            is_beside = np.isin(self._start, [*before, *(before + self._step)])
            self._value[is_beside & ~in_run] = np.nan
            self._start, self._value = self._start[~is_off], self._value[~is_off]
            self._part, self._position = self._part[~is_off], self._position[~is_off]

    def _keep_in_range(self) -> None:
        demands, value = self._demands, self._value
        if demands.is_status:
            excess = np.where((value == 0) | (value == 1) | np.isnan(value), 0, np.inf)
        elif demands.full:
            excess = np.maximum(-value, value - demands.full) / demands.full
        else:
            return
        in_run = self._in_run(self._start)
        tolerance = self._options.clip_share if demands.may_clip else 0
        for reading in np.flatnonzero((excess > tolerance + 1e-12) & in_run)[:_MOST_PROBLEMS]:
            self._refuse_cell(reading, self._out_of_range(reading, excess[in_run]))
        clipped = np.flatnonzero((excess > 1e-12) & (excess <= tolerance + 1e-12) & in_run)
        if len(clipped):
            worst = clipped[excess[clipped].argmax()]
            change = (
                f"clip_share moved {_count(len(clipped), 'value')} into range. The furthest out "
                f"was {self._cell(worst)} at {self._time(worst)}, by "
                f"{100 * excess[worst]:.2g}% of capacity."
            )
            self._report(worst, change)
        self._value = np.where((excess > 1e-12) & ~in_run, np.nan, value.clip(0, demands.full or 1))

    def _out_of_range(self, reading: int, excesses: Floats) -> str:
        demands = self._demands
        what = f"{self._cell(reading)!r} at {self._time(reading)}"
        if demands.is_status:
            return f"{what} is no status. Give 1 for on and 0 for off."
        worst = float(np.nanmax(excesses))
        clip = f"clip_share = {max(math.ceil(worst * 100), 1) / 100:g}"
        or_clip = (
            f", or set {clip} to move it into range" if demands.may_clip and worst < 0.2 else ""
        )
        if self._value[reading] < 0:
            lowest = "0 MW" if demands.capacity else "0"
            return f"{what} is below {lowest}. Correct it{or_clip}."
        if demands.capacity:
            return f"{what} is above {demands.capacity}. Raise that{or_clip}."
        if self._parts[self._part[reading]].unit or worst < 0.2:
            return f"{what} is not a share from 0 to 1 (100%). Correct it{or_clip}."
        return (
            f"{what} is not a share from 0 to 1. If it is in MW or %, say so: in the title, as in "
            f"'{self._curve(reading).name} (MW)', or with unit = \"MW\" in the series' settings."
        )

    def _settle_doubles(self, values: Floats, slot: Ints) -> Bools:
        """Returns which periods have several readings."""
        is_doubled = np.bincount(slot) > 1
        overlaps: list[int] = []
        for first, end in _runs(is_doubled):
            readings = np.arange(*np.searchsorted(slot, [first, end]))
            by_period = np.split(readings, np.flatnonzero(np.diff(slot[readings])) + 1)
            start, minutes = int(self._start[readings[0]]), (end - first) * self._step
            is_filled = all(self._cell(reading) not in BLANKS for reading in readings[:24])
            if not self._in_run(np.array([start]), minutes)[0]:
                values[first:end] = [self._agreed_value(some) for some in by_period]
            elif is_filled and _is_a_clock_change(start, minutes):
                values[first:end] = self._merged_hour(by_period)
            else:
                values[first:end] = agreed = [self._agreed_value(some) for some in by_period]
                in_run = self._in_run(self._start[[some[0] for some in by_period]])
                for period in np.flatnonzero(in_run & np.isnan(agreed))[:1]:
                    self._refuse_double(*by_period[period][:2])
                if is_filled:
                    overlaps += [by_period[period][0] for period in np.flatnonzero(in_run)]
        if overlaps:
            change = (
                f"{_count(len(overlaps), 'period')} from {self._time(overlaps[0])} on came twice "
                "with the same value. Each was taken once."
            )
            self._report(overlaps[0], change)
        return is_doubled

    def _merged_hour(self, by_period: Sequence[Ints]) -> list[float]:
        """One value for each period of the hour that a clock change repeats."""
        earlier, later = by_period[0][:2]
        unreadable = [r for some in by_period for r in some if np.isnan(self._value[r])]
        if self._options.clock_change != "adjust":
            message = f"{self._time(later)!r} falls in the hour that a clock change repeats."
            self._refuse_time(later, f"{message} {_ADJUST}")
        elif unreadable:
            self._refuse_cell(unreadable[0], self._unreadable(unreadable[0]))
        change = f"the clock change repeats the hour at {self._time(earlier)}."
        self._report(earlier, f"{change} The two were merged into their mean.")
        merge = np.max if self._demands.is_status else np.mean
        return [merge(self._value[some]) for some in by_period]

    def _agreed_value(self, readings: Ints) -> float:
        """Downloads may overlap, if they agree or all but one leave the cell empty.

        Two rows of one wide table, or two rows with only a date, are more likely two things.
        """
        filled = [reading for reading in readings if self._cell(reading) not in BLANKS]
        curves = [self._curve(reading) for reading in filled]
        are_apart = len({id(curve.table) for curve in curves}) == len(curves)
        is_one_column = len(set(curves)) == 1 and curves[0].column is not None
        overlap = are_apart or (is_one_column and curves[0].times.axis.kind != "date")
        given = set(self._value[filled].tolist())
        return given.pop() if overlap and len(given) == 1 else np.nan

    def _refuse_double(self, earlier: int, later: int) -> None:
        if len(self.problems) > 4 * _MOST_PROBLEMS:
            return
        first, second = self._curve(earlier), self._curve(later)
        time = repr(self._time(later))
        row = first.problem(self._position[earlier], "").row
        if first.name != second.name:
            message = (
                f"the name given for {self._name!r} fits both {first.name!r} and {second.name!r}. "
                "Name the one that is meant in full."
            )
        elif first.table is not second.table:
            message = (
                f"{self._name!r} has another value for {time} in {short_name(first.table.source)}. "
                "Say which to read, with sheet or file in the series' settings."
            )
        elif first is not second and first.column:
            header_row = second.table.header_row
            message = "appears twice. Keep one."
            self.problems.append(Problem(message, second.table.source, header_row, second.column))
            return
        elif first.times.axis.kind == "date":
            message = (
                f"{time} appears twice, and no column was found that gives the time of day. "
                "Add one, with times or with the numbers of periods."
            )
        else:
            message = f"{time} appears twice: here and in row {row}. Keep one."
        self._refuse_time(later, message)

    def _refuse_unreadable_cells(self) -> None:
        """An empty cell or an N/A is a gap, but any other text is a mistake."""
        gaps = BLANKS | MISSING_WORDS
        missing = np.flatnonzero(np.isnan(self._value) & self._in_run(self._start))
        unreadable = [r for r in missing.tolist() if self._cell(r).lower() not in gaps]
        for reading in unreadable[:_MOST_PROBLEMS]:
            self._refuse_cell(reading, f"{self._unreadable(reading)} Or leave the cell empty.")

    def _settle_gaps(self, values: Floats, slot: Ints, is_missing: Bools) -> None:
        filled = []
        for first, end in _runs(is_missing):
            start = int(self._start[0]) + first * self._step
            minutes = (end - first) * self._step
            if not self._in_run(np.array([start]), minutes)[0]:
                continue
            skips_an_hour = _is_a_clock_change(start, minutes)
            adjusts = skips_an_hour and self._options.clock_change == "adjust"
            has_ends = (
                first > 0 and end < len(values) and not np.isnan(values[[first - 1, end]]).any()
            )
            if (adjusts or minutes <= 60 * self._options.fill_gaps_h) and has_ends:
                line = np.linspace(values[first - 1], values[end], end - first + 2)[1:-1]
                values[first:end] = values[first - 1] if self._demands.is_status else line
                before = int(np.searchsorted(slot, first)) - 1
                if adjusts:
                    change = f"the clock change skips the hour after {self._time(before)}."
                    self._report(before, f"{change} It was filled from the values beside it.")
                else:
                    filled.append((end - first, before))
            elif len(self.problems) <= 4 * _MOST_PROBLEMS:
                self._refuse_gap(range(first, end), slot, skips_an_hour, has_ends)
        if filled:
            longest, before = max(filled, key=lambda gap: gap[0])
            change = (
                f"fill_gaps_h filled {_count(sum(gap[0] for gap in filled), 'value')} in "
                f"{_count(len(filled), 'gap')}. The longest, of {longest * self._step} minutes, "
                f"follows {self._time(before)}."
            )
            self._report(before, change)

    def _refuse_gap(self, gap: range, slot: Ints, skips_an_hour: bool, can_fill: bool) -> None:
        hours = len(gap) * self._step / 60
        or_fill = ""
        if can_fill and hours <= 6:
            or_fill = f" To fill the gap, set fill_gaps_h = {math.ceil(hours * 100) / 100:g}."
        elif hours > 6:
            or_fill = " Or simulate other days."
        elif self._options.fill_gaps_h:
            or_fill = " A gap is filled only between two values."
        inside = np.arange(*np.searchsorted(slot, [gap.start, gap.stop]))
        in_run = inside[self._in_run(self._start[inside])]
        if len(in_run) and not skips_an_hour:
            more = f" {len(gap) - 1} more follow it." if len(gap) > 1 else ""
            self._refuse_cell(in_run[0], self._unreadable(in_run[0]) + more + or_fill)
            return
        before = max(int(np.searchsorted(slot, gap.start)) - 1, 0)
        after = min(int(np.searchsorted(slot, gap.stop)), len(slot) - 1)
        between = f"between {self._time(before)!r} and {self._time(after)!r}"
        if skips_an_hour:
            self._refuse_time(after, f"a clock change skips the hour {between}. {_ADJUST}")
        elif problem := self._unread_time(before, after):
            self.problems.append(problem)
        else:
            start = int(self._start[0]) + gap.start * self._step
            more = f", with the {len(gap) - 1} after it," if len(gap) > 1 else ""
            add = "Add them." if len(gap) > 1 else "Add it."
            missing = self._label(start, after)
            self._refuse_time(after, f"{missing} is missing{more} {between}. {add}{or_fill}")

    def _unreadable(self, reading: int) -> str:
        part = self._parts[self._part[reading]]
        try:
            number_in(self._cell(reading), part.curve, part.unit, self._demands.is_status)
        except ValueError as error:
            return f"at {self._time(reading)}, {error}"
        return f"at {self._time(reading)}, {self._cell(reading)!r} is too large. Check its unit."

    def _unread_time(self, before: int, after: int) -> Problem | None:
        """The true cause of a gap may be a row between its ends whose time could not be read."""
        curve = self._curve(after)
        if self._curve(before).times is not curve.times:
            return None
        ends = [int(self._curve(r).entries[self._position[r]]) for r in (before, after)]
        unread = np.flatnonzero(~curve.times.is_read[min(ends) : max(ends)]) + min(ends)
        if not len(unread):
            return None
        times, entry = curve.times, int(unread[0])
        message = (
            f"{times.text(entry)[:60]!r} cannot be read as a time. "
            f"Write it as the others are, such as {self._time(before)!r}."
        )
        return Problem(message, times.source, int(times.rows[entry]), times.column(entry))

    def _label(self, start: int, neighbour: int) -> str:
        """How the file would label the period that begins at `start`."""
        part = self._parts[self._part[neighbour]]
        are_ends, axis = part.periods.verdict.are_ends, part.curve.times.axis
        if axis.numbered_step:
            number = start % DAY_MINUTES // axis.numbered_step + are_ends
            return f"period {number} of {as_moment(start):%Y-%m-%d}"
        label = as_moment(start + part.periods.step * are_ends)
        return f"{label:%Y-%m-%d}" if axis.kind == "date" else f"{label:%Y-%m-%d %H:%M}"


def _runs(flags: Bools) -> Iterator[tuple[int, int]]:
    """The first position of each unbroken run of true flags, and the one after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _near_the_run(start: Ints, span: range, step: int) -> slice:
    """The sorted readings that no gap of over a year, as from a mistyped date, parts from it."""
    if not len(start):
        return slice(0)
    breaks = np.flatnonzero(np.diff(start) > 366 * DAY_MINUTES) + 1
    first = max(breaks[start[breaks] <= span.start + step], default=0)
    end = min(breaks[(start[breaks] >= span.stop) & (breaks > first)], default=len(start))
    reach = MOST_CELLS // 2 * step
    middle = np.clip(span.start, start[first], start[end - 1])
    lowest, highest = np.searchsorted(start, [middle - reach, middle + reach])
    return slice(max(first, lowest), min(end, highest))


def _clocks_may_change(day: int) -> bool:
    """Europe, North America and Australasia change them on a Sunday in spring and in autumn."""
    moment = as_moment(day * DAY_MINUTES)
    return moment.weekday() == 6 and moment.month in (3, 4, 9, 10, 11)


def _is_a_clock_change(start: int, minutes: int) -> bool:
    day, minute = divmod(start, DAY_MINUTES)
    return minutes == 60 and minute <= 240 and _clocks_may_change(day)


def _numbers_as_clock_times(
    curve: Curve, start: Ints, is_kept: Bools, step: int
) -> tuple[Ints, Bools]:
    """A day of 23 or 25 hours numbers its periods straight through the clock change."""
    day = curve.times.day[curve.entries]
    minute = start - day * DAY_MINUTES
    if minute.max() >= DAY_MINUTES + 60 and len(set(day)) == 1:
        return start, is_kept  # one count through several days
    is_filled = np.array([cell not in BLANKS for cell in curve.cells], bool)
    is_kept = is_kept & (is_filled | (minute < DAY_MINUTES))
    start = start.copy()
    for sunday in filter(_clocks_may_change, np.unique(day[is_kept]).tolist()):
        today = is_kept & (day == sunday)
        given = np.unique(minute[today & is_filled])
        if not len(given) or len(given) * step != given[-1] + step:
            continue  # it has a gap, or it skips the hour's number
        if len(given) * step == DAY_MINUTES + 60:
            start[today & (minute >= _CLOCKS_CHANGE_AT + 60)] -= 60
        elif len(given) * step == DAY_MINUTES - 60:
            is_kept &= ~today | is_filled
            start[today & (minute >= _CLOCKS_CHANGE_AT)] += 60
    return start, is_kept
