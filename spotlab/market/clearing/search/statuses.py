"""Bounds on the generators' statuses, and the ways in which a search narrows them."""

from dataclasses import dataclass, replace

import numpy as np

from spotlab.scenarios.series import Bools

WHOLE = 1e-6  # distance from 0 or 1 at which a status counts as decided


@dataclass(frozen=True, eq=False)
class Statuses:
    """Where each generator must run and where it may, both `[period, generator]`.

    Attributes:
        windows: Pairs of a generator and some periods, in at least one of which it must run.
    """

    must_run: Bools
    may_run: Bools
    windows: tuple[tuple[int, slice], ...] = ()

    def switched_on(self, where: Bools) -> "Statuses":
        return replace(self, must_run=self.must_run | where)

    def switched_off(self, where: Bools) -> "Statuses":
        return replace(self, may_run=self.may_run & ~where)

    def split(self, generator: int, periods: slice) -> tuple["Statuses", "Statuses"]:
        """Either the generator runs in some of these periods, or in none of them."""
        where = np.zeros(self.may_run.shape, bool)
        where[periods, generator] = True
        if where.sum() == 1:
            return self.switched_on(where), self.switched_off(where)
        with_window = replace(self, windows=(*self.windows, (generator, periods)))
        return with_window, self.switched_off(where)

    def nearest(self, on: Bools) -> Bools:
        """These statuses, moved within the bounds."""
        return (on & self.may_run) | self.must_run

    def holding(self, on: Bools, where: Bools) -> "Statuses":
        """The same bounds, but closed on `on` in some places."""
        on = self.nearest(on)
        return Statuses(np.where(where, on, self.must_run), np.where(where, on, self.may_run))

    def unchanged_from(self, was_on: Bools) -> Bools:
        """The statuses with no start or stop that is not forced."""
        return self.nearest(np.logical_and.accumulate(self.may_run & was_on))

    def aligned(self, periods: int) -> "Statuses":
        """Bounds that are the same in each group of `periods`. Where they clash, a unit runs."""
        if periods == 1:
            return self
        firsts = np.arange(0, len(self.must_run), periods)
        group = np.arange(len(self.must_run)) // periods
        must_run = np.logical_or.reduceat(self.must_run, firsts)[group]
        for generator, window in self.windows:
            must_run[window, generator] = True
        may_run = np.logical_and.reduceat(self.may_run, firsts)[group]
        return Statuses(must_run, may_run | must_run)
