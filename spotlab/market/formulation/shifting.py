"""Load that the operator may move within a day, whose energy is kept."""

import numpy as np
import pandas as pd

from spotlab.market.formulation.axes import along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Floats

_LEAST_COST = 1e-5  # money per MWh moved, so that load moves only for a gain


class LoadShift(Block):
    """The day-ahead market schedules the shift. Later stages find it in the load that is fixed.

    Attributes:
        users: The positions of the users that have a `shift_share`.
        up: MW added to the load of each of those users.
        down: MW taken from it.
        moved: Their difference, over `time` and every `user`.
    """

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return parts.register.stage == "day_ahead" and bool(parts.register.shift_share.any())

    def __init__(self, parts: ModelParts) -> None:
        program, register = parts.program, parts.register
        self._hours = register.hours
        self._shape = register.periods, len(register.users)
        self.users = np.flatnonzero(register.shift_share)
        coords = [parts.time, pd.Index(self.users, name="user")]
        self.up = program.variable("shift_up", coords)
        self.down = program.variable("shift_down", coords)
        moved = self.up.var - self.down.var
        self.moved = moved.reindex(user=axis("user", len(register.users))).fillna(0)

        # Each day of the look-ahead keeps its own energy, as does a last part of a day.
        self._day = np.arange(register.periods) // register.day_periods
        day = axis("day", self._day[-1] + 1)
        hours_in_day = along((self._day[:, None] == day.to_numpy()) * self._hours, parts.time, day)
        moved_mwh = moved @ hours_in_day  # [user, day]
        self._energy = program.constrain("shifted_energy", moved_mwh == 0)

    def load(self, inputs: ClearingInputs) -> None:
        book, users = inputs.book, self.users
        self._is_offered = book.shift_share[users] > 0
        self.up.lower[:] = self.down.lower[:] = 0
        load_mw = book.fixed_demand[:, users].clip(min=0)
        self.up.upper[:] = self.down.upper[:] = load_mw * book.shift_share[users]
        self.down.tie_break[:] = np.maximum(_LEAST_COST - book.shift_cost[users], 0) * self._hours
        self.down.cost[:] = book.shift_cost[users] * self._hours + self.down.tie_break

    def hold(self, shift_mw: Floats) -> None:
        """Fix the shift at `shift_mw[period, user]`."""
        self.up.lower[:] = self.up.upper[:] = shift_mw[:, self.users].clip(min=0)
        self.down.lower[:] = self.down.upper[:] = (-shift_mw[:, self.users]).clip(min=0)

    def mw(self, solution: Solution) -> Floats:
        """`[period, user]`: the load moved into each period, or if negative, out of it."""
        return self._for_all_users(solution.value(self.up) - solution.value(self.down))

    def value(self, solution: Solution) -> Floats:
        """`[period, user]`: what it would cost to move a MWh more into the period's day."""
        return self._for_all_users(solution.dual(self._energy).T[self._day] * self._is_offered)

    def _for_all_users(self, values: Floats) -> Floats:
        everyone = np.zeros(self._shape)
        everyone[:, self.users] += values
        return everyone
