"""Why a price is what it is: what was marginal, and what was binding."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import xarray as xr

from spotlab.market.records.minimum_output import MinimumOutputs
from spotlab.results import block_records, tables
from spotlab.results.connections import Connections
from spotlab.results.output_limits import ProfileMaximums, binding_maximums
from spotlab.results.slacks import StageSlacks
from spotlab.scenarios.assets import Generator
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats

_SAME = 1e-4  # money per MWh
_WORTH_NAMING = 0.005  # money per MWh; less would print as 0.00
_MW = 1e-5


@dataclass(frozen=True)
class Explanation:
    """Why a locational marginal price (LMP) is what it is. Print it to read it.

    `price` is `energy` plus the parts of `congestion`, within any cap and floor.

    Attributes:
        time: The start of the period.
        bus: The bus's name.
        units: The unit of the prices, such as "CNY/MWh".
        price: The LMP.
        energy: The LMP's energy part, which is the price at the island's reference bus.
        congestion: What each binding line or section adds to the LMP, by its name.
        marginal: In words, the units, users and DC lines that set prices in the period.
        binding: In words, the penalties, slacks, limits, services, cap or floor that had a price.
        note: If no one in the bus's island is marginal, a sentence on where the price comes from.
    """

    time: datetime
    bus: str
    units: str
    price: float
    energy: float
    congestion: dict[str, float]
    marginal: tuple[str, ...]
    binding: tuple[str, ...]
    note: str = ""

    def __str__(self) -> str:
        return "\n".join(
            [
                f"Bus {self.bus} at {self.time:%Y-%m-%d %H:%M}: {self.price:z,.2f} {self.units}",
                f"  {self.energy:+z,.2f} energy",
                *(
                    f"  {part:+z,.2f} congestion on {name}"
                    for name, part in self.congestion.items()
                ),
                *(f"  marginal: {line}" for line in self.marginal),
                *(f"  binding: {line}" for line in self.binding),
                *([f"  {self.note}"] if self.note else []),
            ]
        )


def explain(scenario: Scenario, tree: xr.DataTree, name: str, t: int, bus: str) -> Explanation:
    """The LMP at a bus in period `t` of the stage called `name`."""
    group = tree.children[name]
    stage = group.to_dataset()
    day = t // (stage.sizes["time"] // stage.sizes["day"])
    period = stage.isel(time=[t], day=[day])  # with a time axis, as the tables want it
    now = stage.isel(time=t, day=day)
    book = group["bids"].to_dataset().isel(time=t, day=day)

    price = float(now["price"].sel(bus=bus))
    uncapped = now["energy_price"] + now["congestion_price"]
    parts = tables.congestion_by_limit(scenario, period).sel(bus=bus).isel(time=0).to_series()
    slacks = StageSlacks(tree, scenario, name, slice(t, t + 1)).listed()
    limits = list(block_records.shadow_prices(group, t, day, scenario.rules.has_joint_samples))
    connections = Connections(scenario, group, t)
    maximum_mw = ProfileMaximums(scenario, name).ahead_mw(stage.indexes["time"][t])[0]
    minimum_mw = np.zeros(len(maximum_mw))
    if minimums := group.children.get(MinimumOutputs.GROUP):
        minimum_mw = minimums.to_dataset()["minimum"][t].to_numpy()
    binding = [
        *_penalties(now, bus),
        *(f"{slack.kind}: {slack.sentence}" for slack in slacks),
        *connections.outages(bus, is_congested=bool((parts.abs() > _SAME).any())),
        *_ramps(now),
        *binding_maximums(scenario, now, book, maximum_mw),
        *_other_limits(limits),
        *_ancillary_services(now),
    ]
    if "scheduling_run" in group.children:
        scheduled = float(group["scheduling_run"].to_dataset()["price"].sel(bus=bus)[t])
        if abs(scheduled - price) > _SAME:
            binding.append(f"the pricing run's rules; the awards were made at {scheduled:z,.2f}")
    uncapped_here = float(uncapped.sel(bus=bus))
    if abs(uncapped_here - price) > _SAME:
        limit = "cap" if uncapped_here > price else "floor"
        binding.append(f"the price {limit}, from {uncapped_here:z,.2f}")

    at_most, at_least = _at_limits(scenario, name, now, book, minimum_mw, maximum_mw)
    is_stuck = at_most & at_least
    opportunity_cost = block_records.opportunity_costs(scenario, (prices for prices, _ in limits))
    # An opportunity cost often ties with the price by itself, so such a unit must be free to move.
    is_held = is_stuck | ((at_most | at_least) & (np.abs(opportunity_cost) > _WORTH_NAMING))
    marginal = [
        *_sellers(scenario, now, book, uncapped, is_held, opportunity_cost),
        *_buyers(now, book, uncapped),
        *_shiftable_loads(now, book, uncapped),
    ]
    island = connections.joined_to(bus)
    note = ""
    if not any(at_bus in island for at_bus, _ in marginal):
        note = _without_a_marginal_unit(now, book, bus, island, is_stuck)
    return Explanation(
        time=stage.indexes["time"][t].to_pydatetime(),
        bus=bus,
        units=stage["price"].attrs["units"],
        price=price,
        energy=float(now["energy_price"].sel(bus=bus)),
        congestion=parts[parts.abs() > _SAME].to_dict(),
        marginal=(*(words for _, words in marginal), *connections.marginal_dc_lines()),
        binding=tuple(binding),
        note=note,
    )


def _at_limits(
    scenario: Scenario,
    stage: str,
    now: xr.Dataset,
    book: xr.Dataset,
    minimum_mw: Floats,
    maximum_mw: Floats,
) -> tuple[Bools, Bools]:
    """`[unit]`: whether its own limits keep it from rising in this period, and from falling.

    `minimum_mw` and `maximum_mw` are the limits that each generator's profiles give.
    """
    dispatch_mw = now["dispatch"].to_numpy()
    most_mw = book["offer_mw"].to_numpy()[:, -1].copy()
    least_mw = np.zeros_like(most_mw)

    on = now["on"].to_numpy()
    starts = now["start"].any("start_type").to_numpy()
    stops_next = np.isnan(now["next_dispatch"].to_numpy())
    for g, generator in enumerate(scenario.generators):
        least_mw[g] = minimum_mw[g] or generator.min_mw * on[g]
        ceiling_mw = _switching_limit(generator, starts[g], stops_next[g], scenario.period_hours)
        most_mw[g] = min(most_mw[g], ceiling_mw, maximum_mw[g]) * on[g]

    must_take = np.array([getattr(unit, "must_take", False) for unit in scenario.units])
    imports_are_bought = stage != "day_ahead" or bool(scenario.rules.inter_provincial)
    must_take[scenario.span("tie_lines")] = imports_are_bought
    least_mw[must_take] = most_mw[must_take]
    least_mw[scenario.span("storage")] = -book["charge_bid_mw"].to_numpy()
    return dispatch_mw > most_mw - _MW, dispatch_mw < least_mw + _MW


def _switching_limit(generator: Generator, starts: bool, stops: bool, hours: float) -> float:
    """The most output as a run begins or ends: as declared, or else one period's ramp."""
    limit_mw = np.inf
    for applies, declared_mw, ramp_mw_per_h in (
        (starts, generator.start_mw, generator.ramp_up_mw_per_h),
        (stops, generator.stop_mw, generator.ramp_down_mw_per_h),
    ):
        if applies and declared_mw is not None:
            limit_mw = min(limit_mw, declared_mw)
        elif applies and ramp_mw_per_h is not None:
            limit_mw = min(limit_mw, ramp_mw_per_h * hours)
    return max(limit_mw, generator.min_mw)


def _without_a_marginal_unit(
    now: xr.Dataset, book: xr.Dataset, bus: str, island: list[str], is_stuck: Bools
) -> str:
    """Where the price comes from. If nothing can move, that is the price rule's last step."""
    if any(_penalties(now, bus)):
        return "No offer or bid is marginal here, because a penalty sets the price."
    here = np.isin(now["unit_bus"].to_numpy(), island)
    if not is_stuck[here].all():
        return (
            "No offer or bid is marginal here in this period. The price comes from other periods, "
            "or from the limits, services and samples that hold the units where they are."
        )

    dispatch_mw = now["dispatch"].to_numpy()
    edges_mw = book["offer_mw"].to_numpy()
    last_step = (edges_mw[:, :-1] < dispatch_mw[:, None] - _MW).sum(axis=1)
    asked = book["offer_price"].to_numpy()[np.arange(len(last_step)), last_step]
    asked = np.where(book["price_taker"], float(book["priority_price"]), asked)
    if len(running := np.flatnonzero(here & (dispatch_mw > _MW))):
        unit = running[asked[running].argmax()]
        why, offer = "none can move", "the dearest offer that runs"
    elif len(offering := np.flatnonzero(here & (edges_mw[:, -1] > 0))):
        unit = offering[asked[offering].argmin()]
        why, offer = "none runs", "the cheapest offer"
    else:
        return "No unit is marginal, because none offers anything in this island."
    lmp = float((now["energy_price"] + now["congestion_price"]).sel(bus=bus))
    relation = "is" if abs(lmp - asked[unit]) < _SAME else "is as near as other limits allow to"
    return (
        f"No unit is marginal, because {why}. The price {relation} {offer}: "
        f"{asked[unit]:z,.2f}, from {now['unit'].item(unit)}."
    )


def _sellers(
    scenario: Scenario,
    now: xr.Dataset,
    book: xr.Dataset,
    uncapped: xr.DataArray,
    is_stuck: Bools,
    opportunity_cost: Floats,
) -> Iterator[tuple[str, str]]:
    """The marginal units: each one's bus, and what it does in words."""
    prices = uncapped.sel(bus=now["unit_bus"]).to_numpy()
    dispatch_mw = now["dispatch"].to_numpy()
    edges = book["offer_mw"].to_numpy()
    asked = book["offer_price"].to_numpy()
    first_store = scenario.span("storage").start
    for i, unit in enumerate(scenario.units):
        where = f"{unit.name} at bus {unit.bus}"
        price = prices[i]
        mw = dispatch_mw[i]
        offered_mw = edges[i, -1]
        if is_stuck[i]:
            continue
        if i >= first_store:
            if _MW < mw < offered_mw - _MW:
                yield unit.bus, f"{where}, selling energy stored in other periods at {price:z,.2f}"
            elif _MW < -mw < book["charge_bid_mw"][i - first_store] - _MW:
                yield unit.bus, f"{where}, storing energy for other periods at {price:z,.2f}"
        elif book["price_taker"][i]:
            if offered_mw > _MW and abs(price - book["priority_price"]) < _SAME:
                yield unit.bus, f"{where}, a price taker that is curtailed at {price:z,.2f}"
        elif offered_mw > _MW:
            adjacent_steps = np.searchsorted(edges[i, :-1], [mw - _MW, mw + _MW])
            offer = price - opportunity_cost[i]
            if (np.abs(asked[i, adjacent_steps] - offer) < _SAME).any():
                words = f"{where}, offering {offer:z,.2f} at {mw:z,.1f} MW"
                if abs(opportunity_cost[i]) > _WORTH_NAMING:
                    sign = "plus" if opportunity_cost[i] > 0 else "less"
                    words += f", {sign} {abs(opportunity_cost[i]):,.2f} for its limits"
                yield unit.bus, words


def _buyers(now: xr.Dataset, book: xr.Dataset, uncapped: xr.DataArray) -> Iterator[tuple[str, str]]:
    """The marginal users, in the same form."""
    price = uncapped.sel(bus=now["user_bus"]).to_numpy()
    at_price = np.abs(book["block_price"].to_numpy() - price[:, None]) < _SAME
    for i in np.flatnonzero((at_price & (book["block_mw"].to_numpy() > 0)).any(axis=1)):
        bus = now["user_bus"].item(i)
        yield bus, f"{now['user'].item(i)} at bus {bus}, bidding {price[i]:z,.2f}"


def _shiftable_loads(
    now: xr.Dataset, book: xr.Dataset, uncapped: xr.DataArray
) -> Iterator[tuple[str, str]]:
    """The users whose shift ties this period's price to that of others, in the same form."""
    if "shift" not in now:  # an older result
        return
    shift_mw = now["shift"].to_numpy()
    price = uncapped.sel(bus=now["user_bus"]).to_numpy()
    break_even = now["shift_value"].to_numpy() + book["shift_cost"].to_numpy() * (shift_mw < 0)
    for i in np.flatnonzero((np.abs(shift_mw) > _MW) & (np.abs(price - break_even) < _SAME)):
        bus = now["user_bus"].item(i)
        way = "from" if shift_mw[i] > 0 else "to"
        move = f"shifting {abs(shift_mw[i]):,.1f} MW of load {way} other periods"
        yield bus, f"{now['user'].item(i)} at bus {bus}, {move} at {price[i]:z,.2f}"


def _penalties(now: xr.Dataset, bus: str) -> Iterator[str]:
    """The slack may lie at another bus, in another period, or in the look-ahead."""
    part = float(now["penalty_price"].sel(bus=bus)) if "penalty_price" in now else 0.0
    if abs(part) > _SAME:
        pricing = now["slack"].to_numpy()[now["pricing_penalty"].to_numpy()]
        names = " and ".join(map(tables.penalty_in_words, pricing))
        yield f"a slack sets this price: {part:z,.2f} of it is {names}"


def _ramps(now: xr.Dataset) -> Iterator[str]:
    for variable, words in (("ramp_price", "into"), ("onward_ramp_price", "out of")):
        for name, value in now[variable].to_series().items():
            if abs(value) > _SAME:
                way = "up" if value > 0 else "down"
                yield f"the ramp {way} of {name} {words} this period, worth {abs(value):,.2f}"


def _other_limits(limits: list[tuple[xr.DataArray, str]]) -> Iterator[str]:
    for prices, words in limits:
        for place, price in prices.to_series().items():
            if abs(price) > _WORTH_NAMING:
                yield f"{words.format(place=place)}, worth {abs(price):,.2f}"


def _ancillary_services(now: xr.Dataset) -> Iterator[str]:
    for product, price in now["reserve_price"].to_series().items():
        if price > _SAME:
            yield f"{product} reserve, worth {price:z,.2f}"
    for service, price in now["regulation_price"].to_series().items():
        if price > _SAME:
            yield f"regulation {service}, worth {price:z,.2f}"
