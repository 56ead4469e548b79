"""The model's axes, and sums over earlier periods."""

from dataclasses import dataclass, field, replace
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from spotlab.market.records.book import Book
from spotlab.market.records.grid import GridLimits, OpenLines
from spotlab.market.register import COLD, HOT, Register
from spotlab.scenarios.series import Bools, Floats, Ints

Expression = linopy.LinearExpression


@dataclass(frozen=True, eq=False)
class Scope:
    """A block holds in each period, or in each period and sample."""

    axes: list[pd.Index]
    hours: Floats | float  # what a MW weighs: a period's length, times any sample's probability

    def each(self, term: Expression) -> Expression:
        """A term of the schedule, repeated along any further axis."""
        for extra in self.axes[1:]:
            term = term.expand_dims(once=[0]) @ along(
                np.ones((1, len(extra))), axis("once", 1), extra
            )
        return term

    def spread(self, values: Floats) -> Floats:
        """Numbers `[period, place]`, shaped so that they hold along any further axis too."""
        return values[:, None] if self.axes[1:] else values


@dataclass(frozen=True, eq=False)
class ModelSize:
    """What a model was built to hold. Only a clearing that needs more causes a new build.

    Attributes:
        steps: `[unit]`: the steps of its offer.
        blocks: `[user]`: its priced blocks of demand.
        graded_starts: `[generator]`: whether its hot, warm and cold starts differ in cost.
        injects: `[user]`: whether its load can be negative.
        topologies: For each topology of the grid, `[period]`: where the model has rows for it. A
            single value stands for every period.
        charge_steps: The most steps of any store's bid to charge.
    """

    steps: Ints
    blocks: Ints
    graded_starts: Bools
    injects: Bools
    topologies: dict[OpenLines, Bools] = field(default_factory=lambda: {(): np.ones(1, bool)})
    charge_steps: int = 1

    @classmethod
    def usual(cls, register: Register) -> "ModelSize":
        """For offers that follow the generators' own steps, and load that names no price.

        Args:
            register: The participants' limits.
        """
        steps = np.ones(len(register.units), np.intp)
        steps[register.generator_span] = [len(e) for e in register.generators.usual_edges]
        return cls(
            steps=steps,
            blocks=np.zeros(len(register.users), np.intp),
            graded_starts=np.zeros(len(register.generators.min_mw), bool),
            injects=register.user_injects,
        )

    def widened_for(self, book: Book) -> "ModelSize":
        """This very size, if the book fits into it, or else one that holds both.

        Args:
            book: The bids to be cleared.
        """
        mw, price = book.offer_mw, book.offer_price
        rises = (mw[..., 1:] > mw[..., :-1]) | (price[..., 1:] > price[..., :-1])
        # All of a price taker's MW rank alike, and take one step.
        is_new_step = rises.any(axis=0) & ~book.price_taker[:, None]
        needed: tuple[Any, ...] = (
            1 + _count(is_new_step),
            _count((book.block_mw > 0).any(axis=0)),
            book.start_cost[:, HOT] < book.start_cost[:, COLD],
            (book.fixed_demand < 0).any(axis=0),
            np.intp(1 + book.charge_step_mw.shape[-1]),
        )
        held: tuple[Any, ...] = (
            self.steps,
            self.blocks,
            self.graded_starts,
            self.injects,
            self.charge_steps,
        )
        if all((need <= have).all() for need, have in zip(needed, held, strict=True)):
            return self
        steps, blocks, graded_starts, injects, charge_steps = map(np.maximum, needed, held)
        return ModelSize(steps, blocks, graded_starts, injects, self.topologies, int(charge_steps))

    def fitted_to(self, grid: GridLimits, is_rolling: bool = False) -> "ModelSize":
        """This very size, if it holds the grid's topologies, or else one that holds just those.

        Args:
            grid: The grid in the periods to be cleared.
            is_rolling: Whether later clearings will meet the same topologies in other periods.
        """
        needed = grid.topologies
        held = self.topologies
        if all(key in held and (held[key] >= needed[key]).all() for key in needed):
            return self
        if is_rolling:
            return replace(self, topologies={key: np.ones(1, bool) for key in needed})
        return replace(self, topologies=needed)


def _count(used: Any) -> Ints:
    """How many entries each row needs, up to its last one in use."""
    return (used * np.arange(1, used.shape[1] + 1)).max(axis=1, initial=0)


def axis(name: str, length: int) -> pd.Index:
    return pd.RangeIndex(length, name=name)


def along(values: np.ndarray, *axes: pd.Index) -> xr.DataArray:
    return xr.DataArray(values, coords=list(axes))


def earlier(term: Expression, periods: int = 1) -> Expression:
    """The value some periods before. What lies before the first goes to the right-hand side."""
    return term.shift(time=periods).fillna(0)


def over_lags(term: Expression, counts: Bools) -> Expression:
    """The sum of `term[t - lag, unit]` over the lags at which `counts[lag, unit]` holds.

    `term` has no constant. Gathering its terms in numpy is several times faster than in linopy.
    """
    time, unit = term.indexes["time"], term.indexes["unit"]
    lags = np.flatnonzero(counts.any(axis=1)) if counts.any() else np.zeros(1, np.intp)
    then = time.to_numpy()[:, None] - lags  # [period, lag]
    is_counted = (then >= 0)[:, :, None] & counts[lags]  # [period, lag, unit]

    def gathered(values: xr.DataArray, absent: float) -> tuple[tuple[str, ...], np.ndarray]:
        lagged = values.transpose("time", "unit", ...).to_numpy()[then.clip(min=0)]
        lagged = np.where(is_counted[..., None], lagged, absent)  # [period, lag, unit, term]
        by_unit = np.moveaxis(lagged, 2, 0)
        return ("unit", "time", "_term"), by_unit.reshape(len(unit), len(time), -1)

    terms = {"vars": gathered(term.vars, -1), "coeffs": gathered(term.coeffs, 0.0)}
    return Expression(xr.Dataset(terms, coords={"unit": unit, "time": time}), term.model)
