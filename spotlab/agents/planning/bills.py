"""Ways to model the import bill. Each adds its variables to the trader's program."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.records.trade import Supply
from spotlab.market.solving.program import Columns, Program
from spotlab.market.stages.merit_order import MeritOrder, minimum_sales_mw
from spotlab.scenarios.series import Floats


@dataclass(frozen=True, eq=False)
class Bill:
    """`landed[time, line]` in MW, and the `price[time]` that is expected, if it is modelled.

    The bill for an hour is the cost that the block gave its columns, plus the program's offset.
    """

    landed: Columns
    price: Columns | None
    binaries: Sequence[Columns] = ()


def by_steps(
    program: Program, curves: Sequence[MeritOrder], pays: Floats | Literal["last", "each"]
) -> Bill:
    """Choose how far up each period's curve to go.

    It `pays` the "last" step's price on everything, "each" step's own, or given prices.
    """
    least = np.array([curve.least_landed for curve in curves])  # [time, line]
    prices, mw = _padded_steps(curves)
    time = axis("time", len(curves))
    step = axis("step", prices.shape[1])
    line = axis("line", least.shape[1])
    fill = program.variable("fill", [time, step], upper=1)
    landed = program.variable("landed", [time, line])
    filled = fill.times(mw, line).sum("step")
    program.constrain("landed", landed.var - filled == 0).rhs[:] = least
    width = mw.sum(axis=2)
    paid = prices if isinstance(pays, str) else pays[:, None]
    fill.cost[:] = width * paid
    program.offset = float(least.sum(axis=1) @ paid[:, 0])
    # Whatever it thinks it pays, the market fills steps in order, and so picks the lines.
    entered = program.variable("entered", [time, step], upper=1)
    entered.lower[:, 0] = 1
    program.constrain("step_entered", fill.var - entered.var <= 0)
    before = fill.var.shift(step=1).fillna(0)
    program.constrain("step_order", entered.var - before <= 0).rhs[:, 0] = 1
    if not isinstance(pays, str) or pays == "each":
        return Bill(landed, None, [entered])
    rise = np.diff(prices, prepend=prices[:, :1])
    # Entering a step raises the price of all that lies below it.
    below_mw = least.sum(axis=1, keepdims=True) + width.cumsum(axis=1) - width
    entered.cost[:] = rise * below_mw
    price = program.variable("price", [time], lower=-np.inf)
    climbed = entered.times(rise).sum("step")
    program.constrain("step_price", price.var - climbed == 0).rhs[:] = prices[:, 0]
    return Bill(landed, price, [entered])


def _padded_steps(curves: Sequence[MeritOrder]) -> tuple[Floats, Floats]:
    """Prices `[time, step]` and landed MW `[time, step, line]`. Short curves get empty steps."""
    count = max(len(curve.prices) for curve in curves)
    prices = []
    landed_mw = []
    for curve in curves:
        at_end = (0, count - len(curve.prices))
        prices.append(np.pad(curve.prices, at_end, "edge"))
        landed_mw.append(np.pad(curve.step_landed, (at_end, (0, 0))))
    return np.array(prices), np.array(landed_mw)


def by_kkt(program: Program, supply: Supply, lowest: Floats, highest: Floats) -> Bill:
    """The market's optimality conditions, with the bill made linear by strong duality.

    The price lies from `lowest` to `highest`: at either end of the curve its dual has no bound.
    """
    periods, lines = supply.loss.shape
    # A block is one step of one sender's offer. Arrays are [time, block] or [time, line].
    line_of = supply.sends_over.repeat(supply.offer_mw.shape[2])  # [block]
    on_line = (line_of[:, None] == np.arange(lines)).astype(float)  # [block, line]
    width = np.diff(supply.offer_mw, prepend=0.0).reshape(periods, -1)
    sold = np.array([minimum_sales_mw(supply, t).ravel() for t in range(periods)])  # at least
    cost = supply.offer_price.reshape(periods, -1) + supply.wheeling[:, line_of]
    kept = 1 - supply.loss
    most = np.minimum(supply.max_mw, width @ on_line)
    least = np.minimum(np.maximum(supply.min_mw, sold @ on_line), most)
    # No dual need pass the largest gain, or loss, that a block can make at a possible price.
    gain = (highest[:, None] * kept[:, line_of] - cost).clip(min=0)
    loss = (cost - lowest[:, None] * kept[:, line_of]).clip(min=0)
    line_gain = (gain[..., None] * on_line).max(axis=1)
    line_loss = (loss[..., None] * on_line).max(axis=1)

    time = axis("time", periods)
    block = axis("block", len(line_of))
    line = axis("line", lines)
    award = program.variable("award", [time, block])
    landed = program.variable("landed", [time, line])
    price = program.variable("price", [time])
    price.lower[:], price.upper[:] = lowest, highest
    award.lower[:], award.upper[:] = sold, width
    award.cost[:] = cost
    landed.lower[:], landed.upper[:] = least * kept, most * kept
    sent = award.var @ along(on_line, block, line)
    program.constrain("landed", landed.var - sent * along(kept, time, line) == 0)
    binaries = []

    def dual(
        name: str, term: Expression, limit: Floats, *, span: Floats, largest: Floats
    ) -> Expression:
        """The dual of `term ≤ limit`, which is zero unless that binds.

        `span` bounds the slack of the limit, and `largest` the dual.
        """
        coords = [time, block if "block" in term.coord_dims else line]
        value = program.variable(name, coords)
        binds = program.variable(f"{name}_binds", coords, upper=1)
        value.cost[:] = limit
        program.constrain(f"{name}_priced", value.var - binds.var * along(largest, *coords) <= 0)
        rows = program.constrain(f"{name}_slack", binds.var * along(span, *coords) - term <= 0)
        rows.rhs[:] = span - limit
        binaries.append(binds)
        return value.var

    line_max = dual("line_max", sent, most, span=most - least, largest=line_gain)
    line_min = dual("line_min", -sent, -least, span=most - least, largest=line_loss)
    largest_gain = gain + line_loss[:, line_of]
    largest_loss = loss + line_gain[:, line_of]
    block_max = dual("block_max", award.var, width, span=width - sold, largest=largest_gain)
    block_min = dual("block_min", -award.var, -sold, span=width - sold, largest=largest_loss)
    per_line = line_max - line_min - price.var * along(kept, time, line)
    stationary = per_line @ along(on_line.T, line, block) + block_max - block_min
    program.constrain("stationarity", stationary == 0).rhs[:] = -cost
    return Bill(landed, price, binaries)
