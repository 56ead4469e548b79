"""A user's best shift of load against given prices, and the habit that damps it."""

from dataclasses import dataclass

import numpy as np

from spotlab.scenarios.series import Floats

_DECIMALS = 3  # to which prices must differ, in money per MWh, for load to move


@dataclass
class Habit:
    """How a user has come to shift its load. Arrays are `[period]`, and None before the first day.

    Attributes:
        price: What it paid on the last day, and so expects to pay, in money per MWh.
        used: The part of its movable load that it moved in on that day, from -1 to 1.
        planned: The same for the day that it last bid for, which becomes `used` once it is over.
    """

    price: Floats | None = None
    used: Floats | None = None
    planned: Floats | None = None

    def shift_mw(self, movable_mw: Floats, speed: float, cost: float) -> Floats:
        """The coming day's shift: a share `speed` of the way from the last one to the best."""
        if self.price is None:
            return np.zeros_like(movable_mw)
        usual_mw = movable_mw * (0.0 if self.used is None else self.used)
        usual_mw = balanced_shift_mw(usual_mw)  # since today's load has another shape
        best_mw = best_shift_mw(self.price, movable_mw, cost, usual_mw)
        shift_mw = usual_mw + speed * (best_mw - usual_mw)
        self.planned = shift_mw / np.where(movable_mw > 0, movable_mw, np.inf)
        return shift_mw

    def end_day(self, price: Floats) -> None:
        """Take in the prices of the day that was bid for."""
        self.price = price
        self.used = self.planned


def best_shift_mw(price: Floats, movable_mw: Floats, cost: float, usual_mw: Floats) -> Floats:
    """The shift that saves a price taker most. Where prices tie, it stays near `usual_mw`.

    Load moves into the periods that are cheaper than some threshold, and out of those that are
    dearer than the threshold plus `cost`. The threshold is the lowest that keeps the day's energy.
    """
    worth_filling = price.round(_DECIMALS)
    worth_leaving = (price - cost).round(_DECIMALS)
    thresholds = np.union1d(worth_filling, worth_leaving)[:, None]
    # [threshold, period]. The two differ in the periods whose price lies at the threshold.
    most_mw = movable_mw * (1.0 * (worth_filling <= thresholds) - (worth_leaving > thresholds))
    least_mw = movable_mw * (1.0 * (worth_filling < thresholds) - (worth_leaving >= thresholds))
    chosen = np.argmax(most_mw.sum(axis=1) >= 0)
    return _balanced(usual_mw, least_mw[chosen], most_mw[chosen])


def balanced_shift_mw(shift_mw: Floats) -> Floats:
    """The shift with the larger of its two directions cut back, so that it sums to zero."""
    return _balanced(shift_mw, shift_mw.clip(max=0), shift_mw.clip(min=0))


def _balanced(shift_mw: Floats, least_mw: Floats, most_mw: Floats) -> Floats:
    """The shift within these bounds, and then moved toward one of them until it sums to zero."""
    shift_mw = shift_mw.clip(least_mw, most_mw)
    excess_mw = shift_mw.sum()
    room_mw = shift_mw - (least_mw if excess_mw > 0 else most_mw)
    if not room_mw.any():
        return shift_mw
    return shift_mw - room_mw * min(excess_mw / room_mw.sum(), 1.0)
