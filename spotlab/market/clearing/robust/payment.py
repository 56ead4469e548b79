"""Cost as the paper counts it: everything bought is paid the dearest offer taken."""

from dataclasses import dataclass

import numpy as np

from spotlab.market.bidding.curves import hourly_cost
from spotlab.market.formulation.axes import Expression, along, axis
from spotlab.market.formulation.model import MarketModel
from spotlab.market.solving.program import Columns, Program
from spotlab.scenarios.series import Floats


@dataclass(frozen=True, eq=False)
class Items:
    """`[time, item]`: offers that share one price. `term + constant` is the MW taken of each."""

    term: Expression
    constant: Floats | float
    price: Floats
    size_mw: Floats


def pay_uniformly(program: Program, items: Items, hours: float) -> Columns:
    """Pay all that is taken one price in each period. Returns the binaries that choose it."""
    term = items.term
    constant = np.broadcast_to(items.constant, items.size_mw.shape)
    levels = [
        np.unique(asked[mw > 1e-9]) if (mw > 1e-9).any() else np.zeros(1)
        for asked, mw in zip(items.price, items.size_mw, strict=True)
    ]
    count = max(map(len, levels))
    paid = np.array([np.pad(row, (0, count - len(row)), "edge") for row in levels])
    time = term.indexes["time"]
    item = term.indexes["item"]
    level = axis("level", count)
    exists = along(level.to_numpy() < np.array([[len(row)] for row in levels]), time, level)
    chosen = program.variable("price_level", [time, level], upper=1, mask=exists)
    volume = program.variable("volume_at_level", [time, level], mask=exists)
    volume.cost[:] = paid * hours
    # [time, item, level]: the MW that can be had at each price
    allows = (items.price[..., None] <= paid[:, None]) * items.size_mw[..., None]
    program.constrain("one_price", chosen.var.sum("level") == 0).rhs[:] = 1
    most = (chosen.var * along(allows, time, item, level)).sum("level")
    program.constrain("offer_covered", term - most <= 0).rhs[:] = -constant
    total = chosen.var * along(allows.sum(axis=1), time, level)
    program.constrain("volume_at_price", volume.var - total <= 0, exists)
    rows = program.constrain("volume_paid", volume.var.sum("level") - term.sum("item") == 0)
    rows.rhs[:] = constant.sum(axis=1)
    return chosen


def pay_generators_uniformly(model: MarketModel) -> list[Columns]:
    """Rises from the generators' positions share one price, and falls another.

    Each generator's items are its minimum output, and then its steps.
    """
    inputs = model.inputs
    hours = model.register.hours
    generators = model.register.generator_span
    step = model.offers.step
    on = model.commitment.on
    min_mw = model.register.generators.min_mw
    minimum_mw = min_mw.clip(min=0)
    edges = inputs.book.offer_mw[:, generators]
    asked = inputs.book.offer_price[:, generators]

    # [time, generator, its items]
    step_at_minimum = (edges[..., :-1] < min_mw[:, None]).sum(axis=2, keepdims=True)
    price_at_minimum = np.take_along_axis(asked, step_at_minimum, axis=2)
    price = np.dstack([price_at_minimum, step.cost[:, generators] / hours])
    size_mw = np.dstack([np.broadcast_to(minimum_mw, on.shape), step.upper[:, generators]])
    position_mw: Floats = np.zeros(on.shape)
    if inputs.position_mw is not None:
        position_mw = inputs.position_mw[:, generators]
    sold = size_mw.cumsum(axis=2) - size_mw / 2 < position_mw[..., None]

    # [time, item]
    periods = len(price)
    price = price.reshape(periods, -1)
    size_mw = size_mw.reshape(periods, -1)
    sold = sold.reshape(periods, -1)

    # The uniform price takes the place of what was offered.
    step.cost[:, generators] = 0
    on.cost[:] -= hours * hourly_cost(edges, asked, minimum_mw)
    taken = _taken_of_items(on, step, minimum_mw)
    binaries = []
    for prefix, sign, side in (("rise_", 1, ~sold), ("fall_", -1, sold)):
        side_mw = size_mw * side
        if not side_mw.any():
            continue
        items = Items(
            term=taken * along(sign * side, on.var.indexes["time"], taken.indexes["item"]),
            constant=side_mw if sign < 0 else 0.0,  # a fall is what was sold, less what is taken
            price=sign * price,
            size_mw=side_mw,
        )
        with model.program.prefixed(prefix):
            binaries.append(pay_uniformly(model.program, items, hours))
    return binaries


def _taken_of_items(on: Columns, step: Columns, minimum_mw: Floats) -> Expression:
    """`[time, item]`: the MW taken, with all generators' items on one axis."""
    unit = on.var.indexes["unit"]
    steps = step.shape[-1]
    item = axis("item", len(unit) * (steps + 1))
    # [generator, its items, item]
    pick = np.eye(len(item)).reshape(len(unit), steps + 1, len(item))
    taken = on.var @ along(pick[:, 0] * minimum_mw[:, None], unit, item)
    for k in range(steps):
        on_step = step.var.isel(step=[k]).sel(unit=unit).sum("step")
        taken += on_step @ along(pick[:, k + 1], unit, item)
    return taken
