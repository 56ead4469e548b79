"""Why a price is what it is: what was marginal, and what was binding."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from spotlab.results import tables
from spotlab.scenarios.scenario import Scenario

_SAME = 1e-4  # money per MWh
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
        marginal: In words, the units and users whose offers or bids set prices in the period.
        binding: In words, the penalties, slacks, ramps, services, cap or floor that had a price.
    """

    time: datetime
    bus: str
    units: str
    price: float
    energy: float
    congestion: dict[str, float]
    marginal: tuple[str, ...]
    binding: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join(
            [
                f"Bus {self.bus} at {self.time:%Y-%m-%d %H:%M}: {self.price:,.2f} {self.units}",
                f"  {self.energy:+,.2f} energy",
                *(f"  {part:+,.2f} congestion on {name}" for name, part in self.congestion.items()),
                *(f"  marginal: {line}" for line in self.marginal),
                *(f"  binding: {line}" for line in self.binding),
            ]
        )


def explain(scenario: Scenario, group: Any, t: int, bus: str) -> Explanation:
    """The LMP at a bus in period `t`, from a stage's `group` of the result's tree."""
    stage = group.to_dataset()
    day = t // (stage.sizes["time"] // stage.sizes["day"])
    period = stage.isel(time=[t], day=[day])  # with a time axis, as the tables want it
    now = stage.isel(time=t, day=day)
    book = group["bids"].to_dataset().isel(time=t, day=day)

    price = float(now["price"].sel(bus=bus))
    uncapped = now["energy_price"] + now["congestion_price"]
    parts = tables.congestion_by_limit(scenario, period).sel(bus=bus).isel(time=0).to_series()
    binding = [*_penalties(now, bus), *_slacks(period), *_ramps(now), *_ancillary_services(now)]
    if "scheduling_run" in group.children:
        scheduled = float(group["scheduling_run/price"].sel(bus=bus)[t])
        if abs(scheduled - price) > _SAME:
            binding.append(f"the pricing run's rules; the awards were made at {scheduled:,.2f}")
    uncapped_here = float(uncapped.sel(bus=bus))
    if abs(uncapped_here - price) > _SAME:
        limit = "cap" if uncapped_here > price else "floor"
        binding.append(f"the price {limit}, from {uncapped_here:,.2f}")
    return Explanation(
        time=stage.indexes["time"][t].to_pydatetime(),
        bus=bus,
        units=stage["price"].attrs["units"],
        price=price,
        energy=float(now["energy_price"].sel(bus=bus)),
        congestion=parts[parts.abs() > _SAME].to_dict(),
        marginal=(*_sellers(scenario, now, book, uncapped), *_buyers(now, book, uncapped)),
        binding=tuple(binding),
    )


def _sellers(
    scenario: Scenario, now: xr.Dataset, book: xr.Dataset, uncapped: xr.DataArray
) -> Iterator[str]:
    """The marginal units."""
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
        is_off = i < now.sizes["generator"] and not now["on"][i]
        if i >= first_store:
            if _MW < mw < offered_mw - _MW:
                yield f"{where}, selling energy stored in other periods at {price:,.2f}"
            elif _MW < -mw < book["charge_bid_mw"][i - first_store] - _MW:
                yield f"{where}, storing energy for other periods at {price:,.2f}"
        elif book["price_taker"][i]:
            if offered_mw > _MW and abs(price - book["priority_price"]) < _SAME:
                yield f"{where}, a price taker that is curtailed at {price:,.2f}"
        elif offered_mw > _MW and not is_off:
            adjacent_steps = np.searchsorted(edges[i, :-1], [mw - _MW, mw + _MW])
            if (np.abs(asked[i, adjacent_steps] - price) < _SAME).any():
                yield f"{where}, offering {price:,.2f} at {mw:,.1f} MW"


def _buyers(now: xr.Dataset, book: xr.Dataset, uncapped: xr.DataArray) -> Iterator[str]:
    """The marginal users."""
    price = uncapped.sel(bus=now["user_bus"]).to_numpy()
    at_price = np.abs(book["block_price"].to_numpy() - price[:, None]) < _SAME
    for i in np.flatnonzero((at_price & (book["block_mw"].to_numpy() > 0)).any(axis=1)):
        yield f"{now['user'].item(i)} at bus {now['user_bus'].item(i)}, bidding {price[i]:,.2f}"


def _penalties(now: xr.Dataset, bus: str) -> Iterator[str]:
    """The slack may lie at another bus, in another period, or in the look-ahead."""
    part = float(now["penalty_price"].sel(bus=bus)) if "penalty_price" in now else 0.0
    if abs(part) > _SAME:
        pricing = now["slack"].to_numpy()[now["pricing_penalty"].to_numpy()]
        names = " and ".join(map(tables.penalty_in_words, pricing))
        yield f"a slack sets this price: {part:,.2f} of it is {names}"


def _ramps(now: xr.Dataset) -> Iterator[str]:
    for variable, words in (("ramp_price", "into"), ("onward_ramp_price", "out of")):
        for name, value in now[variable].to_series().items():
            if abs(value) > _SAME:
                way = "up" if value > 0 else "down"
                yield f"the ramp {way} of {name} {words} this period, worth {abs(value):,.2f}"


def _slacks(period: xr.Dataset) -> Iterator[str]:
    for row in tables.slacks(period).itertuples():
        yield f"{row.kind}, {row.place}: {row.amount:,.4g} {row.units}"


def _ancillary_services(now: xr.Dataset) -> Iterator[str]:
    for product, price in now["reserve_price"].to_series().items():
        if price > _SAME:
            yield f"{product} reserve, worth {price:,.2f}"
    for service, price in now["regulation_price"].to_series().items():
        if price > _SAME:
            yield f"regulation {service}, worth {price:,.2f}"
