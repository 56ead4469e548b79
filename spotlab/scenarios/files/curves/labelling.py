"""Whether a table's times label the starts or the ends of its periods, and how long those are."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from spotlab.scenarios.files.curves.axis import Axis
from spotlab.scenarios.files.curves.titles import says_ends, says_starts
from spotlab.scenarios.parsing.times import DAY_MINUTES
from spotlab.scenarios.series import Bools, Ints


def as_minutes(moment: datetime) -> int:
    """A moment as a whole number: its day's ordinal in minutes, plus its time of day."""
    return moment.toordinal() * DAY_MINUTES + 60 * moment.hour + moment.minute


def as_moment(minutes: int) -> datetime:
    day, minute = divmod(int(minutes), DAY_MINUTES)
    return datetime.fromordinal(day) + timedelta(minutes=minute)


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each entry of a table: each row of a long one, or each cell of a wide one."""

    source: str
    axis: Axis  # that gives the time of day
    title: str
    day: Ints  # as an ordinal
    minute: Ints  # of that day, as it is labelled
    is_read: Bools
    rows: Ints  # in the file
    text: Callable[[int], str]  # an entry's time as it stands in the file
    column: Callable[[int], str]  # the title above it
    daily_change: Callable[[], int | None] = lambda: None

    @cached_property
    def clock(self) -> Ints:
        """`minute`, with 24:00 for a midnight that closes its date, and for 23:59."""
        minute = self.minute.copy()
        labels = np.unique(minute[self.is_read])
        if (labels % 5 == 4).all() or (labels[:-1] % 5 == 0).all():
            is_short = (minute % 5 == 4) & ((labels % 5 == 4).all() | (minute == DAY_MINUTES - 1))
            minute[is_short] += 1
        if _midnight_closes_the_day(self.day[self.is_read], minute[self.is_read]):
            minute[minute == 0] = DAY_MINUTES
        return minute


@dataclass(frozen=True)
class Verdict:
    are_ends: bool
    reason: str
    is_weak: bool = False


@dataclass(frozen=True, eq=False)
class Periods:
    """The period of each entry of a table."""

    start: Ints  # in minutes, as `as_minutes` counts them
    step: int  # minutes
    is_kept: Bools
    verdict: Verdict


def periods_of(times: Times, told: str | None, run: range, default_step: int) -> Periods:
    """Turn labels into the starts of periods.

    Args:
        times: The table's times.
        told: `start` or `end`, if the scenario says which the labels are.
        run: The minutes that the run covers. A file may have another step outside them.
        default_step: Minutes in a period, for a table with one time.
    """
    labels = times.day * DAY_MINUTES + times.clock
    distinct = np.unique(labels[times.is_read])
    is_daily = times.axis.kind == "date" and not any(m and m.minute == 0 for m in times.axis.marks)
    step = times.axis.numbered_step or _step(distinct, run)
    step = step or (DAY_MINUTES if is_daily else default_step)
    verdict = _verdict(times, told, distinct, step)
    # Where a day has both 00:00 and 24:00, one of them belongs to its neighbour.
    spare, other = (0, DAY_MINUTES) if verdict.are_ends else (DAY_MINUTES, 0)
    has_both = np.isin(times.day, times.day[times.is_read & (times.clock == other)])
    is_spare = (times.clock == spare) & has_both & ~_is_undated_count(times)
    start = labels - step if verdict.are_ends else labels
    return Periods(start, step, times.is_read & ~is_spare, verdict)


def _is_undated_count(times: Times) -> np.bool_:
    """Numbers without a date go on counting from one day into the next."""
    return np.bool_(bool(times.axis.numbered_step) and times.clock.max() > DAY_MINUTES + 60)


def _step(distinct: Ints, run: range) -> int | None:
    """The commonest distance between labels: within the run, if it is clear there."""
    near = distinct[(distinct >= run.start) & (distinct <= run.stop)]
    for labels in (near, distinct):
        steps, counts = np.unique(np.diff(labels), return_counts=True)
        is_clear = len(labels) > 12 and counts.max() >= 0.9 * counts.sum()
        if len(steps) and (is_clear or labels is distinct):
            return int(steps[counts.argmax()])
    return None


def _verdict(times: Times, told: str | None, distinct: Ints, step: int) -> Verdict:
    marks = [mark for mark in times.axis.marks if mark]
    if 2 * sum(mark.is_range for mark in marks) > len(marks):
        return Verdict(False, "each period's start is given with its end")
    if times.axis.kind == "date":
        return Verdict(False, "they are dates")
    clock = times.clock[times.is_read]
    has_zero, has_24 = bool((clock == 0).any()), bool((clock == DAY_MINUTES).any())
    if times.axis.numbered_step:
        if has_zero and (not has_24 or _is_undated_count(times)):
            return Verdict(False, "periods are numbered from 0")
        if not has_zero and (has_24 or not (told or says_starts(times.title))):
            return Verdict(True, "periods are numbered from 1")
    if told:
        return Verdict(told == "end", "time_labels says so")
    by_data = _verdict_of_data(times, distinct, step, has_both=has_zero and has_24)
    if has_24 and not has_zero:
        by_data = Verdict(True, "each day's last time is midnight")
    if says_ends(times.title) == says_starts(times.title):
        return by_data
    are_ends = says_ends(times.title)
    is_contradicted = by_data.are_ends != are_ends and not by_data.is_weak
    reason = f"the title {times.title!r} says so"
    if is_contradicted:
        reason += f", although {by_data.reason}"
    return Verdict(are_ends, reason, is_contradicted)


def _verdict_of_data(times: Times, distinct: Ints, step: int, has_both: bool) -> Verdict:
    """Downloads hold whole days, so the labels at their edges tell, unless a file was cut."""
    if has_both:
        return Verdict(False, "days have both 00:00 and 24:00", is_weak=True)
    breaks = np.flatnonzero(np.diff(distinct) > DAY_MINUTES)
    firsts = distinct[[0, *(breaks + 1)]] % DAY_MINUTES
    lasts = distinct[[*breaks, -1]] % DAY_MINUTES
    for_ends = int((firsts == step).sum() + (lasts == 0).sum())
    for_starts = int((firsts == 0).sum() + (lasts == DAY_MINUTES - step).sum())
    first, last = (f"{as_moment(label):%H:%M}" for label in distinct[[0, -1]])
    edges = f"the times begin at {first} and stop at {last}"
    if abs(for_ends - for_starts) >= 2:
        are_ends = for_ends > for_starts
        opens, closes = (step, 0) if are_ends else (0, DAY_MINUTES - step)
        clocks = (f"{as_moment(DAY_MINUTES + minute):%H:%M}" for minute in (opens, closes))
        return Verdict(are_ends, "whole days run from {} to {}".format(*clocks))
    if (change := times.daily_change()) in (0, step):
        return Verdict(
            change == step, f"a daily figure changes at {change // 60:02}:{change % 60:02}"
        )
    if len(distinct) == 1 and firsts[0] == 0:
        return Verdict(False, "the one time is midnight")
    # A download is more often cut short than begun late, so its first label breaks a tie.
    are_ends = for_ends > for_starts or (for_ends == for_starts and firsts[0] == step)
    return Verdict(bool(are_ends), edges, is_weak=bool(firsts[0] or for_ends))


def _midnight_closes_the_day(day: Ints, minute: Ints) -> bool:
    """Whether 00:00 stands after 23:00 under the same date, as some exports write 24:00."""
    in_order: dict[int, dict[int, None]] = defaultdict(dict)
    days_with_midnight = np.unique(day[minute == 0])[:5]
    chosen = np.isin(day, days_with_midnight)
    for date, clock in zip(day[chosen].tolist(), minute[chosen].tolist(), strict=True):
        in_order[date][clock] = None
    votes = set()
    for clocks in map(list, in_order.values()):
        others = [clock for clock in clocks if clock]
        if len(others) > 1 and others in (sorted(others), sorted(others, reverse=True)):
            latest = clocks[-1] if others[0] < others[1] else clocks[0]
            votes.add(latest == 0 and max(others) >= DAY_MINUTES / 2)
    return votes == {True}


def minute_of_daily_changes(minute: Ints, columns: Sequence[Sequence[str]]) -> int | None:
    """The time of day at which figures that hold for a whole day change, if there are any."""
    found = set()
    for cells in columns[:100]:
        values = np.array(cells)
        changes = np.flatnonzero(values[1:] != values[:-1]) + 1
        if len(changes) >= 2 and len(set(minute[changes])) == 1:
            found.add(int(minute[changes[0]]))
    is_rising = np.mean(np.diff(minute) > 0) > 0.5 if len(minute) > 1 else False
    return found.pop() if len(found) == 1 and is_rising else None
