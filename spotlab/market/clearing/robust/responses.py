"""What is done once the wind is known: a simulated intraday market, or trade in real time."""

from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.clearing.robust.payment import Items, pay_uniformly
from spotlab.market.formulation.axes import along, axis
from spotlab.market.formulation.inputs import Interval
from spotlab.market.formulation.model import MarketModel
from spotlab.market.solving.program import Columns, Program
from spotlab.scenarios.series import Floats, Ints

_RELUCTANCE = 1e-3  # money per MWh moved, so that of equal plans the one that moves least is taken

# A variable of the response, and that of the plan whose values it takes.
_Link = tuple[Columns, Columns]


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
    """Its commitment, and the directions of its stores and DC lines."""
    statuses = model.commitment.binaries if model.commitment.limits.committable.any() else []
    return statuses + model.one_way.binaries


def real_time_trade(plan: MarketModel, interval: Interval) -> Response:
    """The system buys what the farms fall short of their schedule, and sells what they exceed."""
    assert interval.prices is not None
    register = plan.register
    program = Program()
    time = axis("time", register.periods)
    farm = axis("farm", interval.low_mw.shape[1])
    with program.building():
        scheduled = program.variable("scheduled", [time, farm])
        counted = program.variable("counted", [time, farm])
        wind = program.variable("wind", [time, farm])
        bought = program.variable("bought", [time])
        sold = program.variable("sold", [time])
        program.constrain("counted", scheduled.var - counted.var <= 0)
        short = (counted.var - wind.var).sum("farm")
        program.constrain("imbalance", short - bought.var + sold.var == 0)
    counted.lower[:] = interval.low_mw  # what the plan curtails below that cannot be sold later
    buy_price, sell_price = interval.prices.T
    bought.cost[:] = buy_price * register.hours
    sold.cost[:] = -sell_price * register.hours
    return Response(
        program,
        own=scheduled.labels.ravel(),
        planned=plan.offers.dispatch.labels[:, register.renewable_span].ravel(),
        wind=wind,
        low_mw=interval.low_mw,
        high_mw=interval.high_mw,
        binaries=[],
    )


def intraday_market(
    plan: MarketModel, market: MarketModel, interval: Interval, uniform: bool
) -> Response:
    """The day again, at the middle of the intraday interval, with reserve for its half-width.

    Generators and farms move at their deployment prices, and further starts and stops are paid.
    """
    register = market.register
    program = market.program
    inputs = plan.inputs
    # The half-width is held as upward and as downward reserve.
    reserve_mw = inputs.reserve_mw + np.outer(interval.later_mw.sum(axis=1), [1, 1, 0])
    market.load(replace(inputs, reserve_mw=reserve_mw))
    market.slacks.alone()
    market.offers.step.upper[:, register.tie_span] = np.inf

    position, up, down = _add_adjustments(market)
    farms = market.offers.unit[register.renewable_span]
    wind = program.variable("wind", [axis("time", register.periods), farms])
    program.constrain("wind", market.offers.dispatch.var.sel(unit=farms) - wind.var <= 0)

    links = [(position, plan.offers.dispatch)]
    links += _pay_for_what_is_carried(plan, market)
    links += zip(market.demand.choices, plan.demand.choices, strict=True)
    if register.generators.committable.any():
        links += _pay_further_commitment(plan, market)
    binaries = binaries_of(market)
    if uniform and len(register.generators.min_mw):
        binaries.append(_pay_moves_uniformly(market, up, "rise_"))
        binaries.append(_pay_moves_uniformly(market, down, "fall_"))

    low_mw = interval.low_mw + interval.later_mw
    return Response(
        program,
        own=np.concatenate([_unmasked_labels(own) for own, _ in links]),
        planned=np.concatenate([_unmasked_labels(planned) for _, planned in links]),
        wind=wind,
        low_mw=low_mw,
        high_mw=np.maximum(low_mw, interval.high_mw - interval.later_mw),
        binaries=binaries,
        market=market,
    )


def _add_adjustments(market: MarketModel) -> tuple[Columns, Columns, Columns]:
    """Each unit's planned position, and the MW that it moves up and down from there."""
    register = market.register
    program = market.program
    unit = market.offers.unit
    coords = [axis("time", register.periods), unit]
    may_move = along(unit.to_numpy() < register.producer_span.stop, unit)
    position = program.variable("position", coords, lower=-np.inf)
    up = program.variable("up", coords, mask=may_move)
    down = program.variable("down", coords, mask=may_move)
    dispatch = market.offers.dispatch
    program.constrain("adjustment", dispatch.var - position.var - up.var + down.var == 0)
    asked_to_rise, refunded_to_fall = np.moveaxis(market.inputs.book.deployment_price, -1, 0)
    up.cost[:] = (asked_to_rise + _RELUCTANCE) * register.hours
    down.cost[:] = (_RELUCTANCE - refunded_to_fall) * register.hours
    return position, up, down


def _pay_for_what_is_carried(plan: MarketModel, market: MarketModel) -> list[_Link]:
    """Value any change in what the plan leaves for later days, such as a reservoir's water."""
    links = []
    for k, (left, in_plan) in enumerate(zip(market.carried, plan.carried, strict=True)):
        coords = list(left.variable.indexes.values())
        planned = market.program.variable(f"planned_carried_{k}", coords, lower=-np.inf)
        left.cost[:] = in_plan.cost
        planned.cost[:] = -in_plan.cost
        links.append((planned, in_plan))
    return links


def _pay_further_commitment(plan: MarketModel, market: MarketModel) -> list[_Link]:
    """Pay for starts and stops beyond the plan's, and for any change in the hours on."""
    register = market.register
    program = market.program
    book = plan.inputs.book
    coords = [axis("time", register.periods), axis("unit", len(register.generators.min_mw))]
    cold_start_cost = book.start_cost[:, -1]
    links = []
    for name, cost, made, in_plan in (
        ("start", cold_start_cost, market.commitment.start, plan.commitment.start),
        ("stop", book.stop_cost, market.commitment.stop, plan.commitment.stop),
    ):
        planned = program.variable(f"planned_{name}", coords)
        further = program.variable(f"further_{name}", coords)
        program.constrain(f"further_{name}", made.var - planned.var - further.var <= 0)
        further.cost[:] = cost
        links.append((planned, in_plan))
    planned_on = program.variable("planned_on", coords)
    market.commitment.on.cost[:] = book.no_load_cost * register.hours
    planned_on.cost[:] = -book.no_load_cost * register.hours
    return [*links, (planned_on, plan.commitment.on)]


def _pay_moves_uniformly(market: MarketModel, move: Columns, prefix: str) -> Columns:
    """Pay generators' moves in one direction a single price, in place of each one's own."""
    register = market.register
    limits = register.generators
    count = len(limits.min_mw)
    price = move.cost[:, register.generator_span] / register.hours
    move.cost[:, register.generator_span] = 0
    generator = axis("unit", count)
    term = move.var.sel(unit=generator) @ along(np.eye(count), generator, axis("item", count))
    size_mw = np.tile(limits.max_mw - limits.min_mw.clip(max=0), (register.periods, 1))
    with market.program.prefixed(prefix):
        return pay_uniformly(market.program, Items(term, 0.0, price, size_mw), register.hours)


def _unmasked_labels(columns: Columns) -> Ints:
    return columns.labels[columns.variable.labels.to_numpy() >= 0]
