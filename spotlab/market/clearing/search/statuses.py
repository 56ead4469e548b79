"""Bounds on the generators' statuses, and the ways in which a search narrows them."""

from dataclasses import dataclass

import numpy as np

from spotlab.scenarios.series import Bools

WHOLE = 1e-6  # distance from 0 or 1 at which a status counts as decided


@dataclass(frozen=True, eq=False)
class Statuses:
    """Where each generator must run and where it may, both `[period, generator]`."""

    must_run: Bools
    may_run: Bools

    def switched_on(self, where: Bools) -> "Statuses":
        return Statuses(self.must_run | where, self.may_run)

    def switched_off(self, where: Bools) -> "Statuses":
        return Statuses(self.must_run, self.may_run & ~where)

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
        may_run = np.logical_and.reduceat(self.may_run, firsts)[group]
        return Statuses(must_run, may_run | must_run)
