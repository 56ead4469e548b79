"""Ways to model the import bill. Each adds its variables to the trader's program."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.records.trade import Supply
from spotlab.market.solving.program import Columns, Program
from spotlab.market.stages.merit_order import MeritOrder
from spotlab.scenarios.series import Floats


@dataclass(frozen=True, eq=False)
class Bill:
    """`landed[time, line]` in MW, and the `price[time]` that is expected, if it is modelled.

    The bill for an hour is the cost that the block gave its columns, plus the program's offset.
    """

    landed: Columns
    price: Columns | None
    binaries: Sequence[Columns] = ()


def by_steps(program: Program, curves: Sequence[MeritOrder], pays: Floats | str) -> Bill:
    """Choose how far up each period's curve to go.

    It `pays` the "last" step's price on everything, "each" step's own, or given prices.
    """
    count = max(len(curve.prices) for curve in curves)
    least = np.array([curve.least_landed for curve in curves])
    gaps = [(0, count - len(curve.prices)) for curve in curves]
    prices = np.array([np.pad(c.prices, gap, "edge") for c, gap in zip(curves, gaps, strict=True)])
    mw = np.array(
        [np.pad(c.step_landed, (gap, (0, 0))) for c, gap in zip(curves, gaps, strict=True)]
    )
    time, step, line = axis("time", len(curves)), axis("step", count), axis("line", least.shape[1])
    fill, landed = (
        program.variable("fill", [time, step], upper=1),
        program.variable("landed", [time, line]),
    )
    filled = (fill.var * along(mw, time, step, line)).sum("step")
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
    entered.cost[:] = rise * (least.sum(axis=1, keepdims=True) + width.cumsum(axis=1) - width)
    price = program.variable("price", [time], lower=-np.inf)
    climbed = (entered.var * along(rise, time, step)).sum("step")
    program.constrain("step_price", price.var - climbed == 0).rhs[:] = prices[:, 0]
    return Bill(landed, price, [entered])


def by_kkt(program: Program, supply: Supply, lowest: Floats, highest: Floats) -> Bill:
    """The market's optimality conditions, with the bill made linear by strong duality.

    The price lies from `lowest` to `highest`: at either end of the curve its dual has no bound.
    """
    periods, lines = supply.loss.shape
    of = supply.sends_over.repeat(supply.offer_mw.shape[2])
    width = np.diff(supply.offer_mw, prepend=0.0).reshape(periods, -1)
    cost, kept = supply.offer_price.reshape(periods, -1) + supply.wheeling[:, of], 1 - supply.loss
    on_line = (of[:, None] == np.arange(lines)) * 1.0
    most = np.minimum(supply.max_mw, width @ on_line)
    least = np.minimum(supply.min_mw, most)
    # No dual need pass the largest gain, or loss, that a block can make at a possible price.
    gain = (highest[:, None] * kept[:, of] - cost).clip(min=0)
    loss = (cost - lowest[:, None] * kept[:, of]).clip(min=0)
    line_gain, line_loss = ((m[..., None] * on_line).max(axis=1) for m in (gain, loss))

    time, block, line = axis("time", periods), axis("block", len(of)), axis("line", lines)
    award, landed = (
        program.variable("award", [time, block]),
        program.variable("landed", [time, line]),
    )
    price = program.variable("price", [time])
    price.lower[:], price.upper[:] = lowest, highest
    award.upper[:], award.cost[:] = width, cost
    landed.lower[:], landed.upper[:] = least * kept, most * kept
    sent, binaries = award.var @ along(on_line, block, line), []
    program.constrain("landed", landed.var - sent * along(kept, time, line) == 0)

    def dual(
        name: str, term: Expression, limit: Floats, span: Floats, largest: Floats
    ) -> Expression:
        """The dual of `term ≤ limit`, which is zero unless that binds."""
        coords = [time, block if "block" in term.coord_dims else line]
        value = program.variable(name, coords)
        binds = program.variable(f"{name}_binds", coords, upper=1)
        value.cost[:] = limit
        program.constrain(f"{name}_priced", value.var - binds.var * along(largest, *coords) <= 0)
        rows = program.constrain(f"{name}_slack", binds.var * along(span, *coords) - term <= 0)
        rows.rhs[:] = span - limit
        binaries.append(binds)
        return value.var

    per_line = (
        dual("line_max", sent, most, most - least, line_gain)
        - dual("line_min", -sent, -least, most - least, line_loss)
        - price.var * along(kept, time, line)
    )
    stationary = (
        per_line @ along(on_line.T, line, block)
        + dual("block_max", award.var, width, width, gain + line_loss[:, of])
        - dual("block_min", -award.var, 0 * width, width, loss + line_gain[:, of])
    )
    program.constrain("stationarity", stationary == 0).rhs[:] = -cost
    return Bill(landed, price, binaries)
