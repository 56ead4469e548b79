"""What is done once the wind is known: a simulated intraday market, or trade in real time."""

from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.clearing.robust.payment import pay_uniformly
from spotlab.market.formulation.axes import along, axis
from spotlab.market.formulation.inputs import Interval
from spotlab.market.formulation.model import MarketModel
from spotlab.market.solving.program import Columns, Program
from spotlab.scenarios.series import Floats, Ints

_RELUCTANCE = 1e-3  # money per MWh moved, so that of equal plans the one that moves least is taken


@dataclass(frozen=True, eq=False)
class Response:
    """A program whose `own` labels take the values of the plan's `planned` ones.

    `wind[time, farm]` may lie from `low_mw` to `high_mw`. More of it never costs more.
    """

    program: Program
    own: Ints
    planned: Ints
    wind: Columns
    low_mw: Floats
    high_mw: Floats
    binaries: list[Columns]
    market: MarketModel | None = None


def binaries_of(model: MarketModel) -> list[Columns]:
    statuses = model.commitment.binaries if model.commitment.limits.committable.any() else []
    return statuses + ([model.storage.charging] if model.storage else [])


def real_time_trade(plan: MarketModel, interval: Interval) -> Response:
    """The system buys what the farms fall short of their schedule, and sells what they exceed."""
    assert interval.prices is not None
    program, register = Program(), plan.register
    coords = [axis("time", register.periods), axis("farm", interval.low_mw.shape[1])]
    with program.building():
        scheduled, counted, wind = (
            program.variable(n, coords) for n in ("scheduled", "counted", "wind")
        )
        bought, sold = (program.variable(name, coords[:1]) for name in ("bought", "sold"))
        program.constrain("counted", scheduled.var - counted.var <= 0)
        short = (counted.var - wind.var).sum("farm")
        program.constrain("imbalance", short - bought.var + sold.var == 0)
    counted.lower[:] = interval.low_mw  # what the plan curtails below that cannot be sold later
    bought.cost[:], sold.cost[:] = interval.prices.T * register.hours * [[1], [-1]]
    planned = plan.offers.dispatch.labels[:, register.renewable_span]
    return Response(
        program,
        scheduled.labels.ravel(),
        planned.ravel(),
        wind,
        interval.low_mw,
        interval.high_mw,
        [],
    )


def intraday_market(
    plan: MarketModel, market: MarketModel, interval: Interval, uniform: bool
) -> Response:
    """The day again, at the middle of the intraday interval, with reserve for its half-width.

    Generators and farms move at their deployment prices, and further starts and stops are paid.
    """
    register, program, inputs = market.register, market.program, plan.inputs
    book, farms, hours = inputs.book, register.renewable_span, register.hours
    reserve_mw = inputs.reserve_mw + np.outer(interval.later_mw.sum(axis=1), [1, 1, 0])
    market.load(replace(inputs, reserve_mw=reserve_mw))
    market.slacks.alone()
    market.offers.step.upper[:, register.tie_span] = np.inf
    time, unit, dispatch = (
        axis("time", register.periods),
        market.offers.unit,
        market.offers.dispatch,
    )
    moves, generator = along(unit.to_numpy() < farms.stop, unit), axis("unit", farms.start)
    position = program.variable("position", [time, unit], lower=-np.inf)
    up, down = (program.variable(way, [time, unit], mask=moves) for way in ("up", "down"))
    program.constrain("adjustment", dispatch.var - position.var - up.var + down.var == 0)
    up.cost[:], down.cost[:] = np.moveaxis(
        (book.deployment_price * [1, -1] + _RELUCTANCE) * hours, 2, 0
    )
    wind = program.variable("wind", [time, unit[farms]])
    program.constrain("wind", dispatch.var.sel(unit=unit[farms]) - wind.var <= 0)
    links, binaries = [(position, plan.offers.dispatch)], binaries_of(market)
    if market.demand.bought and plan.demand.bought:
        links.append((market.demand.bought, plan.demand.bought))
    if register.generators.committable.any():
        for name, cost in (("start", book.start_cost[:, -1]), ("stop", book.stop_cost)):
            planned, more = (
                program.variable(f"{kind}_{name}", [time, generator])
                for kind in ("planned", "further")
            )
            made = getattr(market.commitment, name).var
            program.constrain(f"further_{name}", made - planned.var - more.var <= 0)
            more.cost[:] = cost
            links.append((planned, getattr(plan.commitment, name)))
        planned = program.variable("planned_on", [time, generator])
        market.commitment.on.cost[:], planned.cost[:] = (
            book.no_load_cost * hours,
            -book.no_load_cost * hours,
        )
        links.append((planned, plan.commitment.on))
    if uniform and len(generator):
        size = np.tile(
            register.generators.max_mw - register.generators.min_mw.clip(max=0), (len(time), 1)
        )
        for name, way in (("rise_", up), ("fall_", down)):
            price, way.cost[:, : farms.start] = way.cost[:, : farms.start] / hours, 0
            term = way.var.sel(unit=generator) @ along(
                np.eye(len(generator)), generator, axis("item", len(generator))
            )
            with program.prefixed(name):
                binaries.append(pay_uniformly(program, term, 0 * size, price, size, hours))
    own, planned_labels = (
        np.concatenate([c.labels[c.variable.labels.to_numpy() >= 0] for c in side])
        for side in zip(*links, strict=True)
    )
    low, high = interval.low_mw + interval.later_mw, interval.high_mw - interval.later_mw
    return Response(
        program, own, planned_labels, wind, low, np.maximum(low, high), binaries, market
    )
