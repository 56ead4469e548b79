"""The cheapest spells on and off for many units at once, by dynamic programming over periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spotlab.scenarios.series import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class SpellCosts:
    """What each unit pays. Arrays are `[unit, period]`, or `[unit, length in periods]`.

    Attributes:
        was_on: `[unit]`: the status before the first period. That spell may end at any time.
        on: For each period on.
        start: For a start in that period.
        stop: For a stop, in the first period off.
        brief: Added if the unit is on in that period alone.
        first_start: Added to the start that ends a spell off from before the first period.
        on_for: Added for a spell on of that length that ends in a stop. Infinity forbids it.
        off_for: The same for a spell off that ends in a start.
    """

    was_on: Bools
    on: Floats
    start: Floats
    stop: Floats
    brief: Floats
    first_start: Floats
    on_for: Floats
    off_for: Floats

    def merged(self, size: int) -> "SpellCosts":
        """The costs of starting and stopping only in the first of each `size` periods."""
        firsts = np.arange(0, self.on.shape[1], size)
        return SpellCosts(
            was_on=self.was_on,
            on=np.add.reduceat(self.on, firsts, axis=1),
            start=self.start[:, firsts],
            stop=self.stop[:, firsts],
            brief=np.zeros((len(self.on), len(firsts))),
            first_start=self.first_start[:, firsts],
            on_for=self.on_for[:, firsts],
            off_for=self.off_for[:, firsts],
        )


def cheapest_spells(
    costs: SpellCosts,
    must_run: Bools,
    may_run: Bools,
    windows: Sequence[tuple[int, slice]] = (),
) -> tuple[Bools, Floats]:
    """The statuses `[unit, period]`, and each unit's cost: infinity if it has no way to comply.

    Each of `windows` is a unit and some periods, in at least one of which it must be on. They
    must be too few for it to stop and start again.
    """
    # The fine for a period out of bounds is more than any schedule could save. Discounts on
    # starts, and what `brief` gives back, are no larger than the costs that they come off.
    every_cost = np.abs(costs.on) + np.abs(costs.start) + np.abs(costs.stop) + np.abs(costs.brief)
    fine = 4 * (every_cost + np.abs(costs.first_start)).sum(axis=1, keepdims=True) + 1
    # Each duty to run is fined in advance, and the fine is paid back when the duty is met.
    on_duties = must_run * 1.0
    start_duties = np.zeros(must_run.shape)
    for unit, window in windows:
        on_duties[unit, window.start] += 1
        start_duties[unit, window.start + 1 : window.stop] += 1
    fined = replace(
        costs, on=costs.on + fine * (~may_run - on_duties), start=costs.start - fine * start_duties
    )
    on, total = _Paths(fined).cheapest()
    complies = np.asarray(~((on & ~may_run) | (~on & must_run)).any(axis=1))
    for unit, window in windows:
        complies[unit] &= on[unit, window].any()
    return on, np.where(complies, total + (fine * on_duties).sum(axis=1), np.inf)


class _Paths:
    """The least cost of arriving at a start, and at a stop, in each period."""

    def __init__(self, costs: SpellCosts) -> None:
        self._costs = costs
        units, periods = costs.on.shape
        # A spell on costs the difference of two running totals.
        self._running = np.hstack([np.zeros((units, 1)), costs.on.cumsum(axis=1)])
        self._on_from_before = np.where(costs.was_on, 0.0, np.inf)
        self._first_start = np.where(costs.was_on[:, None], np.inf, costs.first_start)
        start = (costs.start - self._running[:, :-1]).T
        stop = (costs.stop + self._running[:, :-1]).T
        on_for, off_for = costs.on_for.T.copy(), costs.off_for.T.copy()
        brief, first_start = costs.brief.T, self._first_start.T

        started = np.empty((periods, units))  # less the running total at that period
        stopped = np.empty((periods, units))
        started[0] = start[0] + first_start[0]
        stopped[0] = stop[0] + self._on_from_before
        for t in range(1, periods):
            spells_on = started[:t] + on_for[t:0:-1]
            spells_on[-1] += brief[t - 1]
            spells_off = stopped[:t] + off_for[t:0:-1]
            stopped[t] = stop[t] + np.minimum(spells_on.min(axis=0), self._on_from_before)
            started[t] = start[t] + np.minimum(spells_off.min(axis=0), first_start[t])
        self._started, self._stopped = started.T, stopped.T

    def cheapest(self) -> tuple[Bools, Floats]:
        """Walk back from the end, one spell at a time. A spell from before begins at -1."""
        was_on = self._costs.was_on
        ending_on = np.column_stack([self._on_from_before, self._started]) + self._running[:, -1:]
        ending_off = np.column_stack([np.where(was_on, np.inf, 0.0), self._stopped])
        is_on = ending_on.min(axis=1) < ending_off.min(axis=1)
        endings = np.where(is_on[:, None], ending_on, ending_off)
        began = endings.argmin(axis=1) - 1
        switches = np.zeros(self._started.shape, bool)
        while len(units := np.flatnonzero(began >= 0)):
            switches[units, began[units]] = True
            is_on[units] ^= True
            began[units] = self._beginning(units, is_on[units], began[units])
        on = np.logical_xor.accumulate(switches, axis=1) ^ was_on[:, None]
        return on, endings.min(axis=1)

    def _beginning(self, units: Ints, is_on: Bools, end: Ints) -> Ints:
        """Where the best spell that gives way in period `end` began."""
        costs = self._costs
        length = (end[:, None] - np.arange(self._started.shape[1])).clip(min=0)
        rows = units[:, None]
        on = self._started[units] + costs.on_for[rows, length] + costs.brief[units] * (length == 1)
        off = self._stopped[units] + costs.off_for[rows, length]
        spells = np.where(length > 0, np.where(is_on[:, None], on, off), np.inf)
        from_before = np.where(is_on, self._on_from_before[units], self._first_start[units, end])
        return np.column_stack([from_before, spells]).argmin(axis=1) - 1
