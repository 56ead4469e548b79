"""Cost as the paper counts it: everything bought is paid the dearest offer taken."""

import numpy as np

from spotlab.market.bidding.curves import hourly_cost
from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.formulation.model import MarketModel
from spotlab.market.solving.program import Columns, Program
from spotlab.scenarios.series import Floats


def pay_uniformly(
    program: Program, term: Expression, constant: Floats, price: Floats, size: Floats, hours: float
) -> Columns:
    """`term + constant` is what is taken of each `[time, item]`. Returns the binaries."""
    levels = [
        np.unique(asked[mw > 1e-9]) if (mw > 1e-9).any() else np.zeros(1)
        for asked, mw in zip(price, size, strict=True)
    ]
    count = max(map(len, levels))
    paid = np.array([np.pad(row, (0, count - len(row)), "edge") for row in levels])
    time, item, level = term.indexes["time"], term.indexes["item"], axis("level", count)
    exists = along(level.to_numpy() < np.array([[len(row)] for row in levels]), time, level)
    chosen = program.variable("price_level", [time, level], upper=1, mask=exists)
    volume = program.variable("volume_at_level", [time, level], mask=exists)
    volume.cost[:] = paid * hours
    allows = (price[..., None] <= paid[:, None]) * size[..., None]  # [time, item, level]
    program.constrain("one_price", chosen.var.sum("level") == 0).rhs[:] = 1
    most = (chosen.var * along(allows, time, item, level)).sum("level")
    program.constrain("offer_covered", term - most <= 0).rhs[:] = -constant
    total = chosen.var * along(allows.sum(axis=1), time, level)
    program.constrain("volume_at_price", volume.var - total <= 0, exists)
    rows = program.constrain("volume_paid", volume.var.sum("level") - term.sum("item") == 0)
    rows.rhs[:] = constant.sum(axis=1)
    return chosen


def pay_generators_uniformly(model: MarketModel) -> list[Columns]:
    """Rises from the window's positions share one price, and falls another."""
    register, inputs, program = model.register, model.inputs, model.program
    span, step, on = register.generator_span, model.offers.step, model.commitment.on
    least, hours, steps = register.generators.min_mw, register.hours, step.shape[-1]
    edges, asked = inputs.book.offer_mw[:, span], inputs.book.offer_price[:, span]
    # Each unit's items are its minimum output, and then its steps.
    at_least = np.take_along_axis(
        asked, (edges[..., :-1] < least[:, None]).sum(2, keepdims=True), 2
    )
    price = np.dstack([at_least, step.cost[:, span] / hours])
    size = np.dstack([np.broadcast_to(least.clip(min=0), on.shape), step.upper[:, span]])
    step.cost[:, span] = 0
    on.cost[:] -= hours * hourly_cost(edges, asked, least.clip(min=0))
    position = 0 * on.cost if inputs.position_mw is None else inputs.position_mw[:, span]
    sold = size.cumsum(axis=2) - size / 2 < position[..., None]
    unit, item = on.var.indexes["unit"], axis("item", size[0].size)
    pick = np.eye(len(item)).reshape(len(unit), steps + 1, len(item))
    taken = on.var @ along(pick[:, 0] * least.clip(min=0)[:, None], unit, item)
    for k in range(steps):
        taken += step.var.isel(step=[k]).sel(unit=unit).sum("step") @ along(
            pick[:, k + 1], unit, item
        )
    price, size, sold = (
        price.reshape(len(size), -1),
        size.reshape(len(size), -1),
        sold.reshape(len(size), -1),
    )
    binaries = []
    for name, sign, side in (("rise_", 1, ~sold), ("fall_", -1, sold)):
        if (size * side).any():
            with program.prefixed(name):
                term = taken * along(sign * side, on.var.indexes["time"], item)
                binaries.append(
                    pay_uniformly(
                        program, term, size * side * (sign < 0), sign * price, size * side, hours
                    )
                )
    return binaries
