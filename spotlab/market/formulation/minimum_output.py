"""Generators' minimum outputs by period, as of a heat-led unit in its heating season."""

import numpy as np
import pandas as pd

from spotlab.market.formulation.axes import Expression, along, axis, over_lags
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.reserve import DOWNWARD, Reserve
from spotlab.market.records.minimum_output import MinimumOutputs
from spotlab.market.register import Register
from spotlab.market.solving.program import Solution
from spotlab.scenarios.series import Bools, Floats, Ints

_ROUNDING_MW = 1e-6
_LONG_AGO = 1e9  # periods


class MinimumOutput(Block):
    """The minimum holds while a unit is on, but not where a start or a stop keeps it lower.

    The natural row, output ≥ minimum × status, has a coefficient that changes from clearing to
    clearing, and a model is built only once. So each unit has a row for each of a few fixed
    levels, and a period uses that of the lowest level at or above its minimum:

        output ≥ minimum − (level − min_mw) × (1 − on + recent starts + coming stops)

    The levels include each output on the unit's way up from a start and down to a stop. So the
    starts and stops that excuse a level are exactly those that excuse the minimum. A unit whose
    status is given needs none of this, and has one row.

    Downward reserve lies above the minimum, so the minimum holds in every sample too.
    """

    record = MinimumOutputs

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(len(parts.register.output_profiles.with_minimum))

    def __init__(self, parts: ModelParts) -> None:
        self._register = register = parts.register
        self._limits = limits = register.generators
        self._units = register.output_profiles.with_minimum
        self._on = parts.get(Commitment).on

        # The rows of all units lie on one flat axis, with each unit's levels in rising order.
        levels = [_levels_mw(register, g) for g in self._units.tolist()]
        self._owner = np.repeat(self._units, [len(own) for own in levels])
        self._level_mw = np.concatenate(levels)
        self._level_below_mw = np.concatenate([[-np.inf, *own[:-1]] for own in levels])
        above_min_mw = self._level_mw - limits.min_mw[self._owner]
        self._weight_mw = np.where(limits.committable[self._owner], above_min_mw, 0.0)

        has_minimum = along(np.isin(parts.generator, self._units), parts.generator)
        coords = [parts.time, parts.generator]
        self._short = parts.slacks.add(
            "minimum_shortage", coords, "operating_limit", register.hours, has_minimum
        )
        output = parts.dispatch.var.sel(unit=parts.generator)
        below_min = parts.get(Reserve).plus(self._on.times(limits.min_mw) - output, DOWNWARD)
        covered = _by_row(self._short.var - below_min, self._owner)
        if self._weight_mw.any():
            covered -= self._in_force(parts) * along(self._weight_mw, covered.indexes["unit"])
        self._rows = parts.program.constrain("minimum_output", covered >= 0)
        self._rows.lazy[:] = True

    def _in_force(self, parts: ModelParts) -> Expression:
        """`[period, row]`: 1 if the unit is on and can be at the row's level, else at most 0."""
        limits, owner = self._limits, self._owner
        on, start, stop = (_by_row(c.var, owner) for c in parts.get(Commitment).binaries)
        lag = parts.time.to_numpy()[:, None]
        needed_mw = np.where(self._weight_mw > 0, self._level_mw - _ROUNDING_MW, -np.inf)
        is_still_rising = (limits.start_mw + lag * limits.ramp_up_mw)[:, owner] < needed_mw
        # The last period on is the one before the stop.
        before_stop_mw = limits.stop_mw + (lag - 1) * limits.ramp_down_mw
        is_already_falling = (lag > 0) & (before_stop_mw[:, owner] < needed_mw)
        coming_stops = _backwards(over_lags(_backwards(stop), is_already_falling))
        return on - over_lags(start, is_still_rising) - coming_stops

    def load(self, inputs: ClearingInputs) -> None:
        self._inputs = inputs
        limits, periods = self._limits, len(inputs.may_run)
        # The rows themselves excuse the starts and stops that are still to be chosen.
        on = self._with_later_statuses(inputs.may_run | limits.committable)
        minimum_mw = self._minimum_mw(on)
        if inputs.terminal:
            minimum_mw[periods - 1] = self._within_reach(
                minimum_mw[periods - 1 :], on[periods - 1 :]
            )
        minimum_mw = minimum_mw[:periods, self._owner]

        sought_mw = minimum_mw - _ROUNDING_MW
        is_used = (self._level_below_mw < sought_mw) & (sought_mw <= self._level_mw)
        above_min_mw = minimum_mw - limits.min_mw[self._owner]
        never_binding_mw = -limits.range_mw[self._owner] - 1
        self._rows.rhs[:] = np.where(is_used, above_min_mw - self._weight_mw, never_binding_mw)

    def _with_later_statuses(self, on: Bools) -> Bools:
        """In real time, the statuses that are planned after the window follow its own."""
        target = self._inputs.terminal
        return np.vstack([on, target.on_later]) if target else on

    def _minimum_mw(self, on: Bools) -> Floats:
        """`[period, generator]`: the minimum that holds on these statuses, or else −inf."""
        register, limits, before = self._register, self._limits, self._inputs.before
        profile_mw = np.zeros(on.shape)
        first = register.period_of(before)
        profile_mw[:, self._units] = register.output_profiles.minimum_mw(first, len(on))

        since_start = before.hours_in_status(on, register.hours) / register.hours - 1
        period = np.arange(len(on))[:, None]
        next_off = np.minimum.accumulate(np.where(on, _LONG_AGO, period)[::-1])[::-1]
        reach_mw = np.minimum(
            limits.start_mw + since_start.clip(max=_LONG_AGO) * limits.ramp_up_mw,
            limits.stop_mw + (next_off - period - 1) * limits.ramp_down_mw,
        )
        holds = on & (profile_mw > limits.min_mw.clip(min=0) + _ROUNDING_MW)
        holds &= reach_mw >= profile_mw - _ROUNDING_MW
        return np.where(holds, profile_mw, -np.inf)

    def _within_reach(self, minimum_mw: Floats, on: Bools) -> Floats:
        """`[generator]`: the least at a window's end from which all later minimums can be met."""
        climbed_mw = np.arange(len(on))[:, None] * self._limits.ramp_up_mw
        runs_on = np.logical_and.accumulate(on)
        least_mw = np.where(runs_on, minimum_mw - climbed_mw, -np.inf).max(axis=0)
        available_mw = self._inputs.available_mw[-1, self._register.generator_span]
        least_mw = np.maximum(np.minimum(least_mw, available_mw), minimum_mw[0])
        return np.where(least_mw > self._limits.min_mw, least_mw, -np.inf)

    def read(self, solution: Solution) -> MinimumOutputs:
        on = solution.value(self._on) > 0.5
        minimum_mw = self._minimum_mw(self._with_later_statuses(on))[: len(on)].clip(min=0)
        short_mw = solution.value(self._short)
        price = np.zeros(on.shape)
        np.add.at(price.T, self._owner, solution.dual(self._rows).T / self._register.hours)
        return MinimumOutputs(
            minimum=minimum_mw,
            minimum_shortage=np.where(short_mw > _ROUNDING_MW, short_mw, 0.0),
            minimum_price=np.where(minimum_mw > 0, price, 0.0),
        )


def _levels_mw(register: Register, g: int) -> Floats:
    """The levels of one generator's rows, rising. The last is at or above all its minimums."""
    limits = register.generators
    if not limits.committable[g]:
        return limits.max_mw[[g]]
    # The nearer a level lies to the minimum, the more of it a partly committed unit must give.
    values_mw = register.output_profiles.levels_mw(g, "min_profile")
    if not len(values_mw):
        return limits.max_mw[[g]]
    highest_mw = values_mw[-1]
    lag = np.arange(register.periods)
    rising_mw = limits.start_mw[g] + lag * limits.ramp_up_mw[g]
    falling_mw = limits.stop_mw[g] + lag * limits.ramp_down_mw[g]
    levels_mw = np.unique(np.concatenate([values_mw, rising_mw, falling_mw]))
    return levels_mw[(levels_mw > limits.min_mw[g]) & (levels_mw <= highest_mw)]


def _by_row(term: Expression, owner: Ints) -> Expression:
    """`term[period, generator]` for each row's generator. The rows' axis is called `unit` too."""
    return term.isel(unit=owner).assign_coords(unit=axis("unit", len(owner)))


def _backwards(term: Expression) -> Expression:
    """With its periods in reverse order, so that a lag looks ahead."""
    time: pd.Index = term.indexes["time"]
    return term.isel(time=time[::-1].to_numpy()).assign_coords(time=time)
